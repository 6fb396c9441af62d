"""Steps 2 and 3 of Algorithm 1: refit the lasso with one feature x replaced by the pair x + zeta, x - zeta.

Each column of the pair is penalised by the lasso's penalty times its own standard deviation. This module says
which pairs are fitted, and against which other features.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._utils import Runner
from ..solver import Lasso
from ._mirror_solver import Batch
from ._working_set import WorkingSet

_BATCH_VALUES = 1_000_000
_TOL = 1e-4
_NEARLY_IN = (
    0.95  # A feature whose gradient is this share of the penalty joins the working set, to save a round.
)


def fit_mirrors(
    base: Lasso,
    draw_noise: Callable[[int], np.random.Generator],
    n_draws: int,
    everything: bool,
    runner: Runner,
    share: float = 0.0,
    tol: float = _TOL,
    refit: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[np.ndarray, bool]:
    """The pairs' coefficients (2 by draws by features), and whether every fit converged.

    ``draw_noise(feature)`` gives the generator whose normal values are that feature's noise, draw after draw.
    With ``everything``, each feature is mirrored against all others. Otherwise the support is mirrored against
    itself, and the pairs that ``refit`` then marks (given 2 by pairs) are fitted again against all features.
    """
    design, n_fixed = base.design, base.design.n_fixed
    shared = WorkingSet(base, base.support)
    columns = np.arange(n_fixed, design.width) if everything else shared.columns[n_fixed:]
    batch = _batch_size(shared)
    per_task = max(batch // n_draws, 1)
    out = np.zeros((2, n_draws, design.width - n_fixed))

    def task(first: int) -> bool:
        chosen = columns[first : first + per_task]
        streams = [draw_noise(column - n_fixed) for column in chosen]
        values = design.dense(chosen) if everything else shared.part.dense(shared.place[chosen])
        converged, grown = True, shared
        for draws in np.array_split(np.arange(n_draws), -(-n_draws // batch)):
            noise = np.empty((len(chosen), len(draws), design.n))
            for stream, block in zip(streams, noise, strict=True):
                stream.standard_normal(out=block)
            fits = _Fits(shared, chosen, values, noise, tol)
            if everything:
                grown = grown.including(fits.column[fits.todo])
                grown = fits.solve_against_all(fits.solve(grown), grown)
            else:
                solved = fits.solve(shared)
                if refit is not None:
                    grown = fits.solve_against_all(solved, grown, refit(fits.pairs[:, fits.todo]))
            out[:, draws, (chosen - n_fixed)[:, None]] = fits.pairs.reshape(2, len(chosen), -1)
            converged &= fits.converged
            runner.advance(share * len(fits.column) / (len(columns) * n_draws))
        return converged

    return out, all(runner.map(task, range(0, len(columns), per_task)))


def fit_chance_mirrors(
    base: Lasso, draw_noise: Callable[[int], np.random.Generator], n_draws: int, runner: Runner
) -> tuple[np.ndarray, bool]:
    """As `fit_mirrors`, for the features off the support, against all features.

    Such a pair keeps both coefficients only by chance: its noise must be so correlated with the residual that
    both columns would enter the base fit. That one product is drawn first, from ``draw_noise(0)``, and the rest of
    the noise only for the few draws that pass, which leaves its law as it is. All other pairs count as 0.
    """
    design, n_fixed = base.design, base.design.n_fixed
    out = np.zeros((2, n_draws, design.width - n_fixed))
    residual = base.residuals()[0]
    length = np.linalg.norm(residual)
    along = draw_noise(0).standard_normal(out.shape[1:])
    weaker = np.abs(along) * length / design.n - np.abs(base.gradient[0, n_fixed:])
    draws, features = np.nonzero((weaker > np.sqrt(2) * base.penalty) & (base.coef[0, n_fixed:] == 0))
    if not len(draws):
        return out, True
    shared, direction = WorkingSet(base, base.support), residual / length
    batch = _batch_size(shared)

    def task(first: int) -> bool:
        runner.advance()
        draw, feature = draws[first : first + batch], features[first : first + batch]
        noise = draw_noise(1 + first).standard_normal((len(draw), design.n))
        noise += np.outer(along[draw, feature] - noise @ direction, direction)
        working = shared.including(n_fixed + feature)
        values = working.part.dense(working.place[n_fixed + feature])
        fits = _Fits(shared, n_fixed + feature, values, noise[:, None], _TOL)
        fits.solve_against_all(fits.solve(working), working)
        out[:, draw, feature] = fits.pairs
        return fits.converged

    return out, all(runner.map(task, range(0, len(draws), batch)))


def refit_exactly(base: Lasso, column: int, noise: np.ndarray, runner: Runner) -> tuple[np.ndarray, bool]:
    """One feature's pairs (2 by draws) against all features, for this noise, and whether they converged."""
    runner.advance()
    shared, chosen = WorkingSet(base, base.support), np.array([column])
    fits = _Fits(shared, chosen, base.design.dense(chosen), np.ascontiguousarray(noise, float)[None], _TOL)
    fits.solve_against_all(fits.solve(shared), shared)
    return fits.pairs, fits.converged


