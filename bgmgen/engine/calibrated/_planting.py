"""Problems with a known truth, made from a user's own, for the audit.

Independent rows get a new response from a world. With samples, the variation between them has to carry over,
so the features that were found are kept, and all else changes sign sample by sample (a wild
cluster bootstrap): in the residuals of a numeric response, and in the features if the response is a label or a
censored time, which a sample keeps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._utils import Runner
from ..design import DEPENDENT, ShiftedDesign, with_fixed
from ..posterior import Worlds, draw_worlds
from ..solver import Problem, Stream
from ._rule import calibrate, robust_fit
from ._samples import free_response, group_sums, units_of

# At this level the false finds roughly make up for the true effects that are missed.
_FOUND_AT = 0.2


@dataclass(frozen=True)
class SamplePlanting:
    true: np.ndarray
    deviations: np.ndarray
    """What changes sign: residuals by row, or each unit's mean departure in every column."""


def plan_planting(
    problem: Problem, found: np.ndarray, n_runs: int, runner: Runner
) -> Worlds | SamplePlanting:
    """Estimate what to plant. ``found`` marks the features that the audited analysis selected."""
    fit, choice = robust_fit(problem, 3, runner, 0.5)
    if problem.samples is None:
        worlds = draw_worlds(fit, n_runs, problem.stream(Stream.AUDIT_WORLDS), runner)
        runner.advance(0.5)
        return worlds
    true = found | (calibrate(problem, fit, choice, runner, _FOUND_AT).qvalue <= _FOUND_AT)
    design, k = problem.design, problem.design.n_fixed
    if not (problem.family.labels or problem.family.censored):
        part = design.take(with_fixed(design, np.flatnonzero(true)))
        coef = linalg.lstsq(part.gram(), part.score(problem.y[None])[0], cond=DEPENDENT)[0]
        return SamplePlanting(true, problem.y - part.predict(coef[None])[0])

    units, basis = units_of(problem), np.vstack([design.dense(np.arange(k)), free_response(problem)])
    loadings = design.score(basis) / design.n
    loadings[k, k:] = _implied_links(problem, true, loadings[k, k:], basis)
    explained = np.array([np.bincount(units, row) for row in basis]).T @ loadings
    deviations = (group_sums(design, units) - explained) / np.bincount(units)[:, None]
    deviations[:, :k] = 0.0
    return SamplePlanting(true, deviations)


def _implied_links(problem: Problem, true: np.ndarray, links: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Planted features keep their link with the response; the others get what their correlation with those implies.

    Correlations are taken within samples where these have rows enough, and shrunk by the share that is noise.
    """
    if true.all() or not true.any():
        return links * true
    design, units = problem.design, units_of(problem)
    free = design.dense(design.n_fixed + np.flatnonzero(true))
    free -= (free @ basis.T / design.n) @ basis
    if design.n - units.max() - 1 > 2 * len(free):
        free -= (np.array([np.bincount(units, row) for row in free]) / np.bincount(units))[:, units]
    combined = links[true] @ linalg.pinvh(free @ free.T) @ free
    implied = design.score(combined[None])[0, design.n_fixed :]
    signal_share = max(1 - (combined @ combined) / max((implied[~true] ** 2).mean(), 1e-300), 0.0)
    return np.where(true, links, signal_share * implied)


def plant(problem: Problem, planting: Worlds | SamplePlanting, run: int) -> tuple[Problem, np.ndarray]:
    """A problem like the user's, with a seed of its own, and which of its features truly matter."""
    rng = problem.stream(Stream.AUDIT_RUNS, run)
    seed = int(rng.integers(2**63))
    if isinstance(planting, Worlds):
        y, _ = planting.responses(problem, np.array([run]), rng)
        return problem.with_response(y[0], seed), planting.true[run]
    assert problem.samples is not None
    flipped = rng.random(problem.samples.max() + 1)[problem.samples] < 0.5
    if not (problem.family.labels or problem.family.censored):
        return problem.with_response(problem.y - 2 * flipped * planting.deviations, seed), planting.true
    units = units_of(problem)
    share = np.bincount(units) / len(units)
    shifts = -2 * (np.bincount(units, flipped) > 0)[:, None] * planting.deviations
    shifts -= share @ shifts
    variance = (
        1 + 2 * (shifts * group_sums(problem.design, units)).sum(axis=0) / len(units) + share @ shifts**2
    )
    design = ShiftedDesign(problem.design, units, shifts, 1 / np.sqrt(np.maximum(variance, 1e-12)))
    return replace(problem, design=design.take(np.arange(design.width)), seed=seed), planting.true
