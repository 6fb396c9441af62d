"""From a user's matrix to a design: leave out what cannot be tested, tie identical columns, standardise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from . import _sparse_kernels
from ._design import DenseDesign, Design, Rows, SparseDesign

TESTED, CONSTANT, RARE, COVARIATE = range(4)

QUICK_FROM = 50_000
"""A matrix with fewer values gains too little from single precision to pay for compiling its kernels."""
_DENSE_FROM = 0.75  # The share of non-zeros.
_VALUES_PER_BLOCK = 2_000_000
_Standardised = tuple[Design, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The design of all columns, and for each its carriers, whether it varies, its mean and its standard deviation."""


@dataclass(frozen=True)
class Columns:
    """How the matrix's columns map to the design's features."""

    status: np.ndarray
    """`TESTED`, or why the column was left out."""
    feature: np.ndarray
    """The feature that stands for each column, or -1. Tied columns share one."""
    sign: np.ndarray
    """-1 where a column is the mirror image of its feature."""
    mean: np.ndarray
    sd: np.ndarray
    """1 for a constant column."""

    def spread(self, values: np.ndarray, signed: bool = False) -> np.ndarray:
        """Carry per-feature values over to the matrix's columns, with NaN for those left out."""
        out = np.append(values, np.nan)[self.feature]
        return out * self.sign + 0.0 if signed else out


@dataclass(frozen=True)
class Prepared:
    design: Design
    columns: Columns


def prepare(matrix: Any, covariates: np.ndarray | None = None, min_obs: int = 1) -> Prepared:
    """Standardise a finite matrix (observations by features). The matrix itself is never changed."""
    n, p = matrix.shape
    fixed = fixed_columns(n, covariates)
    matrix = _one_form(matrix)
    everything, count, varies, mean, sd = (_sparse_design if sparse.issparse(matrix) else _dense_design)(
        matrix, fixed
    )

    status = np.where(varies, np.where(count < min_obs, RARE, TESTED), CONSTANT)
    if len(fixed) > 1:
        explained = (everything.score(fixed)[:, len(fixed) :] ** 2).sum(axis=0) / n**2
        status[(status == TESTED) & (explained > 1 - 1e-9)] = COVARIATE
    first, sign = _ties(everything, np.flatnonzero(status == TESTED))
    kept = np.flatnonzero(first == np.arange(p))
    feature = np.where(first >= 0, np.searchsorted(kept, first), -1)
    if isinstance(everything, SparseDesign):
        design: Design = SparseDesign(
            fixed, everything.stored, kept, everything.mean, everything.scale, everything.count
        )
    else:
        design = everything if len(kept) == p else everything.take(with_fixed(everything, kept))
    return Prepared(design, Columns(status, feature, sign, mean, np.where(varies, sd, 1.0)))


