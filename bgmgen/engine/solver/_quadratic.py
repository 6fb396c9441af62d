"""Kernels for the lasso on a quadratic model.

Objective, for a Hessian H, a gradient g at the point a, and a penalty per column::

    g'(b - a) + (b - a)' H (b - a) / 2 + sum(penalty * |b|)

Coordinate descent finds the active set. Where it is slow, as on correlated columns, a Newton step on the
active set finishes the job. H may be larger than the problem: only its leading block is read.
"""

from __future__ import annotations

import numpy as np

from ..compiling import kernel


@kernel
def _violation(gradient: float, coef: float, penalty: float) -> float:
    """How far one coordinate is from its optimality condition."""
    if coef > 0:
        return abs(gradient + penalty)
    if coef < 0:
        return abs(gradient - penalty)
    return max(abs(gradient) - penalty, 0.0)


@kernel
def _worst(gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray) -> float:
    worst = 0.0
    for j in range(len(coef)):
        value = _violation(gradient[j], coef[j], penalty[j])
        if not value <= worst:
            worst = value if value == value else np.inf
    return worst


@kernel
def _add_row(target: np.ndarray, factor: float, matrix: np.ndarray, row: int) -> None:
    for k in range(len(target)):
        target[k] += factor * matrix[row, k]


@kernel
def _sweep(hessian: np.ndarray, gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray) -> None:
    for j in range(len(coef)):
        if hessian[j, j] > 1e-14:
            partial = hessian[j, j] * coef[j] - gradient[j]
            new = np.copysign(max(abs(partial) - penalty[j], 0.0), partial) / hessian[j, j]
            if new != coef[j]:
                _add_row(gradient, new - coef[j], hessian, j)
                coef[j] = new


@kernel
def _solve_face(hessian: np.ndarray, face: np.ndarray, step: np.ndarray) -> None:
    """Overwrite ``step`` with ``H[face, face]^-1 step``, by Cholesky. A small ridge covers dependent columns."""
    size = len(face)
    lower = np.empty((size, size))
    inverse = np.empty(size)
    for i in range(size):
        row = lower[i]
        for j in range(i + 1):
            total = hessian[face[i], face[j]]
            for k in range(j):
                total -= row[k] * lower[j, k]
            if j < i:
                row[j] = total * inverse[j]
            else:
                inverse[i] = 1.0 / np.sqrt(max(total, 0.0) + 1e-10 * hessian[face[i], face[i]] + 1e-14)
        total = step[i]
        for k in range(i):
            total -= row[k] * step[k]
        step[i] = total * inverse[i]
    for i in range(size - 1, -1, -1):
        step[i] *= inverse[i]
        _add_row(step[:i], -step[i], lower, i)


@kernel
def _newton(hessian: np.ndarray, gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray) -> None:
    """Move towards the minimum for the present signs, as far as that lowers the objective."""
    face = np.empty(len(coef), np.uint32)
    step = np.empty(len(coef))
    size = 0
    for j in range(len(coef)):
        if coef[j] != 0:
            face[size], step[size] = j, -gradient[j] - np.copysign(penalty[j], coef[j])
            size += 1
    _solve_face(hessian, face[:size], step[:size])
    first_zero = 1.0
    for i in range(size):
        if penalty[face[i]] > 0 and coef[face[i]] * step[i] < 0:
            first_zero = min(first_zero, -coef[face[i]] / step[i])
    # Try the whole step with crossing coefficients held at zero, then shorter ones, down to the first crossing.
    for length in (1.0, max(0.3, first_zero), first_zero):
        moved, trial = gradient.copy(), coef.copy()
        for i in range(size):
            j = face[i]
            trial[j] += length * step[i]
            if penalty[j] > 0 and trial[j] * coef[j] <= 1e-12 * coef[j] ** 2:
                trial[j] = 0.0
            _add_row(moved, trial[j] - coef[j], hessian, j)
        change = 0.0
        for j in range(len(coef)):
            change += 0.5 * (gradient[j] + moved[j]) * (trial[j] - coef[j])
            change += penalty[j] * (abs(trial[j]) - abs(coef[j]))
        if change <= 0:
            for j in range(len(coef)):
                gradient[j], coef[j] = moved[j], trial[j]
            return