def pair_penalties(penalty: float, variance: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """2 by draws, from the noise's variance and its covariance with the feature."""
    return penalty * np.sqrt(1.0 + variance + np.array([[2.0], [-2.0]]) * overlap)


def _batch_size(working: WorkingSet) -> int:
    return int(np.clip(_BATCH_VALUES // max(working.part.n, working.part.width**2), 5, 64))


class _Fits:
    """Some features' draws (``noise`` is features by draws by rows). ``todo`` are those still to be solved."""

    def __init__(
        self, shared: WorkingSet, chosen: np.ndarray, values: np.ndarray, noise: np.ndarray, tol: float
    ) -> None:
        base, (_, n_draws, n) = shared.base, noise.shape
        overlap = (noise @ values[:, :, None]).ravel() / n
        self.noise = noise = noise.reshape(-1, n)
        variance = np.einsum("ij,ij->i", noise, noise) / n - noise.mean(axis=1) ** 2
        self.penalties = pair_penalties(base.penalty, variance, overlap)
        self.column = column = np.repeat(chosen, n_draws)
        self.gradient = base.gradient[0, column] + np.array([[1.0], [-1.0]]) * (noise @ shared.row_gradient)
        # Off the support, the base fit already solves a mirror problem unless one of the pair would enter.
        self.todo = np.flatnonzero(
            (base.coef[0, column] != 0) | (np.abs(self.gradient) > self.penalties).any(axis=0)
        )
        self.pairs, self.converged, self.tol = np.zeros((2, len(column))), True, tol

    def solve(self, working: WorkingSet) -> Batch:
        todo = self.todo
        noise = self.noise if len(todo) == len(self.noise) else self.noise[todo]
        batch = Batch(working, self.column[todo], noise, self.penalties[:, todo])
        if len(todo):
            self.converged &= batch.solve(self.tol, self.gradient[:, todo])
            self.pairs[:, todo] = batch.pair(batch.coef)
        return batch

    def solve_against_all(
        self, batch: Batch, working: WorkingSet, marked: np.ndarray | None = None
    ) -> WorkingSet:
        """Grow the working set until the marked problems of a solved batch are optimal among all features."""
        base = working.base
        problems = batch.problems if marked is None else batch.problems[marked]
        while len(problems):
            gradient = (
                np.abs(base.design.score(batch.row_gradients(batch.coef[problems], problems))) / base.penalty
            )
            gradient[:, batch.working.columns] = 0.0
            self.todo = self.todo[problems[(gradient > 1 + self.tol).any(axis=1)]]
            if not len(self.todo):
                break
            working = working.including(np.flatnonzero((gradient > _NEARLY_IN).any(axis=0)))
            batch = self.solve(working)
            problems = batch.problems
        return working
