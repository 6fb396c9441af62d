"""Solve a batch of mirror fits on one working set.

Objective for feature j, with X' the other columns and lambda+ and lambda- the pair's own penalties::

    L(y, X' beta + (x_j + zeta) beta+ + (x_j - zeta) beta-) / n + lambda |beta|_1 + lambda+ |beta+| + lambda- |beta-|

A mirror fit is the base fit plus one column, so it starts from the base fit and borrows its Hessian. A problem's
coefficients are those of the working set, with the plus column in the feature's place and the minus column last.
"""

from __future__ import annotations

import numpy as np

from ..solver import Losses, descend, violations
from ._dual import dual_steps
from ._working_set import WorkingSet


class Batch:
    """Mirror problems on one working set."""

    def __init__(
        self, working: WorkingSet, column: np.ndarray, noise: np.ndarray, penalties: np.ndarray
    ) -> None:
        self.working, self.noise = working, noise
        base = working.base
        self.problems = np.arange(len(column))
        self.place = working.place[column]
        self.coef = self._widen(base.coef[0], np.tile(base.coef[0, column] / 2, (2, 1)))
        self.penalties = self._widen(base.penalty * base.weights, penalties)

    def _widen(self, by_column: np.ndarray, pair: np.ndarray) -> np.ndarray:
        out = np.empty((len(self.place), len(self.working.columns) + 1))
        out[:, :-1] = by_column[self.working.columns]
        out[self.problems, self.place], out[:, -1] = pair
        return out

    def pair(self, coef: np.ndarray) -> np.ndarray:
        return np.array([coef[self.problems, self.place], coef[:, -1]])

    def solve(self, tol: float, pair_gradient: np.ndarray) -> bool:
        working, base = self.working, self.working.base
        gradient = self._widen(base.gradient[0], pair_gradient)
        rest = self._solve_on_shared_inverse(gradient, tol * base.penalty)
        if len(rest) == 0:
            return True
        coef = self.coef[rest]
        converged = descend(
            Losses(
                lambda point, which: self._gradient_at(point, rest[which]),
                lambda point, which: self._hessian_at(point, rest[which]),
                lambda point, which: self._value_at(point, rest[which]),
            ),
            self._hessians(working.hessian, working.curvature, rest),
            coef,
            gradient[rest],
            self.penalties[rest],
            np.full(len(rest), tol * base.penalty),
        )
        self.coef[rest] = coef
        return converged

    def _solve_on_shared_inverse(self, gradient: np.ndarray, limit: float) -> np.ndarray:
        """The quick route, taken for as long as it makes good progress. Returns the problems left unsolved."""
        inverse, place = self.working.inverse, self.place
        if inverse is None:
            return self.problems
        cross, square = self._noise_products(self.working.curvature, self.noise)
        border = np.empty_like(self.coef)
        border[:, :-1] = solved = cross @ inverse
        own = solved[self.problems, place]
        border[self.problems, place], border[:, -1] = (own - 1) / 2, (own + 1) / 2
        pivot = square - np.einsum("ij,ij->i", cross, solved)
        violation = violations(gradient, self.coef, self.penalties)
        live = np.flatnonzero((violation > limit) & (pivot > 1e-6 * square))
        while len(live):
            coef, penalties, at = self.coef[live], self.penalties[live], (np.arange(len(live)), place[live])
            z = np.where(
                coef == 0, np.clip(-gradient[live], -penalties, penalties), np.copysign(penalties, coef)
            )
            subgradient = gradient[live] + z
            coef -= border[live] * (np.einsum("ij,ij->i", border[live], subgradient) / pivot[live])[:, None]
            subgradient[at] = (subgradient[at] + subgradient[:, -1]) / 2
            move = subgradient[:, :-1] @ inverse
            move[at] /= 2
            coef[:, :-1] -= move
            coef[:, -1] -= move[at]
            dual_steps(inverse, place[live], border[live], pivot[live], coef, z, penalties, 0.1 * limit)
            new_gradient = self._gradient_at(coef, live)
            new_violation = violations(new_gradient, coef, penalties)
            better = new_violation < violation[live]
            quick = (new_violation < 0.5 * violation[live]) & (new_violation > limit)
            moved = live[better]
            self.coef[moved], gradient[moved] = coef[better], new_gradient[better]
            violation[moved] = new_violation[better]
            live = live[quick]
        return np.flatnonzero(violation > limit)

    def _noise_products(self, curvature: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Hessian's entries for the noise with the working set, and with itself."""
        weighted = noise * curvature
        return self.working.part.score(weighted), np.einsum("ij,ij->i", weighted, noise)

    def _hessians(self, hessian: np.ndarray, curvature: np.ndarray, problems: np.ndarray) -> np.ndarray:
        """Border a Hessian of the working set with the noise, and turn (x, noise) into the pair."""
        place, each = self.place[problems], np.arange(len(problems))
        cross, square = self._noise_products(curvature, self.noise[problems])
        own, mixed = hessian[place, place], cross[each, place]
        out = np.empty((len(problems), len(hessian) + 1, len(hessian) + 1))
        out[:, :-1, :-1] = hessian
        out[each, place, :-1] = out[each, :-1, place] = hessian[place] + cross
        out[:, -1, :-1] = out[:, :-1, -1] = hessian[place] - cross
        out[each, place, place] = own + 2 * mixed + square
        out[:, -1, -1] = own - 2 * mixed + square
        out[each, place, -1] = out[each, -1, place] = own - square
        return out

    def _eta(self, coef: np.ndarray, problems: np.ndarray, noise: np.ndarray) -> np.ndarray:
        at = np.arange(len(coef)), self.place[problems]
        merged = coef[:, :-1].copy()
        merged[at] += coef[:, -1]
        eta = self.working.part.predict(merged)
        eta += (coef[at] - coef[:, -1])[:, None] * noise
        return eta

    def _noise(self, problems: np.ndarray) -> np.ndarray:
        return self.noise if len(problems) == len(self.noise) else self.noise[problems]

    def row_gradients(self, coef: np.ndarray, problems: np.ndarray) -> np.ndarray:
        """The loss's derivative in each row's prediction."""
        base = self.working.base
        return base.family.gradient(
            base.y[0], self._eta(coef, problems, self._noise(problems)), 1 / base.design.n
        )

    def _gradient_at(self, coef: np.ndarray, problems: np.ndarray) -> np.ndarray:
        by_row, at = self.row_gradients(coef, problems), (np.arange(len(coef)), self.place[problems])
        along_noise = np.einsum("ij,ij->i", by_row, self._noise(problems))
        out = np.empty_like(coef)
        out[:, :-1] = self.working.part.score(by_row)
        out[:, -1] = out[at] - along_noise
        out[at] += along_noise
        return out

    def _value_at(self, coef: np.ndarray, problem: int) -> float:
        base, problems = self.working.base, np.array([problem])
        eta = self._eta(coef[None], problems, self.noise[problems])[0]
        return base.family.loss(base.y[0], eta) / base.design.n

    def _hessian_at(self, coef: np.ndarray, problem: int) -> np.ndarray:
        base, problems = self.working.base, np.array([problem])
        eta = self._eta(coef[None], problems, self.noise[problems])[0]
        curvature = base.family.curvature(base.y[0], eta) / base.design.n
        return self._hessians(self.working.part.gram(curvature), curvature, problems)[0]