@kernel
def _solve(
    hessian: np.ndarray, gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray, tol: float
) -> None:
    """Minimise in place, on a compact copy of the coordinates that are active or nearly so."""
    members = np.empty(len(coef), np.uint32)
    for _ in range(30):
        if _worst(gradient, coef, penalty) <= tol:
            return
        size = 0
        for j in range(len(coef)):
            if coef[j] != 0 or abs(gradient[j]) >= 0.95 * penalty[j]:
                members[size] = j
                size += 1
        block = np.empty((size, size))
        local_gradient, point, penalties = np.empty(size), np.empty(size), np.empty(size)
        for i in range(size):
            j = members[i]
            local_gradient[i], point[i], penalties[i] = gradient[j], coef[j], penalty[j]
            for k in range(size):
                block[i, k] = hessian[j, members[k]]
        interval = 6 + size // 5  # About as many sweeps as one Newton step costs.
        for sweep in range(1, 20 * interval):
            _sweep(block, local_gradient, point, penalties)
            if sweep % interval == 0:
                _newton(block, local_gradient, point, penalties)
            if _worst(local_gradient, point, penalties) <= 0.9 * tol:
                break
        for i in range(size):
            j = members[i]
            if point[i] != coef[j]:
                _add_row(gradient, point[i] - coef[j], hessian, j)
                coef[j] = point[i]


@kernel
def solve_batch(
    hessians: np.ndarray,
    which: np.ndarray,
    gradient: np.ndarray,
    coef: np.ndarray,
    start: np.ndarray,
    penalty: np.ndarray,
    tol: np.ndarray,
) -> None:
    """Minimise each problem f on ``hessians[which[f]]``, from ``start``. Updates ``gradient`` and ``coef``."""
    for f in range(len(coef)):
        for j in range(coef.shape[1]):
            if start[f, j] != coef[f, j]:
                _add_row(gradient[f], start[f, j] - coef[f, j], hessians[which[f]], j)
                coef[f, j] = start[f, j]
        _solve(hessians[which[f]], gradient[f], coef[f], penalty[f], tol[f])


@kernel
def violations(gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Each problem's largest departure from the optimality conditions."""
    out = np.empty(len(coef))
    for f in range(len(coef)):
        out[f] = _worst(gradient[f], coef[f], penalty[f])
    return out


@kernel
def learn_curvature(
    hessians: np.ndarray, which: np.ndarray, step: np.ndarray, expected: np.ndarray, observed: np.ndarray
) -> None:
    """The BFGS update: make each Hessian predict the change of gradient that its step really caused."""
    for f in range(len(step)):
        along_expected = along_observed = 0.0
        for j in range(step.shape[1]):
            along_expected += step[f, j] * expected[f, j]
            along_observed += step[f, j] * observed[f, j]
        if along_expected > 0 and along_observed > 1e-3 * along_expected:
            hessian = hessians[which[f]]
            for j in range(step.shape[1]):
                up, down = observed[f, j] / along_observed, expected[f, j] / along_expected
                for k in range(step.shape[1]):
                    hessian[j, k] += up * observed[f, k] - down * expected[f, k]


@kernel
def append_rows(hessian: np.ndarray, rows: np.ndarray) -> None:
    """Write the last rows of a symmetric matrix's leading block, and the columns that mirror them."""
    count, width = rows.shape
    known = width - count
    for i in range(count):
        for j in range(width):
            hessian[known + i, j] = rows[i, j]
    for j in range(known):
        for i in range(count):
            hessian[j, known + i] = rows[i, j]
