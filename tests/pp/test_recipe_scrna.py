import anndata as ad
import dask.array as da
import numpy as np
import pytest
import scanpy as sc
import zarr
from scipy import sparse

import bgmgen as bg
from bgmgen._data import _chunks, _matrix, elements
from bgmgen._utils import _memory

FORMATS = [np.asarray, sparse.csr_matrix, sparse.csc_matrix]


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    values = rng.poisson(np.outer(rng.uniform(0.5, 2, 80), np.geomspace(0.02, 12, 30))).astype(np.int32)
    values[:, :2] = 0
    values[:7, 0] = values[:8, 1] = 200  # Very variable, in just under and in exactly 10% of the cells.
    return values


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_VALUES", 400)


def logged(counts):
    totals = counts.sum(axis=1, keepdims=True)
    return np.log1p(counts / np.maximum(totals, 1) * np.median(totals[totals > 0]))


def top(values, n):
    return sorted(np.argsort(-np.where((values != 0).mean(axis=0) >= 0.1, values.var(axis=0), -1))[:n])


def seen(adata, layer=None):
    """The values that an analysis gets."""
    loaded = _matrix.load(adata, layer=layer, columns=None)
    return loaded.toarray() if sparse.issparse(loaded) else loaded


def marked(adata):
    return np.flatnonzero(_matrix.default_mask(adata)).tolist()


def backed(matrix, folder, mode="r"):
    ad.AnnData(matrix).write_h5ad(folder / "counts.h5ad")
    return ad.read_h5ad(folder / "counts.h5ad", backed=mode)


