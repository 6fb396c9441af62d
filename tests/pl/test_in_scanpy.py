import numpy as np
import pytest
import scanpy as sc
from anndata import AnnData
from matplotlib import pyplot as plt

import bgmgen as bg


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    kind = np.arange(300) % 3
    adata = AnnData(rng.poisson(2 + 5 * (kind[:, None] == np.arange(20)) * (np.arange(20) < 3)))
    adata.obs["kind"] = np.array(["B", "T", "NK"])[kind]
    adata.obs["kind"] = adata.obs["kind"].astype("category")
    adata.var["gene_symbols"] = [f"S{j}" for j in range(20)]
    bg.pp.recipe_scrna(adata)
    bg.tl.bgm(adata, "kind")
    yield adata
    plt.close("all")


def test_the_dot_plot_is_scanpys_under_the_symbols(fitted):
    selected = bg.get.selected(fitted)
    assert selected["kind: T vs rest"][0] == "1"
    theirs = sc.pl.dotplot(fitted, selected, "kind", show=False)["mainplot_ax"]
    ours = bg.pl.dotplot(fitted)
    assert [label.get_text() for label in ours.get_xticklabels()] == [
        f"S{label.get_text()}" for label in theirs.get_xticklabels()
    ]
    np.testing.assert_allclose(ours.collections[0].get_sizes(), theirs.collections[0].get_sizes())
    np.testing.assert_allclose(
        ours.collections[0].get_facecolors(), theirs.collections[0].get_facecolors(), atol=0.01
    )
    assert (
        "Nothing is selected" in bg.pl.dotplot(fitted[:, ~fitted.var["bgm"].to_numpy()]).texts[0].get_text()
    )


def test_save_and_show(fitted, tmp_path, monkeypatch):
    shown, before = [], sc.settings.figdir
    monkeypatch.setattr(plt, "show", lambda: shown.append(1))
    sc.settings.figdir = tmp_path
    try:
        bg.pl.heatmap(fitted, save=True, show=False)
        bg.pl.dotplot(fitted, save="_kinds.png")
        bg.pl.effects(fitted, save=tmp_path / "mine.svg", show=True)
    finally:
        sc.settings.figdir = before
    assert {path.name for path in tmp_path.iterdir()} == {"heatmap.pdf", "dotplot_kinds.png", "mine.svg"}
    assert shown == [1]


def test_ones_own_variable_genes_can_be_tested(fitted, capsys):
    adata = fitted.copy()
    adata.var["highly_variable"] = np.arange(20) < 8
    bg.pp.recipe_scrna(adata)
    assert "mask_var='highly_variable'" in capsys.readouterr().err
    bg.tl.bgm(adata, "kind", groups="B", mask_var="highly_variable")
    assert bg.get.contrasts(adata)["n_tested"][0] == 8
