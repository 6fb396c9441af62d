"""What recipe_scrna takes X for."""

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from scipy import sparse

import bgmgen as bg
from bgmgen._data import _chunks

pytestmark = pytest.mark.filterwarnings("ignore:Some cells have zero counts", "ignore:Observation names")


def counts(convert=np.asarray):
    rng = np.random.default_rng(0)
    means = np.outer(rng.uniform(0.5, 2, 300), np.geomspace(0.01, 3, 120))
    return ad.AnnData(convert(rng.poisson(means).astype(np.float32)))


def normalised(adata, target=None):
    return sc.pp.normalize_total(adata, target_sum=target, copy=True)


def logged(adata, base=None):
    return sc.pp.log1p(adata, base=base, copy=True)


def continuous():
    """Expression that shows no trace of whole counts."""
    return ad.AnnData(np.random.default_rng(0).gamma(2, np.geomspace(0.1, 1, 40), (100, 40)))


def subsets(adata):
    return [adata[part].copy() for part in (np.s_[:], np.s_[::3], np.s_[:, ::2], np.s_[:150, -60:])]


def assert_left_alone(adata):
    before = adata.to_df().copy()
    bg.pp.recipe_scrna(adata, min_fraction=0)
    assert adata.to_df().equals(before)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("max_value", [None, 3, 10])
@pytest.mark.parametrize("of_logs", [True, False])
def test_scaling_without_centring_is_refused(convert, max_value, of_logs, monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_VALUES", 5000)
    adata = logged(normalised(counts(convert))) if of_logs else counts(convert)
    sc.pp.scale(adata, zero_center=False, max_value=max_value)
    for part in (*subsets(adata), *subsets(ad.AnnData(adata.X))):
        with pytest.raises(ValueError, match="seems to be scaled"):
            bg.pp.recipe_scrna(part)
        assert "bgm_candidate" not in part.var


def test_scaled_continuous_values_are_refused():
    adata = sc.pp.scale(logged(continuous()), zero_center=False, copy=True)
    with pytest.raises(ValueError, match="seems to be scaled"):
        bg.pp.recipe_scrna(adata[:30].copy())


@pytest.mark.parametrize("base", [None, 2, 10])
def test_logarithms_pass_whatever_was_done_to_a_layer(base):
    for source in (counts(), normalised(counts()), normalised(counts(), 1e4), normalised(continuous())):
        adata = logged(source, base)
        adata.layers["scaled"] = adata.X.copy()
        sc.pp.scale(adata, layer="scaled", zero_center=False)
        for part in subsets(adata)[: 2 if adata.n_vars == 40 else 4]:
            assert_left_alone(part)


@pytest.mark.parametrize(
    "make",
    [
        counts,
        continuous,
        lambda: normalised(counts(), 1),
        lambda: normalised(counts(), 1e4),
        lambda: normalised(counts())[:, :90].copy(),
    ],
)
def test_a_logged_layer_says_nothing_of_x(make):
    adata = make()
    values = adata.X.copy()
    adata.layers["log"] = values.copy()
    sc.pp.log1p(adata, layer="log")
    bg.pp.recipe_scrna(adata)
    totals = values.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(adata.X, np.log1p(values / totals * np.median(totals)), rtol=1e-5)


def test_a_note_that_may_be_a_layers_does_not_silence_the_warning():
    adata = continuous()
    adata.layers["other"] = adata.X[::-1].copy()
    sc.pp.log1p(adata, layer="other")
    with pytest.warns(bg.BGMWarning, match="taken to be logged"):
        assert_left_alone(adata)


def test_logarithms_normalised_by_quantiles_are_not_logged_again():
    rng = np.random.default_rng(0)
    adata = ad.AnnData(rng.permuted(np.tile(rng.uniform(3, 14, 50), (20, 1)), axis=1))
    with pytest.warns(bg.BGMWarning, match="taken to be logged"):
        assert_left_alone(adata)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("uns_merge", [None, "first"])
def test_logarithms_joined_to_counts_are_refused(convert, uns_merge):
    prepared, raw = counts(convert), counts(convert)
    bg.pp.recipe_scrna(prepared)
    for other in (raw, raw[:1], normalised(raw)):
        for parts in ([prepared, other], [other, prepared]):
            with pytest.raises(ValueError, match="logarithms for some cells"):
                bg.pp.recipe_scrna(ad.concat(parts, uns_merge=uns_merge))
    assert_left_alone(ad.concat([prepared, prepared], uns_merge="first"))


@pytest.mark.parametrize(
    "name", ["scrna_kang/kang_muscat", "scrna_a549_dex/a549_dex", "scrna_papalexi/papalexi"]
)
def test_real_logarithms_pass_and_their_scaled_values_do_not(data_dir, name):
    adata = ad.read_h5ad(data_dir / f"{name}.h5ad")[:600].copy()
    adata.X = adata.X.astype(np.float32)
    adata = logged(normalised(adata))
    for part in subsets(adata):
        assert_left_alone(part)
    for part in subsets(sc.pp.scale(adata, zero_center=False, max_value=10, copy=True)):
        with pytest.raises(ValueError, match="seems to be scaled"):
            bg.pp.recipe_scrna(part)


@pytest.mark.parametrize("share", [0.002, 0.05, 1])
def test_estimated_counts_are_not_taken_for_a_mixture(share):
    rng = np.random.default_rng(0)
    values = rng.poisson(np.outer(np.geomspace(0.2, 6, 600), np.geomspace(0.05, 8, 100))).astype(float)
    values *= np.where(rng.random(values.shape) < share, rng.uniform(0.5, 1, values.shape), 1)
    adata = ad.AnnData(values.copy())
    bg.pp.recipe_scrna(adata)
    np.testing.assert_array_equal(adata.layers["counts"], values)
