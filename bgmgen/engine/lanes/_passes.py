"""Passes over the rows of a matrix that serve sixteen problems at once.

A matrix has dense columns, in ``values`` (rows by columns), and then sparse ones, in the arrays of a CSR matrix.
Tables of coefficients and sums have a row for each of the dense columns, then for each of the sparse.
"""

from __future__ import annotations

import numpy as np

from ..compiling import kernel
from ._vectors import exp, if_less, least, load, most, spread, store

_STRIP = 64  # Rows that stay in the cache between their prediction and their products.
_ROWS_PER_SUM = 2048  # Sums move on to double precision after this many.


@kernel
def _predict(
    values: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    coef: np.ndarray,
    eta: np.ndarray,
    first: int,
    stop: int,
) -> None:
    last = stop - 1
    for i in range(first, stop, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1, x2, x3 = values[i], values[i1], values[i2], values[i3]
        a = b = c = d = spread(0)
        for j in range(len(x0)):
            own = load(coef, j)
            a, b, c, d = a + x0[j] * own, b + x1[j] * own, c + x2[j] * own, d + x3[j] * own
        store(eta, i3, d)
        store(eta, i2, c)
        store(eta, i1, b)
        store(eta, i, a)
    rest, one = coef[values.shape[1] :], np.uint64(1)
    for i in range(first, stop if len(data) else first):
        a, b, c, d = load(eta, i), spread(0), spread(0), spread(0)
        k, end = indptr[i], indptr[i + 1]
        while k + np.uint64(3) < end:
            k1, k2, k3 = k + one, k + np.uint64(2), k + np.uint64(3)
            a, b = a + data[k] * load(rest, indices[k]), b + data[k1] * load(rest, indices[k1])
            c, d = c + data[k2] * load(rest, indices[k2]), d + data[k3] * load(rest, indices[k3])
            k = k3 + one
        while k < end:
            a, k = a + data[k] * load(rest, indices[k]), k + one
        store(eta, i, (a + b) + (c + d))


@kernel
def _score(
    values: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    residual: np.ndarray,
    sums: np.ndarray,
    first: int,
    stop: int,
) -> None:
    last = stop - 1
    for i in range(first, stop, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1, x2, x3 = values[i], values[i1], values[i2], values[i3]
        a, b = load(residual, i), load(residual, i1) * (i1 - i)
        c, d = load(residual, i2) * (i2 - i1), load(residual, i3) * (i3 - i2)
        for j in range(len(x0)):
            store(sums, j, load(sums, j) + x0[j] * a + x1[j] * b + x2[j] * c + x3[j] * d)
    rest = sums[values.shape[1] :]
    for i in range(first, stop if len(data) else first):
        a = load(residual, i)
        for k in range(indptr[i], indptr[i + 1]):
            store(rest, indices[k], load(rest, indices[k]) + data[k] * a)


@kernel
def gradient(
    values: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    place: np.ndarray,
    scale: np.ndarray,
    loadings: np.ndarray,
    clip: float,
    y: np.ndarray,
    noise: np.ndarray,
    coef: np.ndarray,
    work: np.ndarray,
    eta: np.ndarray,
    residual: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``eta``, ``residual`` (dL / d eta) and ``out`` (dL / d coef). Rows whose ``y`` is NaN are left out.

    Column j is ``scale[j]`` times the stored column ``place[j]``, less ``loadings[j]`` times the first ones. If there
    is ``noise``, it is a last column, with other values in each lane. The loss is logistic if ``clip`` is 0, and
    otherwise Huber's. ``work`` is two tables over the stored columns.
    """
    stored, sums, width = work[0], work[1], len(place)
    for j in range(len(stored)):
        store(stored, j, spread(0))
        store(sums, j, spread(0))
    for j in range(width):
        store(stored, place[j], load(coef, j) * scale[j])
        for f in range(loadings.shape[1]):
            store(stored, f, load(stored, f) - load(coef, j) * loadings[j, f])
    total, along = np.zeros(out.shape), spread(0)
    for first in range(0, len(y), _STRIP):
        stop = min(first + _STRIP, len(y))
        _predict(values, indptr, indices, data, stored, eta, first, stop)
        for i in range(first, stop):
            own, wanted = load(eta, i), load(y, i)
            if len(noise):
                own += load(coef, width) * load(noise, i)
                store(eta, i, own)
            if clip:
                miss = least(most(own - wanted, -clip), clip)
            else:
                sign = 1 - 2 * wanted
                miss = sign / (1 + exp(0 - least(most(sign * own, -40), 40)))
            miss = if_less(wanted, np.inf, miss, 0)
            store(residual, i, miss)
            if len(noise):
                along += miss * load(noise, i)
        _score(values, indptr, indices, data, residual, sums, first, stop)
        if stop % _ROWS_PER_SUM == 0 or stop == len(y):
            for j in range(width):
                own = load(sums, place[j]) * scale[j]
                for f in range(loadings.shape[1]):
                    own -= load(sums, f) * loadings[j, f]
                store(out, j, own)
            if len(noise):
                store(out, width, along)
            for j in range(len(out)):
                for lane in range(out.shape[1]):
                    total[j, lane] += out[j, lane]
            for j in range(width):
                store(sums, place[j], spread(0))
            along = spread(0)
    for j in range(len(out)):
        for lane in range(out.shape[1]):
            out[j, lane] = total[j, lane]


@kernel
def curvatures(residual: np.ndarray, by_row: np.ndarray, largest: np.ndarray, by_lane: np.ndarray) -> None:
    """From logistic residuals: the curvature summed by row and by lane, and each row's largest residual."""
    for i in range(len(residual)):
        total = top = np.float32(0)
        for lane in range(16):
            miss = abs(residual[i, lane])
            weight = miss - miss * miss
            total, top = total + weight, max(top, miss)
            by_lane[lane] += weight
        by_row[i], largest[i] = total, top


@kernel
def standardise(
    indices: np.ndarray, data: np.ndarray, centre: np.ndarray, scale: np.ndarray, out: np.ndarray
) -> None:
    for k in range(len(out)):
        out[k] = (data[k] - centre[indices[k]]) * scale[indices[k]]


@kernel
def select(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    place: np.ndarray,
    rows: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_data: np.ndarray,
) -> None:
    """Copy some rows of the columns whose ``place`` is not negative. The outputs need one spare slot."""
    filled = np.uint64(0)
    for position in range(len(rows)):
        for k in range(indptr[rows[position]], indptr[rows[position] + 1]):
            target = place[indices[k]]
            new_indices[filled], new_data[filled] = target, data[k]
            filled += np.uint64(target >= 0)
        new_indptr[position + 1] = filled


@kernel
def weighted_rows(
    values: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    place: np.ndarray,
    scale: np.ndarray,
    loadings: np.ndarray,
    position: np.ndarray,
    rows: np.ndarray,
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Some rows, dense and times their factors. ``position`` inverts ``place``, and is past the end where unused."""
    width, n_dense = len(place), values.shape[1]
    stored, by_fixed = np.zeros(width + 1, np.float32), np.ascontiguousarray(loadings.T)
    rest = position[n_dense:]
    for at in range(len(rows)):
        i, target = rows[at], out[at]
        for j in range(n_dense):
            stored[position[j]] = values[i, j]
        if len(data):
            for k in range(indptr[i], indptr[i + 1]):
                stored[rest[indices[k]]] = data[k]
        for j in range(width):
            target[j], stored[j] = stored[j] * scale[j] * factors[at], 0
        for f in range(len(by_fixed)):
            factor = values[i, f] * factors[at]
            for j in range(width):
                target[j] -= factor * by_fixed[f, j]
