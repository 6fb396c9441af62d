"""What the solvers and the rules need to know of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

FAMILIES: dict[str, Family] = {}
"""Every subclass that has a ``name`` of its own."""


class Family(ABC):
    """A loss L(y, eta) of the linear predictor eta = X beta.

    A method always sees all rows, with ``weights`` that are 0 for those left out, and the loss is a total. So a
    loss need not be a sum over rows, which Cox's partial likelihood is not. The last axis runs over the rows.
    """

    name: str
    scale = ""
    """What eta measures, for the axes of figures. By default, the response itself."""
    labels = False
    """Whether y marks a case group, and so is fixed within a sample. Otherwise it is a measurement."""
    censored = False
    """Whether y holds times with their events. The loss then ignores the intercept."""
    least_good_score = 0.05
    """Of cross-validation. Fits of pure noise stay well below it."""
    quadratic = False
    """Whether the Hessian is X'X at every eta, so that fits and refits are by least squares."""
    curvature_is_bound = False
    """Whether `curvature` only bounds the second derivative from above."""
    clip: float | None = None
    """Names the loss to the quick route, which knows two: Huber's with this bound or, at 0, the logistic."""
    noise_kinds = 1
    """In how many ways `simulate` draws noise."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls()

    @abstractmethod
    def loss(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
        """L, for one fit."""

    @abstractmethod
    def gradient(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """dL / d eta, as a new array."""

    @abstractmethod
    def curvature(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The diagonal of d²L / d eta²."""

    @abstractmethod
    def simulate(
        self, y: np.ndarray, fitted: np.ndarray, eta: np.ndarray, kind: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A new response at ``eta``, with noise like that of ``y`` about ``fitted``."""

    def off_diagonal(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Rows A for which the Hessian in eta is diag(`curvature`) - A'A. None, for a sum over rows."""
        return np.empty((0, len(y)))

    def as_number(self, y: np.ndarray) -> np.ndarray:
        """A form of y for the checks that use least squares."""
        return y

    def held_out_score(self, y: np.ndarray, eta: np.ndarray, folds: Sequence[np.ndarray]) -> float | None:
        """A score of each row's held-out ``eta``, if the share of deviance explained does not suit."""
        return None

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """What a prediction gives at eta."""
        return eta

    def held_out_loss(self, y: np.ndarray, eta: np.ndarray, rows: np.ndarray) -> float:
        """The loss per row of the ``rows`` that a fit left out."""
        return self.loss(y[rows], eta[rows]) / len(rows)

    def noise_variance(self, loss: float, df: float) -> float:
        """sigma², from a fit's loss and its degrees of freedom. It is 1 where the mean sets the variance."""
        return 1.0

    def standardise(self, y: np.ndarray) -> tuple[np.ndarray, float]:
        """A form of y that is free of its units, and the factor that takes a coefficient back to them."""
        return y, 1.0

    def strata(self, y: np.ndarray) -> np.ndarray | None:
        """A 0/1 mark that every fold must have both kinds of, if there is one."""
        return None

    def is_separated(self, y: np.ndarray, eta: np.ndarray) -> bool:
        """Whether scaling eta up would take the loss to 0."""
        return False

    def robust(self, residual: np.ndarray) -> Family:
        """A version that resists outliers among such residuals."""
        return self

    def pseudo_response(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """A response whose plain fit has the estimates and the variance of this family's fit near eta."""
        return y

    def likelihood(self, y: np.ndarray, eta: np.ndarray) -> tuple[Family, np.ndarray]:
        """A family whose loss is a likelihood, and a response, that give this gradient at eta."""
        return self, y
