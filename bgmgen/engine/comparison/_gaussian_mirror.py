"""Gaussian mirrors (Xing, Zhao and Liu 2023), for a linear model.

Each feature x in turn is replaced by the pair ``x + c z``, ``x - c z``, with z standard normal and c the ratio of
the residual norms of x and z given the other features. The statistic is ``|b+ + b-| - |b+ - b-|``.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..._utils import Runner, require_memory
from ..design import Design
from ..solver import EXCLUDED, Lasso, Problem, Selection, Stream, solve_batch, violations
from ._symmetry import cut

_BLOCK = 64
_TOL = 1e-4
_ROWS_PER_COLUMN = 2  # From this many rows per column on, the fits are by least squares.


def gaussian_mirror(problem: Problem, runner: Runner, *, fdr: float, offset: int) -> Selection:
    """Mirror by least squares where that is well determined, and otherwise by the lasso."""
    design = problem.design
    if design.n >= _ROWS_PER_COLUMN * design.width:
        require_memory(40 * design.width**2, "Least squares on every feature", "Test fewer features.")
        whole = _Regression(design)
        if whole.rank == design.width:
            coef = whole.inverse @ design.score(problem.y[None])[0]
            residual = problem.y - design.predict(coef[None])[0]
            parts = _by_block(
                problem, runner, 1.0, lambda *block: _least_squares(whole, coef, residual, *block)
            )
            return cut(np.concatenate(parts), fdr, offset, coef=coef[design.n_fixed :] * problem.unit)

    fit, choice = problem.tune(1, runner, 0.4)
    fit.walk_to(choice.least_error, 0.01 * _TOL)
    mirrors = _LassoMirrors(fit)
    statistic = np.concatenate(_by_block(problem, runner, 0.6, mirrors.statistics))
    return cut(
        statistic,
        fdr,
        offset,
        coef=fit.coef[0, design.n_fixed :] * problem.unit,
        penalty=choice.least_error * abs(problem.unit),
        cv_score=choice.score,
        converged=mirrors.converged and fit.converged and choice.converged,
    )


def _by_block(
    problem: Problem, runner: Runner, share: float, function: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> list[np.ndarray]:
    """``function(columns, noise)`` for each block of features."""
    design = problem.design

    def task(first: int) -> np.ndarray:
        columns = np.arange(first, min(first + _BLOCK, design.width))
        noise = problem.stream(Stream.GAUSSIAN_MIRRORS, first - design.n_fixed).standard_normal(
            (len(columns), design.n)
        )
        statistic = function(columns, noise)
        runner.advance(share * len(columns) / (design.width - design.n_fixed))
        return statistic

    return runner.map(task, range(design.n_fixed, design.width, _BLOCK))


class _Regression:
    """Least squares on a design's columns."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.inverse, self.rank = linalg.pinvh(design.gram(), rtol=1e-10, return_rank=True)

    def fit(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each target's coefficients and residual sum of squares."""
        products = self.design.score(targets)
        coef = products @ self.inverse
        left = np.einsum("ij,ij->i", targets, targets) - np.einsum("ij,ij->i", coef, products)
        return coef, np.maximum(left, 1e-8 * self.design.n)

    def scale(self, places: np.ndarray, own: np.ndarray, left: np.ndarray) -> np.ndarray:
        """c for some of the columns, from their noise's fit: its coefficient on that column, and what is left."""
        return 1 / np.sqrt(left * self.inverse[places, places] + own**2)


def _least_squares(
    whole: _Regression, coef: np.ndarray, residual: np.ndarray, columns: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """``b+ + b-`` and ``b+ - b-`` are the coefficients of x and c z when z joins the regression."""
    on_design, left = whole.fit(noise)
    own = on_design[np.arange(len(columns)), columns]
    of_noise = noise @ residual / left
    return np.abs(coef[columns] - own * of_noise) - np.abs(of_noise) / whole.scale(columns, own, left)


class _LassoMirrors:
    """Lasso refits at the base fit's penalty, each column of a pair penalised by its own standard deviation.

    As in the authors' package, "the other features" that set c are those that the base fit keeps.
    """

    def __init__(self, base: Lasso) -> None:
        self.base, self.converged = base, True
        self._support = base.support
        self._regression = _Regression(base.design.take(self._support))
        self._near = np.union1d(self._support, np.flatnonzero(np.abs(base.gradient[0]) > 0.6 * base.penalty))
        self._part = base.design.take(self._near)
        self._hessian = self._part.gram() / base.design.n

    def statistics(self, columns: np.ndarray, noise: np.ndarray) -> np.ndarray:
        base, design = self.base, self.base.design
        values = design.dense(columns)
        noise = noise * self._scales(columns, values, noise)[:, None]
        pairs = np.stack([values + noise, values - noise], axis=1)
        pair_gradient, pair_penalty = (
            pairs @ (base.eta[0] - base.y[0]) / design.n,
            base.penalty * pairs.std(axis=2),
        )
        # Off the support, the base fit is already the answer unless one of the pair would enter.
        todo = np.flatnonzero(
            (base.coef[0, columns] != 0) | (np.abs(pair_gradient) > pair_penalty).any(axis=1)
        )
        out = np.zeros((len(columns), 2))
        working, part, hessian = self._near, self._part, self._hessian
        while len(todo):
            coef = self._solve(
                working, part, hessian, columns[todo], pairs[todo], pair_gradient[todo], pair_penalty[todo]
            )
            out[todo] = coef[:, -2:]
            eta = part.predict(coef[:, :-2]) + np.einsum("ij,ijk->ik", coef[:, -2:], pairs[todo])
            ratio = np.abs(design.score(eta - base.y[0])) / (design.n * base.penalty)
            ratio[:, working] = ratio[np.arange(len(todo)), columns[todo]] = 0.0
            todo = todo[(ratio > 1 + _TOL).any(axis=1)]
            if len(todo):
                working = np.union1d(working, np.flatnonzero((ratio > 0.9).any(axis=0)))
                part = design.take(working)
                hessian = part.gram() / design.n
        return np.abs(out[:, 0] + out[:, 1]) - np.abs(out[:, 0] - out[:, 1])

    def _scales(self, columns: np.ndarray, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        on_support, left = self._regression.fit(noise)
        scales = np.sqrt(self._regression.fit(values)[1] / left)
        kept = np.flatnonzero(self.base.coef[0, columns])
        places = np.searchsorted(self._support, columns[kept])
        scales[kept] = self._regression.scale(places, on_support[kept, places], left[kept])
        return scales

    def _solve(
        self,
        working: np.ndarray,
        part: Design,
        hessian: np.ndarray,
        columns: np.ndarray,
        pairs: np.ndarray,
        pair_gradient: np.ndarray,
        pair_penalty: np.ndarray,
    ) -> np.ndarray:
        """Coefficients on the working set, then the pair. The feature's own column is kept out."""
        base, n = self.base, part.n
        cross = part.score(pairs.reshape(-1, n)).reshape(len(pairs), 2, -1) / n
        bordered = np.pad(hessian, (0, 2))[None]
        is_own = np.pad(working == columns[:, None], ((0, 0), (0, 2)))

        def widen(by_column: np.ndarray, of_pair: np.ndarray) -> np.ndarray:
            return np.hstack([np.tile(by_column[working], (len(columns), 1)), of_pair])

        coef, gradient = (
            widen(base.coef[0], np.zeros_like(pair_gradient)),
            widen(base.gradient[0], pair_gradient),
        )
        start = np.where(is_own, 0.0, widen(base.coef[0], np.tile(base.coef[0, columns, None] / 2, 2)))
        penalties = np.where(is_own, EXCLUDED, widen(base.penalty * base.weights, pair_penalty))
        first, limit = np.zeros(1, np.int64), np.full(1, _TOL * base.penalty)
        for i, pair in enumerate(pairs):
            bordered[0, -2:, :-2], bordered[0, :-2, -2:] = cross[i], cross[i].T
            bordered[0, -2:, -2:] = pair @ pair.T / n
            one = slice(i, i + 1)
            solve_batch(bordered, first, gradient[one], coef[one], start[one], penalties[one], limit)
        if not (violations(gradient, coef, penalties) <= limit).all():
            self.converged = False
        return coef
