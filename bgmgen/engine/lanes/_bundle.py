"""Sixteen lasso fits on one matrix, in single precision.

A round works on the columns that are active or nearly so and, where classes almost separate, on the rows that still
have a residual. It ends with a check of the optimality conditions on all rows and columns.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _passes
from ._matrix import Matrix
from ._steps import minimise, pressures, violations
from ._vectors import LANES, table

_ROUNDS, _STEPS, _HASTY_STEPS, _BLIND_STEPS = 30, 40, 15, 100
_NEARLY_IN = 0.8  # Of the penalty: a column with such a gradient joins a new part.
_IDLE = 0.02  # Of the mean residual: a row with less, in every lane, keeps its gradient for a round.
_STALE = 0.4
_NO_NOISE = table(0)
_WORTH_A_COPY = 0.6
_RIDGE = 0.003
_WIDE = 1024
_GRAM_PER_PASS = 1500  # A Hessian with so many times the products of a pass takes as long as 100 passes.


class Curvature(NamedTuple):
    weights: np.ndarray
    """Each row's share."""
    busy: np.ndarray
    """The rows whose residual is worth updating."""
    mean: np.ndarray
    """By lane."""


class Part:
    """Some columns and rows of a matrix, and a rough Hessian on them for weights that add up to 1.

    A part that is too wide for that to pay is blind: it has an empty Hessian, and takes more and cheaper steps.
    """

    def __init__(self, whole: Matrix, columns: np.ndarray, curvature: Curvature) -> None:
        self.columns, self.weights = columns, curvature.weights
        self.holds = np.zeros(whole.width, bool)
        self.holds[columns] = True
        few = np.count_nonzero(curvature.busy) < _WORTH_A_COPY * whole.n
        self.rows = np.flatnonzero(curvature.busy) if few else None
        self.matrix = whole.view(columns)
        self.is_copy = few or self.matrix.share() < _WORTH_A_COPY
        if self.is_copy:
            self.matrix = self.matrix.compact(np.arange(whole.n) if self.rows is None else self.rows)
        self.hessian, products = np.empty((0, 0), np.float32), len(columns) ** 2 * self.matrix.n
        self.is_blind = len(columns) >= _WIDE and products >= _GRAM_PER_PASS * self.matrix.cost
        if not self.is_blind:
            self.hessian = self.matrix.gram(self.of_rows(self.weights))
            self.hessian.flat[:: len(columns) + 1] += _RIDGE

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows is None or not len(values) else values.take(self.rows, axis=0)


