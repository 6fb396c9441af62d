"""The two losses: half the squared error, and the logistic negative log-likelihood."""

from __future__ import annotations

import numpy as np

_WORST_LOSS = -np.log(1e-5)


def mean(eta: np.ndarray, logistic: bool) -> np.ndarray:
    """The expected response, as a new array."""
    if not logistic:
        return eta.copy()
    out = np.negative(eta)
    np.minimum(out, 700.0, out=out)
    np.exp(out, out=out)
    out += 1.0
    return np.reciprocal(out, out=out)


def curvature(eta: np.ndarray) -> np.ndarray:
    """The logistic loss's second derivative, kept above zero so that separated classes stay solvable."""
    probability = mean(eta, True)
    return np.maximum(probability * (1.0 - probability), 1e-9)


def loss(y: np.ndarray, eta: np.ndarray, logistic: bool) -> np.ndarray:
    """Each row's loss."""
    return np.logaddexp(0.0, (1.0 - 2.0 * y) * eta) if logistic else 0.5 * (y - eta) ** 2


def held_out_loss(y: np.ndarray, eta: np.ndarray, logistic: bool) -> np.ndarray:
    """Each row's loss. As in glmnet, a predicted probability counts as at least 1e-5."""
    return np.minimum(loss(y, eta, logistic), _WORST_LOSS if logistic else np.inf)
