"""The standardised design matrix, dense or sparse, behind one set of products.

A design's first ``n_fixed`` columns are unpenalised: the intercept, then any covariates. The features follow,
centred and of unit variance. Batches are laid out one problem a row: coefficients are problems by columns,
and predictions and residuals are problems by observations.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from . import _dense_kernels, _sparse_kernels
from ._dense_kernels import WIDTH

# A working set of a sparse matrix is made dense up to this many values (32 MB), where BLAS is the faster.
DENSE_VALUES = 4_000_000
DEPENDENT = 1e-11
"""Least squares drops the directions of a Gram matrix whose eigenvalue is below this share of the largest."""


class Design(Protocol):
    n: int
    width: int
    n_fixed: int

    def take(self, columns: np.ndarray) -> Design:
        """The design of some columns, which must start with all the fixed ones."""

    def subset(self, rows: np.ndarray) -> Design:
        """Some rows. The columns keep the centre and scale that they have over all rows."""

    def dense(self, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Some columns, as rows."""

    def predict(self, coef: np.ndarray) -> np.ndarray:
        """The linear predictor of each row of ``coef``."""

    def score(self, residual: np.ndarray) -> np.ndarray:
        """The product of each row of ``residual`` with every column."""

    def gram(
        self, weights: np.ndarray | None = None, start: int = 0, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Weighted products of the columns from ``start`` on with all columns, over ``rows``."""


class DenseDesign:
    """Holds the standardised columns as the rows of ``values``."""

    def __init__(self, values: np.ndarray, n_fixed: int) -> None:
        self.values = values
        self.n_fixed = n_fixed
        self.width, self.n = values.shape

    def take(self, columns: np.ndarray) -> DenseDesign:
        return DenseDesign(self.values[columns], self.n_fixed)

    def subset(self, rows: np.ndarray) -> DenseDesign:
        return DenseDesign(self.values.take(rows, axis=1), self.n_fixed)

    def dense(self, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return self.values[columns] if rows is None else self.values[np.ix_(columns, rows)]

    def predict(self, coef: np.ndarray) -> np.ndarray:
        if len(coef) > WIDTH:
            return coef @ self.values
        out = np.zeros((len(coef), self.n))
        _dense_kernels.predict(self.values, np.ascontiguousarray(coef), out)
        return out

    def score(self, residual: np.ndarray) -> np.ndarray:
        if not 1 < len(residual) <= WIDTH:
            return residual @ self.values.T
        out = np.empty((WIDTH, self.width))
        _dense_kernels.score(self.values, np.ascontiguousarray(residual), out)
        return out[: len(residual)]

    def gram(
        self, weights: np.ndarray | None = None, start: int = 0, rows: np.ndarray | None = None
    ) -> np.ndarray:
        values = self.values if rows is None else self.values.take(rows, axis=1)
        if weights is None:
            return values[start:] @ values.T
        if start:
            return (values[start:] * weights) @ values.T
        rooted = values * np.sqrt(weights)
        return rooted @ rooted.T


@dataclass(frozen=True)
class Rows:
    """The arrays of a CSR matrix, in the types that the kernels are compiled for."""

    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> Rows:
        matrix = sparse.csr_matrix(matrix)
        if not matrix.has_canonical_format or not matrix.data.all():
            matrix = matrix.copy()
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        # Single precision is kept only where a double copy would cost real memory. Sums are always double.
        single = matrix.nnz > DENSE_VALUES and _fits_single(matrix.data)
        return cls(
            matrix.indptr.astype(np.uint64),
            np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32),
            np.require(matrix.data, np.float32 if single else np.float64, ["C", "W"]),
        )

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.indptr, self.indices, self.data


def _fits_single(data: np.ndarray) -> bool:
    if data.dtype.kind == "f":
        return data.itemsize <= 4
    return bool(int(data.min()) >= -(2**24) and int(data.max()) <= 2**24)


class SparseDesign:
    """Centres and scales implicitly. ``columns`` says which stored columns are the features, in order."""

    def __init__(
        self,
        fixed: np.ndarray,
        stored: Rows,
        columns: np.ndarray,
        mean: np.ndarray,
        scale: np.ndarray,
        count: np.ndarray,
    ) -> None:
        self.fixed, self.stored, self.columns = fixed, stored, columns
        self.mean, self.scale, self.count = mean, scale, count  # By stored column; scale is 1 / sd.
        self.n_fixed, self.n = fixed.shape
        self.width = self.n_fixed + len(columns)
        self._shift = (mean * scale)[columns]

    def _places(self, stored_columns: np.ndarray, first: int = 0) -> np.ndarray:
        place = np.full(len(self.mean), -1, dtype=np.int64)
        place[stored_columns] = first + np.arange(len(stored_columns))
        return place

    def take(self, columns: np.ndarray) -> Design:
        if len(columns) * self.n <= DENSE_VALUES:
            return DenseDesign(self.dense(columns), self.n_fixed)
        kept = self.columns[columns[self.n_fixed :] - self.n_fixed]
        size = int(self.count[kept].sum())
        if size > 0.6 * len(self.stored.data):
            return SparseDesign(self.fixed, self.stored, kept, self.mean, self.scale, self.count)
        part = Rows(
            np.zeros(self.n + 1, np.uint64),
            np.empty(size + 1, np.uint32),
            np.empty(size + 1, self.stored.data.dtype),
        )
        _sparse_kernels.keep_columns(*self.stored.arrays(), self._places(kept), *part.arrays())
        order = np.arange(len(kept))
        return SparseDesign(self.fixed, part, order, self.mean[kept], self.scale[kept], self.count[kept])

    def subset(self, rows: np.ndarray) -> Design:
        indptr, indices, data = self.stored.arrays()
        arrays = data, indices.view(np.int32), indptr.astype(np.int64)
        stored = Rows.of(sparse.csr_matrix(arrays, shape=(self.n, len(self.mean)))[rows])
        count = np.bincount(stored.indices, minlength=len(self.mean)).astype(float)
        return SparseDesign(self.fixed.take(rows, axis=1), stored, self.columns, self.mean, self.scale, count)

    def dense(self, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        rows = np.arange(self.n) if rows is None else rows
        distinct, back = np.unique(columns, return_inverse=True)
        if len(distinct) < len(columns):
            return self.dense(distinct, rows)[back]
        is_feature = columns >= self.n_fixed
        features = columns[is_feature] - self.n_fixed
        out = np.empty((len(columns), len(rows)))
        out[~is_feature] = self.fixed[columns[~is_feature]][:, rows]
        out[is_feature] = -self._shift[features, None]
        place = np.full(len(self.mean), -1, dtype=np.int64)
        place[self.columns[features]] = np.flatnonzero(is_feature)
        _sparse_kernels.scatter(*self.stored.arrays(), place, self.scale, rows, out)
        return out

    def predict(self, coef: np.ndarray) -> np.ndarray:
        features = coef[:, self.n_fixed :]
        fixed = coef[:, : self.n_fixed].copy()
        fixed[:, 0] -= features @ self._shift
        out = fixed @ self.fixed
        padded = np.zeros((-(-len(coef) // WIDTH) * WIDTH, len(self.mean)))
        padded[: len(coef), self.columns] = features * self.scale[self.columns]
        if len(coef) == 1:
            _sparse_kernels.predict_one(*self.stored.arrays(), padded[0], out[0])
            return out
        lanes = padded.reshape(len(padded) // WIDTH, WIDTH, -1).transpose(0, 2, 1).copy()
        _sparse_kernels.predict(*self.stored.arrays(), lanes, out)
        return out

    def score(self, residual: np.ndarray) -> np.ndarray:
        fixed, residual = residual @ self.fixed.T, np.ascontiguousarray(residual)
        if len(residual) == 1:
            sums = np.zeros((1, len(self.mean)))
            _sparse_kernels.score_one(*self.stored.arrays(), residual[0], sums[0])
        else:
            lanes = np.zeros((-(-len(residual) // WIDTH), len(self.mean), WIDTH))
            _sparse_kernels.score(*self.stored.arrays(), residual, lanes)
            sums = lanes.transpose(0, 2, 1).reshape(WIDTH * len(lanes), -1)
        features = sums[: len(residual)].take(self.columns, axis=1) * self.scale[self.columns]
        return np.hstack([fixed, features - fixed[:, :1] * self._shift])

    def gram(
        self, weights: np.ndarray | None = None, start: int = 0, rows: np.ndarray | None = None
    ) -> np.ndarray:
        rows = np.arange(self.n) if rows is None else rows
        weights = np.ones(len(rows)) if weights is None else weights
        new = np.arange(max(start - self.n_fixed, 0), len(self.columns))
        stored = self.columns[new]
        # Scattered products cost about forty times as much as those of a dense block.
        products = self.count[stored].sum() * self.count.sum() / self.n**2
        if 40 * products > (len(new) + 30) * self.width:
            return _gram_by_blocks(self, weights, start, rows)
        raw = np.zeros((len(new), len(self.mean)))
        _sparse_kernels.gram(*self.stored.arrays(), self._places(stored), rows, weights, raw)
        everywhere = np.zeros(self.n)
        everywhere[rows] = weights
        top = self.score(self.fixed * everywhere)
        sums = top[0, self.n_fixed :]
        block = raw[:, self.columns] * np.outer(self.scale[stored], self.scale[self.columns])
        block -= np.outer(self._shift[new], sums) + np.outer(
            sums[new] + top[0, 0] * self._shift[new], self._shift
        )
        return np.vstack([top[start:], np.hstack([top[:, self.n_fixed + new].T, block])])


class ShiftedDesign:
    """Another design with ``shifts[group]`` added to each group's rows, and its columns then scaled."""

    def __init__(self, base: Design, groups: np.ndarray, shifts: np.ndarray, scale: np.ndarray) -> None:
        self.base, self.groups, self.shifts, self.scale = base, groups, shifts, scale
        self.n, self.width, self.n_fixed = base.n, base.width, base.n_fixed

    def take(self, columns: np.ndarray) -> Design:
        if len(columns) * self.n <= DENSE_VALUES:
            return DenseDesign(self.dense(columns), self.n_fixed)
        return ShiftedDesign(
            self.base.take(columns), self.groups, self.shifts[:, columns], self.scale[columns]
        )

    def subset(self, rows: np.ndarray) -> Design:
        return ShiftedDesign(self.base.subset(rows), self.groups[rows], self.shifts, self.scale)

    def dense(self, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        groups = self.groups if rows is None else self.groups[rows]
        shifts = self.shifts.T[columns].take(groups, axis=1)
        return (self.base.dense(columns, rows) + shifts) * self.scale[columns, None]

    def predict(self, coef: np.ndarray) -> np.ndarray:
        scaled = coef * self.scale
        return self.base.predict(scaled) + (scaled @ self.shifts.T).take(self.groups, axis=1)

    def score(self, residual: np.ndarray) -> np.ndarray:
        sums = np.array([np.bincount(self.groups, row, len(self.shifts)) for row in residual])
        return (self.base.score(residual) + sums @ self.shifts) * self.scale

    def gram(
        self, weights: np.ndarray | None = None, start: int = 0, rows: np.ndarray | None = None
    ) -> np.ndarray:
        rows = np.arange(self.n) if rows is None else rows
        return _gram_by_blocks(self, np.ones(len(rows)) if weights is None else weights, start, rows)


def _gram_by_blocks(design: Design, weights: np.ndarray, start: int, rows: np.ndarray) -> np.ndarray:
    out = np.zeros((design.width - start, design.width))
    for first in range(0, len(rows), 1024):
        block = DenseDesign(design.dense(np.arange(design.width), rows[first : first + 1024]), design.n_fixed)
        out += block.gram(weights[first : first + 1024], start)
    return out
