"""The quadratic model of a loss, with the fixed columns following the features."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._utils import Runner
from ..design import Design, shared_gram
from ..families import Family
from ..solver import beyond_diagonal


class Expansion:
    """The Hessian X'WX of some columns. ``gram`` is the features' part, given the fixed columns.

    When the features' coefficients move by d, the best fixed ones move by ``-on_fixed @ d``.
    """

    def __init__(
        self, part: Design, family: Family, y: np.ndarray, eta: np.ndarray, n_effects: int, runner: Runner
    ) -> None:
        """``eta`` has a row for each point to average over. Where classes separate, the curvature is given a floor."""
        k = part.n_fixed
        if family.quadratic:
            full = shared_gram(part, None, runner)
        else:
            curvature = family.curvature(y, eta).mean(axis=0)
            full = shared_gram(part, curvature + max(n_effects / 3 - curvature.sum(), 0.0) / part.n, runner)
            for point in eta:
                full -= beyond_diagonal(part, family, y, point) / len(eta)
        self.part, self.total = part, full[0, 0]
        self.inverse = linalg.pinvh(full[:k, :k], rtol=1e-6)
        self.on_fixed = self.inverse @ full[:k, k:]
        self.gram = full[k:, k:] - full[k:, :k] @ self.on_fixed
        self.gram[np.diag_indices_from(self.gram)] += 1e-9 * self.total

    def scores(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Newton step of the fixed columns, and the features' scores once it is taken."""
        k, score = self.part.n_fixed, self.part.score(residual[None])[0]
        return self.inverse @ score[:k], score[k:] - score[:k] @ self.on_fixed

    def standard_error(self, noise: float) -> float:
        """That of a typical feature alone."""
        return float(np.sqrt(noise / np.median(np.diag(self.gram))))
