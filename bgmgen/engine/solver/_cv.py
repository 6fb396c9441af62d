"""Choose the penalty by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from ..._utils import Runner
from ..design import WIDTH
from ..lanes import LANES
from ._folds import N_FOLDS
from ._held_out import mean_loss, unseen_directions
from ._lasso import PATH_STEP, Lasso
from ._path import Path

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
    path: Sequence[np.ndarray] = ()
    """Rough coefficients on all rows at each step, as far as they are known."""

    def settle(self, fit: Lasso, penalty: float, tol: float) -> None:
        """Solve the fit without features at one of these penalties."""
        step = np.log(penalty / fit.penalty) / np.log(PATH_STEP)
        if 0 < step <= len(self.path) - 1:
            above = min(int(step), len(self.path) - 2)
            fit.jump_to(
                (above + 1 - step) * self.path[above] + (step - above) * self.path[above + 1], penalty
            )
        fit.walk_to(penalty, tol)


def cross_validate(
    base: Lasso, assignments: Sequence[Sequence[np.ndarray]], runner: Runner, share: float = 0.0
) -> Choice:
    """Follow the path down from ``base`` (the fit without features) for each assignment of folds."""
    curves = [_Curve(base, folds) for folds in assignments]
    # Three curves fill two quick paths. Otherwise only as many as keep the threads busy hold memory at one time.
    together = (runner.n_threads + 1) // 2 if base.single is None else 3
    whole: list[np.ndarray] = []
    converged = True
    for first in range(0, len(curves), together):
        paths = _follow(base, curves[first : first + together], runner, share / len(curves))
        whole = max([whole, *(path.whole for path in paths)], key=len)
        converged &= all(path.converged for path in paths)
    steps = np.mean([curve.chosen_steps() for curve in curves], axis=0)
    one_se, least_error = base.penalty * PATH_STEP**steps
    score = np.mean([curve.score() for curve in curves])
    return Choice(float(one_se), float(least_error), float(score), converged, whole)


def _follow(base: Lasso, curves: list[_Curve], runner: Runner, share: float) -> list[Path]:
    """Take steps until every curve is finished. ``share`` is of one curve."""
    by_curve = [[(curve, fold) for fold in range(len(curve.folds))] for curve in curves]
    if base.single is None:
        groups = [own[first : first + WIDTH] for own in by_curve for first in range(0, len(own), WIDTH)]
    else:
        fits = list(chain(*by_curve))
        groups = [fits[first : first + LANES - 1] for first in range(0, len(fits), LANES - 1)]
    paths = runner.map(lambda group: Path(base, [curve.folds[fold] for curve, fold in group], runner), groups)

    def step(penalty: float, number: int) -> None:
        if any(wanted := [curve.progress < 1 for curve, _ in groups[number]]):
            for (curve, fold), eta in zip(groups[number], paths[number].step(penalty, wanted), strict=True):
                if curve.progress < 1:
                    curve.record(fold, eta)

    while running := [curve for curve in curves if curve.progress < 1]:
        runner.map(partial(step, base.penalty * PATH_STEP ** len(running[0].error)), range(len(groups)))
        for curve in running:
            before = curve.progress
            curve.collect()
            runner.advance((curve.progress - before) * share)
    return paths


class _Curve:
    """Held-out error along the path, for one assignment of folds."""

    def __init__(self, base: Lasso, folds: Sequence[np.ndarray]) -> None:
        self._base, self.folds = base, folds
        self._sizes = np.array([len(rows) for rows in folds]) / base.design.n
        self._unseen = unseen_directions(base.design, folds)
        self._losses, self._last_losses = np.empty(len(folds)), np.zeros(len(folds))
        self._eta, self._best_eta = np.empty((2, base.design.n))
        self.error: list[float] = []
        self.se: list[float] = []
        self.progress = 0.0

    def record(self, fold: int, eta: np.ndarray) -> None:
        base, rows = self._base, self.folds[fold]
        self._losses[fold] = mean_loss(base.family, base.y[0], eta, rows, self._unseen[fold])
        self._eta[rows] = eta[rows]

    def collect(self) -> None:
        """Sum up the step just taken. ``progress`` is 1 once the curve is finished."""
        error = float(self._sizes @ self._losses)
        if error < min(self.error, default=np.inf):
            self._best_eta[:] = self._eta
        self.error.append(error)
        self.se.append(float(np.sqrt(self._sizes @ (self._losses - error) ** 2 / (len(self.folds) - 1))))
        finished = self._past_the_minimum() or len(self.error) == _MAX_STEPS or error < 1e-4 * self.error[0]
        self._last_losses = self._losses.copy()
        self.progress = 1.0 if finished else min(len(self.error) / 32, 0.95)

    def score(self) -> float:
        own = self._base.family.held_out_score(self._base.y[0], self._best_eta, self.folds)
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
