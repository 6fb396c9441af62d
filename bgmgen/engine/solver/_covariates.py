"""What the covariates explain of a response."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..design import DenseDesign, fixed_columns, without_covariates
from ..families import Family
from ._lasso import Lasso
from ._problem import Problem


def unexplained(fixed: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The residual of least squares on the fixed columns, which are orthogonal and of unit variance."""
    return y - (fixed @ y / len(y)) @ fixed


def determines(covariates: np.ndarray, y: np.ndarray, family: Family) -> bool:
    """True if the covariates fit the response exactly, or separate its classes completely."""
    fixed = fixed_columns(len(y), covariates)
    if family.quadratic:
        centred = y - y.mean()
        residual = unexplained(fixed, centred)
        return bool(residual @ residual < 1e-10 * (centred @ centred))
    fit = Lasso(DenseDesign(fixed, len(fixed)), y, family)
    fit.fit_fixed()
    return family.is_separated(y, fit.eta[0])


def adjusted(problem: Problem) -> tuple[Problem, np.ndarray]:
    """The problem without the covariates, and the factors that turn its coefficients into the given features'."""
    k = problem.design.n_fixed
    if k == 1:
        return problem, np.ones(problem.design.width - k)
    free = without_covariates(problem.design)
    y = unexplained(free.fixed, problem.y) if problem.family.quadratic else problem.y
    return replace(problem.with_response(y, problem.seed, free), given=problem.design), free.scale[k:]
