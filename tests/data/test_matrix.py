import subprocess
import sys
import tracemalloc

import anndata as ad
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from scipy import sparse

from bgmgen._data import _chunks, _matrix, elements, read_lazily
from bgmgen._utils import _memory

FORMATS = {"dense": np.asarray, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}
ROWS, COLUMNS = np.array([0, 1, 2, 7, 30, 31, 59]), np.array([1, 2, 11, 19])


@pytest.fixture
def counts():
    values = np.random.default_rng(0).poisson(0.9, (60, 20)).astype(np.int32)
    values[[0, 30, 59]] = values[:, 2] = 0
    return values


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_VALUES", 100)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def kept(where, matrix, folder):
    """An AnnData whose X stays on disk or in Dask."""
    if where == "dask":
        return ad.AnnData(da.from_array(matrix, chunks=(16, 8), asarray=False))
    if where == "backed":
        ad.AnnData(matrix).write_h5ad(folder / "a.h5ad")
        return ad.read_h5ad(folder / "a.h5ad", backed="r")
    elements().write_elem(zarr.open_group(folder / "a.zarr", mode="w"), "X", matrix)
    element = zarr.open_group(folder / "a.zarr", mode="r")["X"]
    if where == "lazy":
        return ad.AnnData(read_lazily(element))
    return ad.AnnData(elements().sparse_dataset(element) if sparse.issparse(matrix) else element)


def check(adata, expected, is_sparse):
    for rows, columns in ((None, None), (ROWS, None), (None, COLUMNS), (ROWS, COLUMNS), (ROWS[:0], COLUMNS)):
        loaded = _matrix.load(adata, layer=None, columns=columns, rows=rows)
        assert type(loaded) is (sparse.csr_matrix if is_sparse else np.ndarray)
        assert loaded.dtype == expected.dtype
        part = expected if rows is None else expected[rows]
        np.testing.assert_array_equal(dense(loaded), part if columns is None else part[:, columns])
        if is_sparse:
            assert loaded.has_canonical_format


@pytest.mark.parametrize(
    "convert", [*FORMATS.values(), np.asfortranarray, sparse.csr_array, sparse.csc_array]
)
def test_memory_and_its_views(counts, convert, held):
    matrix = held(convert(counts))
    (matrix.data if sparse.issparse(matrix) else matrix).flags.writeable = False
    adata = ad.AnnData(matrix)
    check(adata, counts, sparse.issparse(matrix))
    check(adata[::-1, ::-1], counts[::-1, ::-1], sparse.issparse(matrix))


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("where", ["backed", "zarr", "lazy", "dask"])
def test_disk_and_its_views(counts, where, layout, tmp_path):
    adata = kept(where, FORMATS[layout](counts), tmp_path)
    check(adata, counts, layout != "dense")
    rows, columns = np.random.default_rng(1).permutation(60), np.arange(20)[::-1]
    check(adata[rows, columns], counts[rows][:, columns], layout != "dense")
    part = _matrix.load(adata[counts[:, 1] > 0, 3:], layer=None, columns=np.array([0, 4]))
    np.testing.assert_array_equal(dense(part), counts[counts[:, 1] > 0][:, [3, 7]])


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csr_array])
def test_choosing_everything_copies_nothing(counts, convert, held):
    adata = ad.AnnData(held(convert(counts)))
    loaded = _matrix.load(adata, layer=None, columns=np.arange(20), rows=np.arange(60))
    assert np.shares_memory(_chunks.stored(loaded), _chunks.stored(adata.X))


