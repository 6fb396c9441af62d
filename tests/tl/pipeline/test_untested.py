import anndata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse

import bgmgen as bg
from bgmgen.tl.pipeline import _survey


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_an_untested_cause_is_named_for_each_contrast(cells, container, monkeypatch):
    monkeypatch.setattr(_survey, "_SUMS_PER_PASS", 1)
    monkeypatch.setattr(bg._data._chunks, "CHUNK_VALUES", 500)
    cells.X[0, 29] = np.nan
    cells.X = container(cells.X)
    with pytest.warns(bg.BGMWarning, match="'g1' was not tested") as caught:
        bg.tl.bgm(cells, "score", split_by="tissue", mask_var=~np.isin(np.arange(30), [1, 20, 29]))
    assert [each.message.code for each in caught] == ["untested-features"] * 2


@pytest.mark.parametrize("seed", range(4))
def test_it_is_quiet_for_echoes_rare_genes_rare_classes_and_outliers(seed):
    rng = np.random.default_rng(seed)
    x = rng.poisson(np.geomspace(2, 0.002, 3000), (400, 3000)) / 3
    x[:, 20:30] = x[:, :10] + rng.poisson(0.5, (400, 10)) / 3
    adata = AnnData(sparse.csr_matrix(x))
    adata.obs["skewed"] = x[:, :10].sum(axis=1) + rng.lognormal(0, 1.5, 400)
    adata.obs["rare"] = rng.permutation(400) < 12
    bg.tl.bgm(adata, ["skewed", "rare"], mask_var=np.arange(3000) < 20)
    assert bg.get.info(adata)["warnings"] == []


def test_in_real_donors_it_names_xist_and_nothing_for_a_random_diagnosis(data_dir):
    cells = anndata.read_h5ad(data_dir / "scrna_brain" / "velmeshev_asd.h5ad")
    cells = cells[cells.obs["cell_type"] == "AST-FB"].copy()
    bg.pp.recipe_scrna(cells, n_top_genes=100)
    cells.obs["female"] = (
        cells.obs["donor"].astype(str).isin(["5278", "5419", "5538", "5936", "5976", "6033"])
    )
    with pytest.warns(bg.BGMWarning, match="'XIST' was not tested.*n_top_genes=None"):
        bg.tl.bgm(cells, "female", sample_key="donor", cv_repeats=1)
    donor = pd.factorize(cells.obs["donor"])[0]
    for seed in range(6):
        cells.obs[f"random{seed}"] = np.random.default_rng(seed).permutation(23)[donor] < 4 + seed
    bg.tl.bgm(cells, [f"random{seed}" for seed in range(6)], sample_key="donor", cv_repeats=1)
    assert bg.get.info(cells)["warnings"] == []
