"""Matrix Market values, compression, and the genomes of 10x output."""

import bz2
import gzip
import io
import lzma
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

import bgmgen as bg
from bgmgen.io.counts import _matrix_market

TABLE = b"gene,s1,s2\nACTB,1,2\nGAPDH,3,4\n"


def zipped(content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("member", content)
    return stream.getvalue()


PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "twice": lambda content: gzip.compress(gzip.compress(content)),
    "bzip2": lambda content: bz2.compress(content, 1),
    "xz": lzma.compress,
    "lzma": lambda content: lzma.compress(content, lzma.FORMAT_ALONE),
    "zip": zipped,
}


@pytest.fixture
def folder(write):
    def folder(body="1 1 4\n2 2 9\n", field="integer", pack=bytes, ending=""):
        write(pack(b"e1\tA\ne2\tB\n"), f"genes.tsv{ending}")
        write(pack(b"c1\nc2\n"), f"barcodes.tsv{ending}")
        text = f"%%MatrixMarket matrix coordinate {field} general\n% a comment\n2 2 2\n{body}"
        return write(pack(text.encode()), f"matrix.mtx{ending}").parent

    return folder


@pytest.mark.parametrize("field", ["integer", "real", "float", "double", "Integer"])
@pytest.mark.parametrize("value", ["3e+04", "0.1", "16777217", "4294967301", "1" + "0" * 20, "+6", "-2"])
def test_values_are_read_as_written(folder, field, value):
    assert float(bg.io.read(folder(f"1 2 {value}\n2 2 9\n", field)).X[1, 0]) == float(value)


@pytest.mark.parametrize("body", ["1 2.0 4\n2e0 2 9\n", "1\t2\t4\r\n\r\n2 2 9 ", "1 2 4\n2 2 9"])
def test_other_spellings_of_a_line(folder, body):
    matrix = bg.io.read(folder(body)).X
    assert matrix.toarray().tolist() == [[0, 0], [4, 9]]
    assert matrix.dtype == np.float32


@pytest.mark.parametrize("block", [1, 1000])
@pytest.mark.parametrize("line", ["2 2 1,5", "2 2 1.5D+03", "2 2 5 6", "2 2", "0 2 1", "3 2 1", "2 1.5 1"])
def test_a_wrong_line_is_named(folder, line, block, monkeypatch):
    monkeypatch.setattr(_matrix_market, "_BLOCK_BYTES", block)
    with pytest.raises(ValueError, match=r"matrix\.mtx, line 5 has"):
        bg.io.read(folder(f"1 1 4\n{line}\n", "real"))


def test_surplus_entries_and_complex_numbers_are_refused(folder):
    with pytest.raises(OSError, match="more than the 2 entries"):
        bg.io.read(folder("1 1 4\n1 2 4\n2 2 9\n"))
    with pytest.raises(ValueError, match="complex"):
        bg.io.read(folder("1 1 4 1\n2 2 9 1\n", "complex"))


