"""Size factors apply only to the counts that they came from."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bgmgen as bg
from bgmgen._data import _chunks, _matrix

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.outer(RNG.uniform(0.5, 2, 120), np.geomspace(0.2, 8, 50))).astype(np.int32)
THINNED = RNG.binomial(COUNTS, 0.7)
TOTALS = COUNTS.sum(axis=1, keepdims=True)
LOGS = np.log1p(COUNTS / TOTALS * np.median(TOTALS))
STALE = "no longer holds the counts"


@pytest.fixture(params=[np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def convert(request, monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_VALUES", 1000)
    return request.param


@pytest.fixture
def prepared(convert, tmp_path):
    var = pd.DataFrame(index=[f"g{j}" for j in range(50)])
    ad.AnnData(convert(COUNTS), var=var).write_h5ad(tmp_path / "a.h5ad")
    adata = ad.read_h5ad(tmp_path / "a.h5ad", backed="r")
    bg.pp.recipe_scrna(adata)
    return adata.to_memory()


def seen(adata, columns=None, rows=None):
    loaded = _matrix.load(adata, layer=None, columns=columns, rows=rows)
    return loaded.toarray() if sparse.issparse(loaded) else loaded


def renamed(adata):
    adata = adata.copy()
    adata.var_names = adata.var_names[::-1]
    return adata


def of_release_0_1(adata):
    return ad.AnnData(
        adata.X, adata.obs[["bgm_size_factor"]], adata.var.drop(columns="bgm_gene_key"), adata.uns
    )


ROUTES = [
    (lambda a: a, np.s_[:]),
    (lambda a: a[::-2, ::-1], np.s_[::-2, ::-1]),
    (lambda a: a[10:, 30:40].copy(), np.s_[10:, 30:40]),
    (lambda a: renamed(a)[:, 20:], np.s_[:, 20:]),
    (lambda a: ad.concat([a[:50, 5:], a[50:, :45]]), np.s_[:, 5:45]),
    (lambda a: ad.concat([a[:50], a[50:]], join="outer")[:, a.var_names], np.s_[:]),
    (of_release_0_1, np.s_[:]),
    (lambda a: of_release_0_1(a)[:, 10:], np.s_[:, 10:]),
]


@pytest.mark.parametrize(("route", "part"), ROUTES)
def test_the_same_counts_pass_and_others_do_not(prepared, convert, route, part):
    np.testing.assert_allclose(seen(route(prepared)), LOGS[part], rtol=1e-6)
    for other in (THINNED, COUNTS[::-1], COUNTS[:, ::-1]):
        prepared.X = convert(other.copy())
        if other.base is COUNTS and route(prepared).obs.shape[1] == 1:
            continue  # Without a fingerprint, moved counts get only a note.
        with pytest.raises(ValueError, match=STALE):
            seen(route(prepared))


def test_one_count_of_an_untested_gene_on_disk(prepared, convert, tmp_path):
    changed = COUNTS.copy()
    changed[7, 49] += 1
    prepared.X = convert(changed)
    prepared.write_h5ad(tmp_path / "b.h5ad")
    disk = ad.read_h5ad(tmp_path / "b.h5ad", backed="r")
    for adata in (disk, disk[:, :10]):
        with pytest.raises(ValueError, match=f"{STALE}.*1 or more cells, such as '7'"):
            seen(adata, np.arange(3))
        np.testing.assert_allclose(seen(adata, np.arange(3), np.array([6, 8])), LOGS[[6, 8], :3], rtol=1e-6)
    bg.pp.recipe_scrna(disk)
    assert seen(disk).shape == COUNTS.shape


def test_another_type_or_layout_is_no_change(prepared, held):
    prepared.X = held(sparse.csc_array(COUNTS.astype(np.float64)))
    np.testing.assert_allclose(seen(prepared), LOGS)


def test_old_objects_pass_with_fewer_cells_and_get_a_note_on_other_totals(
    prepared, convert, capsys, monkeypatch
):
    monkeypatch.setattr(bg.settings, "verbose", True)
    old = of_release_0_1(prepared)[:60].copy()
    np.testing.assert_allclose(seen(old), LOGS[:60], rtol=1e-6)
    assert "no longer match" not in "".join(capsys.readouterr())
    old.X = convert(THINNED[:60])
    seen(old)
    assert "no longer match" in "".join(capsys.readouterr())


def test_normalising_in_memory_removes_the_fingerprint(prepared):
    bg.pp.recipe_scrna(prepared)
    assert prepared.obs.columns.empty
    assert "bgm_gene_key" not in prepared.var


def test_stored_fingerprints_keep_their_meaning():
    obs = {
        "bgm_size_factor": [1.0, 1.0],
        "bgm_checksum": [2873212861948608, 2873212861954452],
        "bgm_witness": [3512624889724931, 2123996592340996],
    }
    adata = ad.AnnData(np.array([[3, 1], [0, 4]]), obs, pd.DataFrame(index=["ACTB", "FKBP5"]))
    np.testing.assert_allclose(seen(adata), np.log1p(adata.X), rtol=1e-6)
    adata.X = adata.X + 1
    for changed in (adata, adata[:, :1], adata[:, 1:]):
        with pytest.raises(ValueError, match=STALE):
            seen(changed)
