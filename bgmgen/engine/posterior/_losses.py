"""The true losses on which the sampler's moves are accepted, at ``margin + a one + b two``, which goes to ``out``."""

from __future__ import annotations

import numpy as np

from ..compiling import kernel

_ROWS = 256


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
    for i in range(len(margin)):
        out[i] = value = margin[i] + a * one[i] + b * two[i]
        value = min(max(value, -200.0), 200.0)
        if times[i] < 0:
            others += np.exp(value)
            continue
        total, tied, d = total - value, tied + np.exp(value), d + 1
        if i + 1 == len(margin) or times[i + 1] != times[i]:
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
    """sum(log(1 + exp(t))) at ``t = margin + a one + b two``, which goes to ``out``. It stops once past ``limit``.

    Calls of exp and log would keep the loop from using vector instructions. So exp(-|t|) is a Taylor series at
    |t| / 64, squared six times, and one logarithm serves a product of many rows. A row's error is below 1e-11.
    """
    total = 0.0
    for first in range(0, len(margin), _ROWS):
        last = first + _ROWS
        m, x, z, t = margin[first:last], one[first:last], two[first:last], out[first:last]
        positive, product = 0.0, 1.0
        for i in range(len(m)):
            t[i] = value = m[i] + a * x[i] + b * z[i]
            u = abs(value)
            positive += 0.5 * (value + u)
            u = (u if u < 40.0 else 40.0) * (-1 / 64)
            e = 1 + u * (
                1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720 + u * (1 / 5040))))))
            )
            e *= e
            e *= e
            e *= e
            e *= e
            e *= e
            product *= 1 + e * e
        total += positive + np.log(product)
        if total > limit:
            break
    return total
