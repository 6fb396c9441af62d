"""Kernels over the rows of a CSR matrix."""

from __future__ import annotations

import numpy as np

from ..compiling import kernel


@kernel
def moments(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, out: np.ndarray) -> None:
    """Fill the rows of ``out`` with each column's count of non-zeros, least and greatest value, mean, sd, and
    count of non-zeros above the least."""
    n = len(indptr) - 1
    count, low, high, mean, spread, above = out[0], out[1], out[2], out[3], out[4], out[5]
    for k in range(indptr[n]):
        j, value = indices[k], data[k]
        if value != 0:
            low[j] = value if count[j] == 0 else min(low[j], value)
            high[j] = value if count[j] == 0 else max(high[j], value)
            count[j] += 1
            mean[j] += value
    for j in range(len(mean)):
        mean[j] /= n
        if count[j] < n:
            low[j], high[j] = min(low[j], 0.0), max(high[j], 0.0)
    for k in range(indptr[n]):
        if data[k] != 0:
            spread[indices[k]] += (data[k] - mean[indices[k]]) ** 2
            above[indices[k]] += data[k] > low[indices[k]]
    for j in range(len(mean)):
        spread[j] = np.sqrt((spread[j] + (n - count[j]) * mean[j] ** 2) / n)


@kernel
def keep_columns(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    place: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_data: np.ndarray,
) -> None:
    """Copy the columns whose ``place`` is not negative. The outputs need one spare slot."""
    filled = 0
    for i in range(len(indptr) - 1):
        for k in range(indptr[i], indptr[i + 1]):
            target = place[indices[k]]
            new_indices[np.uint64(filled)] = target
            new_data[np.uint64(filled)] = data[k]
            filled += target >= 0
        new_indptr[i + 1] = filled


@kernel
def scatter(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    place: np.ndarray,
    scale: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add some rows of the columns whose ``place`` is not negative, scaled, to ``out`` (columns by rows)."""
    for position in range(len(rows)):
        for k in range(indptr[rows[position]], indptr[rows[position] + 1]):
            j = indices[k]
            if place[j] >= 0:
                out[place[j], position] += data[k] * scale[j]


@kernel
def predict(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, coef: np.ndarray, out: np.ndarray
) -> None:
    """Add ``X @ coef`` to the rows of ``out``. ``coef`` is groups by columns by the five problems of a group."""
    width = out.shape[0]
    for i in range(len(indptr) - 1):
        for group in range(len(coef)):
            a = b = c = d = e = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                j, value = indices[k], data[k]
                a += value * coef[group, j, 0]
                b += value * coef[group, j, 1]
                c += value * coef[group, j, 2]
                d += value * coef[group, j, 3]
                e += value * coef[group, j, 4]
            sums = (a, b, c, d, e)
            for lane in range(min(5, width - 5 * group)):
                out[5 * group + lane, i] += sums[lane]


@kernel
def score(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, residual: np.ndarray, out: np.ndarray
) -> None:
    """Add the products of X with the rows of ``residual`` to ``out``, which is laid out as ``coef`` is above."""
    last = residual.shape[0] - 1
    for i in range(len(indptr) - 1):
        for group in range(len(out)):
            f = 5 * group
            a, b = residual[f, i], residual[min(f + 1, last), i]
            c, d = residual[min(f + 2, last), i], residual[min(f + 3, last), i]
            e = residual[min(f + 4, last), i]
            for k in range(indptr[i], indptr[i + 1]):
                j, value = indices[k], data[k]
                out[group, j, 0] += value * a
                out[group, j, 1] += value * b
                out[group, j, 2] += value * c
                out[group, j, 3] += value * d
                out[group, j, 4] += value * e


@kernel
def predict_one(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, coef: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            total += data[k] * coef[indices[k]]
        out[i] += total


@kernel
def score_one(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, residual: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(residual)):
        own = residual[i]
        for k in range(indptr[i], indptr[i + 1]):
            out[indices[k]] += data[k] * own


@kernel
def gram(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    place: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out[place[j]]`` the weighted products of column j with every column, over some rows."""
    for position in range(len(rows)):
        start, stop = indptr[rows[position]], indptr[rows[position] + 1]
        for k in range(start, stop):
            if place[indices[k]] >= 0:
                target, value = out[place[indices[k]]], data[k] * weights[position]
                for other in range(start, stop):
                    target[indices[other]] += value * data[other]
