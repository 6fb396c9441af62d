"""Mirror fits at no cost per row, where rows far outnumber the support.

Noise then hardly overlaps with any column, and a mirror fit is the fit without noise plus terms of first order. These
see the noise only through four inner products, which are drawn from their joint law.
"""

from __future__ import annotations

import numpy as np

from ..solver import Lasso
from ._mirrors import pair_penalties

_LEAST_ROWS = 2000
_ROWS_PER_FEATURE = 20
_RARE = 4.0  # Standard deviations, passed by one draw in 16,000.


class Expanded:
    """Rows count by their curvature w, as (sum w)² / sum w², so that those of separated classes count for little."""

    def __init__(self, base: Lasso) -> None:
        weights = base.family.curvature(base.y[0], base.eta[0])
        self._base, self._rows = base, weights.sum() ** 2 / (weights @ weights)
        self._curvature, self._size = weights.mean(), len(base.support)
        self._spread = float(np.linalg.norm(base.residuals())) / base.design.n  # Of the noise's gradient.

    def rules_out(self, plain: float, gradient: float) -> bool:
        """If the fit without noise clearly drops the feature, and noise could hardly bring both columns back."""
        penalty = np.sqrt(2) * self._base.penalty
        return plain == 0 and _RARE * self._spread - penalty < abs(gradient) < 0.97 * penalty

    def serves(self, column: int) -> bool:
        """If there are rows enough, and noise alone could hardly give the pair opposite signs."""
        base = self._base
        needed = np.sqrt(2) * base.penalty + self._curvature * abs(base.coef[0, column])
        return (
            self._rows >= max(_LEAST_ROWS, _ROWS_PER_FEATURE * self._size) and needed > _RARE * self._spread
        )

    def pairs(self, column: int, plain: float, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """2 by draws, given the feature's coefficient without noise. A pair that loses a coefficient is 0."""
        base, n, sign = self._base, self._base.design.n, np.sign(plain)
        with_residual, with_feature, with_others, with_itself = rng.standard_normal((4, n_draws))
        link = np.clip(-sign * np.sqrt(2) * base.penalty / (self._spread * np.sqrt(n)), -1, 1)
        overlap = (link * with_residual + np.sqrt(1 - link**2) * with_feature) / np.sqrt(n)
        plus, minus = pair_penalties(base.penalty, 1 + np.sqrt(2 / n) * with_itself, overlap)
        # The support takes up a share of the noise, which lowers its curvature.
        pivot = self._curvature * (1 - self._size / self._rows)
        d = -(self._spread * with_residual + sign * (plus - minus) / 2) / pivot
        # How far the coefficient falls with its penalty is the inverse Hessian's diagonal.
        inverse = abs(base.coef[0, column] - plain) / ((np.sqrt(2) - 1) * base.penalty)
        s = plain - sign * inverse * ((plus + minus) / 2 - np.sqrt(2) * base.penalty)
        s -= d * np.sqrt(inverse * self._curvature / self._rows) * with_others
        return np.array([s + d, s - d]) / 2 * (sign * s > np.abs(d))
