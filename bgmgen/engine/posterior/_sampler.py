"""Sample which features matter, in several chains.

The chains start from a lasso fit. Their warm-up has several rounds, and after each the quadratic model that proposes
their moves is rebuilt round where they have been.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Runner
from ..design import DENSE_VALUES, Design
from ..solver import Lasso, Problem, Stream
from ._chain import Chain, Model
from ._worlds import CANDIDATES, strongest

_CHAINS = 4
_WARM_UP = (20, 40, 60)
_RUN_LONGER = 0.75  # Chains that disagree by more than this run as long again,
_EXTENSIONS = 3  # up to this many times.
_START_Z = 2.0  # The first lasso keeps the features whose z-score exceeds about this.
_NEIGHBOURS, _LEAST_CORRELATION = 50, 0.5


@dataclass(frozen=True)
class Posterior:
    features: np.ndarray
    """The candidates. No other feature had an effect in any draw."""
    included: np.ndarray
    """Chains by draws by candidates: which have an effect."""
    coef: np.ndarray
    """Each candidate's posterior mean."""
    disagreement: float
    """The most by which two chains differ in the probability of a feature."""


def sample_posterior(problem: Problem, n_sweeps: int, runner: Runner) -> Posterior:
    """``n_sweeps`` draws from each chain, or more if they disagree."""
    design, k = problem.design, problem.design.n_fixed
    fit = _first_fit(problem, runner)
    problem = replace(problem, y=fit.family.pseudo_response(problem.y, fit.eta[0]))
    features = strongest(fit, max(CANDIDATES, int(np.count_nonzero(fit.coef[0]))))
    centre = fit.coef[0].copy()
    chains = [Chain(centre, problem.stream(Stream.CHAINS, number)) for number in range(_CHAINS)]

    def run(model: Model, length: int, counted: bool = True) -> np.ndarray:
        share = counted * length / (sum(_WARM_UP) + n_sweeps) / _CHAINS
        return np.array(runner.map(lambda chain: chain.run(model, length, runner, share), chains))

    model = Model(problem, features, centre, fit.eta, int(np.count_nonzero(centre)), None, runner)
    for turn, length in enumerate(_WARM_UP):
        recent = run(model, length)[:, length // 2 :]
        states = np.array([chain.coef for chain in chains])
        centre = states.mean(axis=0)
        change = recent.mean(axis=(0, 1)) - centre[k + features]
        centre[k + features] += change
        centre[:k] -= model.expansion.on_fixed @ change
        if turn == 1 and len(features) < design.width - k:
            likely = features[(recent != 0).mean(axis=(0, 1)) >= 0.1]
            features = np.union1d(features, _neighbours(design, likely, runner))
        model = Model(
            problem,
            features,
            centre,
            model.predict(states),
            int(np.count_nonzero(states)) // _CHAINS,
            model,
            runner,
        )
    draws = run(model, n_sweeps)
    for _ in range(_EXTENSIONS):
        if _disagreement(draws != 0) > _RUN_LONGER:
            draws = np.concatenate([draws, run(model, n_sweeps, counted=False)], axis=1)
    return Posterior(features, draws != 0, draws.mean(axis=(0, 1), dtype=float), _disagreement(draws != 0))


def _disagreement(included: np.ndarray) -> float:
    return float(np.ptp(included.mean(axis=1), axis=0).max())


def _first_fit(problem: Problem, runner: Runner) -> Lasso:
    """The lasso at a penalty in proportion to its own residuals (the scaled lasso). It needs no cross-validation."""
    fit, n = Lasso(problem.design, problem.y, problem.family), problem.design.n
    top = fit.fit_fixed()
    while fit.penalty > 1e-4 * top and len(fit.support) < n / 2:
        runner.advance()
        wanted = _START_Z * np.linalg.norm(fit.residuals()) / n
        if fit.penalty < 1.1 * wanted:
            break
        fit.solve(max(float(wanted), 0.6 * fit.penalty), 1e-2)
    return fit.robust() if top > 1e-12 else fit


def _neighbours(design: Design, likely: np.ndarray, runner: Runner) -> np.ndarray:
    """The features that could stand in for the likely ones, so that a true near-copy is never left out."""
    found = [likely]
    step = int(np.clip(DENSE_VALUES // max(design.n, design.width), 5, 64))
    for first in range(0, len(likely), step):
        runner.advance()
        size = np.abs(design.score(design.dense(design.n_fixed + likely[first : first + step]))) / design.n
        size = size[:, design.n_fixed :]
        bound = np.partition(size, -_NEIGHBOURS, axis=1)[:, -_NEIGHBOURS, None]
        found.append(np.nonzero(size >= np.maximum(bound, _LEAST_CORRELATION))[1])
    return np.concatenate(found)
