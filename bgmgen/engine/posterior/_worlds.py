"""Worlds with a known truth that resemble the user's data, and responses simulated from them.

A world is one draw of all effects from their posterior, under a prior in which most are exactly 0 and the rest
have sizes whose frequencies are learnt. Unlike the lasso's support, which holds too many features, or the
features that are clearly significant, which are too few, such a draw has about the right number of effects, of
about the right size, and leaves about the right amount of noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Runner
from ..design import Design, with_fixed
from ..families import Family
from ..solver import Lasso, Problem
from ._expansion import Expansion
from ._gibbs import draw_odds, slab_sizes, sweep

CANDIDATES = 1000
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

    def responses(
        self, problem: Problem, which: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """A new response in each of some worlds, which take the family's kinds of noise in turn, and its signal."""
        eta, family = self.signal(problem.design, which), problem.family
        fitted = eta if self.fitted is None else self.fitted.signal(problem.design, which)
        y = np.empty_like(eta)
        for at, world in enumerate(which):
            y[at] = family.simulate(problem.y, fitted[at], eta[at], world % family.noise_kinds, rng)
        return y, eta


def strongest(fit: Lasso, count: int) -> np.ndarray:
    """The features with the largest coefficients, then those with the largest gradients."""
    strength = (np.abs(fit.gradient[0]) + np.abs(fit.coef[0]))[fit.design.n_fixed :]
    return np.sort(np.argsort(-strength, kind="stable")[:count])


def draw_worlds(fit: Lasso, count: int, rng: np.random.Generator, runner: Runner) -> Worlds:
    """Sample worlds, starting from a lasso fit. Only its strongest features can have effects."""
    design, k = fit.design, fit.design.n_fixed
    columns = with_fixed(design, strongest(fit, max(CANDIDATES, int(np.count_nonzero(fit.coef[0])))))
    part = design.take(columns)
    family, y = fit.family.likelihood(fit.y[0], fit.eta[0])
    chain = _Chain(part, y, family, fit.coef[0, columns], design.width - k, runner)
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

    The quadratic is exact for a linear model. Any other gets its true gradient at every sweep, but keeps
    the lasso fit's Hessian: following the curvature down would let it run away to worlds that separate the
    classes. Where they are nearly separate already, a
    sweep that it misjudges is undone and the next made with more damping.
    """

    def __init__(
        self, part: Design, y: np.ndarray, family: Family, coef: np.ndarray, n_features: int, runner: Runner
    ) -> None:
        self.part, self.y, self.family, self.coef, self.n_features = part, y, family, coef, n_features
        k, size = part.n_fixed, int(np.count_nonzero(coef[part.n_fixed :]))
        eta = part.predict(coef[None])[0]
        self.model = Expansion(part, family, y, eta[None], size, runner)
        self.damping = 1.0
        self._expand(eta, family.loss(y, eta))
        error = self.model.standard_error(family.noise_variance(self.loss, part.n))
        self.sizes = slab_sizes(error, 2 * np.abs(coef[k:]).max())
        self.counts = np.full(len(self.sizes), size / 2 / len(self.sizes))

    def _expand(self, eta: np.ndarray, loss: float) -> None:
        self.offset, self.score = self.model.scores(-self.family.gradient(self.y, eta))
        self.loss = loss
        self.curvature_ratio = 1.0
        if not self.family.quadratic:
            self.curvature_ratio = max(self.family.curvature(self.y, eta).sum() / self.model.total, 1.0)

    def step(self, rng: np.random.Generator) -> None:
        k, scale = self.part.n_fixed, self.curvature_ratio * self.damping
        df = rng.chisquare(self.part.n - k) if self.family.quadratic else self.part.n - k
        noise = self.family.noise_variance(self.loss, df) / scale
        odds = draw_odds(self.counts, self.n_features, rng)
        coef, score, counts = self.coef.copy(), self.score / scale, self.counts.copy()
        draws = rng.random(len(score)), rng.standard_normal(len(score))
        sweep(self.model.gram, score, coef[k:], noise, self.sizes, odds, *draws, counts)
        change = coef[k:] - self.coef[k:]
        coef[:k] += self.offset / scale - self.model.on_fixed @ change
        expected = self.loss - change @ (self.score + scale * score) / 2
        if self.family.quadratic:
            self.coef, self.counts, self.score, self.loss = coef, counts, score, expected
            self.offset = np.zeros(k)
            return
        eta = self.part.predict(coef[None])[0]
        if (loss := self.family.loss(self.y, eta)) > expected + 5 + np.count_nonzero(self.coef) / 4:
            self.damping *= 1.5
            return
        self.coef, self.counts, self.damping = coef, counts, max(0.9 * self.damping, 1.0)
        self._expand(eta, loss)