class Bundle:
    """Tables have a lane for each fit. ``y`` is NaN in the rows that a fit leaves out.

    ``clip`` names the loss, as `Family.clip` does. ``gradient`` is that of the loss per row, and ``residual`` is
    dL / d eta. They and ``eta`` belong to ``coef`` after `evaluate` and `solve`. ``check`` is called before each pass
    over the rows, and may raise to stop the work.
    """

    def __init__(self, matrix: Matrix, clip: float, y: np.ndarray, check: Callable[[], None]) -> None:
        self.matrix, self.clip, self.y, self.check = matrix, float(clip), y, check
        self.noise = _NO_NOISE
        self.part: Part | None = None
        self.coef, self.gradient = table(2, matrix.width)
        self.eta, self.residual = table(2, matrix.n)
        self._per_row = (1 / np.count_nonzero(~np.isnan(y), axis=0)).astype(np.float32)
        self._work = matrix.work()
        self._curvature: Curvature | None = None

    def start_at(self, other: Bundle, lane: int) -> None:
        """Put every lane where one lane of another bundle is, ready for `solve`. Only the gradient is brought along."""
        width, curvature = self.matrix.width, other.curvature()
        self.coef[:width], self.gradient[:width] = other.coef[:, lane, None], other.gradient[:, lane, None]
        self.part, self._curvature = other.part, curvature._replace(mean=np.full(LANES, curvature.mean[lane]))

    def evaluate(self) -> None:
        self._pass(self.matrix, self.y, self.noise, self._work, self.coef, self.gradient)
        self._curvature = None

    def _pass(
        self,
        matrix: Matrix,
        y: np.ndarray,
        noise: np.ndarray,
        work: np.ndarray,
        coef: np.ndarray,
        out: np.ndarray,
    ) -> None:
        self.check()
        _passes.gradient(*matrix.arrays(), self.clip, y, noise, coef, work, self.eta, self.residual, out)
        out *= self._per_row

    def curvature(self) -> Curvature:
        n = self.matrix.n
        if self._curvature is None and self.clip:
            self._curvature = Curvature(np.full(n, 1 / n, np.float32), np.ones(n, bool), np.ones(LANES))
        elif self._curvature is None:
            (by_row, largest), by_lane = np.empty((2, n), np.float32), np.full(LANES, 1e-9)
            _passes.curvatures(self.residual, by_row, largest, by_lane)
            total = float(by_lane.sum())
            self._curvature = Curvature(
                by_row / total, largest > _IDLE * total / LANES / n, by_lane * self._per_row
            )
        return self._curvature

    def violations(self, penalty: np.ndarray) -> np.ndarray:
        """Each lane's largest departure from the optimality conditions."""
        worst = np.empty(LANES, np.float32)
        violations(self.gradient, self.coef, penalty, worst)
        return worst

    def solve(
        self,
        penalty: np.ndarray,
        limit: np.ndarray | float,
        guess: tuple[np.ndarray, np.ndarray] | None = None,
        hasty: bool = False,
    ) -> bool:
        """Go on from an evaluated point until no lane is further from optimal than its ``limit``. False on failure.

        ``guess`` is a better start, and roughly its gradient. If ``hasty``, one slow round with a Hessian is a failure.
        """
        for _ in range(_ROUNDS):
            worst = self.violations(penalty)
            if not (worst > limit).any():
                return bool((worst <= limit).all())
            part = self.part_for(penalty, *(guess or (self.coef, self.gradient)))
            steps = _BLIND_STEPS if part.is_blind else _HASTY_STEPS if hasty else _STEPS
            settled = self._descend(part, penalty, limit, guess[0] if guess else None, steps)
            if hasty and not (settled or part.is_blind):
                break
            guess = None
        return False

    def part_for(self, penalty: np.ndarray, coef: np.ndarray, gradient: np.ndarray) -> Part:
        """The last part, if it has the columns that matter at this point and about the present curvature."""
        pressure, part, curvature = np.empty(self.matrix.width, np.float32), self.part, self.curvature()
        pressures(gradient, coef, penalty, pressure)
        if (
            part is None
            or (pressure[~part.holds] > 1).any()
            or np.abs(curvature.weights - part.weights).sum() > _STALE
        ):
            pressure[(self.coef[: len(pressure)] != 0).any(axis=1)] = np.inf
            room = 2 * np.count_nonzero(pressure == np.inf) + 64
            columns = np.flatnonzero(pressure > _NEARLY_IN)
            if len(columns) > room:
                columns = np.sort(columns[np.argsort(-pressure[columns], kind="stable")[:room]])
            self.part = part = None  # Two copies at once would double the memory.
            self.part = part = Part(self.matrix, columns, curvature)
        return part

    def _descend(
        self, part: Part, penalty: np.ndarray, limit: np.ndarray | float, start: np.ndarray | None, steps: int
    ) -> bool:
        at, hessian = self._coordinates(part)
        sigma, coef, gradient = self.curvature().mean, self.coef[at], self.gradient[at]
        y, noise, work = part.of_rows(self.y), part.of_rows(self.noise), part.matrix.work()
        idle = np.zeros_like(gradient)

        def gradient_at(point: np.ndarray, out: np.ndarray) -> None:
            if part.is_copy:
                self._pass(part.matrix, y, noise, work, point, out)
                out += idle
            else:
                self.coef[at] = point
                self.evaluate()
                out[:] = self.gradient[at]

        if part.rows is not None:
            busy = np.empty_like(idle)
            gradient_at(coef, busy)
            idle = gradient - busy
        if start is not None:
            gradient_at(coef := start[at], gradient)
        sweeps = int(np.clip(part.matrix.cost / max(hessian.size, 30 * len(at)), 4, 100))
        self.coef[at], settled = minimise(
            gradient_at, hessian, sigma, coef, gradient, penalty[at], 0.8 * limit, steps, sweeps
        )
        if part.is_copy or not settled:
            self.evaluate()
        return settled

    def _coordinates(self, part: Part) -> tuple[np.ndarray, np.ndarray]:
        """The rows of ``coef`` that a part moves, and their Hessian."""
        return part.columns, part.hessian
