"""Files in the layouts of other programs, all of the same made-up counts."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import bgmgen as bg

GENES, IDS = ["ACTB", "GAPDH", "ISG15"], [f"ENSG0000000000{number}" for number in range(3)]
CELLS = [f"AAACCTGAGAAC{end}" for end in ("AA", "CC", "GG", "TT")]
COUNTS = pd.DataFrame(np.arange(12).reshape(4, 3), CELLS, GENES)


def lines(*columns, header=None, sep="\t"):
    return (
        "\n".join([header] * bool(header) + [sep.join(map(str, row)) for row in zip(*columns, strict=True)])
        + "\n"
    )


def check(adata, genes=GENES, cells=CELLS):
    assert (list(adata.obs_names), list(adata.var_names)) == (cells, genes)
    np.testing.assert_array_equal(adata.X.toarray(), COUNTS[: len(cells)])
    assert adata.X.dtype == np.float32


def layouts(cells):
    n = len(cells)
    return {
        "kallisto": ("cells_x_genes.total.mtx", False, {
            "cells_x_genes.barcodes.txt": lines(cells), "cells_x_genes.genes.txt": lines(IDS),
            "cells_x_genes.genes.names.txt": lines(GENES)}),
        "alevin": ("quants_mat.mtx", False, {"quants_mat_rows.txt": lines(cells), "quants_mat_cols.txt": lines(GENES)}),
        "Parse": ("count_matrix.mtx", False, {
            "all_genes.csv": lines(IDS, GENES, ["hg38"] * 3, header="gene_id,gene_name,genome", sep=","),
            "cell_metadata.csv": lines(cells, "abab"[:n], header="bc_wells,sample", sep=",")}),
        "STARsolo": ("spliced.mtx", True, {
            "features.tsv": lines(IDS, GENES, ["Gene Expression"] * 3), "barcodes.tsv": lines(cells)}),
        "chromosomes": ("matrix.mtx", True, {"genes.tsv": lines(IDS, GENES, "12X"), "barcodes.tsv": lines(cells)}),
        "EBI": ("E-1.counts.mtx", True, {
            "E-1.counts.mtx_rows": lines(GENES, GENES), "E-1.counts.mtx_cols": lines(cells)}),
        "GEO": ("GSM1_counts_d1.mtx", True, {
            "GSM1_genes_d1.tsv": lines(GENES), "GSM1_barcodes_d1.tsv": lines(cells),
            "GSM1_barcodes_d2.tsv": lines("wxyz"[:n]), "GSM2_barcodes.tsv": lines("wxyz"[:n])}),
        "R": ("matrix.mtx", True, {
            "genes.csv": lines("123", GENES, header='"","x"', sep=","), "barcodes.tsv": lines(cells, header="x")}),
    }  # fmt: skip


def written(folder, name, genes_in_rows, sides, n_cells):
    counts = COUNTS[:n_cells].to_numpy()
    scipy.io.mmwrite(folder / name, sparse.coo_matrix(counts.T if genes_in_rows else counts))
    for side, text in sides.items():
        (folder / side).write_text(text)
    return folder / name


@pytest.mark.parametrize("n_cells", [4, 3])
@pytest.mark.parametrize("program", layouts(CELLS))
def test_matrix_market_of_any_program_square_or_not(tmp_path, program, n_cells):
    path = written(tmp_path, *layouts(CELLS[:n_cells])[program], n_cells)
    for given in (path, tmp_path):
        check(adata := bg.io.read(given), cells=CELLS[:n_cells])
    if program == "Parse":
        assert "".join(adata.obs["sample"]) == "abab"[:n_cells]


def test_a_square_matrix_of_no_known_program_is_asked_about(tmp_path):
    path = written(tmp_path, "X.mtx", False, {"obs.csv": lines(CELLS[:3]), "var.csv": lines(GENES)}, 3)
    with pytest.raises(ValueError, match="orientation="):
        bg.io.read(path)
    check(bg.io.read(path, orientation="cells-in-rows"), cells=CELLS[:3])


def test_a_list_of_another_length_is_not_taken_to_have_a_header(tmp_path):
    path = written(
        tmp_path, "matrix.mtx", True, {"barcodes.tsv": lines([*CELLS, "A"]), "genes.tsv": lines(GENES)}, 4
    )
    with pytest.raises(ValueError, match="3 genes and 5 cells"):
        bg.io.read(path)


SERIES = (
    '!Series_title\t"A, b; c"\n' + '!Series_contributor\t"A,,B"\n' * 300 + "\n"
    + "!Sample_title\t" + "\t".join(CELLS) + "\n!Sample_geo_accession\tGSM1\tGSM2\tGSM3\tGSM4\n"
    + '!Sample_characteristics_ch1\t"arm: x"\t"age: 40"\t"arm: y"\t"arm: y"\n'
    + '!Sample_characteristics_ch1\t"age: 30"\t"arm: x"\t""\t"age: 60"\n!series_matrix_table_begin\n'
)  # fmt: skip


def test_a_series_matrix_describes_its_samples(write):
    samples = [f"GSM{number}" for number in range(1, 5)]
    table = COUNTS.set_axis(samples).T.to_csv(sep="\t", index_label="ID_REF")
    check(adata := bg.io.read(write(f"{SERIES}{table}!series_matrix_table_end\n")), cells=samples)
    assert "".join(adata.obs["arm"]) == "xxyy"
    np.testing.assert_array_equal(adata.obs["age"], [30, 40, np.nan, 60])
    with pytest.raises(ValueError, match="cut short"):
        bg.io.read(write(SERIES + table))


def test_a_series_matrix_without_values_serves_as_labels(write):
    series = write(f"{SERIES}ID_REF\tGSM1\tGSM2\tGSM3\tGSM4\n!series_matrix_table_end\n", "series.txt")
    with pytest.raises(ValueError, match="labels="):
        bg.io.read(series)
    assert "".join(bg.io.read(write(COUNTS.T.to_csv()), labels=series).obs["arm"]) == "xxyy"


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "tally", ["__no_feature", "X__ambiguous", "N_unmapped", "too_low_aQual", "nCount_RNA"]
)
def test_a_tally_is_no_gene(write, notes, tally, turned):
    table = COUNTS.assign(**{tally: 2**24 + 1})
    check(adata := bg.io.read(write((table.T if turned else table).to_csv())))
    assert (adata.obs[tally] == 2**24 + 1).all()
    assert f"no genes: {tally!r}" in notes()


@pytest.mark.parametrize("heading", ["Hugo_Symbol", ""])
def test_cbioportal(write, heading):
    table = COUNTS.T
    table.insert(0, "Entrez_Gene_Id", pd.array([60, None, 100_000_001]))
    clinical = "#Patient\tSample\tArm\n#Who\tWhich\tArm\n#STRING\tSTRING\tSTRING\n#1\t1\t1\n"
    clinical += lines("pqrs", CELLS, "abab", header="PATIENT_ID\tSAMPLE_ID\tARM")
    check(
        adata := bg.io.read(
            write(table.to_csv(sep="\t", index_label=heading)), labels=write(clinical, "c.txt")
        )
    )
    assert list(adata.obs) == ["PATIENT_ID", "ARM"]
    assert adata.var["Entrez_Gene_Id"].iloc[2] == 100_000_001


def test_gistics_table_and_tcgas_missing_values(write):
    table = COUNTS.T.assign(**{"Locus ID": [60, 2597, 9636]})
    clinical = write(lines(CELLS, [1.5, "[Not Available]", 2, 3], header="SAMPLE_ID\tOS_MONTHS"), "c.txt")
    check(adata := bg.io.read(write(table.to_csv(sep="\t")), labels=clinical))
    np.testing.assert_array_equal(adata.obs["OS_MONTHS"], [1.5, np.nan, 2, 3])


def test_rhapsody(write):
    numbers, comments = ["563292", "7", "400416", "95390"], "########\n## made-up run ##\n" * 150
    table = COUNTS.set_axis(numbers).to_csv(index_label="Cell_Index")
    tags = write(
        comments + lines(numbers[::-1], "dcba", header="Cell_Index,Sample_Name", sep=","), "tags.csv"
    )
    check(adata := bg.io.read(write(comments + table), labels=tags), cells=numbers)
    assert "".join(adata.obs["Sample_Name"]) == "abcd"


@pytest.mark.parametrize(
    "text",
    [
        "N_unmapped\t1\t1\t1\nACTB\t5\t2\t3\n",
        "# gene-model: v36\ngene_id\tunstranded\tstranded_first\ttpm_unstranded\nN_unmapped\t1\t1\t\nACTB\t5\t2\t3.5\n",
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\nACTB\t5\t2\t3\t1\nGAPDH\t5\t2\t3\t1\n",
    ],
)
def test_the_measures_of_one_sample_are_no_samples(write, text):
    with pytest.raises(ValueError, match="of one sample"):
        bg.io.read(write(text))


@pytest.mark.parametrize("note", ["one\ntwo\nthree", "a, b\nc, d\ne, f\n", 'say "x"\n\n;;;\tend'])
def test_line_breaks_inside_quotes(write, note):
    COUNTS.assign(note=note).to_csv(text := io.StringIO())
    check(adata := bg.io.read(write(text.getvalue())))
    assert set(adata.obs["note"]) == {note.strip()}
