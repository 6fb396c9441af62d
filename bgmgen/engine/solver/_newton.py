"""Proximal Newton descent on a batch of smooth losses with a lasso penalty per column."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._quadratic import learn_curvature, solve_batch, violations

_QUICK_STEPS = 15
MAX_STEPS = 100
_WIDEST_COPY = 1024  # Wider problems go on sharing one Hessian: copies would cost too much memory.


class Losses(NamedTuple):
    """A batch of losses. ``gradient(coef, problems)`` serves many problems at once; the others serve one."""

    gradient: Callable[[np.ndarray, np.ndarray], np.ndarray]
    hessian: Callable[[np.ndarray, int], np.ndarray]
    value: Callable[[np.ndarray, int], float]


def descend(
    losses: Losses,
    hessians: np.ndarray,
    coef: np.ndarray,
    gradient: np.ndarray,
    penalty: np.ndarray,
    tol: np.ndarray,
) -> bool:
    """Minimise ``loss(b) + sum(penalty * |b|)`` for each row of ``coef``, in place. True if all converged.

    ``hessians`` need only be rough. There is one per problem, or one for all, of which each problem that needs
    a second step gets a copy for BFGS to correct. A problem that this does not suit goes on alone, with exact
    Hessians and a line search. Gradients are exact, and a problem stops only when it meets the optimality
    conditions within its ``tol``.
    """
    start = coef.copy()
    violation = violations(gradient, coef, penalty)
    live, failures = np.flatnonzero(violation > tol), np.zeros(len(coef), dtype=int)
    own = len(hessians) == len(coef)
    slot = np.arange(len(coef)) * own
    for _ in range(_QUICK_STEPS):
        if len(live) == 0:
            break
        old, old_gradient, penalties = coef[live], gradient[live], penalty[live]
        new, expected = old.copy(), old_gradient.copy()
        solve_batch(
            hessians,
            slot[live],
            expected,
            new,
            old,
            penalties,
            np.maximum(0.4 * tol[live], 0.02 * violation[live]),
        )
        new_gradient = losses.gradient(new, live)
        new_violation, step = violations(new_gradient, new, penalties), new - old
        # The trapezoid rule for the change in the objective, leaning to the far end to catch an overshoot.
        change = (0.4 * old_gradient + 0.6 * new_gradient) * step + penalties * (np.abs(new) - np.abs(old))
        better = (new_violation <= tol[live]) | (
            (change.sum(axis=1) <= 0) & (new_violation < 10 * violation[live])
        )
        moved = live[better]
        coef[moved], gradient[moved], violation[moved] = (
            new[better],
            new_gradient[better],
            new_violation[better],
        )
        failures[live[~better]] += 1
        rest = (violation[live] > tol[live]) & (failures[live] < 3)
        live = live[rest]
        if len(live) and not own and coef.shape[1] <= _WIDEST_COPY:
            hessians, own, slot[live] = hessians.repeat(len(live), axis=0), True, np.arange(len(live))
        if len(live) and own:
            changes = (expected - old_gradient)[rest], (new_gradient - old_gradient)[rest]
            learn_curvature(hessians, slot[live], step[rest], *changes)
    lagging = np.flatnonzero(violation > tol).tolist()
    return all([_descend_alone(losses, i, coef[i], start[i], penalty[i], tol[i]) for i in lagging])


def _descend_alone(
    losses: Losses, problem: int, coef: np.ndarray, start: np.ndarray, penalty: np.ndarray, tol: float
) -> bool:
    """Newton's method with backtracking, from the better of ``coef`` and ``start``."""

    def objective(point: np.ndarray) -> float:
        return losses.value(point, problem) + float(penalty @ np.abs(point))

    if not objective(coef) <= objective(start):
        coef[:] = start
    value, damping = objective(coef), 0.0
    for _ in range(MAX_STEPS):
        gradient = losses.gradient(coef[None], np.array([problem]))
        violation = violations(gradient, coef[None], penalty[None])
        if violation[0] <= tol:
            return True
        hessian, new = losses.hessian(coef, problem), coef[None].copy()
        # Damping keeps the model bounded where the rows that still have curvature are too few.
        hessian[np.diag_indices_from(hessian)] += max(damping, 0.02) * violation[0]
        solve_batch(hessian[None], np.zeros(1, np.int64), gradient, new, new, penalty[None], 0.05 * violation)
        length = 1.0
        while not (trial := objective(point := (1 - length) * coef + length * new[0])) <= value * (1 + 1e-13):
            length /= 3
            if length < 1e-12:
                return False
        damping = damping / 3 if length == 1 else max(3 * damping, 0.1)
        coef[:], value = point, trial
    return False
