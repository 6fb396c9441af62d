"""From a selection to effects in the features' own units, and to the model that predicts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._utils import Runner
from ...engine.design import Columns
from ...engine.refit import Refit, refit, stand_ins
from ...engine.solver import Problem, Selection

_MOST_EXPLAINING = 200


@dataclass(frozen=True)
class Model:
    """eta = baseline + sum(weight * (x - mean)), over the matrix's columns and the covariates'."""

    effect: np.ndarray
    """By column: per unit, and NaN if it is not selected."""
    weight: np.ndarray
    """By column. Identical columns share their effect, and only a signal's lead has any."""
    baseline: float
    covariate_weight: np.ndarray
    covariate_mean: np.ndarray
    residual: np.ndarray
    """By row: what the fit leaves unexplained."""


def fit_model(
    problem: Problem,
    y: np.ndarray,
    covariates: np.ndarray,
    columns: Columns,
    selection: Selection,
    fdr: float,
    runner: Runner,
) -> Model:
    """Refit ``y``, as the user gave it, on the selected features and the covariates."""
    design, family, k = problem.design, problem.family, problem.design.n_fixed
    sets = [each.members for each in selection.signals or () if each.qvalue <= fdr]
    chosen = np.array([each[0] for each in sets]) if sets else np.flatnonzero(selection.qvalue <= fdr)
    fit = refit(design, y, family, chosen, runner)
    coef = np.full(design.width - k, np.nan)
    coef[chosen] = fit.coef[k:]
    copies = np.bincount(columns.feature + 1, minlength=len(coef) + 1)[1:]
    weight = np.nan_to_num(columns.spread(coef / copies, signed=True) / columns.sd)
    if any(len(each) > 1 for each in sets):
        coef[np.concatenate(sets)] = stand_ins(design, y, family, sets, fit, runner)
    effect = columns.spread(coef, signed=True) / columns.sd
    residual = -family.gradient(y, fit.eta)
    baseline = 0.0 if family.censored else fit.coef[0]  # A hazard is relative to that of the mean row.
    return Model(effect, weight, baseline, *_covariate_terms(problem, fit, covariates), residual)


def _covariate_terms(problem: Problem, fit: Refit, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fixed columns are a basis of the covariates. This turns their part of the fit back into the user's."""
    k, mean, sd = problem.design.n_fixed, covariates.mean(axis=0), covariates.std(axis=0)
    if k == 1:
        return np.zeros(len(mean)), mean
    explained = fit.coef[1:k] @ problem.design.dense(np.arange(1, k))
    sd = np.where(sd > 1e-14 * np.abs(mean), sd, np.inf)
    return np.linalg.lstsq((covariates - mean) / sd, explained, rcond=1e-7)[0] / sd, mean


def full_residual(problem: Problem, y: np.ndarray, selection: Selection, runner: Runner) -> np.ndarray:
    """The residual of a refit on the strongest features, selected or not, so that it holds little of their effects."""
    size = min(np.count_nonzero(selection.coef), len(y) // 10, _MOST_EXPLAINING)
    strongest = np.sort(np.argsort(-np.abs(selection.coef), kind="stable")[:size])
    return -problem.family.gradient(y, refit(problem.design, y, problem.family, strongest, runner).eta)
