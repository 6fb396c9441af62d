"""Assign observations to cross-validation folds."""

from __future__ import annotations

import numpy as np

from ..families import Family

N_FOLDS = 10


def assign_folds(
    y: np.ndarray,
    family: Family,
    samples: np.ndarray | None,
    rng: np.random.Generator,
    n_folds: int = N_FOLDS,
) -> list[np.ndarray]:
    """The rows that each fold holds out.

    Folds are balanced by class and, given ``samples`` (codes from 0), hold out whole samples. There are fewer
    than ``n_folds`` if that is needed for each fold to hold both classes, or an event.
    """
    units = np.arange(len(y)) if samples is None else samples
    sizes = np.bincount(units)
    strata = np.zeros(len(sizes), dtype=int)
    most = len(sizes)
    if (marks := family.strata(y)) is not None:
        cases = np.bincount(units, weights=marks)
        strata = (cases > 0).astype(int) + (cases == sizes)  # Controls only, mixed, cases only.
        most = min(int((cases > 0).sum()), len(sizes) if family.censored else int((cases < sizes).sum()))
    n_folds = min(n_folds, most)
    order = rng.permutation(len(sizes))
    order = order[np.argsort(strata[order], kind="stable")]
    fold_of_unit = np.empty(len(sizes), dtype=int)
    fold_of_unit[order] = np.arange(len(sizes)) % n_folds
    fold_of_row = fold_of_unit[units]
    return [np.flatnonzero(fold_of_row == fold) for fold in range(n_folds)]
