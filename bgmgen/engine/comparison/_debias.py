"""The debiased lasso of a generalised linear model, for many fits that each use some of a design's rows.

With z what a lasso of feature x on the others leaves of it, w the rows' curvatures and r the residuals, the
estimate is ``b + z'r / z'Wx``, and its standard error is ``sqrt(z'Wz) / z'Wx``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._utils import Runner, require_memory
from ..design import Design
from ..solver import EXCLUDED, solve_batch, violations

_BLOCK = 64
_TOL = 1e-2


@dataclass(frozen=True)
class Debiased:
    scores: np.ndarray
    """Each estimate over its standard error: fits by features."""
    coef: np.ndarray
    """The estimates, pooled over the fits."""
    converged: bool


def debias(
    design: Design,
    weights: np.ndarray,
    coef: np.ndarray,
    residual: np.ndarray,
    curvature: np.ndarray,
    runner: Runner,
    share: float,
) -> Debiased:
    """``coef``, ``residual`` and ``curvature`` have a row per fit, the last two with 0 for rows left out.

    The regressions of each feature on the others are fitted once, on all rows with these ``weights``.
    """
    require_memory(24 * design.width**2, "Debiasing every feature", "Test fewer features.")
    p = design.width - design.n_fixed
    hessian = design.gram(weights / weights.sum())
    level = np.sqrt(np.log(max(p, 2)) / design.n)

    def task(first: int) -> Debiased:
        columns = np.arange(first, min(first + _BLOCK, design.width))
        others, converged = nodewise(hessian, design.n_fixed, columns, level)
        values = design.dense(columns)
        z = values - design.predict(others)
        information = curvature @ (z * values).T
        total = coef[:, columns] * information + residual @ z.T
        spread = np.sqrt(np.maximum(curvature @ (z**2).T, 1e-24))
        runner.advance(share * len(columns) / p)
        return Debiased(total / spread, total.sum(axis=0) / information.sum(axis=0), converged)

    parts = runner.map(task, range(design.n_fixed, design.width, _BLOCK))
    return Debiased(
        np.hstack([part.scores for part in parts]),
        np.concatenate([part.coef for part in parts]),
        all(part.converged for part in parts),
    )


def nodewise(hessian: np.ndarray, n_fixed: int, columns: np.ndarray, level: float) -> tuple[np.ndarray, bool]:
    """The lasso of each of some columns on all others, with the penalty ``level`` on the scale of correlations."""
    scale = np.sqrt(np.diag(hessian))
    penalties = level * np.outer(scale[columns], scale)
    penalties[:, :n_fixed] = 0.0
    penalties[np.arange(len(columns)), columns] = EXCLUDED
    coef, gradient = np.zeros_like(penalties), -hessian[columns]
    limit = _TOL * level * scale[columns] * scale.min()
    solve_batch(
        hessian[None], np.zeros(len(columns), np.int64), gradient, coef, coef.copy(), penalties, limit
    )
    return coef, bool((violations(gradient, coef, penalties) <= limit).all())
