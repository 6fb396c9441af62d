"""The paper's self-guiding threshold, and the vote over pairs of draws.

For draws 1 and 2 and each kappa in 1..10, ``gamma = (1 + effect) ** -kappa`` and ``M = W1 - gamma * W2``. At a
level q the threshold is the least t with ``(#{M < -t} + #{t <= M < t / gamma}) / max(#{M > t}, 1) <= q``, and the
kappa that selects most wins. A pair's q-value for a feature is the least level that selects it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._utils import Runner
from ..compiling import kernel

_KAPPAS = np.arange(1, 11)


@dataclass(frozen=True)
class Vote:
    qvalue: np.ndarray
    """The least level at which more than half of the pairs select the feature."""
    frequency: np.ndarray
    statistic: np.ndarray
    """The median of M over the pairs, each at the kappa that it chose for the level."""
    threshold: float
    """The median threshold, or NaN if most pairs have none."""


def vote(importance: np.ndarray, effect: np.ndarray, level: float, runner: Runner) -> Vote:
    """Combine W (draws by features) over all ordered pairs of draws. Two draws make one pair, as published."""
    n_draws, p = importance.shape
    seen = np.flatnonzero(importance.any(axis=0))
    w, gamma = importance[:, seen], (1.0 + effect[seen]) ** -_KAPPAS[:, None].astype(float)

    def pairs_of(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        m = w[first] - gamma * np.delete(w, first, axis=0)[:, None, :]
        qvalues, kappa, cut = (
            np.ones((len(m), len(seen))),
            np.zeros(len(m), np.int64),
            np.full(len(m), np.inf),
        )
        _pair_qvalues(m, np.sort(m), np.sort(np.abs(m)), np.sort(gamma * m), level, qvalues, kappa, cut)
        return qvalues, m[np.arange(len(m)), kappa], cut

    parts = runner.map(pairs_of, range(1 if n_draws == 2 else n_draws))
    qvalues, statistics, cuts = (np.concatenate(part) for part in zip(*parts, strict=True))
    qvalue, frequency, statistic = np.ones(p), np.zeros(p), np.zeros(p)
    qvalue[seen] = np.sort(qvalues, axis=0)[len(qvalues) // 2]
    frequency[seen] = (qvalues <= level).mean(axis=0)
    statistic[seen] = np.median(statistics, axis=0)
    cut = float(np.sort(cuts)[len(cuts) // 2])
    return Vote(qvalue, frequency, statistic, cut if np.isfinite(cut) else np.nan)


@kernel
def _pair_qvalues(
    m: np.ndarray,
    ordered: np.ndarray,
    magnitudes: np.ndarray,
    shrunk: np.ndarray,
    level: float,
    qvalues: np.ndarray,
    chosen_kappa: np.ndarray,
    chosen_cut: np.ndarray,
) -> None:
    """``m`` is pairs by kappas by features; the next three are M, |M| and gamma * M, sorted."""
    n_pairs, n_kappas, size = m.shape
    for pair in range(n_pairs):
        # For each kappa and length of list: the least estimated false share, and the least t that gives it.
        estimates = np.ones((size + 1, n_kappas))
        cuts = np.zeros((size + 1, n_kappas))
        allowed = np.full((size + 1, n_kappas), np.inf)
        for kappa in range(n_kappas):
            values, scaled = ordered[pair, kappa], shrunk[pair, kappa]
            negative, below, not_above, scaled_below = size, 0, 0, 0
            for candidate in range(size + 1):
                t = magnitudes[pair, kappa, candidate - 1] if candidate else 0.0
                while negative > 0 and values[negative - 1] >= -t:
                    negative -= 1
                while below < size and values[below] < t:
                    below += 1
                while not_above < size and values[not_above] <= t:
                    not_above += 1
                while scaled_below < size and scaled[scaled_below] < t:
                    scaled_below += 1
                count = size - not_above
                estimate = (negative + scaled_below - below) / max(count, 1)
                if estimate < estimates[count, kappa]:
                    estimates[count, kappa], cuts[count, kappa] = estimate, t
                if estimate <= level:
                    allowed[count, kappa] = min(allowed[count, kappa], t)
        # A list wins at its own estimate unless a longer one, or an earlier kappa, is allowed there too.
        least = 1.0
        for count in range(size, 0, -1):
            for kappa in range(n_kappas):
                if estimates[count, kappa] < least:
                    if least > level >= estimates[count, kappa]:
                        chosen_kappa[pair], chosen_cut[pair] = kappa, allowed[count, kappa]
                    least = estimates[count, kappa]
                    for j in range(size):
                        if m[pair, kappa, j] > cuts[count, kappa]:
                            qvalues[pair, j] = least