@pytest.mark.parametrize("convert", [*FORMATS, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
def test_normalises_and_marks(counts, convert, dtype, held):
    matrix = held(convert(counts.astype(dtype)))
    _chunks.stored(matrix).flags.writeable = False
    adata = ad.AnnData(matrix)
    bg.pp.recipe_scrna(adata, n_top_genes=10)
    assert sparse.issparse(adata.X) == sparse.issparse(matrix)
    np.testing.assert_allclose(seen(adata), logged(counts), rtol=1e-6)
    np.testing.assert_array_equal(seen(adata, "counts"), counts)
    np.testing.assert_allclose(adata.var["bgm_variance"], logged(counts).var(axis=0, ddof=1), rtol=1e-5)
    assert marked(adata) == top(logged(counts), 10)
    assert 1 in marked(adata)
    assert 0 not in marked(adata)


def test_the_authors_variant_ranks_raw_counts(counts):
    adata = ad.AnnData(counts.copy())
    bg.pp.recipe_scrna(adata, n_top_genes=10, normalize=False)
    np.testing.assert_array_equal(seen(adata), counts)
    assert marked(adata) == top(counts, 10) != top(logged(counts), 10)


def test_stored_zeros_are_not_detections(counts):
    matrix = sparse.csr_matrix(counts + 1)
    matrix.data -= 1
    adata = ad.AnnData(matrix)
    bg.pp.recipe_scrna(adata, n_top_genes=None)
    assert marked(adata) == np.flatnonzero((counts > 0).sum(axis=0) >= 8).tolist()


def test_a_second_run_only_marks_again(counts, tmp_path):
    adata = ad.AnnData(counts)
    bg.pp.recipe_scrna(adata, n_top_genes=None)
    adata.write_h5ad(tmp_path / "once.h5ad")
    for again in (
        adata,
        ad.read_h5ad(tmp_path / "once.h5ad"),
        ad.read_h5ad(tmp_path / "once.h5ad", backed="r"),
    ):
        bg.pp.recipe_scrna(again, n_top_genes=5)
        np.testing.assert_allclose(seen(again), logged(counts), rtol=1e-6)
        np.testing.assert_array_equal(seen(again, "counts"), counts)
        assert marked(again) == top(logged(counts), 5)
        with pytest.raises(ValueError, match="already normalised"):
            bg.pp.recipe_scrna(again, normalize=False)


def test_counts_that_were_put_back_are_normalised(counts):
    adata = ad.AnnData(counts)
    bg.pp.recipe_scrna(adata)
    adata.X = adata.layers["counts"].copy()
    bg.pp.recipe_scrna(adata)
    np.testing.assert_allclose(seen(adata), logged(counts), rtol=1e-6)
    assert "bgm_counts" not in adata.layers


def test_unlabelled_logarithms_are_left_alone_with_a_warning(counts):
    adata = ad.AnnData(logged(counts))
    with pytest.warns(bg.BGMWarning, match="taken to be logged already"):
        bg.pp.recipe_scrna(adata)
    np.testing.assert_array_equal(adata.X, logged(counts))


@pytest.mark.parametrize("total", [1, 1e4])
def test_normalised_values_get_their_one_logarithm(counts, total):
    shares = counts / counts.sum(axis=1, keepdims=True) * total
    adata = ad.AnnData(shares.copy())
    bg.pp.recipe_scrna(adata)
    np.testing.assert_allclose(adata.X, np.log1p(shares))


@pytest.mark.parametrize("centre", [True, False])
def test_scaled_values_are_refused(counts, centre):
    adata = ad.AnnData(logged(counts), layers={"counts": counts})
    sc.pp.scale(adata, zero_center=centre)
    with pytest.raises(ValueError, match=r"seems to be scaled.*layers\['counts'\]"):
        bg.pp.recipe_scrna(adata)
    assert _matrix.default_mask(adata) is None


def test_another_counts_layer_is_not_overwritten(counts):
    adata = ad.AnnData(counts, layers={"counts": counts + 1})
    bg.pp.recipe_scrna(adata)
    np.testing.assert_array_equal(adata.layers["counts"], counts + 1)
    np.testing.assert_array_equal(adata.layers["bgm_counts"], counts)


def test_a_view_leaves_its_parent_alone(counts):
    parent = ad.AnnData(counts.astype(np.float32))
    view = parent[:40]
    with pytest.warns(UserWarning, match="This AnnData is a view"):
        bg.pp.recipe_scrna(view)
    np.testing.assert_allclose(view.X, logged(counts[:40]), rtol=1e-6)
    np.testing.assert_array_equal(parent.X, counts)
    assert not parent.uns
    assert parent.var.empty


def test_empty_cells_stay_zero_with_a_warning(counts, tmp_path):
    counts[[3, 50]] = 0
    for adata in (ad.AnnData(sparse.csr_matrix(counts)), backed(counts, tmp_path)):
        with pytest.warns(bg.BGMWarning, match="2 of 80 cells have no counts"):
            bg.pp.recipe_scrna(adata)
        np.testing.assert_allclose(seen(adata), logged(counts), rtol=1e-6)


@pytest.mark.parametrize("convert", FORMATS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_value_names_its_gene(counts, convert, value):
    values = counts.astype(float)
    values[70, 17] = value
    with pytest.raises(ValueError, match="NaN or infinity for the gene '17'"):
        bg.pp.recipe_scrna(ad.AnnData(convert(values)))


@pytest.mark.parametrize(
    "options", [{"n_top_genes": 0}, {"n_top_genes": 2.5}, {"min_fraction": 10}, {"min_fraction": np.nan}]
)
def test_bad_arguments(counts, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        bg.pp.recipe_scrna(ad.AnnData(counts), **options)


def test_refusals_name_the_way_out(counts, tmp_path, monkeypatch):
    for adata, remedy in (
        (ad.AnnData(counts.clip(max=2)), "normalize=False"),
        (ad.AnnData(counts[:, :1]), "Lower min_fraction"),
        (backed(counts, tmp_path)[:40], "mask_obs"),
        (ad.AnnData(da.from_array(counts * 1.1)), "to_memory"),
    ):
        with pytest.raises(ValueError, match=remedy):
            bg.pp.recipe_scrna(adata)
    monkeypatch.setattr(_memory, "available", lambda: (100, "a small cap"))
    with pytest.raises(MemoryError, match="backed='r'"):
        bg.pp.recipe_scrna(ad.AnnData(counts))


@pytest.mark.parametrize("convert", FORMATS)
@pytest.mark.parametrize("where", ["backed", "zarr", "dask"])
def test_disk_gives_exactly_what_memory_gives(counts, convert, where, tmp_path):
    if where == "backed":
        adata = backed(convert(counts), tmp_path)
    elif where == "dask":
        adata = ad.AnnData(da.from_array(convert(counts), chunks=(25, 12), asarray=False))
    else:
        elements().write_elem(group := zarr.open_group(tmp_path / "a.zarr", mode="w"), "X", convert(counts))
        adata = ad.AnnData(group["X"] if convert is np.asarray else elements().sparse_dataset(group["X"]))
    expected = ad.AnnData(convert(counts))
    for each in (adata, adata, expected):
        bg.pp.recipe_scrna(each, n_top_genes=10)
    assert adata.X.dtype == np.int32
    assert marked(adata) == marked(expected)
    np.testing.assert_array_equal(seen(adata), seen(expected), strict=True)
    np.testing.assert_array_equal(seen(adata[[70, 3, 9], 5:]), seen(expected)[[70, 3, 9], 5:])


@pytest.mark.parametrize("convert", FORMATS)
def test_one_logarithm_however_it_is_cut_or_saved_in_h5ad_or_zarr(counts, convert, tmp_path):
    adata = backed(convert(counts), tmp_path, "r+")
    bg.pp.recipe_scrna(adata)
    loaded = adata.to_memory()
    loaded.write_zarr(tmp_path / "copy.zarr")
    adata = ad.read_h5ad(tmp_path / "counts.h5ad", backed="r+")
    bg.pp.recipe_scrna(adata)
    adata.write_h5ad()
    adata.write_h5ad(tmp_path / "copy.h5ad")
    for each in (
        ad.read_h5ad(tmp_path / "counts.h5ad"),
        ad.read_h5ad(tmp_path / "copy.h5ad"),
        ad.read_h5ad(tmp_path / "copy.h5ad", backed="r"),
        ad.read_zarr(tmp_path / "copy.zarr"),
        ad.concat([loaded[:30], loaded[30:]]),
    ):
        for _ in range(2):
            np.testing.assert_allclose(seen(each), logged(counts), rtol=1e-6)
            np.testing.assert_allclose(seen(each[::3, 4:9]), logged(counts)[::3, 4:9], rtol=1e-6)
            bg.pp.recipe_scrna(each)


def test_stale_size_factors_are_refused(counts, tmp_path):
    adata = backed(counts, tmp_path)
    bg.pp.recipe_scrna(adata)
    changed = adata.to_memory()
    bare, mixed = changed.copy(), ad.concat([changed, ad.AnnData(counts)], join="outer", index_unique="-")
    del bare.obs["bgm_size_factor"]
    for each in (bare, mixed):
        with pytest.raises(ValueError, match="some or all of these are gone"):
            seen(each)

    changed.X = changed.X.astype(np.float32)
    sc.pp.normalize_total(changed)
    sc.pp.log1p(changed)
    with pytest.raises(ValueError, match="no longer holds the counts"):
        seen(changed)
    bg.pp.recipe_scrna(changed)
    np.testing.assert_allclose(seen(changed), logged(counts), rtol=1e-6)


def test_real_counts_on_disk_and_in_memory(data_dir, monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_VALUES", 200_000)
    path = data_dir / "scrna_kang" / "kang_harmony.h5ad"
    memory, disk = ad.read_h5ad(path), ad.read_h5ad(path, backed="r")
    bg.pp.recipe_scrna(memory)
    bg.pp.recipe_scrna(disk)
    assert marked(memory) == marked(disk)
    assert len(marked(memory)) == 500
    assert memory.var.loc["ISG15", "bgm_candidate"]
    assert (_matrix.load(disk, layer=None, columns=None) != memory.X).nnz == 0
