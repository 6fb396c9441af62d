"""The calibrated rule, bgmgen's extension: rank by the lasso, and set the cut by simulation on the same design.

A feature's statistic is ``(|x'r| + n w |b|) / ||r||``, with r the residual, b its coefficient and w the mean
curvature of the loss. Off the support this is a z-score, and on it, it grows with the coefficient. The same fit
is run in simulated worlds, whose null features show how often a statistic that large arises by chance.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._utils import Runner
from ..design import WIDTH, Design
from ..lanes import LANES, Bundle, table
from ..posterior import Worlds, draw_worlds
from ..solver import Choice, Lasso, Problem, Selection, Stream, solve_apart
from ._samples import sample_pvalues

N_WORLDS = 80
_LEAST_NULLS = 5
_TOL = 2e-2
# The worlds are fitted to the same noise that they judge, which flatters the estimate a little.
MARGIN = 1.1


def calibrated_rule(problem: Problem, runner: Runner, *, fdr: float, cv_repeats: int) -> Selection:
    fit, choice = robust_fit(problem, cv_repeats, runner, 0.5)
    return calibrate(problem, fit, choice, runner, fdr)


def robust_fit(problem: Problem, cv_repeats: int, runner: Runner, share: float) -> tuple[Lasso, Choice]:
    """The lasso at the penalty of least error. It is then refitted with the family's robust loss, if it has one."""
    fit, choice = problem.tune(cv_repeats, runner, share)
    choice.settle(fit, choice.least_error, 1e-4)
    return fit.robust(), choice


def calibrate(problem: Problem, fit: Lasso, choice: Choice, runner: Runner, fdr: float) -> Selection:
    """Turn a fit's statistics into q-values."""
    observed = statistics(fit)[0]
    worlds = draw_worlds(fit, N_WORLDS, problem.stream(Stream.WORLDS), runner)
    n_null = max(len(observed) - int((worlds.true.mean(axis=0) > 0.9).sum()), 1)
    # Where nearly every feature matters, the worlds would hold no null statistics to compare with.
    worlds = worlds.with_nulls(min(n_null, _LEAST_NULLS), problem.design.n_fixed)
    runner.advance(0.1)
    simulated, converged = _simulate(problem, fit, worlds, runner)
    # The kinds of simulated noise are judged apart, and the worst counts.
    kinds = [slice(kind, None, problem.family.noise_kinds) for kind in range(problem.family.noise_kinds)]
    chance = np.max([_tail(simulated[kind][~worlds.true[kind]], observed) for kind in kinds], axis=0)
    if problem.samples is not None:
        chance, n_null = np.maximum(chance, sample_pvalues(problem, fit)), len(observed)
    qvalue = step_up(chance, MARGIN * n_null)
    chosen = observed[qvalue <= fdr]
    return Selection(
        qvalue=qvalue,
        coef=fit.coef[0, problem.design.n_fixed :] * problem.unit,
        statistic=observed,
        frequency=np.full(len(observed), np.nan),
        threshold=chosen.min() if len(chosen) and problem.samples is None else np.nan,
        penalty=fit.penalty * abs(problem.unit),
        cv_score=choice.score,
        converged=converged and fit.converged and choice.converged,
    )


def statistics(fit: Lasso) -> np.ndarray:
    """Problems by features."""
    curvature = fit.family.curvature(fit.y, fit.eta).mean(axis=1)
    return _statistics(fit.design, fit.gradient, fit.coef, curvature, np.linalg.norm(fit.residuals(), axis=1))


def _statistics(
    design: Design, gradient: np.ndarray, coef: np.ndarray, curvature: np.ndarray, length: np.ndarray
) -> np.ndarray:
    scale = np.maximum(length[:, None] / design.n, 1e-300)
    return ((np.abs(gradient) + curvature[:, None] * np.abs(coef)) / scale)[:, design.n_fixed :]


def step_up(pvalue: np.ndarray, n_null: float) -> np.ndarray:
    """Benjamini and Hochberg's q-values, for a given number of null features."""
    order = np.argsort(pvalue, kind="stable")
    estimate = pvalue[order] * n_null / np.arange(1, len(order) + 1)
    qvalue = np.empty(len(order))
    qvalue[order] = np.minimum(np.minimum.accumulate(estimate[::-1])[::-1], 1.0)
    return qvalue


def _tail(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The share of null statistics that reach each observed one, counting that one among them."""
    return (len(null) - np.searchsorted(np.sort(null), observed) + 1) / (len(null) + 1)


def _simulate(problem: Problem, fit: Lasso, worlds: Worlds, runner: Runner) -> tuple[np.ndarray, bool]:
    """The statistics in every world, and whether the fits converged."""
    design, family, matrix = problem.design, fit.family, fit.single
    # On the exact route, quadratic problems share one Gram matrix, so large batches pay; others each keep a Hessian.
    batch = LANES if matrix is not None else 20 if family.quadratic else WIDTH

    def run(first: int) -> tuple[np.ndarray, bool]:
        rng = problem.stream(Stream.RESPONSES, first)
        y, start = np.empty((batch, design.n)), np.zeros((batch, design.width))
        for own in np.split(np.arange(batch), range(WIDTH, batch, WIDTH)):
            runner.advance()
            y[own], signal = worlds.responses(problem, first + own, rng)
            # A world's own effects, shrunk as far as the lasso shrank the real ones, are close to its solution.
            spread = signal.std(axis=1, keepdims=True)
            shrinkage = np.minimum(fit.eta.std() / (spread + 1e-300), 1.0)
            start[np.ix_(own, worlds.columns)] = worlds.coef[first + own] * shrinkage
        values, converged = _solve_quickly(fit, y, start, runner), True
        if values is None:
            refit = Lasso(design, y, family, start=start)
            refit.solve(fit.penalty, _TOL)
            values, converged = statistics(refit), refit.converged
        runner.advance(0.4 * batch / N_WORLDS)
        return values, converged

    parts = runner.map(run, range(0, N_WORLDS, batch))
    return np.vstack([values for values, _ in parts]), all(done for _, done in parts)


def _solve_quickly(fit: Lasso, y: np.ndarray, start: np.ndarray, runner: Runner) -> np.ndarray | None:
    """The statistics of the fit's lasso on sixteen other responses, or None if the quick route cannot give them."""
    if fit.single is None or fit.family.clip is None:
        return None
    responses, penalty = table(fit.design.n), table(fit.design.width)
    responses[:], penalty[:] = y.T, fit.penalty * fit.weights[:, None]
    bundle = Bundle(fit.single, fit.family.clip, responses, runner.advance)
    solvers = (
        [bundle.solve]
        if fit.family.quadratic
        else [partial(bundle.solve, hasty=True), partial(solve_apart, bundle)]
    )
    for solve in solvers:
        bundle.coef[:] = start.T
        bundle.evaluate()
        if solve(penalty, _TOL * fit.penalty):
            break
    else:
        return None
    length = np.sqrt(np.einsum("ij,ij->j", bundle.residual, bundle.residual, dtype=float))
    return _statistics(fit.design, bundle.gradient.T, bundle.coef.T, bundle.curvature().mean, length)
