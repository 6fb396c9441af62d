"""Steps 4 and 5 of Algorithm 1, the self-guiding threshold, and bgmgen's vote over pairs of draws.

A pair's q-value for a feature is the least level q at which the algorithm selects it.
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


def self_guiding_weights(beta: np.ndarray) -> np.ndarray:
    """gamma_j(kappa) = (|beta_j| + 1) ** -kappa: kappas by features."""
    return (1.0 + np.abs(beta)) ** -_KAPPAS[:, None].astype(float)


def mirror_statistics(w1: np.ndarray, w2: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """M_j(kappa) = W_j(1) - gamma_j(kappa) W_j(2), for each second draw: pairs by kappas by features."""
    return w1 - gamma * w2[:, None, :]


def vote(importance: np.ndarray, beta: np.ndarray, level: float, runner: Runner) -> Vote:
    """Combine W (draws by features) over all ordered pairs of draws. Two draws make one pair, as published."""
    n_draws, p = importance.shape
    seen = np.flatnonzero(importance.any(axis=0))
    w, gamma = importance[:, seen], self_guiding_weights(beta[seen])

    def pairs_of(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        m = mirror_statistics(w[first], np.delete(w, first, axis=0), gamma)
        qvalues = np.ones((len(m), len(seen)))
        kappa, tau = np.zeros(len(m), np.int64), np.full(len(m), np.inf)
        _select_at_best_kappa(
            m, np.sort(m), np.sort(np.abs(m)), np.sort(gamma * m), level, qvalues, kappa, tau
        )
        return qvalues, m[np.arange(len(m)), kappa], tau

    parts = runner.map(pairs_of, range(1 if n_draws == 2 else n_draws))
    qvalues, statistics, cuts = (np.concatenate(part) for part in zip(*parts, strict=True))
    qvalue, frequency, statistic = np.ones(p), np.zeros(p), np.zeros(p)
    qvalue[seen] = np.sort(qvalues, axis=0)[len(qvalues) // 2]
    frequency[seen] = (qvalues <= level).mean(axis=0)
    statistic[seen] = np.median(statistics, axis=0)
    cut = float(np.sort(cuts)[len(cuts) // 2])
    return Vote(qvalue, frequency, statistic, cut if np.isfinite(cut) else np.nan)


@kernel
def _cutoffs(m: np.ndarray, magnitudes: np.ndarray, gamma_m: np.ndarray, q: float, out: np.ndarray) -> None:
    """tau_q(kappa) = min {t : (#{M < -t} + #{t <= M < t / gamma}) / max(#{M > t}, 1) <= q}.

    It takes M, |M| and gamma M, each sorted. For each size of the set {M > t}, the rows of ``out`` receive the least
    value of that ratio, the least t that gives it, and the least t at which it is within q.
    """
    size = len(m)
    negative, below, not_above, gamma_below = size, 0, 0, 0
    for count in range(size + 1):
        out[0, count], out[1, count], out[2, count] = 1.0, 0.0, np.inf
    for candidate in range(size + 1):
        t = magnitudes[candidate - 1] if candidate else 0.0
        while negative > 0 and m[negative - 1] >= -t:
            negative -= 1
        while below < size and m[below] < t:
            below += 1
        while not_above < size and m[not_above] <= t:
            not_above += 1
        while gamma_below < size and gamma_m[gamma_below] < t:
            gamma_below += 1
        count = size - not_above
        ratio = (negative + gamma_below - below) / max(count, 1)
        if ratio < out[0, count]:
            out[0, count], out[1, count] = ratio, t
        if ratio <= q:
            out[2, count] = min(out[2, count], t)


@kernel
def _select_at_best_kappa(
    m: np.ndarray,
    ordered: np.ndarray,
    magnitudes: np.ndarray,
    gamma_m: np.ndarray,
    q: float,
    qvalues: np.ndarray,
    kappa_max: np.ndarray,
    tau: np.ndarray,
) -> None:
    """kappa_max = argmax |H1(kappa)|, with H1(kappa) = {j : M_j(kappa) > tau_q(kappa)}, for each pair of draws."""
    n_pairs, n_kappas, size = m.shape
    cutoffs = np.empty((n_kappas, 3, size + 1))
    for pair in range(n_pairs):
        for kappa in range(n_kappas):
            _cutoffs(ordered[pair, kappa], magnitudes[pair, kappa], gamma_m[pair, kappa], q, cutoffs[kappa])
        # A set wins at its own ratio unless a larger one, or an earlier kappa, is allowed there too.
        least = 1.0
        for count in range(size, 0, -1):
            for kappa in range(n_kappas):
                ratio, t = cutoffs[kappa, 0, count], cutoffs[kappa, 1, count]
                if ratio < least:
                    if least > q >= ratio:
                        kappa_max[pair], tau[pair] = kappa, cutoffs[kappa, 2, count]
                    least = ratio
                    for j in range(size):
                        if m[pair, kappa, j] > t:
                            qvalues[pair, j] = least