def _one_form(matrix: Any) -> Any:
    """Dense or sparse by its values alone. Single precision would round the two forms differently."""
    n, p = matrix.shape
    if n * p < QUICK_FROM:
        return matrix
    if sparse.issparse(matrix):
        is_full = matrix.nnz > _DENSE_FROM * n * p and matrix.count_nonzero() > _DENSE_FROM * n * p
        return matrix.toarray() if is_full else matrix
    if np.count_nonzero(matrix) > _DENSE_FROM * n * p:
        return matrix
    step, dtype = max(_VALUES_PER_BLOCK // p, 1), np.result_type(matrix.dtype, np.float32)
    return sparse.vstack(
        [sparse.csr_matrix(matrix[i : i + step].astype(dtype)) for i in range(0, n, step)], "csr"
    )


def with_fixed(design: Design, features: np.ndarray) -> np.ndarray:
    """The design's column numbers for the fixed columns and some features."""
    return np.concatenate([np.arange(design.n_fixed), design.n_fixed + features])


def fixed_columns(n: int, covariates: np.ndarray | None) -> np.ndarray:
    """The intercept and an orthogonal, unit-variance basis of the covariates, as rows."""
    ones = np.ones((1, n))
    if covariates is None:
        return ones
    varying = covariates[:, _varies(covariates.min(axis=0), covariates.max(axis=0))]
    if varying.shape[1] == 0:
        return ones
    centred = varying - varying.mean(axis=0)
    basis, singular, _ = linalg.svd(centred / centred.std(axis=0), full_matrices=False)
    return np.vstack([ones, basis[:, singular > 1e-7 * singular[0]].T * np.sqrt(n)])


def _varies(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A range of a few rounding errors is no variation."""
    return high - low > 1e-14 * np.maximum(np.abs(low), np.abs(high))


def _carriers(non_zero: np.ndarray, above_least: np.ndarray, n: int) -> np.ndarray:
    """How many rows have each feature. In a column without zeros, such as a centred one, the least value is zero."""
    return np.where(non_zero == n, above_least, non_zero)


def _dense_design(matrix: np.ndarray, fixed: np.ndarray) -> _Standardised:
    n, p = matrix.shape
    values = np.empty((len(fixed) + p, n))
    values[: len(fixed)] = fixed
    features = values[len(fixed) :]
    for first in range(0, n, 256):  # Transposing in strips keeps it within the cache.
        features[:, first : first + 256] = matrix[first : first + 256].T
    low = features.min(axis=1)
    count = _carriers(
        np.count_nonzero(features, axis=1), np.count_nonzero(features > low[:, None], axis=1), n
    )
    varies = _varies(low, features.max(axis=1))
    mean = features.mean(axis=1)
    features -= mean[:, None]
    sd = np.sqrt(np.einsum("ij,ij->i", features, features) / n)
    features *= np.divide(1.0, sd, out=np.zeros(p), where=varies)[:, None]
    return DenseDesign(values, len(fixed)), count, varies, mean, sd


def _sparse_design(matrix: Any, fixed: np.ndarray) -> _Standardised:
    n, p = matrix.shape
    stored = Rows.of(matrix)
    count, low, high, mean, sd, above = summary = np.zeros((6, p))
    _sparse_kernels.moments(*stored.arrays(), summary)
    varies = _varies(low, high)
    # Implicit centring would lose the digits of a column far from zero. It has no zeros, so centre it outright.
    far = varies & (count == n) & (np.abs(mean) > 100 * sd)
    if far.any():
        stored = Rows(stored.indptr, stored.indices, stored.data - np.where(far, mean, 0.0)[stored.indices])
    scale = np.divide(1.0, sd, out=np.zeros(p), where=varies)
    design = SparseDesign(fixed, stored, np.arange(p), np.where(far, 0.0, mean), scale, count)
    return design, _carriers(count, above, n), varies, mean, sd


def _ties(design: Design, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each candidate, the first column that is the same up to units and sign, and that sign.

    Columns are compared by their products with a few fixed random vectors. Two columns that differ by more
    than rounding agree on all of these with negligible probability.
    """
    p = design.width - design.n_fixed
    probes = np.random.default_rng(0).standard_normal((5, design.n)) / np.sqrt(design.n)
    prints = design.score(probes)[:, design.n_fixed :].T
    first, sign = np.full(p, -1), np.ones(p)
    first[candidates] = candidates
    order = candidates[np.argsort(np.abs(prints[candidates, 0]))]
    close = np.diff(np.abs(prints[order, 0])) < 1e-5
    edges = np.flatnonzero(np.diff(np.concatenate([[0], close, [0]])))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        run = np.sort(order[start : stop + 1])
        while len(run) > 1:
            direction = np.sign(prints[run] @ prints[run[0]])
            same = np.abs(prints[run] - direction[:, None] * prints[run[0]]).max(axis=1) < 1e-5
            first[run[same]], sign[run[same]] = run[0], direction[same]
            run = run[1:][~same[1:]]
    return first, sign
