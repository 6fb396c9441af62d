"""Score a fit on the rows that it left out.

A level of a covariate can lie wholly in those rows, as when the donor is both a covariate and the unit of the folds.
The fit then knows nothing of that level's constant, and the error of its guess would drown that of the features.
Such constants are fitted on the held-out rows themselves, for every penalty alike.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..design import Design
from ..families import Family


def unseen_directions(design: Design, folds: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each fold, orthonormal rows that span the combinations of fixed columns that are 0 outside it."""
    if design.n_fixed == 1:
        return [np.empty((0, len(rows))) for rows in folds]
    fixed = design.dense(np.arange(design.n_fixed))
    whole, found = fixed @ fixed.T, []
    for rows in folds:
        inside = fixed.take(rows, axis=1)
        values, vectors = np.linalg.eigh(whole - inside @ inside.T)
        basis, singular, _ = np.linalg.svd(
            inside.T @ vectors[:, values < 1e-10 * design.n], full_matrices=False
        )
        found.append(basis[:, singular**2 > 1e-8 * design.n].T)
    return found


def mean_loss(family: Family, y: np.ndarray, eta: np.ndarray, rows: np.ndarray, unseen: np.ndarray) -> float:
    """The held-out loss of some rows, at the best shift of their prediction along the ``unseen`` directions."""
    if len(unseen):
        eta = eta.astype(float)
        eta[rows] = _shifted(family, y[rows], eta[rows], unseen)
    return family.held_out_loss(y, eta, rows)


def _shifted(family: Family, y: np.ndarray, eta: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    if family.quadratic:
        return eta - (unseen @ family.gradient(y, eta)) @ unseen
    from scipy import optimize

    eta = eta - (unseen @ eta) @ unseen

    def loss(shift: np.ndarray) -> tuple[float, np.ndarray]:
        moved = eta + shift @ unseen
        return family.loss(y, moved), unseen @ family.gradient(y, moved)

    return eta + optimize.minimize(loss, np.zeros(len(unseen)), jac=True, method="L-BFGS-B").x @ unseen
