import json
from contextlib import nullcontext

import anndata
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg
from bgmgen.io.hiv._genes import CONSENSUS

TABLE = """\
SeqID	PtID	MedlineID	RefID	AZT	3TC	TDF	P67	P69	P103	P184
7	1	10839657	64	>100	0	NA	N	S#	KN	V
7	2		64	2.5	1.5	NA	~	NA	.	-
9	3	15995959	65	NA	inf	NA	-	-	K*	X
"""


def mutations(adata):
    return [set(adata.var_names[row.indices]) for row in adata.X]


def as_text(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def test_the_matrix_and_its_annotations(write, tmp_path):
    bg.io.read_hivdb(write(TABLE)).write_h5ad(tmp_path / "hiv.h5ad")
    adata = anndata.read_h5ad(tmp_path / "hiv.h5ad")
    assert mutations(adata) == [
        {"67N", "69S", "69ins", "103K", "103N", "184V"},
        {"67del", "69N", "69A"},
        {"103K", "103*", "184X"},
    ]
    assert adata.var.loc[["184V", "69ins", "67del", "103*", "184X", "103K"]].to_numpy().tolist() == [
        [184, "V", "substitution", "M184V"],
        [69, "ins", "insertion", "T69ins"],
        [67, "del", "deletion", "D67del"],
        [103, "*", "stop", "K103*"],
        [184, "X", "ambiguous", "M184X"],
        [103, "K", "substitution", "mixture at 103"],
    ]
    assert (list(adata.uns["hivdb"]["drugs"]), adata.uns["hivdb"]["gene"]) == (["AZT", "3TC", "TDF"], "RT")
    assert adata.obs["irregular"].tolist() == [False, False, True]


def test_odd_values_are_kept_and_reported(write, notes):
    adata = bg.io.read_hivdb(write(TABLE))
    nan = np.nan
    np.testing.assert_array_equal(
        adata.obs[["AZT", "3TC", "TDF"]].T, [[100, 2.5, nan], [0, 1.5, nan], [nan] * 3]
    )
    assert list(adata.obs_names) == ["7", "7_1", "9"]
    assert adata.obs["n_unsequenced"].tolist() == [0, 1, 0]
    said = notes()
    for part in ("'>100'", "3TC: 1 value of 0", "infinite", "TDF has no values", "repeat", "unsequenced"):
        assert part in said


@pytest.mark.parametrize("spelling", ["Si", "S#", "S_", "S_SG", "Sins"])
def test_every_spelling_of_an_insertion_is_regular(write, spelling):
    adata = bg.io.read_hivdb(write(f"SeqID,AZT,P67,P69\n1,2,d,{spelling}\n2,3,-,-\n"))
    assert mutations(adata)[0] == {"67del", "69S", "69ins"}
    assert not adata.obs["irregular"].any()


def test_a_table_saved_from_a_spreadsheet_reads_the_same(write, workbook):
    header, body = TABLE.split("\n", 1)
    german = f"Results\n\n{header.lower()}\n{body}".replace("\t", ";").replace(".5", ",5")
    expected = bg.io.read_hivdb(write(TABLE))
    book = workbook(a=[line.split("\t") for line in TABLE.splitlines()])
    for path in (write(german.encode("utf-16")), book):
        adata = bg.io.read(path)
        assert mutations(adata) == mutations(expected)
        pd.testing.assert_frame_equal(adata.obs, expected.obs)


def test_lists_give_the_same_mutations_as_positions(write):
    lists = "id\tNFV\tMutations\na\t2\tL10I, M46IL, H69ins\nb\t3\tNone\nc\t4\tl90m; M46M/I 10F\n"
    positions = "id,NFV,P10,P46,P69,P90\na,2,I,IL,#,-\nb,3,-,-,-,-\nc,4,F,MI,-,M\n"
    first, second = bg.io.read(write(lists, "a.tsv")), bg.io.read(write(positions))
    assert (
        mutations(first)
        == mutations(second)
        == [{"10I", "46I", "46L", "69ins"}, set(), {"90M", "46M", "46I", "10F"}]
    )
    pd.testing.assert_frame_equal(first.var, second.var)


def test_a_wild_type_that_is_spelled_out_is_no_mutation(write):
    assert mutations(bg.io.read(write("id,NFV,P10,P90\na,2,L,M\nb,3,I,L\n"))) == [{"90M"}, {"10I"}]


def test_a_table_that_r_has_written_again(write):
    adata = bg.io.read(write('"SeqID" "X3TC" "P1" "P2"\n"1" 5 2 "-" NA\n"2" 6 3 "A" "-"\n'))
    assert mutations(adata) == [{"2N", "2A"}, {"1A"}]
    assert adata.obs["3TC"].tolist() == [2, 3]


def test_a_row_of_totals_is_no_isolate(write):
    with pytest.warns(bg.BGMWarning, match="line 4 has no genotype"):
        assert bg.io.read(write("id,NFV,P10,P90\na,2,-,M\nb,3,I,-\nTotal,5,,\n")).n_obs == 2


def test_gene_consensus_and_drugs_can_be_given(write):
    path = write("id,New,Year,P1,P2\na,2,2004,A,-\nb,3,2005,-,C\n")
    assert bg.io.read_hivdb(path).var["label"].tolist() == ["1A", "2C"]
    assert bg.io.read_hivdb(path, gene="IN").var["label"].tolist() == ["F1A", "L2C"]
    adata = bg.io.read_hivdb(path, consensus="wy", drugs=["new"])
    assert adata.var["label"].tolist() == ["W1A", "Y2C"]
    assert list(adata.uns["hivdb"]["drugs"]) == ["New"]
    known = bg.io.read_hivdb(write("id,nfv,Year,P1\na,2,2004,A\n"))
    assert (list(known.uns["hivdb"]["drugs"]), known.obs["Year"].tolist()) == (["NFV"], [2004])
    assert bg.io.read(write("id,y,found\na,1,N155H Q148R\nb,2,G140S\n")).uns["hivdb"]["gene"] == "IN"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,NFV,P1,P2\na,2,-,A\nb,3,-,7\n", "line 3, column 'P2': '7' is not an amino acid"),
        ("id,NFV,P1,P2\na,2,-,A\nb,3,-\n", "line 3 has 3 fields"),
        ("id,NFV,P1,P2\na,02. Mai,-,A\n", "line 2, column 'NFV'"),
        ("id,NFV,P1,p1\na,2,-,A\n", "more than one column 'P1'"),
        ("id,NFV,mutations\na,2,L90M D30N\nb,3,NA\n", "line 3.*without a genotype"),
        ("id,NFV,mutations\na,2,L90M M184V\n", "up to position 184"),
        ("id,y,mutations\na,2,R41K M41L\n", "more than one gene"),
        ("id,AZT,mutations\na,2,R41K M41L\n", "'R41' differ"),
        ("id,NFV,mutations\na,2,K65R D67N\n", "'K65', 'D67' differ from the consensus of PR"),
        ("gene,P1,P2\nA,1,2\n", "no genotypes"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(ValueError, match=message):
        bg.io.read_hivdb(write(text))


def test_the_consensus_is_stanfords(data_dir):
    genes = json.loads((data_dir / "hiv_reference/genes_hiv1.json").read_text())
    assert CONSENSUS.items() <= {gene["abstractGene"]: gene["refSequence"] for gene in genes}.items()


@pytest.mark.parametrize(("name", "shape"), [("PI", (846, 209)), ("NRTI", (634, 287)), ("NNRTI", (745, 319))])
def test_the_2006_tables_give_the_papers_matrix(data_dir, name, shape):
    path = data_dir / f"hivdb_2006/{name}_DATA.txt"
    adata, cells = bg.io.read_hivdb(path), as_text(path).filter(regex=r"^P\d+$")
    regular = cells.apply(lambda column: column.str.fullmatch(r"-|\.|[A-Zid]+")).all(axis=1).to_numpy()
    np.testing.assert_array_equal(adata.obs["irregular"], ~regular)
    assert (regular.sum(), (adata.X[regular].sum(axis=0) >= 3).sum()) == shape
    words = {"i": "ins", "d": "del"}
    assert mutations(adata[regular]) == [
        {f"{at}{words.get(letter, letter)}" for at, cell in enumerate(row, 1) for letter in cell.strip("-.")}
        for row in cells.to_numpy()[regular]
    ]


@pytest.mark.parametrize(
    ("name", "n_drugs", "n_hiv2"), [("PI_DataSet", 8, 5), ("PI_DataSet.Full", 8, 33), ("NRTI_DataSet", 6, 0)]
)
def test_the_current_tables_agree_with_their_own_lists(data_dir, write, name, n_drugs, n_hiv2):
    path = data_dir / f"hivdb_current/{name}.txt"
    adata, text = bg.io.read(path), as_text(path)
    drugs = list(adata.uns["hivdb"]["drugs"])
    assert len(drugs) == n_drugs
    np.testing.assert_array_equal(adata.obs[drugs], pd.read_csv(path, sep="\t", usecols=drugs))
    assert np.sum(adata.obs.get("other_consensus", 0)) == n_hiv2
    with pytest.warns(bg.BGMWarning, match="wild-type letters") if n_hiv2 else nullcontext():
        lists = bg.io.read(write(text[["SeqID", *drugs, "CompMutList"]].to_csv(index=False)))
    assert mutations(lists[:, lists.var["position"] <= 240]) == mutations(adata)
