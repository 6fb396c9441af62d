"""Worlds with a known truth that resemble the user's data, and responses simulated from them.

A world is one draw of all effects from their posterior, under a prior in which most are exactly 0 and the rest
have sizes whose frequencies are learnt. Unlike the lasso's support, which holds too many features, or the
features that are clearly significant, which are too few, such a draw has about the right number of effects, of
about the right size, and leaves about the right amount of noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._utils import Runner
from .. import solver
from ..design import Design, with_fixed
from ..solver import Lasso, Problem
from ._gibbs import sweep

_CANDIDATES = 1000
_SMALLEST = 2.5  # The smallest size of effect, in standard errors. Smaller ones cannot be told from noise.
_PRIOR_NULLS = 10.0
_BURN_IN = 100
_SPACING = 4


@dataclass(frozen=True)
class Worlds:
    """``coef`` has a row per world, over the design's ``columns``."""

    columns: np.ndarray
    coef: np.ndarray
    true: np.ndarray
    """Worlds by features: which have an effect."""
    fitted: Worlds | None = None
    """The worlds that were fitted to the data, if effects have been removed since. Their residuals are the noise."""

    def with_nulls(self, least: int, n_fixed: int) -> Worlds:
        """Remove the weakest effects of each world that has fewer than ``least`` features without one."""
        lacking = least - (~self.true).sum(axis=1)
        if lacking.max() <= 0:
            return self
        coef, true = self.coef.copy(), self.true.copy()
        for world in np.flatnonzero(lacking > 0):
            present = n_fixed + np.flatnonzero(coef[world, n_fixed:])
            weakest = present[np.argsort(np.abs(coef[world, present]))[: lacking[world]]]
            coef[world, weakest], true[world, self.columns[weakest] - n_fixed] = 0.0, False
        return replace(self, coef=coef, true=true, fitted=self)

    def signal(self, design: Design, which: np.ndarray) -> np.ndarray:
        """The linear predictor in each of some worlds."""
        coef = np.zeros((len(which), design.width))
        coef[:, self.columns] = self.coef[which]
        return design.predict(coef)

    def responses(self, problem: Problem, which: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A new response in each of some worlds.

        A numeric response reuses the world's residuals. Even worlds shuffle them, which keeps their skew, and
        odd worlds flip their signs in place, which keeps each row's own spread.
        """
        eta, y = self.signal(problem.design, which), problem.y
        fitted = eta if self.fitted is None else self.fitted.signal(problem.design, which)
        for world, row, explained in zip(which, eta, fitted, strict=True):
            if problem.logistic:
                drawn = (rng.logistic(size=len(y)) < row).astype(float)
                for label in (0, 1):  # A rare class must not vanish.
                    if (drawn == label).sum() < 2:
                        drawn[rng.choice(np.flatnonzero(y == label), 2, replace=False)] = label
                row[:] = drawn
            else:
                noise = y - explained
                row += noise * rng.choice((-1.0, 1.0), len(y)) if world % 2 else rng.permutation(noise)
        return eta


def strongest(fit: Lasso, count: int) -> np.ndarray:
    """The features with the largest coefficients, then those that press hardest to enter."""
    pressure = (np.abs(fit.gradient[0]) + np.abs(fit.coef[0]))[fit.design.n_fixed :]
    return np.sort(np.argsort(-pressure, kind="stable")[:count])


def draw_worlds(fit: Lasso, count: int, rng: np.random.Generator, runner: Runner) -> Worlds:
    """Sample worlds, starting from a lasso fit. Only its strongest features can have effects."""
    design, k = fit.design, fit.design.n_fixed
    columns = with_fixed(design, strongest(fit, max(_CANDIDATES, int(np.count_nonzero(fit.coef[0])))))
    part = design.take(columns)
    y = fit.y[0] if fit.logistic else fit.eta[0] + fit.residuals()[0]
    chain = _Chain(part, y, fit.logistic, fit.coef[0, columns], design.width - k)
    out = np.empty((count, part.width))
    for world in range(count):
        for _ in range(_SPACING if world else _BURN_IN):
            runner.advance()
            chain.step(rng)
        out[world] = chain.coef
    true = np.zeros((count, design.width), dtype=bool)
    true[:, columns] = out != 0
    return Worlds(columns, out, true[:, k:])


class _Chain:
    """Gibbs sampling on a quadratic log-likelihood, with the fixed columns following the features.

    The quadratic is exact for a linear model. A logistic one gets its true gradient at every sweep, but keeps
    the lasso fit's Hessian: following the curvature down would let it run away to worlds that separate the
    classes. Where they are nearly separate already, that Hessian is too flat, so it is given a floor, and a
    sweep that it misjudges is undone and the next made with more caution.
    """

    def __init__(
        self, part: Design, y: np.ndarray, logistic: bool, coef: np.ndarray, n_features: int
    ) -> None:
        self.part, self.y, self.logistic, self.coef, self.n_features = part, y, logistic, coef, n_features
        k, size = part.n_fixed, np.count_nonzero(coef[part.n_fixed :])
        eta, weights = part.predict(coef[None])[0], None
        if logistic:
            weights = solver.curvature(eta)
            weights += max(size / 3 - weights.sum(), 0.0) / part.n
        full = part.gram(weights)
        self.inverse, self.total = linalg.pinvh(full[:k, :k], rtol=1e-6), full[0, 0]
        self.follow = self.inverse @ full[:k, k:]
        self.gram = full[k:, k:] - full[k:, :k] @ self.follow
        self.gram[np.diag_indices_from(self.gram)] += 1e-9 * self.total
        self.caution = 1.0
        self._expand(eta)
        error = np.sqrt(
            (1.0 if logistic else max(2 * self.loss / part.n, 1e-12)) / np.median(np.diag(self.gram))
        )
        span = max(2 * np.abs(coef[k:]).max() / (_SMALLEST * error), 5)
        self.sizes = _SMALLEST * error * 1.5 ** np.arange(np.log(span) / np.log(1.5) + 1)
        self.counts = np.full(len(self.sizes), size / 2 / len(self.sizes))

    def _expand(self, eta: np.ndarray) -> None:
        k = self.part.n_fixed
        slope = self.part.score((self.y - solver.mean(eta, self.logistic))[None])[0]
        self.offset = self.inverse @ slope[:k]
        self.score = slope[k:] - slope[:k] @ self.follow
        self.loss = float(solver.loss(self.y, eta, self.logistic).sum())
        self.steepness = max(solver.curvature(eta).sum() / self.total, 1.0) if self.logistic else 1.0

    def step(self, rng: np.random.Generator) -> None:
        k, scale = self.part.n_fixed, self.steepness * self.caution
        noise = 1 / scale if self.logistic else max(2 * self.loss / rng.chisquare(self.part.n - k), 1e-12)
        nulls = self.n_features - self.counts.sum() + _PRIOR_NULLS
        odds = rng.gamma(self.counts + 1 / len(self.sizes)) / rng.gamma(nulls)
        coef, score, counts = self.coef.copy(), self.score / scale, self.counts.copy()
        draws = rng.random(len(score)), rng.standard_normal(len(score))
        sweep(self.gram, score, coef[k:], noise, self.sizes, odds, *draws, counts)
        change = coef[k:] - self.coef[k:]
        coef[:k] += self.offset / scale - self.follow @ change
        expected = self.loss - change @ (self.score + scale * score) / 2
        if not self.logistic:
            self.coef, self.counts, self.score, self.loss = coef, counts, score, expected
            self.offset = np.zeros(k)
            return
        eta = self.part.predict(coef[None])[0]
        if solver.loss(self.y, eta, True).sum() > expected + 5 + np.count_nonzero(self.coef) / 4:
            self.caution *= 1.5
            return
        self.coef, self.counts, self.caution = coef, counts, max(0.9 * self.caution, 1.0)
        self._expand(eta)
