"""Refit a few chosen features without the lasso's shrinkage.

Objective::

    L(y, X beta) + ridge / 2 * |beta without the intercept|²

Least squares needs no ridge. Any other loss gets that of a normal prior with a standard deviation of `_PRIOR_SD`, which
keeps the estimates finite where classes separate, and otherwise moves them by far less than their standard errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._utils import Runner
from .design import Design, shared_gram, with_fixed
from .families import Family
from .solver import beyond_diagonal

_PRIOR_SD = 5.0  # In log odds per standard deviation.
_STEPS = 100


@dataclass(frozen=True)
class Refit:
    coef: np.ndarray
    """Of the fixed columns, then of the chosen features."""
    eta: np.ndarray


def refit(design: Design, y: np.ndarray, family: Family, features: np.ndarray, runner: Runner) -> Refit:
    """Newton's method, with steps halved until they descend."""
    part = design.take(with_fixed(design, features))
    ridge = _ridge(part, family)
    coef, eta = np.zeros(part.width), np.zeros(part.n)
    objective = family.loss(y, eta)
    for _ in range(1 if family.quadratic else _STEPS):
        runner.advance()
        score = -part.score(family.gradient(y, eta)[None])[0] - ridge * coef
        step = linalg.cho_solve(linalg.cho_factor(_hessian(part, y, family, eta, runner)), score)
        change = part.predict(step[None])[0]
        for length in 0.5 ** np.arange(30):
            new = family.loss(y, eta + length * change) + ridge @ (coef + length * step) ** 2 / 2
            if new <= objective:
                break
        coef, eta, objective = coef + length * step, eta + length * change, new
        if step @ score < 1e-8:
            break
    return Refit(coef, eta)


def stand_ins(
    design: Design, y: np.ndarray, family: Family, sets: list[np.ndarray], fit: Refit, runner: Runner
) -> np.ndarray:
    """For each feature of each set in turn, its coefficient if it took the place of the set's first.

    ``fit`` is the refit on those first features. One Newton step is taken from it, which is exact for least squares.
    """
    k, members = design.n_fixed, np.concatenate(sets)
    part = design.take(with_fixed(design, members))
    firsts = k + np.cumsum([0, *map(len, sets[:-1])])
    fitted = np.concatenate([np.arange(k), firsts])
    hessian = _hessian(part, y, family, fit.eta, runner)
    target = (hessian - np.diag(_ridge(part, family)))[:, fitted] @ fit.coef
    target -= part.score(family.gradient(y, fit.eta)[None])[0]
    out = np.empty(len(members))
    for number, (first, own) in enumerate(zip(firsts, sets, strict=True)):
        runner.advance()
        out[first - k] = fit.coef[k + number]
        if len(own) > 1:
            rest, others = np.delete(fitted, k + number), np.arange(first + 1, first + len(own))
            cross = hessian[np.ix_(rest, others)]
            solved = linalg.cho_solve(linalg.cho_factor(hessian[np.ix_(rest, rest)]), cross)
            left = hessian[others, others] - (cross * solved).sum(axis=0)
            out[others - k] = (target[others] - target[rest] @ solved) / left
    return out


def _ridge(part: Design, family: Family) -> np.ndarray:
    """For least squares, only enough to share an effect among features that add up to one another."""
    size = 1e-10 * part.n if family.quadratic else _PRIOR_SD**-2
    return np.where(np.arange(part.width) > 0, size, 0.0)


def _hessian(part: Design, y: np.ndarray, family: Family, eta: np.ndarray, runner: Runner) -> np.ndarray:
    gram = shared_gram(part, None if family.quadratic else family.curvature(y, eta), runner)
    return gram - beyond_diagonal(part, family, y, eta) + np.diag(_ridge(part, family))
