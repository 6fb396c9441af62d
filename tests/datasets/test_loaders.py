import gzip

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bgmgen as bg
from bgmgen._panels._symbols import ALIASES

GSE = "GSE141834_scRNAseq_rawCounts.txt.gz"
HOURS = np.repeat([0, 1, 2, 4, 8, 18], 400)


@pytest.fixture
def local(data_dir, served, monkeypatch):
    monkeypatch.setenv("BGMGEN_DATA", str(data_dir))


def test_pbmc_holds_scanpys_logged_values(tmp_path):
    adata = bg.datasets.pbmc()
    assert adata.shape == (700, 765)
    assert sparse.issparse(adata.X)
    assert adata.X.min() == 0
    assert adata.raw is None
    assert not adata.obsp
    assert set(adata.uns) == {"log1p"}
    assert (
        adata.to_df()["CD79A"].groupby(adata.obs["bulk_labels"], observed=True).mean().idxmax() == "CD19+ B"
    )
    before = adata.X.copy()
    bg.pp.recipe_scrna(adata)
    adata.write_h5ad(tmp_path / "pbmc.h5ad")
    assert (before != adata.X).nnz == 0


@pytest.mark.usefixtures("local")
@pytest.mark.parametrize(
    ("drug_class", "release", "size"),
    [
        ("PI", "2006", (848, 7)),
        ("nrti", 2006, (639, 6)),
        ("NNRTI", "2006", (747, 3)),
        ("PI", "current", (2395, 8)),
        ("NRTI", "current", (2167, 6)),
    ],
)
def test_hiv(drug_class, release, size):
    adata = bg.datasets.hiv(drug_class, release=release)
    assert (adata.n_obs, len(adata.uns["hivdb"]["drugs"])) == size
    assert "Rhee" in adata.uns["dataset"]["citation"]


@pytest.mark.usefixtures("local")
def test_the_current_tables_of_the_other_two_classes():
    assert [bg.datasets.hiv(name, release="current").n_obs for name in ("NNRTI", "INI")] == [2289, 765]


def test_wrong_choices_list_the_right_ones(served):
    with pytest.raises(ValueError, match="The choices are 'PI', 'NRTI'"):
        bg.datasets.hiv("protease")
    with pytest.raises(ValueError, match="release='current'"):
        bg.datasets.tsm_panel("INSTI")
    with pytest.raises(ValueError, match="Did you mean 'current'"):
        bg.datasets.hiv("PI", release="curent")
    with pytest.raises(ValueError, match="Did you mean 'muscat'"):
        bg.datasets.kang("muskat")


@pytest.mark.usefixtures("local")
@pytest.mark.parametrize(
    ("drug_class", "positions", "mutations", "member", "gene"),
    [("PI", 34, 60, "90M", "PR"), ("NRTI", 24, 43, "69ins", "RT"), ("NNRTI", 15, 26, "103N", "RT")],
)
def test_the_papers_tsm_panels(data_dir, drug_class, positions, mutations, member, gene):
    panel = bg.datasets.tsm_panel(drug_class)
    assert list(panel) == ["panel", "member", "position", "residue", "gene"]
    assert (panel["position"].nunique(), len(panel)) == (positions, mutations)
    assert member in set(panel["member"])
    assert set(panel["gene"]) == {gene}
    read = bg.io.read_panel(data_dir / "hiv_tsm" / f"{drug_class}.tsv").assign(panel="TSM")
    pd.testing.assert_frame_equal(panel, read.sort_values(["position", "residue"], ignore_index=True))


@pytest.mark.usefixtures("local")
def test_current_panels():
    classes = ("PI", "NRTI", "NNRTI", "INSTI")
    assert [len(bg.datasets.tsm_panel(name, release="current")) for name in classes] == [93, 94, 58, 28]
    assert [len(bg.datasets.drm_panel(name)) for name in classes] == [61, 62, 60, 58]
    assert {"184V", "69ins", "67del"} <= set(bg.datasets.drm_panel("NRTI")["member"])
    watched = bg.datasets.drm_panel("PI", surveillance=True)
    assert set(watched["panel"]) == {"SDRM"}
    assert watched.loc[watched["position"] == 46, "member"].tolist() == ["46I", "46L"]


def test_glucocorticoid_panels():
    plain, expanded = bg.datasets.glucocorticoid_panel(), bg.datasets.glucocorticoid_panel(expanded=True)
    assert len(set(plain)) == len(plain) == 25
    assert set(expanded) - set(plain) == {"ATP5B", "PSMB4", "YWHAZ", "NDUFA4", "MT-ND1", "COX6A1"}
    assert len(expanded) == 31
    assert set(ALIASES) <= set(expanded)


@pytest.mark.usefixtures("local")
def test_converted_files():
    assert bg.datasets.a549_dex().obs["time_h"].value_counts().to_dict() == {0: 583, 1: 983, 3: 1075}
    assert bg.datasets.kang().obs["condition"].value_counts().to_dict() == {"ctrl": 1000, "stim": 1000}
    assert bg.datasets.kang("muscat").shape == (1556, 1267)
    assert (bg.datasets.papalexi().obs["target"] == "non-targeting").sum() == 2386


def geo_table(hours=HOURS, n_genes=12, **options):
    """Counts in the layout of GSE141834, and that file's bytes."""
    counts = pd.DataFrame(
        np.random.default_rng(0).poisson(1, (n_genes, len(hours))),
        index=[f"GENE{row}" for row in range(n_genes)],
        columns=[f"Dex.{hour:02}_{cell}" for cell, hour in enumerate(hours)],
    )
    return counts, gzip.compress(counts.to_csv(sep="\t", **options).encode())


@pytest.fixture
def geo(served):
    """The server, with a manifest that expects 12 genes."""
    manifest = served.manifests / "gse141834.toml"
    manifest.write_bytes(manifest.read_bytes().replace(b"rows = 32049", b"rows = 12"))
    return served


@pytest.mark.parametrize("options", [{"index_label": False}, {"index_label": False, "quoting": 2}, {}])
def test_gse141834(geo, options):
    hours = np.random.default_rng(1).permutation(HOURS)
    counts, geo.files[GSE] = geo_table(hours, **options)
    adata = bg.datasets.gse141834()
    np.testing.assert_array_equal(adata.to_df(), counts.T)
    assert list(adata.var_names) == list(counts.index)
    np.testing.assert_array_equal(adata.obs["time_h"], hours)
    np.testing.assert_array_equal(adata.obs["treated"], hours > 0, strict=True)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (lambda: geo_table(n_genes=11)[1], "11 rows, not 12"),
        (lambda: geo_table(HOURS[1:])[1], "399 columns named like 'Dex.00', not 400"),
        (lambda: geo_table()[1][:-500], "cut short or damaged"),
        (lambda: gzip.decompress(geo_table()[1])[:-500], "last row is cut short"),
        (lambda: b"", "0 columns"),
    ],
)
def test_gse141834_of_another_shape_is_not_kept(geo, body, reason):
    geo.files[GSE] = body()
    with pytest.raises(OSError, match=reason):
        bg.datasets.gse141834()
    assert not list((geo.cache / "scrna_gse141834").iterdir())
