"""Newton steps for sixteen logistic fits that are too unlike to share a Hessian.

Where classes almost separate, each response has its own few rows near the boundary, and its own support. The lanes
then share only the passes over the rows, and each gets a small Hessian of its own at every step.
"""

from __future__ import annotations

import numpy as np

from ..lanes import Bundle
from ._quadratic import solve_batch

_STEPS, _HALVINGS = 50, 12
_RIDGE = 1e-3
# With few, the sampled Hessian misses the flattest directions, and steps overshoot. So slow lanes get more.
_ROWS_PER_COLUMN = 64


def solve_apart(bundle: Bundle, penalty: np.ndarray, limit: float) -> bool:
    """As `Bundle.solve`, for fits that use all rows."""
    for step in range(_STEPS):
        worst = bundle.violations(penalty)
        if not (worst > limit).any():
            return bool((worst <= limit).all())
        start, eta, residual = bundle.coef.copy(), bundle.eta.copy(), bundle.residual.T.copy()
        before = _objective(bundle.y, eta, start, penalty)
        for lane in np.flatnonzero(worst > limit).tolist():
            bundle.check()
            tol, rows = max(0.5 * limit, 0.1 * worst[lane]), _ROWS_PER_COLUMN * 4 ** (step // 12)
            _step(bundle, lane, np.abs(residual[lane]), penalty[:, lane], tol, rows)
        bundle.evaluate()
        whole_step = True
        for _ in range(_HALVINGS):
            risen = _objective(bundle.y, bundle.eta, bundle.coef, penalty) > before * (1 + 1e-5)
            if not risen.any():
                break
            whole_step = False
            for now, old in ((bundle.coef, start), (bundle.eta, eta)):
                now[:, risen] = (now[:, risen] + old[:, risen]) / 2
        if not whole_step:
            bundle.evaluate()
    return False


def _step(bundle: Bundle, lane: int, miss: np.ndarray, penalty: np.ndarray, tol: float, rows: int) -> None:
    """Move one lane to the minimum of its quadratic model, on its support and the columns that most want to enter."""
    gradient, coef = bundle.gradient[:, lane], bundle.coef[:, lane]
    excess = np.where((coef != 0) | (penalty == 0), np.inf, np.abs(gradient) - 0.9 * penalty)
    columns, room = np.flatnonzero(excess > 0), np.count_nonzero(coef) * 3 // 2 + 32
    columns = np.sort(columns[np.argsort(-excess[columns], kind="stable")[:room]])
    # A row far on the wrong side has no curvature, and would ask for an endless step.
    weights = miss * np.maximum(1 - miss, 0.1) / len(miss)
    hessian = bundle.matrix.view(columns).gram(weights, rows).astype(float)
    hessian.flat[:: len(columns) + 1] += _RIDGE * weights.sum()
    slope, point, bound = (values[None, columns].astype(float) for values in (gradient, coef, penalty))
    solve_batch(
        hessian[None], np.zeros(1, np.int64), slope, point, point.copy(), bound, np.array([tol], float)
    )
    coef[columns] = point[0]


def _objective(y: np.ndarray, eta: np.ndarray, coef: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    margin = (1 - 2 * y) * eta
    loss = np.maximum(margin, 0) + np.log1p(np.exp(-np.abs(margin)))
    return loss.mean(axis=0, dtype=float) + np.einsum("ij,ij->j", np.abs(coef), penalty, dtype=float)
