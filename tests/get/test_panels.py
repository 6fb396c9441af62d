"""Panels from `tl.annotate` to `get.afsr`, and `bg.afsr`, which must agree with them."""

import numpy as np
import pandas as pd
import pytest

import bgmgen as bg

# The last table of Wu, Yuan and Jiang: the selected genes, then the printed AFSR and AFSR+.
CORE = "SERPINA6 FKBP5 RPL10 ATF4 DSCAM-AS1 S100A11 NFKBIA"
MDS = f"{CORE} SEMA3C HSPB1 RBBP7 EIF4EBP1 IGFBP4 YWHAQ DDIT4 IRX2 GATA3-AS1 RBM24 TACSTD2 EEF1A1 BCL6"
MDS += " RPL41 SNRPB SF3B5 RPLP0P6 SNHG19 UQCR10"
PAPER = {
    "BGM 0.1": (CORE, 0, 0),
    "DS 0.1": (f"{CORE} SEMA3C RBBP7 IGFBP4 EIF4EBP1 RPL28 PIP RPL30 RPL19 ATP5B", 5 / 16, 4 / 16),
    "MDS 0.1": (MDS, 6 / 26, 6 / 26),
    "Knockoff 0.1": ("SERPINA6 NFKBIA RPL28 VAMP8 PSMB4", 3 / 5, 2 / 5),
    "BGM 0.2": (
        f"{CORE} HSPB1 SEMA3C RBBP7 EIF4EBP1 YWHAQ DDIT4 IRX2 RBM24 TACSTD2 EEF1A1 BCL6 C1QBP "
        "RPS18 YWHAZ NDUFA4 ATP5B",
        4 / 23,
        1 / 23,
    ),
    "MDS 0.2": (f"{MDS} NUPR1 MSX2 C1QBP C1orf43 PPDPF TMEM141 MT-ND1 COX6A1 PSMB4", 12 / 35, 9 / 35),
}


@pytest.fixture
def selecting(stored):
    def select(chosen, others=()):
        return stored([*chosen, *others], {"y": [0] * len(chosen) + [1] * len(others)})

    return select


def members(adata, panel="panel"):
    table = bg.get.results(adata).sort_values("var_index")
    return table.loc[table[panel], "feature"].tolist()


@pytest.mark.parametrize("symbol", ["ATP5B", "ATP5F1B"])
@pytest.mark.parametrize(("genes", "afsr", "plus"), PAPER.values(), ids=PAPER)
def test_the_papers_last_table(selecting, genes, afsr, plus, symbol):
    genes = genes.replace("ATP5B", symbol).split()
    panel, expanded = bg.datasets.glucocorticoid_panel(), bg.datasets.glucocorticoid_panel(expanded=True)
    assert (bg.afsr(genes, panel), bg.afsr(genes, expanded)) == pytest.approx((afsr, plus))
    adata = selecting(genes, ["YWHAZ"] * ("YWHAZ" not in genes))
    bg.tl.annotate(adata, panel, name="S")
    bg.tl.annotate(adata, expanded, name="S+")
    row = bg.get.afsr(adata).iloc[0]
    assert (row["n_selected"], row["afsr"], row["afsr_plus"]) == pytest.approx((len(genes), afsr, plus))
    assert row["recall"] == pytest.approx(len(genes) * (1 - afsr) / 25)


def test_afsr_counts_distinct_names():
    assert bg.afsr(["A", "A", "B", "C", "C"], {"A", "Z"}) == 2 / 3
    assert bg.afsr(np.array([10, 30.0, 90]), pd.Series([30, 90])) == 1 / 3
    assert bg.afsr(["A"], ["B"]) == 1
    assert np.isnan(bg.afsr([], ["A"]))