@pytest.mark.parametrize("convert", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_every_layout(tmp_path, convert, symmetry, monkeypatch):
    monkeypatch.setattr(_matrix_market, "_BLOCK_BYTES", 10)
    values = np.random.default_rng(0).poisson(2, (5, 5))
    values = {"general": values[:3], "symmetric": values + values.T}.get(symmetry, values - values.T)
    scipy.io.mmwrite(tmp_path / "a.mtx", convert(values), symmetry=symmetry)
    found = _matrix_market.read_matrix(tmp_path / "a.mtx", genes_in_rows=True)
    np.testing.assert_array_equal(found.toarray(), values.T)


def test_a_pattern_and_a_matrix_under_another_name(folder):
    path = folder("1 2\n2 2\n", "pattern")
    renamed = (path / "matrix.mtx").rename(path / "matrix.txt")
    assert bg.io.read(renamed).X.toarray().tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize("ending", ["", ".gz", ".bz2"])
@pytest.mark.parametrize("packer", PACKERS)
def test_compression_is_told_from_the_content(folder, write, packer, ending):
    pack = PACKERS[packer]
    assert bg.io.read(folder(pack=pack, ending=ending)).to_df().to_dict("list") == {"A": [4, 0], "B": [0, 9]}
    assert bg.io.read(write(pack(TABLE), f"t.csv{ending}")).X.toarray().tolist() == [[1, 3], [2, 4]]


def test_every_bzip2_level_and_a_damaged_one(write):
    for level in range(1, 10):
        assert bg.io.read(write(bz2.compress(TABLE, level))).shape == (2, 2)
    with pytest.raises(OSError, match=r"table\.csv is damaged"):
        bg.io.read(write(bz2.compress(TABLE)[:12] + bytes(60)))
    with pytest.raises(ValueError, match=r"Zstandard.*Unpack"):
        bg.io.read(write(b"\x28\xb5\x2f\xfd" + bytes(20)))


@pytest.mark.parametrize("name", ["BZh9", "BZh1A", "PK", "x" * 256 + "mustard"])
def test_text_that_resembles_a_signature(write, name):
    adata = bg.io.read(write(f"{name},s1\nACTB,1\nGAPDH,2\n"), orientation="genes-in-rows")
    assert adata.X.toarray().tolist() == [[1, 2]]


@pytest.fixture(params=["folder", "h5", "old h5"])
def tenx(request, tmp_path, write):
    """One cell, whose counts are 1, 2, 3 and so on unless given."""

    def tenx(ids, names, counts=None):
        n = len(ids)
        counts = np.array(counts or range(1, n + 1), dtype=np.int32)
        if request.param == "folder":
            write("".join(f"{i}\t{name}\n" for i, name in zip(ids, names, strict=True)), "features.tsv")
            scipy.io.mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(counts[:, None]))
            return write("c1\n", "barcodes.tsv").parent
        texts = {"genes": ids, "gene_names": names}
        if request.param == "h5":
            texts = {"features/id": ids, "features/name": names, "features/genome": ["both"] * n}
            texts["features/feature_type"] = ["Gene Expression"] * n
        with h5py.File(tmp_path / "a.h5", "w") as file:
            group = file.create_group("matrix" if request.param == "h5" else "both")
            group.update(data=counts, indices=np.arange(n), indptr=[0, n], shape=[n, 1])
            group.update(
                {key: np.array(text, dtype="S") for key, text in {**texts, "barcodes": ["c1"]}.items()}
            )
        return tmp_path / "a.h5"

    return tenx


def test_large_counts_are_not_rounded(tenx):
    assert bg.io.read(tenx(["a", "b"], ["A", "B"], [2**24 + 1, 3])).X.toarray().tolist() == [[2**24 + 1, 3]]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("GRCh38_", "GRCm39_"),
        ("GRCh38_", "mm10___"),
        ("hg38_", "SARSCoV2_"),
        ("Zea_mays________", "Ustilago_maydis_"),
        ("host_", "worm_"),
    ],
)
def test_two_genomes_are_asked_for(tenx, first, second):
    path = tenx([first + "E1", second + "E2", first + "E3"], [first + "A", second + "B", first + "Y_RNA"])
    with pytest.raises(ValueError, match=f"'{first.rstrip('_')}', '{second.rstrip('_')}'.*genome="):
        bg.io.read(path)
    with pytest.raises(ValueError, match="no genome 'other'"):
        bg.io.read(path, genome="other")
    assert bg.io.read(path, genome=first.rstrip("_")).X.toarray().tolist() == [[1, 3]]
    assert list(bg.io.read(path, genome=second.rstrip("_")).var_names) == [second + "B"]


@pytest.mark.parametrize(
    "names",
    [
        ["Y_RNA", "Metazoa_SRP", "5S_rRNA"],
        ["HLA_A", "HLA_B", "IGH_V"],
        ["PF3D7_0100100", "PF3D7_0100200", "mal_mito_1"],
        ["GRCh38_A", "GRCh38_B", "EGFP"],
    ],
)
def test_underscores_in_names_are_no_genomes(tenx, names):
    for ids in (names, ["E1", "E2", "E3"]):
        assert list(bg.io.read(tenx(ids, names)).var_names) == names


def test_doubtful_prefixes_are_named_and_can_be_chosen(tenx, notes):
    names = ["Aa_g1", "Bb_g1", "Aa_g2"]
    assert bg.io.read(path := tenx(names, names)).n_vars == 3
    assert "'Aa', 'Bb'" in notes()
    assert bg.io.read(path, genome="Aa").n_vars == 2


def test_antibodies_do_not_hide_two_genomes(write):
    rows = [
        "hg19_E1\thg19_A\tGene Expression",
        "mm10_E2\tmm10_B\tGene Expression",
        "CD3\tCD3\tAntibody Capture",
    ]
    write("\n".join(rows), "features.tsv")
    write("c1\n", "barcodes.tsv")
    path = write("%%MatrixMarket matrix array integer general\n3 1\n1\n2\n3\n", "matrix.mtx")
    with pytest.raises(ValueError, match="more than one genome"):
        bg.io.read(path)
    assert bg.io.read(path, genome="mm10").to_df().to_dict("list") == {"mm10_B": [2]}
    assert bg.io.read(path, feature_type="Antibody Capture").to_df().to_dict("list") == {"CD3": [3]}
