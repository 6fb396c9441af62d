"""What other pipelines leave in an AnnData: codes for labels, "nan" as text, and antibodies beside the genes."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bgmgen as bg

QUICK = {"n_draws": 2, "cv_repeats": 1}


@pytest.mark.parametrize("role", ["response", "covariates"])
def test_numbers_that_look_like_codes_bring_a_hint(cells, role):
    cells.obs["cell_type"] = cells.obs["kind"].cat.codes.astype("int32")
    with pytest.warns(bg.BGMWarning, match="whole numbers 0 to 2.*codes of categories"):
        bg.tl.bgm(cells, **{"response": "score", role: "cell_type"}, **QUICK)


def test_a_declared_or_named_quantity_brings_none(cells):
    cells.obs["cell_type"] = cells.obs["grade"] = cells.obs["kind"].cat.codes + 1
    bg.tl.bgm(cells, "cell_type", family="linear", **QUICK)
    bg.tl.bgm(cells, "grade", **QUICK)
    assert not bg.get.info(cells)["warnings"]


def test_nan_as_text_is_missing_and_na_is_a_group(cells):
    cells.obs["state"] = np.where(np.arange(240) < 30, "nan", cells.obs["state"])
    with pytest.warns(bg.BGMWarning, match="'nan' in 30 rows. They count as missing"):
        bg.tl.bgm(cells, "state", **QUICK)
    assert bg.get.contrasts(cells)[["contrast", "n_obs"]].to_numpy().tolist() == [
        ["state: stim vs ctrl", 210]
    ]
    cells.obs["state"] = cells.obs["state"].astype(str).replace("nan", "NA")
    with pytest.warns(bg.BGMWarning, match="They count as a group"):
        bg.tl.bgm(cells, "state", **QUICK)
    assert len(bg.get.contrasts(cells)) == 3


def cite(container=np.asarray, seed=0):
    rng, treated = np.random.default_rng(seed), np.arange(200) % 2
    counts = rng.poisson(np.where(np.outer(treated, np.arange(22) < 3), 14, 7))
    counts[:, [5, 21]] = rng.poisson(500 + 900 * treated[:, None], (200, 2))
    types = np.where(np.isin(np.arange(22), [5, 21]), "Antibody Capture", "Gene Expression")
    var = pd.DataFrame({"feature_types": types}, index=[f"g{j}" for j in range(22)])
    return anndata.AnnData(
        container(counts), pd.DataFrame({"y": treated}).rename(index=f"{seed}_{{}}".format), var
    )


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_antibodies_change_nothing_for_the_genes(container, on_disk, tmp_path):
    both, are_genes = cite(container), ~np.isin(np.arange(22), [5, 21])
    genes = both[:, are_genes].copy()
    if on_disk:
        both.write_h5ad(tmp_path / "a.h5ad")
        both = bg.io.read(tmp_path / "a.h5ad", backed=True)
    for _ in range(2):
        with pytest.warns(bg.BGMWarning, match="2 features are no genes, but 'Antibody Capture'"):
            bg.pp.recipe_scrna(both)
    bg.pp.recipe_scrna(genes)
    for each in (both, genes):
        bg.tl.bgm(each, "y", **QUICK)
    assert bg.get.selected(both) == bg.get.selected(genes) != {"y: 1 vs 0": []}
    np.testing.assert_array_equal(
        sparse.csr_matrix(bg._data.load(both, layer=None, columns=None))[:, 5].data, cite().X[:, 5]
    )
    expected = bg.tl.predict(genes, (new := cite(container, 1))[:, are_genes])
    np.testing.assert_allclose(bg.tl.predict(both, new), expected, atol=1e-4)
    with pytest.warns(bg.BGMWarning, match="no genes"):
        bg.pp.recipe_scrna(new)
    np.testing.assert_allclose(bg.tl.predict(both, new), expected, atol=1e-4)


def test_without_the_recipe_they_are_tested_only_if_asked_for():
    adata = cite(np.log1p)
    adata.var = pd.DataFrame(index=[*adata.var_names[:21], "CD3|CD3E|AHS0033|pAbO"])
    with pytest.warns(bg.BGMWarning, match="were not tested: 'CD3"):
        bg.tl.bgm(adata, "y", **QUICK)
    assert np.isnan(adata.varm["bgm_qvalue"][21, 0])
    bg.tl.bgm(adata, "y", mask_var=np.ones(22, bool), **QUICK)
    assert np.isfinite(adata.varm["bgm_qvalue"][21, 0])
