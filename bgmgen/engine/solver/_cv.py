"""Choose the penalty by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._utils import Runner
from ..design import WIDTH
from ._folds import N_FOLDS
from ._held_out import mean_loss, unseen_directions
from ._lasso import PATH_STEP, Lasso

_TOL = 1e-2  # Held-out errors are insensitive to the last digits of a fit.
_MAX_STEPS = 48  # Down to 1e-4 of the first penalty.
_PATIENCE = 4


@dataclass(frozen=True)
class Choice:
    """Penalties averaged, on the log scale, over the fold assignments."""

    one_se: float
    """The largest penalty whose error is within one standard error of the least."""
    least_error: float
    score: float
    """The share of held-out deviance that the features explain, or the family's own score, at the least error."""
    converged: bool


def cross_validate(
    base: Lasso, assignments: Sequence[Sequence[np.ndarray]], runner: Runner, share: float = 0.0
) -> Choice:
    """Follow the path down from ``base`` (the fit without features) for each assignment of folds."""
    curves = [_Curve(base, folds) for folds in assignments]
    waiting = list(curves)
    while waiting:
        # Only as many curves as keep the threads busy hold memory at one time.
        running = waiting[: (runner.n_threads + 1) // 2]
        runner.map(lambda task: task(), [task for curve in running for task in curve.next_tasks()])
        for curve in running:
            before = curve.progress
            if curve.collect():
                waiting.remove(curve)
            runner.advance((curve.progress - before) * share / len(curves))
    steps = np.mean([curve.chosen_steps() for curve in curves], axis=0)
    one_se, least_error = base.penalty * PATH_STEP**steps
    score = np.mean([curve.score() for curve in curves])
    return Choice(float(one_se), float(least_error), float(score), all(curve.converged for curve in curves))


class _Curve:
    """Held-out error along the path, for one assignment of folds."""

    def __init__(self, base: Lasso, folds: Sequence[np.ndarray]) -> None:
        self._base, self._folds = base, folds
        self._sizes = np.array([len(rows) for rows in folds]) / base.design.n
        self._unseen = unseen_directions(base.design, folds)
        self._batches: dict[int, Lasso] = {}
        self._losses, self._last_losses = np.empty(len(folds)), np.zeros(len(folds))
        self._eta, self._best_eta = np.empty((2, base.design.n))
        self.error: list[float] = []
        self.se: list[float] = []
        self.converged = True
        self.progress = 0.0

    def next_tasks(self) -> list[partial[None]]:
        return [partial(self._step, first) for first in range(0, len(self._folds), WIDTH)]

    def _step(self, first: int) -> None:
        base, folds = self._base, self._folds[first : first + WIDTH]
        if first not in self._batches:
            self._batches[first] = Lasso(base.design, base.y[0], base.family, folds, start=base.coef[0])
        batch = self._batches[first]
        batch.solve(base.penalty * PATH_STEP ** len(self.error), _TOL)
        for fold, (rows, eta) in enumerate(zip(folds, batch.eta, strict=True), first):
            self._losses[fold] = mean_loss(base.family, base.y[0], eta, rows, self._unseen[fold])
            self._eta[rows] = eta[rows]

    def collect(self) -> bool:
        """Record the step just taken. True if the curve is finished."""
        error = float(self._sizes @ self._losses)
        if error < min(self.error, default=np.inf):
            self._best_eta[:] = self._eta
        self.error.append(error)
        self.se.append(float(np.sqrt(self._sizes @ (self._losses - error) ** 2 / (len(self._folds) - 1))))
        finished = self._past_the_minimum() or len(self.error) == _MAX_STEPS or error < 1e-4 * self.error[0]
        self._last_losses = self._losses.copy()
        self.progress = 1.0 if finished else min(len(self.error) / 32, 0.95)
        if finished:
            self.converged = all(batch.converged for batch in self._batches.values())
            self._batches.clear()
        return finished

    def score(self) -> float:
        own = self._base.family.held_out_score(self._base.y[0], self._best_eta, self._folds)
        return 1 - min(self.error) / max(self.error[0], 1e-300) if own is None else own

    def _past_the_minimum(self) -> bool:
        """The small penalties are the slow ones, so stop once the error has clearly risen or long been flat."""
        error, best = self.error, int(np.argmin(self.error))
        if len(error) <= _PATIENCE:
            return False
        risen = len(error) - best > 2 and error[-1] > error[best] + 0.5 * self.se[best]
        flat = min(error[:-_PATIENCE]) - error[best] < 0.02 * self.se[best]
        risen_everywhere = best > 0 and int((self._losses > self._last_losses).sum()) >= N_FOLDS
        return risen or risen_everywhere or flat

    def chosen_steps(self) -> tuple[float, float]:
        """Where on the path the two rules land, interpolated so that neither jumps with the grid."""
        error, best = self.error, int(np.argmin(self.error))
        bound = error[best] + self.se[best]
        first = next(step for step, value in enumerate(error) if value <= bound)
        one_se = first - (bound - error[first]) / (error[first - 1] - error[first]) if first else 0.0
        least = float(best)
        if 0 < best < len(error) - 1:
            left, right = error[best - 1] - error[best], error[best + 1] - error[best]
            least += 0.5 * (left - right) / (left + right)
        return one_se, least
