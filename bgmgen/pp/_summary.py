"""What one pass over a matrix tells about its cells, genes and values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data import Chunk, Matrix, chunks, log_normalized, stored
from ..errors import DataError

_SAMPLE_VALUES = 2**21
_SAMPLE_CELLS = (30, 1000)


@dataclass
class Summary:
    totals: np.ndarray
    """Per cell, as are the next three."""
    nonzero: np.ndarray
    fractions: np.ndarray
    """How many values are not whole."""
    maxima: np.ndarray
    detected: np.ndarray
    """Per gene, the share of cells in which it is not zero."""
    means: np.ndarray
    variance: np.ndarray
    least: float
    sampled: np.ndarray
    """The places of some cells, evenly spread."""
    sample: np.ndarray
    """Their values, dense."""

    @property
    def largest(self) -> float:
        return float(self.maxima.max())

    @property
    def whole(self) -> bool:
        return self.least >= 0 and not self.fractions.any()


def summarize(source: Any, genes: pd.Index, columns: np.ndarray | None = None) -> Summary:
    """Summarise a matrix, or the `columns` of these `genes`, in chunks."""
    n_cells, n_genes = source.shape[0], len(genes)
    (totals, nonzero, fractions, maxima), moments = np.zeros((4, n_cells)), np.zeros((3, n_genes))
    size = min(n_cells, int(np.clip(_SAMPLE_VALUES // n_genes, *_SAMPLE_CELLS)))
    sampled, sample = np.linspace(0, n_cells - 1, size).round().astype(int), np.zeros((size, n_genes))
    least = 0.0
    for piece in chunks(source, None, columns, label="Counting"):
        block = piece.values.astype(np.float64)
        values = stored(block)
        moments[:, piece.columns] += _moments(block)
        if not np.isfinite(values).all():
            gene = genes[np.flatnonzero(~np.isfinite(moments[1]))[0]]
            raise DataError(
                f"X holds NaN or infinity for the gene {gene!r}.", "Fill in or remove such values."
            )
        totals[piece.rows] += np.asarray(block.sum(axis=1)).ravel()
        nonzero[piece.rows] += _per_cell(np.add, values != 0, block)
        fractions[piece.rows] += _per_cell(np.add, values != np.rint(values), block)
        maxima[piece.rows] = np.maximum(maxima[piece.rows], _per_cell(np.maximum, values, block))
        least = min(least, values.min(initial=0))
        first = piece.rows.start or 0
        inside = (sampled >= first) & (sampled < first + block.shape[0])
        part = block[sampled[inside] - first]
        sample[inside, piece.columns] = part if isinstance(part, np.ndarray) else part.toarray()
    detected, means, _ = moments / n_cells
    variance = _variance(moments, n_cells)
    return Summary(
        totals, nonzero, fractions, maxima, detected, means, variance, float(least), sampled, sample
    )


def gene_variances(
    source: Any, factors: np.ndarray | None = None, watch: Callable[[Chunk], None] | None = None
) -> np.ndarray:
    """Each gene's variance; with size factors, that of its log-normalised values. `watch` is as in `chunks`."""
    moments = np.zeros((3, source.shape[1]))
    for piece in chunks(source, label="Ranking genes", watch=watch):
        block = (piece if factors is None else log_normalized(piece, factors)).values
        moments[:, piece.columns] += _moments(block.astype(np.float64))
    return _variance(moments, source.shape[0])


def _variance(moments: np.ndarray, n_cells: int) -> np.ndarray:
    _, mean, square = moments / n_cells
    return np.maximum(square - mean**2, 0) * n_cells / (n_cells - 1)


def _per_cell(operation: np.ufunc, values: np.ndarray, block: Matrix) -> np.ndarray:
    """Reduce, row by row, an array that has an entry for each value that the block stores."""
    if isinstance(block, np.ndarray):
        return operation.reduce(values, axis=1)
    result, filled = np.zeros(block.shape[0]), np.diff(block.indptr) > 0
    result[filled] = operation.reduceat(values, block.indptr[:-1][filled])
    return result


def _moments(block: Matrix) -> np.ndarray:
    """Per column: the number of non-zero values, their sum, and the sum of their squares."""
    values = stored(block)
    with np.errstate(invalid="ignore"):
        if isinstance(block, sparse.csr_matrix):
            terms = (values != 0, values, values**2)
            return np.array([np.bincount(block.indices, term, block.shape[1]) for term in terms])
        return np.array(
            [(values != 0).sum(axis=0), values.sum(axis=0), np.einsum("ij,ij->j", values, values)]
        )
