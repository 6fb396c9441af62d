"""The one place that reads an AnnData's matrix, wherever it is kept.

Counts that stay on disk cannot be rewritten, so `pp.recipe_scrna` leaves each cell's size factor in
``obs[PENDING]`` and `load` normalises as it reads. That column travels with its cells through subsetting,
concatenation and saving. It is only ever applied to the counts that it came from: see `_fingerprint`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._utils import not_found, require_memory
from ..errors import ArgumentError, DataError, Remedy
from . import _fingerprint
from ._chunks import Chunk, Matrix, chunks, in_memory, layout, stored, take
from ._modalities import are_genes

RECIPE = "recipe_scrna"
"""The key of the recipe's record in ``uns``."""
MARKED = "bgm_candidate"
"""The ``var`` column of the genes that the recipe marked."""
PENDING = "bgm_size_factor"
"""The ``obs`` column of size factors that are still to be applied to ``X``."""


def load(
    adata: AnnData, *, layer: str | None, columns: np.ndarray | None, rows: np.ndarray | None = None
) -> Matrix:
    """The chosen columns and rows (sorted positions; None for all) as an ndarray or a csr_matrix.

    The dtype is the stored one, unless a pending normalisation makes it floating. The result may be the
    AnnData's own memory, so never write to it. Sparse results are canonical, but may store zeros.
    """
    factors = pending_factors(adata) if layer is None else None
    owner, view_rows, view_columns = _locate(adata, layer)
    source = source_of(owner, layer)
    rows, columns = _positions(rows, adata.n_obs), _positions(columns, adata.n_vars)
    if (
        factors is None
        and in_memory(source)
        and (layout(source) == "dense" or rows is None or columns is None)
    ):
        _require_room(source, rows, columns)
        return take(source, rows, columns)

    if factors is not None and view_rows is not None:
        factors, own = np.ones(source.shape[0]), factors
        factors[view_rows] = own
    rows, row_order = _through_view(rows, view_rows)
    columns, column_order = _through_view(columns, view_columns)
    unchecked = [] if factors is None else [_fingerprint.checker(owner, factors)]
    if factors is not None and rows is not None:
        factors = factors[rows]

    genes = None if factors is None else are_genes(owner.var)[slice(None) if columns is None else columns]

    def read() -> Iterator[Chunk]:
        check = unchecked.pop() if unchecked else None  # CSC is read twice, and one check is enough.
        for piece in chunks(source, rows, columns, watch=check.see if check else None):
            yield piece if factors is None else log_normalized(piece, factors, genes)
        if check:
            check.verify(rows)

    dtype = source.dtype if factors is None else float_type(source.dtype)
    gather = {"dense": _gather_dense, "csr": _gather_rows, "csc": _gather_columns}[layout(source)]
    return take(gather(read, _shape(source, rows, columns), dtype), row_order, column_order)


def pieces(adata: AnnData, layer: str | None, *, label: str) -> Iterator[Chunk]:
    """All that `load` would give, a piece at a time. It does not check the size factors again."""
    factors = pending_factors(adata) if layer is None else None
    genes = None if factors is None else are_genes(adata.var)
    for piece in chunks(source_of(adata, layer), label=label):
        yield piece if factors is None else log_normalized(piece, factors, genes)


def default_mask(adata: AnnData) -> np.ndarray | None:
    """The genes that `pp.recipe_scrna` marked, or None if it has not run."""
    if MARKED not in adata.var:
        return None
    mask = np.array(adata.var[MARKED])
    if not all(isinstance(value, bool | np.bool_) for value in mask):
        raise DataError(
            f"var[{MARKED!r}] must be True or False for every gene.", "Run pp.recipe_scrna again."
        )
    return mask.astype(bool)


def looks_like_counts(matrix: Any) -> bool:
    """Whether all values are whole and not negative, and some exceed 2 (genotypes and dosages do not)."""
    largest = 0
    for piece in chunks(matrix):
        values = stored(piece.values)
        if not are_whole(values):
            return False
        largest = max(largest, values.max(initial=0))
    return bool(largest > 2)


