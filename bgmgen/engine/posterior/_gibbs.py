"""A Gibbs sampler for a regression whose effects are 0 or come from one of a few normal slabs."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..compiling import kernel
from ..design import Design
from ..families import Family

_SPREAD = 0.3  # A slab's standard deviation, as a share of its mean.
_SMALLEST = 2.5  # The smallest size of effect, in standard errors. Smaller ones cannot be told from noise.
_PRIOR_NULLS = 10.0


@kernel
def sweep(
    gram: np.ndarray,
    score: np.ndarray,
    coef: np.ndarray,
    noise: float,
    sizes: np.ndarray,
    odds: np.ndarray,
    uniform: np.ndarray,
    normal: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Redraw each coefficient given the others, keeping ``score`` equal to X'(y - X coef).

    ``noise`` is a variance. Each of ``sizes`` is the mean of a slab and of its mirror image, and ``odds`` are
    their prior odds against 0. ``counts`` receives how many coefficients each size took.
    """
    weight = np.empty(2 * len(sizes))
    total_odds = odds.sum()
    counts[:] = 0
    for j in range(len(coef)):
        error = noise / gram[j, j]
        estimate = coef[j] + score[j] / gram[j, j]
        zero = np.exp(-0.5 * estimate**2 / error)
        new = 0.0
        if uniform[j] * (zero + total_odds) >= zero:  # Otherwise even the best-fitting slabs would lose to 0.
            for k in range(len(weight)):
                mean = sizes[k // 2] * (1 - 2 * (k % 2))
                spread = error + (_SPREAD * mean) ** 2
                weight[k] = (
                    0.5
                    * odds[k // 2]
                    * np.sqrt(error / spread)
                    * np.exp(-0.5 * (estimate - mean) ** 2 / spread)
                )
            left = uniform[j] * (zero + weight.sum()) - zero
            for k in range(len(weight)):
                if left >= 0 and (left < weight[k] or k == len(weight) - 1):
                    mean = sizes[k // 2] * (1 - 2 * (k % 2))
                    data_weight = (_SPREAD * mean) ** 2 / (error + (_SPREAD * mean) ** 2)
                    new = mean + data_weight * (estimate - mean) + np.sqrt(data_weight * error) * normal[j]
                    counts[k // 2] += 1
                left -= weight[k]
        if new != coef[j]:
            change, coef[j] = new - coef[j], new
            for other in range(len(coef)):
                score[other] -= change * gram[j, other]


class Chain:
    """Gibbs sampling on a quadratic log-likelihood, with the fixed columns following the features.

    The quadratic is exact for a linear model. Any other gets its true gradient at every sweep, but keeps
    the lasso fit's Hessian: following the curvature down would let it run away to worlds that separate the
    classes. Where they are nearly separate already, that Hessian is too flat, so it is given a floor, and a
    sweep that it misjudges is undone and the next made with more damping.
    """

    def __init__(
        self, part: Design, y: np.ndarray, family: Family, coef: np.ndarray, n_features: int
    ) -> None:
        self.part, self.y, self.family, self.coef, self.n_features = part, y, family, coef, n_features
        k, size = part.n_fixed, np.count_nonzero(coef[part.n_fixed :])
        eta, weights = part.predict(coef[None])[0], None
        if not family.quadratic:
            weights = family.curvature(y, eta)
            weights += max(size / 3 - weights.sum(), 0.0) / part.n
        full = part.gram(weights)
        self.inverse, self.total = linalg.pinvh(full[:k, :k], rtol=1e-6), full[0, 0]
        self.on_fixed = self.inverse @ full[:k, k:]
        self.gram = full[k:, k:] - full[k:, :k] @ self.on_fixed
        self.gram[np.diag_indices_from(self.gram)] += 1e-9 * self.total
        self.damping = 1.0
        self._expand(eta)
        error = np.sqrt(family.noise_variance(self.loss, part.n) / np.median(np.diag(self.gram)))
        span = max(2 * np.abs(coef[k:]).max() / (_SMALLEST * error), 5)
        self.sizes = _SMALLEST * error * 1.5 ** np.arange(np.log(span) / np.log(1.5) + 1)
        self.counts = np.full(len(self.sizes), size / 2 / len(self.sizes))

    def _expand(self, eta: np.ndarray) -> None:
        k = self.part.n_fixed
        score = self.part.score(-self.family.gradient(self.y, eta)[None])[0]
        self.offset = self.inverse @ score[:k]
        self.score = score[k:] - score[:k] @ self.on_fixed
        self.loss = self.family.loss(self.y, eta)
        self.curvature_ratio = 1.0
        if not self.family.quadratic:
            self.curvature_ratio = max(self.family.curvature(self.y, eta).sum() / self.total, 1.0)

    def step(self, rng: np.random.Generator) -> None:
        k, scale = self.part.n_fixed, self.curvature_ratio * self.damping
        df = rng.chisquare(self.part.n - k) if self.family.quadratic else self.part.n - k
        noise = self.family.noise_variance(self.loss, df) / scale
        nulls = self.n_features - self.counts.sum() + _PRIOR_NULLS
        odds = rng.gamma(self.counts + 1 / len(self.sizes)) / rng.gamma(nulls)
        coef, score, counts = self.coef.copy(), self.score / scale, self.counts.copy()
        draws = rng.random(len(score)), rng.standard_normal(len(score))
        sweep(self.gram, score, coef[k:], noise, self.sizes, odds, *draws, counts)
        change = coef[k:] - self.coef[k:]
        coef[:k] += self.offset / scale - self.on_fixed @ change
        expected = self.loss - change @ (self.score + scale * score) / 2
        if self.family.quadratic:
            self.coef, self.counts, self.score, self.loss = coef, counts, score, expected
            self.offset = np.zeros(k)
            return
        eta = self.part.predict(coef[None])[0]
        if self.family.loss(self.y, eta) > expected + 5 + np.count_nonzero(self.coef) / 4:
            self.damping *= 1.5
            return
        self.coef, self.counts, self.damping = coef, counts, max(0.9 * self.damping, 1.0)
        self._expand(eta)
