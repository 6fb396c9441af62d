"""Large data: counts that stay on disk, and sparse matrices that stay sparse."""

import tracemalloc

import anndata
import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import bgmgen as bg


@pytest.mark.parametrize("kind", ["h5ad", "zarr", "dask"])
def test_counts_on_disk_give_the_result_of_counts_in_memory(cells, tmp_path, kind):
    cells.X = sparse.csr_matrix(np.random.default_rng(0).poisson(6 * cells.X))
    if kind == "dask":
        lazy = anndata.AnnData(
            da.from_array(cells.X.toarray(), chunks=(70, 30)), obs=cells.obs, var=cells.var
        )
    else:
        getattr(cells, f"write_{kind}")(tmp_path / f"a.{kind}")
        lazy = bg.io.read(tmp_path / f"a.{kind}", backed=True)
    for adata in (cells, lazy):
        bg.pp.recipe_scrna(adata, n_top_genes=25)
        with pytest.warns(bg.BGMWarning, match="'g0', 'g1' were not tested"):
            bg.tl.bgm(adata, "state", cv_repeats=1)
    assert cells.var["bgm"].any()
    assert not sparse.issparse(lazy.X)
    np.testing.assert_array_equal(lazy.varm["bgm_qvalue"], cells.varm["bgm_qvalue"])


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_a_sparse_matrix_is_never_made_dense(cells, rule):
    bg.tl.bgm(cells, "state", rule=rule, cv_repeats=1)  # Loads the libraries, which is not what is measured.
    rng = np.random.default_rng(0)
    adata = anndata.AnnData(sparse.random(20_000, 4000, 0.005, "csr", np.float32, rng))
    adata.obs["y"] = rng.logistic(size=20_000) < 12 * adata.X[:, :5].sum(axis=1).A1 - 1
    tracemalloc.start()
    try:
        bg.tl.bgm(adata, "y", rule=rule, cv_repeats=1, n_draws=2, n_jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert adata.var["bgm"][:5].all()
    assert peak < 20_000 * 4000 * 4 / 2
