"""Passes over the risk sets of Cox's model. ``y`` is the rank of each row's time, negative if it is censored."""

from __future__ import annotations

import numpy as np

from ..compiling import kernel


@kernel
def _by_time(y: np.ndarray, used: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """By rank: the risk of the rows that last beyond its events, the risk of those events, and their number."""
    last = 0
    for i in range(len(y)):
        last = max(last, int(abs(y[i])))
    sums = np.zeros((3, last + 1))
    for i in range(len(y)):
        if used[i]:
            t = int(abs(y[i]))
            if y[i] > 0:
                sums[1, t] += risk[i]
                sums[2, t] += 1
            else:
                sums[0, t] += risk[i]
    for t in range(last - 1, -1, -1):
        sums[0, t] += sums[0, t + 1] + sums[1, t + 1]
    return sums


@kernel
def hazards(y: np.ndarray, used: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """By rank: the cumulative hazard of a row that is censored there, and of one whose event is there."""
    sums = _by_time(y, used, risk)
    total = 0.0
    for t in range(sums.shape[1]):
        others, tied, d = sums[0, t], sums[1, t], int(sums[2, t])
        own = total
        for k in range(1, d + 1):
            step = 1 / (others + tied * k / d)
            total += step
            own += step * k / d
        sums[0, t], sums[1, t] = total, own
    return sums


@kernel
def expected_events(y: np.ndarray, used: np.ndarray, risk: np.ndarray) -> None:
    """Multiply each fit's risks by their cumulative hazards."""
    for fit in range(len(risk)):
        own, row = y[fit], risk[fit]
        hazard = hazards(own, used[fit], row)
        for i in range(len(row)):
            row[i] = row[i] * hazard[int(own[i] > 0), int(abs(own[i]))] if used[fit, i] else 0.0


@kernel
def partial_likelihood(y: np.ndarray, used: np.ndarray, eta: np.ndarray) -> float:
    """Its negative logarithm."""
    top, total, risk = -np.inf, 0.0, np.empty(len(y))
    for i in range(len(y)):
        top = max(top, eta[i])
    for i in range(len(y)):
        shifted = max(eta[i] - top, -600.0)
        risk[i] = np.exp(shifted)
        if used[i] and y[i] > 0:
            total -= shifted
    sums = _by_time(y, used, risk)
    for t in range(sums.shape[1]):
        for k in range(1, int(sums[2, t]) + 1):
            total += np.log(sums[0, t] + sums[1, t] * k / sums[2, t])
    return total


@kernel
def concordant_pairs(y: np.ndarray, place: np.ndarray) -> tuple[float, float]:
    """How many pairs have the higher risk fail first, with ties as halves, and how many pairs can be compared.

    Rows come latest first, and of one time the censored first. ``place`` ranks their risks from 1. A Fenwick tree
    counts the risks of the rows that outlast an event.
    """
    tree, agreeing, pairs, added = np.zeros(len(y) + 1), 0.0, 0.0, 0
    for i in range(len(y)):
        if y[i] < 0:
            continue
        while y[added] != y[i]:
            at = place[added]
            while at < len(tree):
                tree[at] += 1
                at += at & -at
            added += 1
        pairs += added
        for end in range(place[i] - 1, place[i] + 1):
            at = end
            while at > 0:
                agreeing += tree[at] / 2
                at -= at & -at
    return agreeing, pairs
