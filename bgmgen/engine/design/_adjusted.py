"""Take the covariates out of the features.

The covariates are unpenalised, so what they explain of a feature cannot enter a fit. It would still count in the
feature's standard deviation, and so in its penalty and in the size of its mirror noise. Scaling what is left
makes a selection independent of, say, a constant per donor that is added to a gene.
"""

from __future__ import annotations

import numpy as np

from ._design import DENSE_VALUES, DenseDesign, Design


def without_covariates(design: Design) -> AdjustedDesign:
    fixed = design.dense(np.arange(design.n_fixed))
    loadings = design.score(fixed) / design.n  # The fixed columns are orthogonal and of unit variance.
    loadings[:, : design.n_fixed] = 0.0
    return AdjustedDesign(design, fixed, loadings, 1 / np.sqrt(1 - (loadings**2).sum(axis=0)))


class AdjustedDesign:
    """The columns of ``base``, less ``loadings.T @ fixed``, times ``scale``. Nothing is copied or made dense."""

    def __init__(self, base: Design, fixed: np.ndarray, loadings: np.ndarray, scale: np.ndarray) -> None:
        self.base, self.fixed, self.loadings, self.scale = base, fixed, loadings, scale
        self.n, self.width, self.n_fixed = base.n, base.width, base.n_fixed

    def take(self, columns: np.ndarray) -> Design:
        if len(columns) * self.n <= DENSE_VALUES:
            return DenseDesign(self.dense(columns), self.n_fixed)
        return AdjustedDesign(
            self.base.take(columns), self.fixed, self.loadings[:, columns], self.scale[columns]
        )

    def subset(self, rows: np.ndarray) -> Design:
        return AdjustedDesign(
            self.base.subset(rows), self.fixed.take(rows, axis=1), self.loadings, self.scale
        )

    def dense(self, columns: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        fixed = self.fixed if rows is None else self.fixed.take(rows, axis=1)
        out = self.base.dense(columns, rows)
        out -= self.loadings[:, columns].T @ fixed
        out *= self.scale[columns, None]
        return out

    def predict(self, coef: np.ndarray) -> np.ndarray:
        scaled = coef * self.scale
        scaled[:, : self.n_fixed] -= scaled @ self.loadings.T
        return self.base.predict(scaled)

    def score(self, residual: np.ndarray) -> np.ndarray:
        return self._adjust(self.base.score(residual))

    def gram(
        self, weights: np.ndarray | None = None, start: int = 0, rows: np.ndarray | None = None
    ) -> np.ndarray:
        lower = self.base.gram(weights, start, rows)
        if start:
            everywhere = np.zeros(self.n)
            everywhere[slice(None) if rows is None else rows] = 1.0 if weights is None else weights
            top = self.base.score(self.fixed * everywhere)
        else:
            top = lower[: self.n_fixed]
        return self._adjust((lower - self.loadings[:, start:].T @ top) * self.scale[start:, None])

    def _adjust(self, products: np.ndarray) -> np.ndarray:
        """From products with the columns of ``base`` to products with the adjusted ones."""
        return (products - products[:, : self.n_fixed] @ self.loadings) * self.scale
