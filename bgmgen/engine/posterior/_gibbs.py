"""One sweep of a Gibbs sampler for a regression whose effects are 0 or come from one of a few normal slabs."""

from __future__ import annotations

import numpy as np

from ..compiling import kernel

_SPREAD = 0.3  # A slab's standard deviation, as a share of its mean.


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
                    trust = (_SPREAD * mean) ** 2 / (error + (_SPREAD * mean) ** 2)
                    new = mean + trust * (estimate - mean) + np.sqrt(trust * error) * normal[j]
                    counts[k // 2] += 1
                left -= weight[k]
        if new != coef[j]:
            change, coef[j] = new - coef[j], new
            for other in range(len(coef)):
                score[other] -= change * gram[j, other]
