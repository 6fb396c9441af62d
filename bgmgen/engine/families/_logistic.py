"""Logistic regression."""

from __future__ import annotations

import numpy as np

from ._family import Family

_WORST_MARGIN = np.log(1e5 - 1)  # As in glmnet, a held-out row's probability counts as at least 1e-5.
_LEAST_CURVATURE = 1e-9  # This keeps separated classes solvable.


class Logistic(Family):
    """L = sum(log(1 + exp(eta)) - y eta), for y of 0 or 1."""

    name, scale, labels, clip = "logistic", "log odds", True, 0.0

    def loss(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
        margin = (1.0 - 2.0 * y) * eta  # np.logaddexp has no vector instructions.
        return float(((np.maximum(margin, 0.0) + np.log1p(np.exp(-np.abs(margin)))) * weights).sum())

    def gradient(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        return (_probability(eta) - y) * weights

    def curvature(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        probability = _probability(eta)
        return np.maximum(probability * (1.0 - probability), _LEAST_CURVATURE) * weights

    def simulate(
        self, y: np.ndarray, fitted: np.ndarray, eta: np.ndarray, kind: int, rng: np.random.Generator
    ) -> np.ndarray:
        drawn = (rng.logistic(size=len(y)) < eta).astype(float)
        for label in (0, 1):  # A rare class must not vanish.
            if (drawn == label).sum() < 2:
                drawn[rng.choice(np.flatnonzero(y == label), 2, replace=False)] = label
        return drawn

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return _probability(eta)

    def held_out_loss(self, y: np.ndarray, eta: np.ndarray, rows: np.ndarray) -> float:
        margin = np.minimum((1.0 - 2.0 * y[rows]) * eta[rows], _WORST_MARGIN)
        return float(np.log1p(np.exp(margin)).sum()) / len(rows)

    def standardise(self, y: np.ndarray) -> tuple[np.ndarray, float]:
        return (1.0 - y, -1.0) if y[0] else (y, 1.0)

    def strata(self, y: np.ndarray) -> np.ndarray:
        return y

    def is_separated(self, y: np.ndarray, eta: np.ndarray) -> bool:
        return bool(((2 * y - 1) * eta > 0).all())


def _probability(eta: np.ndarray) -> np.ndarray:
    out = np.minimum(-eta, 700.0)
    np.exp(out, out=out)
    out += 1.0
    return np.reciprocal(out, out=out)