def test_unsorted_and_repeated_entries_are_summed_in_a_copy():
    matrix = sparse.csr_matrix(([1.0, 2.0, 4.0], [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    loaded = _matrix.load(ad.AnnData(matrix), layer=None, columns=None)
    assert loaded.data.tolist() == [2, 5]
    assert matrix.indices.tolist() == [1, 0, 1]


def test_layers(counts):
    adata = ad.AnnData(counts, layers={"doubled": 2 * counts})
    np.testing.assert_array_equal(_matrix.load(adata, layer="doubled", columns=None), 2 * counts)
    with pytest.raises(ValueError, match=r"no layer 'dobled'\. Did you mean 'doubled'"):
        _matrix.load(adata, layer="dobled", columns=None)
    with pytest.raises(ValueError, match="has no X"):
        _matrix.load(
            ad.AnnData(obs=adata.obs, var=adata.var, layers={"doubled": counts}), layer=None, columns=None
        )


@pytest.mark.parametrize("columns", [[3, 1], [1, 1], [-1], [20], np.ones(20, dtype=bool)])
def test_bad_positions(counts, columns):
    with pytest.raises(ValueError, match="increasing integers"):
        _matrix.load(ad.AnnData(counts), layer=None, columns=np.array(columns))


@pytest.mark.parametrize("layout", ["dense", "csc"])
def test_reading_holds_little_more_than_the_chosen_part(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(_chunks, "CHUNK_VALUES", 20_000)
    values = np.random.default_rng(0).poisson(1.0, (4000, 400)).astype(np.float32)
    view = kept("backed", FORMATS[layout](values), tmp_path)[:, ::2]
    _matrix.load(view, layer=None, columns=COLUMNS, rows=ROWS)  # Lazy imports are not to be measured.
    tracemalloc.start()
    loaded = _matrix.load(view, layer=None, columns=np.arange(200))
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_array_equal(dense(loaded), values[:, ::2])
    assert peak < 1.4 * held


PEAK = """
import re, sys
import anndata
from bgmgen._data import _chunks, _matrix

def memory(name):
    return 1024 * int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])

_chunks.CHUNK_VALUES = 100_000
view = anndata.read_h5ad(sys.argv[1], backed="r")[:, 100:]
before = memory("VmRSS")
loaded = _matrix.load(view, layer=None, columns=None)
print((memory("VmHWM") - before) / (loaded.data.nbytes + loaded.indices.nbytes))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's peak memory from /proc")
def test_reading_csr_holds_little_more_than_the_chosen_part(tmp_path):
    """Measured on a process, since tracemalloc counts an array that grows in place twice."""
    block = sparse.csr_matrix(np.ones((1000, 500), dtype=np.float32))
    ad.AnnData(sparse.vstack([block] * 40, format="csr")).write_h5ad(tmp_path / "a.h5ad")
    ratio = float(subprocess.check_output([sys.executable, "-c", PEAK, tmp_path / "a.h5ad"]))
    (tmp_path / "a.h5ad").unlink()
    assert 0.9 < ratio < 1.4


def test_a_file_beyond_any_memory_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        adata = ad.AnnData(file.create_dataset("X", (200_000, 200_000), dtype=np.longdouble, chunks=(8, 8)))
        with pytest.raises(
            MemoryError, match=r"200,000 rows by 200,000 features needs about .* GB.*mask_var"
        ):
            _matrix.load(adata, layer=None, columns=None)


@pytest.mark.parametrize("layout", FORMATS)
def test_every_way_of_reading_respects_the_limit(counts, layout, tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: (500, "a small cap"))
    for adata in (ad.AnnData(FORMATS[layout](counts)), kept("backed", FORMATS[layout](counts), tmp_path)):
        with pytest.raises(MemoryError, match="a small cap"):
            _matrix.load(adata, layer=None, columns=np.arange(19))
        assert _matrix.load(adata, layer=None, columns=COLUMNS, rows=ROWS).shape == (7, 4)


@pytest.mark.parametrize("convert", FORMATS.values())
def test_looks_like_counts(counts, convert):
    late_fraction = counts.astype(float)
    late_fraction[-1, -1] = 0.5
    assert _matrix.looks_like_counts(convert(counts))
    assert _matrix.looks_like_counts(convert(counts.astype(np.float32)))
    for other in (
        counts > 0,
        counts.clip(max=1),
        counts.clip(max=2),
        counts - 1,
        late_fraction,
        counts * np.nan,
    ):
        assert not _matrix.looks_like_counts(convert(other))


def test_default_mask(counts):
    adata = ad.AnnData(counts)
    assert _matrix.default_mask(adata) is None
    adata.var["bgm_candidate"] = np.arange(20) < 3
    assert _matrix.default_mask(adata[:, 2:5]).tolist() == [True, False, False]
    adata.var["bgm_candidate"] = [True] * 19 + [np.nan]
    with pytest.raises(ValueError, match="True or False for every gene"):
        _matrix.default_mask(adata)
