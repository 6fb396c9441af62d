"""Walk over any matrix that an AnnData can hold, a bounded piece at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._utils import progress

Matrix: TypeAlias = "np.ndarray | sparse.csr_matrix"

CHUNK_VALUES = 2**20
"""How many stored values are read at once. Dask arrays keep their own chunks."""


class Chunk(NamedTuple):
    """A piece of the chosen part, and its place in that part. It may share memory with the source."""

    rows: slice
    columns: slice
    values: Matrix


def in_memory(source: Any) -> bool:
    return isinstance(source, np.ndarray) or sparse.issparse(source)


def layout(source: Any) -> str:
    """One of "dense", "csr" and "csc"."""
    return getattr(getattr(source, "_meta", source), "format", "dense")


def plain(matrix: Any) -> Matrix:
    """An in-memory matrix as an ndarray or a canonical csr_matrix, copied only if it must be."""
    if isinstance(matrix, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(matrix.astype(float), np.nan))
    if not sparse.issparse(matrix):
        return np.asarray(matrix)
    result = matrix if type(matrix) is sparse.csr_matrix else sparse.csr_matrix(matrix)
    if not result.has_canonical_format:
        result = result.copy()
        result.sum_duplicates()
    return result


def take(matrix: Any, rows: np.ndarray | None, columns: np.ndarray | None) -> Matrix:
    """The chosen part of an in-memory matrix. None chooses everything along an axis."""
    if rows is not None and columns is not None and not sparse.issparse(matrix):
        return plain(matrix)[np.ix_(rows, columns)]
    if not (sparse.issparse(matrix) and matrix.format == "csc"):
        matrix = plain(matrix)
    elif columns is not None:
        matrix, columns = sparse.csc_matrix(matrix)[:, columns], None
    if rows is not None:
        matrix = plain(matrix)[rows]
    if columns is not None:
        matrix = matrix[:, columns] if sparse.issparse(matrix) else matrix.take(columns, axis=1)
    return plain(matrix)


def stored(matrix: Matrix) -> np.ndarray:
    """The values that a matrix stores: all of a dense one's."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def chunks(
    source: Any,
    rows: np.ndarray | None = None,
    columns: np.ndarray | None = None,
    *,
    label: str = "Reading",
    watch: Callable[[Chunk], None] | None = None,
) -> Iterator[Chunk]:
    """The chosen part in order: by columns if the source is CSC, else by rows. Positions must be sorted.

    `watch` is shown all columns of the chosen rows, perhaps with other rows, at their places in the source.
    """
    by_columns = layout(source) == "csc"
    chosen = columns if by_columns else rows
    for start, stop in progress(list(pairwise(_edges(source, int(by_columns)))), desc=label, unit="chunk"):
        first, last, within = start, stop, None
        if chosen is not None:
            first, last = np.searchsorted(chosen, [start, stop]).tolist()
            if not (watch and by_columns):
                if first == last:
                    continue
                start, stop = int(chosen[first]), int(chosen[last - 1]) + 1
            within = None if stop - start == last - first else chosen[first:last] - start
        piece = source[:, start:stop] if by_columns else source[start:stop]
        if hasattr(piece, "compute"):
            piece = piece.compute()
        if watch and by_columns:
            watch(Chunk(slice(None), slice(start, stop), sparse.csc_matrix(piece)))
        elif watch:
            watch(Chunk(slice(start, stop), slice(None), piece := plain(piece)))
        if first == last:
            continue
        if by_columns:
            yield Chunk(slice(None), slice(first, last), take(piece, rows, within))
        else:
            yield Chunk(slice(first, last), slice(None), take(piece, within, columns))


def _edges(source: Any, axis: int) -> list[int]:
    length = source.shape[axis]
    if hasattr(source, "compute"):
        inner = np.cumsum(source.chunks[axis])
    elif layout(source) == "dense":
        step = max(CHUNK_VALUES // max(source.shape[1], 1), 1)
        on_disk = (getattr(source, "chunks", None) or (1,))[0]
        if on_disk <= 8 * step:  # Cut where the file does, so that nothing is decompressed twice.
            step = max(step // on_disk, 1) * on_disk
        inner = np.arange(0, length, step)
    else:
        starts = source.indptr if in_memory(source) else source.group["indptr"][...]
        inner = np.searchsorted(starts, np.arange(0, int(starts[-1]), CHUNK_VALUES))
    return sorted({0, length, *inner.tolist()})
