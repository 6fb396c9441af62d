"""What every selection method takes and gives."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Runner
from ..design import Design
from ._cv import Choice, cross_validate
from ._folds import assign_folds
from ._lasso import Lasso


@dataclass(frozen=True)
class Problem:
    """A design and a response in standard form, so that units and the choice of case group cannot matter."""

    design: Design
    y: np.ndarray
    logistic: bool
    samples: np.ndarray | None
    """Each row's donor or sample, as codes from 0."""
    unit: float
    """Multiplies a coefficient back to the user's response."""
    seed: int

    @classmethod
    def of(
        cls, design: Design, y: np.ndarray, logistic: bool, seed: int, samples: np.ndarray | None = None
    ) -> Problem:
        y = np.asarray(y, dtype=float)
        if logistic:
            unit, y = (-1.0, 1.0 - y) if y[0] else (1.0, y)
        else:
            y = y - y.mean()
            unit = float(y.std())
            unit *= np.sign(y[np.argmax(np.abs(y) > 1e-3 * unit)])
            y = y / unit
        return cls(design, y, logistic, samples, unit, seed)

    def with_response(self, y: np.ndarray, seed: int, design: Design | None = None) -> Problem:
        problem = Problem.of(design or self.design, y, self.logistic, seed, self.samples)
        return replace(problem, unit=problem.unit * self.unit)

    def stream(self, *purpose: int) -> np.random.Generator:
        """A generator of its own for each purpose, so that the order of work cannot matter."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=purpose)))

    def tune(self, cv_repeats: int, runner: Runner, share: float) -> tuple[Lasso, Choice]:
        """The fit without features, ready to walk down the path, and the cross-validated penalties."""
        base = Lasso(self.design, self.y, self.logistic)
        if base.fit_fixed() < 1e-12:  # No feature is correlated with the response at all.
            base.penalty = 1.0
        folds = [
            assign_folds(self.y, self.logistic, self.samples, self.stream(0, i)) for i in range(cv_repeats)
        ]
        return base, cross_validate(self.design, self.y, self.logistic, folds, base, runner, share)


@dataclass(frozen=True)
class Selection:
    """A method's answer, by feature."""

    qvalue: np.ndarray
    coef: np.ndarray
    """In the response's units per standard deviation of the feature."""
    statistic: np.ndarray
    frequency: np.ndarray
    threshold: float = np.nan
    penalty: float = np.nan
    cv_score: float = np.nan
    converged: bool = True
