"""Least squares, and Huber's loss."""

from __future__ import annotations

import numpy as np

from ._family import Family

_MAD_TO_SD = 1.4826


class Linear(Family):
    """L = sum((y - eta)²) / 2."""

    name, quadratic, noise_kinds = "linear", True, 2
    clip: float = np.inf

    def loss(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
        return float((0.5 * (y - eta) ** 2 * weights).sum())

    def gradient(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        return (eta - y) * weights

    def curvature(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        return np.full(eta.shape, weights)

    def simulate(
        self, y: np.ndarray, fitted: np.ndarray, eta: np.ndarray, kind: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Shuffled residuals (kind 0) keep their skew, and flipped signs (kind 1) keep each row's spread."""
        return eta + ((y - fitted) * rng.choice((-1.0, 1.0), len(y)) if kind else rng.permutation(y - fitted))

    def noise_variance(self, loss: float, df: float) -> float:
        return max(2 * loss / df, 1e-12)

    def standardise(self, y: np.ndarray) -> tuple[np.ndarray, float]:
        y = y - y.mean()
        unit = float(y.std())
        unit *= np.sign(y[np.argmax(np.abs(y) > 1e-3 * unit)])
        return y / unit, unit

    def robust(self, residual: np.ndarray) -> Family:
        return Huber(max(2 * _MAD_TO_SD * np.median(np.abs(residual - np.median(residual))), residual.std()))


class Huber(Linear):
    """Least squares for residuals up to ``clip``, and linear growth beyond."""

    curvature_is_bound = True

    def __init__(self, clip: float) -> None:
        self.clip = clip

    def loss(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
        clipped = self.gradient(y, eta)
        return float((clipped * (eta - y - clipped / 2) * weights).sum())

    def gradient(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        return np.clip(eta - y, -self.clip, self.clip) * weights

    def pseudo_response(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return eta - self.gradient(y, eta) / max(np.mean(np.abs(y - eta) <= self.clip), 0.5)

    def likelihood(self, y: np.ndarray, eta: np.ndarray) -> tuple[Family, np.ndarray]:
        return Linear(), eta - self.gradient(y, eta)
