"""The spike-and-slab prior, and the Gibbs step that draws one effect given the others.

An effect is 0, or comes from one of a ladder of normal slabs, each with its mirror image. How often each slab is used
is learnt from the data. The calibrated rule's worlds and the signals are both drawn with these steps.
"""

from __future__ import annotations

import numpy as np

from ..compiling import kernel

_SPREAD = 0.3  # A slab's standard deviation, as a share of its mean.
_SMALLEST = 2.5  # The smallest size of effect, in standard errors. Smaller ones cannot be told from noise.
_PRIOR_NULLS = 10.0


def slab_sizes(error: float, largest: float) -> np.ndarray:
    """The slabs' means: from a few standard errors, by factors of 1.5, to beyond the largest effect expected."""
    span = max(largest / (_SMALLEST * error), 5)
    return _SMALLEST * error * 1.5 ** np.arange(np.log(span) / np.log(1.5) + 1)


def bounded_slab_sizes(error: float, largest: float) -> np.ndarray:
    """The same, but the last slab's mean is the largest effect expected, or twice the first's."""
    span = max(largest / (_SMALLEST * error), 2)
    return _SMALLEST * error * np.geomspace(1, span, int(np.log(span) / np.log(1.5)) + 2)


@kernel
def draw_odds(counts: np.ndarray, n_features: float, rng: np.random.Generator) -> np.ndarray:
    """Each slab's prior odds against 0, from their Dirichlet posterior given how many effects each slab holds."""
    odds = np.empty(len(counts))
    for k in range(len(counts)):
        odds[k] = rng.standard_gamma(counts[k] + 1 / len(counts))
    return odds / rng.standard_gamma(n_features - counts.sum() + _PRIOR_NULLS)


@kernel
def draw_slab(
    estimate: float,
    error: float,
    sizes: np.ndarray,
    odds: np.ndarray,
    positive: float,
    uniform: float,
    weight: np.ndarray,
) -> int:
    """Which slab an effect takes, given its estimate of variance ``error``: 2 k, 2 k + 1 for its mirror, or -1.

    ``positive`` is the prior share of positive effects. ``weight`` is room to work in, twice as long as ``sizes``.
    """
    zero = np.exp(-0.5 * estimate**2 / error)
    if uniform * (zero + odds.sum()) < zero:  # Even the best-fitting slabs would lose to 0.
        return -1
    for k in range(len(weight)):
        mean = sizes[k // 2] * (1 - 2 * (k % 2))
        spread = error + (_SPREAD * mean) ** 2
        prior = (1 - positive if k % 2 else positive) * odds[k // 2]
        weight[k] = prior * np.sqrt(error / spread) * np.exp(-0.5 * (estimate - mean) ** 2 / spread)
    left = uniform * (zero + weight.sum()) - zero
    if left < 0:
        return -1
    for k in range(len(weight) - 1):
        if left < weight[k]:
            return k
        left -= weight[k]
    return len(weight) - 1


@kernel
def draw_effect(estimate: float, error: float, sizes: np.ndarray, slab: int, normal: float) -> float:
    """An effect from its normal posterior within a slab."""
    mean = sizes[slab // 2] * (1 - 2 * (slab % 2))
    data_weight = (_SPREAD * mean) ** 2 / (error + (_SPREAD * mean) ** 2)
    return mean + data_weight * (estimate - mean) + np.sqrt(data_weight * error) * normal


@kernel
def set_effect(gram: np.ndarray, score: np.ndarray, coef: np.ndarray, j: int, new: float) -> None:
    """Change one coefficient, keeping ``score`` equal to X'(y - X coef)."""
    change, coef[j] = new - coef[j], new
    for other in range(len(coef)):
        score[other] -= change * gram[j, other]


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
    """Redraw each coefficient given the others. ``noise`` is a variance, and ``counts`` receives each size's count."""
    weight = np.empty(2 * len(sizes))
    counts[:] = 0
    for j in range(len(coef)):
        estimate, error, new = coef[j] + score[j] / gram[j, j], noise / gram[j, j], 0.0
        slab = draw_slab(estimate, error, sizes, odds, 0.5, uniform[j], weight)
        if slab >= 0:
            new = draw_effect(estimate, error, sizes, slab, normal[j])
            counts[slab // 2] += 1
        if new != coef[j]:
            set_effect(gram, score, coef, j, new)