def are_whole(values: np.ndarray) -> bool:
    """Whether all values are among 0, 1, 2 and so on."""
    if values.dtype.kind == "f":
        for part in (values.flat[:1000], values):  # The first values nearly always settle it.
            if not (np.isfinite(part).all() and (part == np.rint(part)).all()):
                return False
    return bool(values.min(initial=0) >= 0)


def source_of(adata: AnnData, layer: str | None = None) -> Any:
    """``X`` or a layer as it is kept, which may be on disk."""
    if layer is not None and layer not in adata.layers:
        raise not_found("layer", layer, adata.layers.keys())
    source: Any = adata.X if layer is None else adata.layers[layer]
    if source is None:
        raise DataError(
            "This AnnData has no X.", Remedy("Put a matrix there, or name one of its layers with {layer=}.")
        )
    if source.dtype.kind not in "biuf":
        raise DataError(f"The matrix must hold numbers, and its type is {source.dtype}.", "Convert it first.")
    return source


def pending_factors(adata: AnnData) -> np.ndarray | None:
    """The size factors by which ``X`` is still to be normalised, or None."""
    if PENDING not in adata.obs and not adata.uns.get(RECIPE, {}).get("deferred", False):
        return None
    factors = np.asarray(adata.obs[PENDING], dtype=float) if PENDING in adata.obs else np.array([np.nan])
    if not (factors > 0).all():
        raise DataError(
            f"pp.recipe_scrna left X as counts and put each cell's size factor in obs[{PENDING!r}], but some or all "
            "of these are gone.",
            "Run pp.recipe_scrna again.",
        )
    return factors


def by_value(per_column: np.ndarray, matrix: Matrix) -> np.ndarray:
    """Something that is known of each column, in a shape that goes with the matrix's `stored` values."""
    return per_column if isinstance(matrix, np.ndarray) else per_column[matrix.indices]


def float_type(dtype: np.dtype) -> np.dtype:
    """The type in which counts are normalised."""
    return np.dtype(np.float64 if dtype == np.float64 else np.float32)


def log_normalized(piece: Chunk, factors: np.ndarray, genes: np.ndarray | None = None) -> Chunk:
    """log(1 + count / size factor) for the `genes`, as scanpy's ``normalize_total`` and ``log1p`` compute it."""
    if not are_whole(stored(piece.values)):
        raise _fingerprint.stale("some values are not whole")
    return normalized(piece, factors, genes)


def normalized(piece: Chunk, factors: np.ndarray, genes: np.ndarray | None) -> Chunk:
    """`log_normalized`, also for values that are not whole."""
    result = piece.values.astype(float_type(piece.values.dtype))
    values, divisors = stored(result), factors[piece.rows].astype(result.dtype)
    values /= divisors[:, None] if isinstance(result, np.ndarray) else divisors.repeat(np.diff(result.indptr))
    np.log1p(values, out=values)
    if genes is not None and not (own := genes[piece.columns]).all():
        np.copyto(values, stored(piece.values), where=~by_value(own, result), casting="unsafe")
    return piece._replace(values=result)


def _locate(adata: Any, layer: str | None) -> tuple[Any, np.ndarray | None, np.ndarray | None]:
    """The AnnData whose matrix to read and, if that is a parent, where the view's rows and columns lie in it."""
    if adata.is_view and not in_memory(source := source_of(adata._adata_ref, layer)):
        # Asking a view of a file for its X would read the whole file at once.
        return (
            adata._adata_ref,
            np.arange(source.shape[0])[adata._oidx],
            np.arange(source.shape[1])[adata._vidx],
        )
    return adata, None, None


