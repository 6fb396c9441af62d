"""One more pass over the whole matrix, for the sums that fold changes and the look at untested features need."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from anndata import AnnData
from scipy import sparse

from ... import _data
from ._contrasts import Contrast

_MOST_SAMPLES = 200  # More are pooled, which keeps them independent and bounds the memory.
_SUMS_PER_PASS = 2**25


class Sums:
    """For one contrast, sums over its rows for every feature x, with r the residual. ``rows`` are in the AnnData."""

    def __init__(
        self, contrast: Contrast, rows: np.ndarray, r: np.ndarray, samples: np.ndarray | None, n_features: int
    ) -> None:
        self.contrast, self.rows, self.residual, self.samples = contrast, rows, r, samples
        y = contrast.y
        case = y if self.contrast.family.labels else np.zeros(len(y))
        self._weights = np.column_stack([np.ones(len(y)), case, r, r**2])
        self.plain = np.zeros((4, n_features))
        """Of x: in all rows, in the cases, times r, and times r²."""
        self.squared = np.zeros((2, n_features))
        """Of x², and of x² r²."""
        self.detected = np.zeros((2, n_features))
        """Of x != 0: in all rows, and in the cases."""
        self.units = np.zeros(0, int)
        """Each row's sample and class, as 2 * sample + class."""
        if self.samples is not None:
            self.units = 2 * (self.samples % _MOST_SAMPLES) + case.astype(int)
        self.by_unit = np.zeros((2, self.units.max(initial=-1) + 1, n_features))
        """Of x and of x r, in each unit."""

    def add(self, piece: _data.Chunk, squares: _data.Matrix, present: _data.Matrix) -> None:
        first, values = piece.rows.start or 0, piece.values
        own = slice(*np.searchsorted(self.rows, [first, first + values.shape[0]]))
        if len(rows := self.rows[own] - first) < values.shape[0]:
            values, squares, present = values[rows], squares[rows], present[rows]
        weights, columns = self._weights[own], piece.columns
        self.plain[:, columns] += (values.T @ weights).T
        self.squared[:, columns] += (squares.T @ weights[:, ::3]).T
        self.detected[:, columns] += (present.T @ weights[:, :2]).T
        for sums, weight in zip(self.by_unit, weights.T[::2], strict=True):
            if len(sums):
                members = sparse.csr_matrix(
                    (weight, (self.units[own], np.arange(len(rows)))), (len(sums), len(rows))
                )
                product = members @ values
                sums[:, columns] += product.toarray() if sparse.issparse(product) else product


def survey(adata: AnnData, layer: str | None, pending: Iterator[Sums]) -> Iterator[Sums]:
    """Fill in the sums, for as many contrasts in one pass as a fixed amount of memory holds."""
    while batch := _next_batch(pending):
        with np.errstate(invalid="ignore", over="ignore"):  # An untested feature may hold anything.
            for piece in _data.pieces(adata, layer, label="Looking at all features"):
                numbers = _data.stored(values := piece.values.astype(float))
                squares, present = _holding(values, numbers**2), _holding(values, (numbers != 0) * 1.0)
                for sums in batch:
                    sums.add(piece._replace(values=values), squares, present)
        yield from batch


def _holding(matrix: _data.Matrix, numbers: np.ndarray) -> _data.Matrix:
    """A matrix that stores other numbers in the same places."""
    if isinstance(matrix, np.ndarray):
        return numbers
    return type(matrix)((numbers, matrix.indices, matrix.indptr), matrix.shape)


def _next_batch(pending: Iterator[Sums]) -> list[Sums]:
    batch, size = [], 0
    for sums in pending:
        batch.append(sums)
        size += sums.by_unit.size + 2 * sums.plain.size + 6 * len(sums.rows)
        if size > _SUMS_PER_PASS:
            break
    return batch


def expression(sums: Sums, scale: _data.Scale) -> dict[str, np.ndarray]:
    """scanpy's fold changes and shares of non-zero rows. Values that are not logarithms give a ratio of plain means."""
    cases = sums.contrast.y.sum()
    sizes = np.array([[cases], [len(sums.rows) - cases]])
    means, shares = (np.array([each[1], each[0] - each[1]]) / sizes for each in (sums.plain, sums.detected))
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        if scale.kind == "logarithms":
            means = np.expm1(means * np.log(scale.base))
        means = np.where(shares > 0, means, 0.0)  # A difference of sums leaves rounding where it should be 0.
        log2fc = np.log2((means[0] + 1e-9) / (means[1] + 1e-9))
    return {"log2fc": log2fc, "pct_case": shares[0], "pct_reference": shares[1]}
