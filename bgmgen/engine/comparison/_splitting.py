"""Data splitting (DS) and multiple data splitting (MDS), after Dai, Lin, Xing and Liu (2022, 2023).

Linear: the lasso on one half gives b1, least squares on its support on the other half gives b2, and the statistic
is ``sign(b1 b2) (|b1| + |b2|)``. Otherwise it is the product of the two halves' normalised debiased lasso estimates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Runner, require_memory
from ..design import Design
from ..solver import Choice, Lasso, Problem, Selection, Stream, assign_folds
from ._debias import debias
from ._symmetry import cut, symmetric_qvalues

_TOL = 1e-3
_TUNED_SPLITS = 3
_LEVELS = np.concatenate([np.arange(1, 100), np.arange(100, 1000, 10)]) / 1000
_ANCHOR = 99  # The place of 0.1 among the levels.

Halves = list[np.ndarray]


@dataclass(frozen=True)
class _Mirrored:
    statistics: np.ndarray
    """Splits by features."""
    coef: np.ndarray
    penalty: float
    cv_score: float
    converged: bool


def data_splitting(problem: Problem, runner: Runner, *, fdr: float, n_splits: int, offset: int) -> Selection:
    """One split is DS. More are combined by their inclusion rates, which is MDS."""
    design = problem.design
    require_memory(
        n_splits * 64 * (design.n + design.width), f"Keeping {n_splits:,} splits", "Lower n_splits."
    )
    splits = [
        assign_folds(problem.y, problem.family, problem.samples, problem.stream(Stream.SPLITS, number), 2)
        for number in range(n_splits)
    ]
    found = (_by_least_squares if problem.family.quadratic else _by_debiasing)(problem, splits, runner)
    selection = (
        cut(found.statistics[0], fdr, offset, coef=found.coef)
        if n_splits == 1
        else combine(
            np.array([symmetric_qvalues(each, offset) for each in found.statistics]), fdr, found.coef
        )
    )
    return replace(
        selection,
        coef=found.coef * problem.unit,
        penalty=found.penalty * abs(problem.unit),
        cv_score=found.cv_score,
        converged=found.converged,
    )


def _by_least_squares(problem: Problem, splits: list[Halves], runner: Runner) -> _Mirrored:
    """The penalty is cross-validated within the first few lasso halves, and shared by all splits."""
    tuned = splits[:_TUNED_SPLITS]
    tuning = 0.9 * len(tuned) / (len(tuned) + len(splits) / 10)
    # The smaller half gets the lasso, so that the other has rows enough for its support.
    choices = [_tune(_half(problem, min(halves, key=len)), runner, tuning / len(tuned)) for halves in tuned]
    penalty = float(np.exp(np.mean([np.log(choice.least_error) for choice in choices])))

    def task(halves: Halves) -> tuple[np.ndarray, np.ndarray, bool]:
        smaller, larger = sorted(halves, key=len)
        fit = _lasso(problem, smaller, penalty)
        support = fit.support
        refit = np.zeros(problem.design.width)
        refit[support] = _least_squares(problem.design.take(support).subset(larger), problem.y[larger])
        runner.advance((1 - tuning) / len(splits))
        return fit.coef[0, problem.design.n_fixed :], refit[problem.design.n_fixed :], fit.converged

    first, second, converged = map(np.array, zip(*runner.map(task, splits), strict=True))
    return _Mirrored(
        np.sign(first * second) * (np.abs(first) + np.abs(second)),
        (first + second).mean(axis=0) / 2,
        penalty,
        float(np.mean([choice.score for choice in choices])),
        bool(converged.all()) and all(choice.converged for choice in choices),
    )


def _tune(half: Problem, runner: Runner, share: float) -> Choice:
    """With fewer rows than columns the path ends at 1% of its top, as glmnet's does for the authors.

    Below that the support nearly fills the rows, and least squares on the other half is all noise.
    """
    base, choice = half.tune(1, runner, share)
    floor = 0.01 * base.penalty if half.design.n < half.design.width else 0.0
    return replace(choice, least_error=max(choice.least_error, floor))


def _least_squares(design: Design, y: np.ndarray) -> np.ndarray:
    """The coefficients, with 0 for those that these rows do not determine."""
    values, vectors = np.linalg.eigh(design.gram())
    kept = values > 1e-10 * values[-1]
    coef = vectors[:, kept] @ (design.score(y[None])[0] @ vectors[:, kept] / values[kept])
    return np.where((vectors[:, ~kept] ** 2).sum(axis=1) < 1e-8, coef, 0.0)


def _by_debiasing(problem: Problem, splits: list[Halves], runner: Runner) -> _Mirrored:
    """As in the authors' code, the halves' penalty is that of all rows over the root of two."""
    design, halves = problem.design, [rows for pair in splits for rows in pair]
    fitting = 0.9 * len(splits) / (len(splits) + 20)
    whole, choice = problem.tune(1, runner, 0.7 * (1 - fitting))
    penalty = choice.least_error / np.sqrt(2)
    whole.walk_to(choice.least_error, _TOL)
    coef = np.empty((len(halves), design.width))
    residual, curvature = np.zeros((2, len(halves), design.n))

    def task(number: int) -> bool:
        rows = halves[number]
        fit = _lasso(problem, rows, penalty, whole.coef[0])
        if not fit.converged:  # On separable classes, the fit to all rows can be a poor start.
            fit = _lasso(problem, rows, penalty)
        coef[number] = fit.coef[0]
        residual[number, rows] = fit.residuals()[0]
        curvature[number, rows] = fit.family.curvature(fit.y[0], fit.eta[0])
        runner.advance(fitting / len(halves))
        return fit.converged

    converged = all(runner.map(task, range(len(halves)))) and whole.converged and choice.converged
    weights = problem.family.curvature(problem.y, whole.eta[0])
    found = debias(design, weights, coef, residual, curvature, runner, 0.3 * (1 - fitting))
    statistics = found.scores[::2] * found.scores[1::2]
    return _Mirrored(statistics, found.coef, penalty, choice.score, converged and found.converged)


def _lasso(problem: Problem, rows: np.ndarray, penalty: float, start: np.ndarray | None = None) -> Lasso:
    fit = Lasso(problem.design.subset(rows), problem.y[rows], problem.family, start=start)
    (fit.walk_to if start is None else fit.solve)(penalty, _TOL)
    return fit


def _half(problem: Problem, rows: np.ndarray) -> Problem:
    samples = None if problem.samples is None else np.unique(problem.samples[rows], return_inverse=True)[1]
    return replace(problem, design=problem.design.subset(rows), y=problem.y[rows], samples=samples)


def combine(qvalues: np.ndarray, fdr: float, coef: np.ndarray) -> Selection:
    """MDS, from each split's q-values.

    The published lists are not nested: a higher level lengthens each split's list, but also discards more of the
    inclusion rates. So the list at 0.1 is the published one, a higher level adds what any level from 0.1 up to it
    selects, and a lower level keeps what every level from it up to 0.1 selects.
    """
    chosen = np.array([rates > bound for rates, bound in (inclusion(qvalues, level) for level in _LEVELS)])
    chosen[_ANCHOR:] = np.logical_or.accumulate(chosen[_ANCHOR:])
    chosen[_ANCHOR::-1] = np.logical_and.accumulate(chosen[_ANCHOR::-1])
    qvalue = np.where(chosen[-1], _LEVELS[chosen.argmax(axis=0)], 1.0)
    rates, bound = inclusion(qvalues, fdr)
    threshold = bound if (qvalue <= fdr).any() else np.nan
    return Selection(qvalue, coef, rates, (qvalues <= fdr).mean(axis=0), threshold)


def inclusion(qvalues: np.ndarray, level: float) -> tuple[np.ndarray, float]:
    """The inclusion rates at a level, and the greatest rate that is discarded.

    Equal rates are discarded only if all of them fit within the level. Strong features are in every list and so
    tie, and the published formula would then discard them all.
    """
    selected = qvalues <= level
    # Rounding keeps rates that are equal from differing in their last digit.
    rates = np.round((1 / np.maximum(selected.sum(axis=1), 1)) @ selected / len(selected), 12)
    values, counts = np.unique(np.append(0.0, rates), return_counts=True)
    return rates, float(values[np.cumsum(values * counts) <= level + 1e-9][-1])