def _positions(chosen: np.ndarray | None, length: int) -> np.ndarray | None:
    """Checked positions, or None if they are all there are."""
    if chosen is None:
        return None
    chosen = np.asarray(chosen)
    if chosen.size and (
        chosen.dtype.kind not in "iu"
        or chosen[0] < 0
        or chosen[-1] >= length
        or (chosen[1:] <= chosen[:-1]).any()
    ):
        raise ArgumentError(f"Positions must be increasing integers from 0 to {length - 1}.")
    return None if len(chosen) == length else chosen.astype(np.intp)


def _through_view(
    chosen: np.ndarray | None, view: np.ndarray | None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Sorted positions in the parent, and the order that restores the view's if that differs."""
    if view is None:
        return chosen, None
    wanted = view.ravel() if chosen is None else view.ravel()[chosen]
    ordered, order = np.unique(wanted, return_inverse=True)
    return ordered, None if np.array_equal(ordered, wanted) else order


def _shape(source: Any, rows: np.ndarray | None, columns: np.ndarray | None) -> tuple[int, int]:
    return source.shape[0] if rows is None else len(rows), source.shape[1] if columns is None else len(
        columns
    )


def _require(n_bytes: float, shape: tuple[int, int]) -> None:
    require_memory(n_bytes, f"Holding {shape[0]:,} rows by {shape[1]:,} features")


def _require_room(source: Any, rows: np.ndarray | None, columns: np.ndarray | None) -> None:
    """Refuse a copy from memory that cannot fit. A sparse part is taken to be as dense as the whole."""
    if rows is None and columns is None and layout(source) != "csc":
        return
    shape, width = _shape(source, rows, columns), source.dtype.itemsize
    if sparse.issparse(source):
        width = (width + 4) * source.nnz / max(source.shape[0] * source.shape[1], 1)
    _require(shape[0] * shape[1] * width, shape)


def _gather_dense(read: Callable[[], Iterator[Chunk]], shape: tuple[int, int], dtype: np.dtype) -> Matrix:
    _require(shape[0] * shape[1] * dtype.itemsize, shape)
    result = np.empty(shape, dtype)
    for piece in read():
        result[piece.rows] = piece.values
    return result


def _gather_rows(read: Callable[[], Iterator[Chunk]], shape: tuple[int, int], dtype: np.dtype) -> Matrix:
    """Append to arrays that grow in place: stacking the chunks at the end would hold everything twice."""
    data, indices = np.empty(0, dtype), np.empty(0, np.int32)
    starts = np.zeros(shape[0] + 1, np.int64)
    for piece in read():
        block, held = sparse.csr_matrix(piece.values), len(data)
        total = held + block.nnz
        # The rows to come may be sparser, so refuse only if half the density seen so far is too much.
        to_come = total / piece.rows.stop * (shape[0] - piece.rows.stop) / 2
        _require((block.nnz + to_come) * (dtype.itemsize + 4), shape)
        data.resize(total, refcheck=False)
        indices.resize(total, refcheck=False)
        data[held:], indices[held:] = block.data, block.indices
        starts[piece.rows.start + 1 : piece.rows.stop + 1] = block.indptr[1:].astype(np.int64) + held
    return sparse.csr_matrix((data, indices, starts), shape=shape)


def _gather_columns(read: Callable[[], Iterator[Chunk]], shape: tuple[int, int], dtype: np.dtype) -> Matrix:
    """Count each row's values, then read again and put them in place, so that nothing is held twice."""
    starts = np.zeros(shape[0] + 1, np.int64)
    for piece in read():
        starts += sparse.csr_matrix(piece.values).indptr
        _require(int(starts[-1]) * (dtype.itemsize + 4), shape)
    data, indices = np.empty(starts[-1], dtype), np.empty(starts[-1], np.int32)
    cursor = starts[:-1].copy()
    for piece in read():
        block = sparse.csr_matrix(piece.values)
        lengths = np.diff(block.indptr)
        places = np.arange(block.nnz) + (cursor - block.indptr[:-1]).repeat(lengths)
        data[places], indices[places] = block.data, block.indices + piece.columns.start
        cursor += lengths
    return sparse.csr_matrix((data, indices, starts), shape=shape)