@pytest.mark.parametrize(
    ("selected", "panel", "message"),
    [
        ("FKBP5", ["FKBP5"], "list of names"),
        (["A"], "panel.txt", "read_panel"),
        (pd.Series([True, False]), ["A"], "not True and False"),
        (["A"], [], "no members"),
        (["A"], {"x": ["A"], "y": ["B"]}, "one panel"),
        (["A"], pd.DataFrame({"gene": ["A"]}), "'member' column"),
    ],
)
def test_afsr_refuses_what_it_would_misread(selected, panel, message):
    with pytest.raises(ValueError, match=message):
        bg.afsr(selected, panel)


def test_recall_and_the_members_never_tested(stored, capsys):
    adata = stored(["A", "B", "C", "D"], {"y": [0.05, 0.2, np.nan, 0.05]})
    bg.tl.annotate(adata, ["A", "a", "B", "C", "Z"])
    assert "3 of 4 members are in the data. Not measured: 'Z'." in capsys.readouterr().err
    columns = ["n_selected", "n_in_panel", "afsr", "recall", "recall_tested", "untested"]
    assert bg.get.afsr(adata).loc[0, columns].tolist() == [2, 1, 1 / 2, 1 / 4, 1 / 2, "C, Z"]
    assert bg.get.afsr(adata, fdr=0.2).loc[0, columns].tolist() == [3, 2, 1 / 3, 2 / 4, 1, "C, Z"]
    assert bg.get.afsr(adata[:, [3, 1]], fdr=0.2).loc[0, columns].tolist() == [
        2,
        1,
        1 / 2,
        1 / 4,
        1,
        "A, C, Z",
    ]


def test_annotating_a_subset_leaves_its_parent_alone(selecting):
    adata = selecting(["A", "B", "C"])
    part = adata[:, [2, 0]]
    bg.tl.annotate(part, ["A"])
    assert members(part) == ["A"]
    assert bg.get.info(adata)["panels"] == []


def test_a_panel_replaces_only_its_namesake(selecting):
    adata = selecting(["A", "B", "C"])
    bg.tl.annotate(adata, {"x": ["A"], "y": ["B"]})
    bg.tl.annotate(adata, ["C"], name="x")
    assert (members(adata, "x"), members(adata, "y")) == (["C"], ["B"])


def test_letter_case_is_ignored_unless_it_tells_genes_apart(selecting):
    adata = selecting(["Fkbp5", "Dl", "dl", "Actb"])
    bg.tl.annotate(adata, ["FKBP5", "dl"])
    assert members(adata) == ["Fkbp5", "dl"]


def test_aliases_work_both_ways_but_never_against_a_direct_match(selecting):
    adata = selecting(["OLD1", "NEW2", "OLD3", "NEW3"])
    aliases = pd.DataFrame({"old": ["OLD1", "old2", "OLD3"], "new": ["NEW1", "NEW2", "NEW3"]})
    bg.tl.annotate(adata, ["NEW1", "OLD1", "OLD2", "NEW3"], aliases=aliases)
    assert members(adata) == ["OLD1", "NEW2", "NEW3"]
    assert bg.get.afsr(adata).loc[0, "n_members"] == 3


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_ensembl_ids_match_through_a_column_whatever_their_version(selecting):
    adata = selecting(["A", "A", "AC1.2", "B"])
    adata.var["ids"] = pd.Categorical(["ENSG00000000001.4", "ENSG00000000002", None, "ENSG00000000004"])
    panel = ["ENSG00000000001.12", "ENSG00000000004.1", "AC1.3"]
    with pytest.raises(ValueError, match=r"ENSG00000000001\.12.*var_names has 'A'.*var_column='ids'"):
        bg.tl.annotate(adata, panel)
    bg.tl.annotate(adata, panel, var_column="ids")
    table = bg.get.results(adata)
    assert sorted(table.loc[table["panel"], "var_index"]) == [0, 3]
    assert bg.get.afsr(adata).loc[0, "afsr"] == 2 / 4


