"""What every selection method takes and gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum, unique

import numpy as np

from ..._utils import Runner
from ..design import Design
from ..families import Family
from ._cv import Choice, cross_validate
from ._folds import assign_folds
from ._lasso import Lasso


@unique
class Stream(IntEnum):
    """What random numbers are drawn for. To change a number is to change what every published seed selects."""

    FOLDS, MIRRORS, CHANCE_MIRRORS = 0, 1, 6
    WORLDS, RESPONSES = 2, 3
    AUDIT_WORLDS, AUDIT_RUNS = 4, 5
    CHAINS = 7
    GAUSSIAN_MIRRORS, SPLITS, KNOCKOFF_COPIES, KNOCKOFF_SWAPS = 10, 11, 12, 13


@dataclass(frozen=True)
class Problem:
    """A design and a response in standard form, so that units and the choice of case group cannot matter."""

    design: Design
    y: np.ndarray
    family: Family
    samples: np.ndarray | None
    """Each row's donor or sample, as codes from 0."""
    unit: float
    """Multiplies a coefficient back to the user's response."""
    seed: int
    given: Design | None = None
    """The design before the covariates were taken out, if they were."""
    copies: np.ndarray | None = None
    """How many identical columns each feature stands for. By default, one."""

    @classmethod
    def of(
        cls, design: Design, y: np.ndarray, family: Family, seed: int, samples: np.ndarray | None = None
    ) -> Problem:
        y, unit = family.standardise(np.asarray(y, dtype=float))
        return cls(design, y, family, samples, unit, seed)

    def with_response(self, y: np.ndarray, seed: int, design: Design | None = None) -> Problem:
        y, unit = self.family.standardise(y)
        return replace(self, design=design or self.design, y=y, unit=unit * self.unit, seed=seed)

    def stream(self, purpose: Stream, *numbers: int) -> np.random.Generator:
        """A generator of its own for each purpose, so that the order of work cannot matter."""
        seeds = np.random.SeedSequence(self.seed, spawn_key=(purpose.value, *numbers))
        return np.random.Generator(np.random.SFC64(seeds))

    def tune(self, cv_repeats: int, runner: Runner, share: float) -> tuple[Lasso, Choice]:
        """The fit without features, ready to walk down the path, and the cross-validated penalties."""
        base = Lasso(self.design, self.y, self.family)
        if base.fit_fixed() < 1e-12:  # No feature is correlated with the response at all.
            base.penalty = 1.0
        folds = [
            assign_folds(self.y, self.family, self.samples, self.stream(Stream.FOLDS, i))
            for i in range(cv_repeats)
        ]
        return base, cross_validate(base, folds, runner, share)


@dataclass(frozen=True)
class Signal:
    """Features of which at least one matters. The lead is the first."""

    members: np.ndarray
    correlation: np.ndarray
    """Of each member with the lead."""
    probability: float
    qvalue: float = 1.0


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
    signals: tuple[Signal, ...] | None = None
    """If the FDR is over sets: those that some level selects, best first. A member has its signal's q-value."""

    def is_little(self, fdr: float) -> bool:
        """Whether a level selects nothing, or less than a quarter of the features that the fit uses."""
        return bool((self.qvalue <= fdr).sum() < max(np.count_nonzero(self.coef) / 4, 1))
