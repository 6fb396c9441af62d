"""Solve a batch of mirror fits on one working set.

A mirror fit is the base fit plus one column, so it starts from the base fit and borrows its Hessian. A problem's
coefficients are those of the working set, with the plus column in the feature's place and the minus column last.
"""

from __future__ import annotations

import numpy as np

from .. import solver
from ..solver import Losses, descend, violations
from ._dual import dual_steps
from ._working_set import WorkingSet


class Batch:
    """Mirror problems on one working set."""

    def __init__(self, working: WorkingSet, column: np.ndarray, noise: np.ndarray, price: np.ndarray) -> None:
        self.working, self.noise = working, noise
        base = working.base
        self.problems = np.arange(len(column))
        self.place = working.place[column]
        self.coef = self._widen(base.coef[0], np.tile(base.coef[0, column] / 2, (2, 1)))
        self.price = self._widen(base.penalty * base.weights, price)

    def _widen(self, by_column: np.ndarray, pair: np.ndarray) -> np.ndarray:
        out = np.empty((len(self.place), len(self.working.columns) + 1))
        out[:, :-1] = by_column[self.working.columns]
        out[self.problems, self.place], out[:, -1] = pair
        return out

    def pair(self, coef: np.ndarray) -> np.ndarray:
        return np.array([coef[self.problems, self.place], coef[:, -1]])

    def solve(self, tol: float, pair_slope: np.ndarray) -> bool:
        working, base = self.working, self.working.base
        gradient = self._widen(base.gradient[0], pair_slope)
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
            self.price[rest],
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
        off = violations(gradient, self.coef, self.price)
        live = np.flatnonzero((off > limit) & (pivot > 1e-6 * square))
        while len(live):
            coef, price, at = self.coef[live], self.price[live], (np.arange(len(live)), place[live])
            z = np.where(coef == 0, np.clip(-gradient[live], -price, price), np.copysign(price, coef))
            push = gradient[live] + z
            coef -= border[live] * (np.einsum("ij,ij->i", border[live], push) / pivot[live])[:, None]
            push[at] = (push[at] + push[:, -1]) / 2
            move = push[:, :-1] @ inverse
            move[at] /= 2
            coef[:, :-1] -= move
            coef[:, -1] -= move[at]
            dual_steps(inverse, place[live], border[live], pivot[live], coef, z, price, 0.1 * limit)
            new_gradient = self._gradient_at(coef, live)
            new_off = violations(new_gradient, coef, price)
            better = new_off < off[live]
            quick = (new_off < 0.5 * off[live]) & (new_off > limit)
            moved = live[better]
            self.coef[moved], gradient[moved], off[moved] = (
                coef[better],
                new_gradient[better],
                new_off[better],
            )
            live = live[quick]
        return np.flatnonzero(off > limit)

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

    def slopes(self, coef: np.ndarray, problems: np.ndarray) -> np.ndarray:
        """The loss's derivative in each row's prediction."""
        base = self.working.base
        slope = solver.mean(self._eta(coef, problems, self._noise(problems)), base.logistic)
        slope -= base.y[0]
        slope *= 1 / base.design.n
        return slope

    def _gradient_at(self, coef: np.ndarray, problems: np.ndarray) -> np.ndarray:
        slope, at = self.slopes(coef, problems), (np.arange(len(coef)), self.place[problems])
        along_noise = np.einsum("ij,ij->i", slope, self._noise(problems))
        out = np.empty_like(coef)
        out[:, :-1] = self.working.part.score(slope)
        out[:, -1] = out[at] - along_noise
        out[at] += along_noise
        return out

    def _value_at(self, coef: np.ndarray, problem: int) -> float:
        base, problems = self.working.base, np.array([problem])
        eta = self._eta(coef[None], problems, self.noise[problems])[0]
        return float(solver.loss(base.y[0], eta, base.logistic).mean())

    def _hessian_at(self, coef: np.ndarray, problem: int) -> np.ndarray:
        problems = np.array([problem])
        curvature = self.working.curvature
        if self.working.base.logistic:
            curvature = solver.curvature(self._eta(coef[None], problems, self.noise[problems])[0]) / len(
                curvature
            )
        return self._hessians(self.working.part.gram(curvature), curvature, problems)[0]
