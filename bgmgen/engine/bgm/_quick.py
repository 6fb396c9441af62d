"""The support's mirror fits against all features, on the quick route.

With s = beta+ + beta- and d = beta+ - beta-, a pair adds s x + d zeta to the fit and costs about
sqrt(2) lambda max(|s|, |d|). So all of a feature's mirror fits lie near one fit without noise, in which that feature's
penalty is sqrt(2) lambda. These are solved for sixteen features at a time, and from each its sixteen draws.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._utils import Runner
from ..lanes import LANES, Bundle, Matrix, Part, table
from ..solver import Lasso
from ._expanded import Expanded
from ._mirrors import pair_penalties, refit_exactly
from ._rotated import pays, rotate

_TOL = 5e-3
_DRAW_TOL = 2e-2  # Each draw has an error of its own, which is far below the spread between draws.
_REACH = 0.8


def fit_quick_mirrors(
    base: Lasso,
    draw_noise: Callable[[int], np.random.Generator],
    n_draws: int,
    only_survivors: bool,
    runner: Runner,
    share: float = 0.0,
) -> tuple[np.ndarray, bool]:
    """As `fit_mirrors`. With ``only_survivors``, a pair that loses a coefficient may be given as 0."""
    assert base.single is not None
    assert base.family.clip is not None
    matrix, clip, k = base.single, base.family.clip, base.design.n_fixed
    out, columns = np.zeros((2, n_draws, matrix.width - k)), base.support[k:]
    if not len(columns):
        runner.advance(share)
        return out, True
    expanded = Expanded(base)
    served = {column for column in columns if only_survivors and expanded.serves(column)}
    draw = _draw
    if pays(base, (len(columns) - len(served)) * -(-n_draws // LANES)):
        rotated = rotate(base, runner)
        base, matrix, draw = rotated.fit, rotated.matrix, rotated.draw
    y, penalty = table(matrix.n), table(matrix.width)
    y[:], penalty[:] = base.y[0][:, None], base.penalty * base.weights[:, None]
    origin = Bundle(matrix, clip, y, runner.advance)
    origin.coef[:] = base.coef[0][:, None]
    origin.evaluate()
    origin.part_for(_REACH * penalty, origin.coef, origin.gradient)

    def task(chosen: np.ndarray) -> bool:
        plain, penalties = Bundle(matrix, clip, y, runner.advance), penalty.copy()
        plain.start_at(origin, 0)
        penalties[chosen, np.arange(len(chosen))] *= np.sqrt(2)
        settled, converged = plain.solve(penalties, _TOL * base.penalty), True
        mirror = _Mirror(plain, base, chosen)
        for lane, column in enumerate(chosen):
            rng, pairs = draw_noise(column - k), out[:, :, column - k]
            coef, gradient = float(plain.coef[column, lane]), float(plain.gradient[column, lane])
            if settled and column in served:
                pairs[:] = expanded.pairs(column, coef, n_draws, rng)
            elif not (settled and only_survivors and expanded.rules_out(coef, gradient)):
                for first in range(0, n_draws, LANES):
                    own = pairs[:, first : first + LANES]
                    draw(rng, mirror.noise)
                    if mirror.fit(lane):
                        own[:] = mirror.pair()[:, : own.shape[1]]
                    else:
                        own[:], solved = refit_exactly(base, column, mirror.noise.T[: own.shape[1]], runner)
                        converged &= solved
            runner.advance(share / len(columns))
        return converged

    count = 2 * -(-len(columns) // (2 * LANES))  # An even number of tasks, of even sizes.
    return out, all(runner.map(task, [columns[first::count] for first in range(min(count, len(columns)))]))


def _draw(rng: np.random.Generator, out: np.ndarray) -> None:
    rng.standard_normal(dtype=np.float32, out=out)


class _Mirror(Bundle):
    """One feature's draws. The plus column takes the feature's place, and the minus column comes last.

    Each lane of ``plain`` has the fit without noise of one of the ``chosen`` features.
    """

    def __init__(self, plain: Bundle, base: Lasso, chosen: np.ndarray) -> None:
        super().__init__(plain.matrix, plain.clip, plain.y, plain.check)
        self.plain, self.base, self.chosen = plain, base, chosen
        self.noise, self.column = table(self.matrix.n), 0
        self.coef, self.gradient = table(2, self.matrix.width + 1)

    @cached_property
    def _values(self) -> np.ndarray:
        return self.matrix.columns(self.chosen)

    def fit(self, lane: int) -> bool:
        """Solve for the present noise and the feature of a lane."""
        base, n, column = self.base, self.matrix.n, self.chosen[lane]
        self.column = column
        self.start_at(self.plain, lane)
        known = np.stack([np.ones(n, np.float32), self._values[:, lane], self.plain.residual[:, lane]])
        mean, overlap, along = known @ self.noise / n
        self.coef[-1] = self.coef[column] = self.coef[column] / 2
        self.gradient[-1] = self.gradient[column] - along
        self.gradient[column] += along
        penalty = np.empty_like(self.coef)
        penalty[:-1] = base.penalty * base.weights[:, None]
        variance = np.einsum("ij,ij->j", self.noise, self.noise) / n - mean**2
        penalty[[column, -1]] = pair_penalties(base.penalty, variance, overlap)
        return self.solve(penalty, _DRAW_TOL * base.penalty)

    def pair(self) -> np.ndarray:
        return self.coef[[self.column, -1]]

    def _pass(
        self,
        matrix: Matrix,
        y: np.ndarray,
        noise: np.ndarray,
        work: np.ndarray,
        coef: np.ndarray,
        out: np.ndarray,
    ) -> None:
        assert self.part is not None
        at = self.column if matrix is self.matrix else self.part.columns.searchsorted(self.column)
        turned = coef.copy()
        turned[at], turned[-1] = coef[at] + coef[-1], coef[at] - coef[-1]
        super()._pass(matrix, y, noise, work, turned, out)
        out[at], out[-1] = out[at] + out[-1], out[at] - out[-1]

    def part_for(self, penalty: np.ndarray, coef: np.ndarray, gradient: np.ndarray) -> Part:
        needed = coef.copy()
        needed[self.column] = 1.0
        return super().part_for(penalty, needed, gradient)

    def _coordinates(self, part: Part) -> tuple[np.ndarray, np.ndarray]:
        """The noise counts as of unit variance, and as unrelated to every column."""
        columns = np.append(part.columns, self.matrix.width)
        if part.is_blind:
            return columns, part.hessian
        at, width = part.columns.searchsorted(self.column), len(part.columns)
        hessian = np.empty((width + 1, width + 1), np.float32)
        hessian[:-1, :-1] = part.hessian
        hessian[-1, :-1] = hessian[:-1, -1] = part.hessian[at]
        hessian[at, at] = hessian[-1, -1] = part.hessian[at, at] + 1
        hessian[at, -1] = hessian[-1, at] = part.hessian[at, at] - 1
        return columns, hessian
