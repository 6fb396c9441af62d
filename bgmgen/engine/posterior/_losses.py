"""The true losses on which the sampler's moves are accepted, at ``margin + a one + b two``, which goes to ``out``."""

from __future__ import annotations

import numpy as np

from ..compiling import kernel
from ..lanes import LANES, exp, least, load, most, size, spread, store

_BLOCK = 32  # Rows of lanes.


@kernel
def true_loss(
    times: np.ndarray,
    margin: np.ndarray,
    one: np.ndarray,
    a: float,
    two: np.ndarray,
    b: float,
    out: np.ndarray,
    limit: float,
) -> float:
    """Cox's if there are ``times``, and otherwise the logistic one."""
    if len(times):
        return cox_loss(times, margin, one, a, two, b, out)
    return logistic_loss(margin, one, a, two, b, out, limit)


@kernel
def cox_loss(
    times: np.ndarray,
    margin: np.ndarray,
    one: np.ndarray,
    a: float,
    two: np.ndarray,
    b: float,
    out: np.ndarray,
) -> float:
    """``times`` is the family's response, with the latest rows first and, of one time, the censored ones first."""
    total, others, tied, d, product = 0.0, 0.0, 0.0, 0, 1.0
    for i in range(len(times)):
        out[i] = margin[i] + a * one[i] + b * two[i]
        value = min(max(float(np.float64(out[i])), -200.0), 200.0)
        if times[i] < 0:
            others += np.exp(value)
            continue
        total, tied, d = total - value, tied + np.exp(value), d + 1
        if i + 1 == len(times) or times[i + 1] != times[i]:
            for k in range(1, d + 1):
                product *= others + tied * k / d
                if not 1e-100 < product < 1e100:  # One logarithm serves many events.
                    total, product = total + np.log(product), 1.0
            others, tied, d = others + tied, 0.0, 0
    return total + np.log(product)


@kernel
def logistic_loss(
    margin: np.ndarray, one: np.ndarray, a: float, two: np.ndarray, b: float, out: np.ndarray, limit: float
) -> float:
    """sum(log(1 + exp(t))), over whole rows of lanes. It stops once past ``limit``.

    One logarithm serves a product of many rows. A row's error is about 1e-7.
    """
    total, count, own = 0.0, len(margin) // LANES, np.empty((2, LANES), np.float32)
    for first in range(0, count, _BLOCK):
        positive, product = spread(0), spread(1)
        for i in range(first, min(first + _BLOCK, count)):
            value = load(margin, i) + a * load(one, i) + b * load(two, i)
            store(out, i, value)
            positive += most(value, 0)
            product += product * exp(0 - least(size(value), 40))
        store(own, 0, positive)
        store(own, 1, product)
        whole = 1.0
        for lane in range(LANES):
            total, whole = total + own[0, lane], whole * own[1, lane]
        total += np.log(whole)
        if total > limit:
            break
    return total