def test_partial_matches_are_warned_of(selecting):
    adata = selecting(["A", "B_ENSG1"])
    adata.var["alias"] = ["A", "B"]
    with pytest.warns(bg.BGMWarning, match="var_column='alias' would match 2"):
        bg.tl.annotate(adata, ["A", "B"])
    with pytest.warns(bg.BGMWarning, match="No member of 'y'"):
        bg.tl.annotate(adata, {"x": ["A"], "y": ["Z"]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "selected"}, "cannot be named"),
        ({"var_column": "symbl"}, "no column of var"),
        ({"match": "position"}, "read_hivdb"),
        ({"match": "names"}, "Did you mean 'name'"),
        ({"aliases": ["A"]}, "aliases must be"),
        ({"key": ["bgm", "other"]}, "no result 'other'"),
    ],
)
def test_a_refused_call_stores_nothing(selecting, options, message):
    adata = selecting(["A"])
    with pytest.raises(ValueError, match=message):
        bg.tl.annotate(adata, ["A"], **options)
    assert bg.get.info(adata)["panels"] == []


@pytest.fixture
def protease(stored, tmp_path):
    """Everything is selected but 30N."""
    (tmp_path / "pr.tsv").write_text(
        "ID\tNFV\tMutations\na\t1\tL10I, D30N, M46IL\nb\t2\tL10F, E35ins, L90M\n"
    )
    adata = bg.io.read_hivdb(tmp_path / "pr.tsv")
    return stored(adata, {"NFV": (adata.var_names == "30N").astype(float)})


@pytest.mark.parametrize(
    "panel",
    [
        ["D30N", "M46I", "E35ins", "V82AF"],
        ["30N", "46I", "PR:35i", "82A", "82F", "RT:M184V", "RT:10I"],
        pd.DataFrame(
            {"member": "", "position": [30, 46, 35, 82, 82], "residue": ["N", "I", "ins", "A", "F"]}
        ).pipe(
            lambda table: table.assign(member=table["position"].astype(str) + table["residue"], gene="PR")
        ),
    ],
)
def test_hiv_panels_count_distinct_positions_or_exact_mutations(protease, panel):
    bg.tl.annotate(protease, panel, name="loose")
    bg.tl.annotate(protease, panel, name="exact", match="mutation")
    table = bg.get.afsr(protease)[["n_selected", "n_in_panel", "recall", "untested"]]
    assert table.values.tolist() == [[4, 2, 2 / 4, "82"], [6, 2, 2 / 5, "82A, 82F"]]
    assert bg.get.results(protease).set_index("feature").loc["90M", ["label", "position"]].tolist() == [
        "L90M",
        90,
    ]


def test_afsr_of_mutations_agrees_with_the_stored_result(protease):
    panel = pd.DataFrame({"member": ["46I", "90M"], "position": [46, 90], "residue": ["I", "M"]})
    chosen = protease.var_names[protease.var["bgm"]]
    for match, expected in [("auto", 2 / 4), ("mutation", 4 / 6)]:
        bg.tl.annotate(protease, panel, match=match)
        assert bg.afsr(chosen, panel, match=match) == bg.get.afsr(protease).loc[0, "afsr"] == expected


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (pd.DataFrame({"member": ["90I"], "gene": "RT"}), "for 'RT', but the data is 'PR'"),
        (["46I", "184V"], "another gene.*184"),
        (["K65R", "V90I"], "another gene.*V90"),
        (["FKBP5"], "neither a position nor a mutation"),
        ([1, 2], "No position of the panel.*'1'.*'10F'"),
    ],
)
def test_a_panel_of_another_gene_is_refused(protease, panel, message):
    with pytest.raises(ValueError, match=message):
        bg.tl.annotate(protease, panel)


def test_positions_alone_cannot_match_exact_mutations(protease):
    with pytest.raises(ValueError, match="no amino acid at '46'"):
        bg.tl.annotate(protease, [46], match="mutation")
