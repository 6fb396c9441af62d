"""Lasso fits that share a design and move along a path of penalties together.

Objective of each problem, over its own n rows and for its own response, with L the family's loss::

    L(y, X beta) / n + lambda sum(weight |beta|)

The work is done on a working set of columns; every solution is then checked against all columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..design import QUICK_FROM, Design
from ..families import Family
from ..lanes import Matrix, single
from ._newton import Losses, descend
from ._quadratic import append_rows, solve_batch, violations

PATH_STEP = 0.82
"""The ratio of one penalty on a path to the one before."""

EXCLUDED = 1e100
"""A penalty that keeps a column out of every fit."""
_MAX_ROUNDS = 1000


def beyond_diagonal(part: Design, family: Family, y: np.ndarray, eta: np.ndarray) -> np.ndarray | float:
    """What to subtract from X'WX to get the Hessian, where the loss is no sum over rows."""
    if not len(rows := family.off_diagonal(y, eta)):
        return 0.0
    products = part.score(rows)
    return products.T @ products


class Lasso:
    """A batch of fits. ``coef``, ``eta`` and ``gradient`` have a row per problem.

    ``y`` is one response or a row per problem. ``held_out`` gives the rows that each problem leaves out.
    ``weights`` multiply the features' penalties. ``converged`` turns False if any solve falls short.
    """

    def __init__(
        self,
        design: Design,
        y: np.ndarray,
        family: Family,
        held_out: Sequence[np.ndarray] | None = None,
        weights: np.ndarray | None = None,
        start: np.ndarray | None = None,
    ) -> None:
        self.design, self.family, self.held_out = design, family, held_out
        size = len(np.atleast_2d(y)) if held_out is None else len(held_out)
        self.y = np.broadcast_to(y, (size, design.n))
        self.weights = np.ones(design.width)
        self.weights[: design.n_fixed] = 0.0
        if weights is not None:
            self.weights[design.n_fixed :] = weights
        self._n_train = design.n - np.array([0] * size if held_out is None else [len(r) for r in held_out])
        self._row_weights = np.repeat(
            1.0 / self._n_train[:, None], 1 if held_out is None else design.n, axis=1
        )
        for problem, rows in enumerate(held_out or ()):
            self._row_weights[problem, rows] = 0.0
        self.coef = np.zeros((size, design.width))
        self.converged = True
        self.gradient: np.ndarray
        self._part: Design | None
        self._before: tuple[float, np.ndarray, np.ndarray] | None
        self._hessians = np.empty((size if family.quadratic and held_out is not None else 1, 0, 0))
        self._known: int  # How many working columns the Hessians cover.
        self._curvature: np.ndarray | None = None
        self.jump_to(self.coef if start is None else start, np.inf)

    @property
    def support(self) -> np.ndarray:
        """The columns of the first fit that are unpenalised or not 0."""
        return np.flatnonzero((self.coef[0] != 0) | (self.weights == 0))

    @cached_property
    def single(self) -> Matrix | None:
        """The design for the quick route, if that serves this fit."""
        design = self.design
        plain = self.family.clip is not None and (self.weights[design.n_fixed :] == 1).all()
        return single(design) if plain and design.n * (design.width - design.n_fixed) >= QUICK_FROM else None

    def fit_fixed(self) -> float:
        """Fit the unpenalised columns alone. Returns the least penalty that keeps every feature out."""
        self.solve(EXCLUDED, 1e-8 / EXCLUDED)
        penalised = self.weights > 0
        self.penalty = float((np.abs(self.gradient[:, penalised]) / self.weights[penalised]).max(initial=0.0))
        self._before = None
        return self.penalty

    def jump_to(self, coef: np.ndarray, penalty: float) -> None:
        """Take these coefficients as the present ones, and as about those of a penalty."""
        self.coef[:], self.penalty, self._before = coef, penalty, None
        used = np.flatnonzero((self.weights == 0) | self.coef.any(axis=0))
        self.columns, self._part, self._known = used, None, 0
        self.eta = self._working().predict(self.coef[:, used])
        self.gradient = self.design.score(self.family.gradient(self.y, self.eta, self._row_weights))

    def walk_to(self, penalty: float, tol: float) -> None:
        """Solve at a penalty, by way of a few larger ones."""
        if self.penalty == np.inf:
            self.fit_fixed()
        while self.penalty * 0.6 > penalty:
            self.solve(self.penalty * 0.6, 0.03)
        self.solve(penalty, tol)

    def solve(self, penalty: float, tol: float) -> None:
        """Solve at a penalty, until no optimality condition is off by more than ``tol * penalty``."""
        limit = np.full(len(self.coef), tol * penalty)
        start, gradient = self._extrapolate(penalty)
        self._before = (self.penalty, self.coef.copy(), self.gradient)
        self.penalty = penalty
        by_column = penalty * self.weights
        penalties = np.tile(by_column, (len(start), 1))
        self._admit(np.abs(gradient), 0.93 * by_column)
        for _ in range(_MAX_ROUNDS):
            solved = self._solve_working(start, penalties.take(self.columns, axis=1), limit)
            self.gradient = self.design.score(self.family.gradient(self.y, self.eta, self._row_weights))
            outside = np.abs(self.gradient)
            outside[:, self.columns] = 0.0
            settled = True
            if self.family.curvature_is_bound:  # Each round then minimises only an upper bound of the loss.
                settled = violations(self.gradient, self.coef, penalties).max() <= 2 * limit[0]
            if not solved:
                break
            if settled and (outside <= by_column + limit[0]).all():
                return
            self._admit(outside, 0.97 * by_column)
            start = self.coef
        self.converged = False

    def robust(self) -> Lasso:
        """Refit with the family's robust loss, if it has one. The penalty shrinks with the residuals' spread."""
        y, residual = self.y[0], self.residuals()[0]
        if (family := self.family.robust(residual)) is self.family:
            return self
        fit = Lasso(self.design, y, family, start=self.coef[0])
        fit.solve(self.penalty * family.gradient(y, self.eta[0]).std() / residual.std(), 1e-3)
        fit.converged &= self.converged
        return fit

    def residuals(self) -> np.ndarray:
        """-dL / d eta: for a likelihood, the response less its expected value."""
        return -self.family.gradient(self.y, self.eta)

    def _extrapolate(self, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """Guess the next coefficients and gradient: the path is nearly straight."""
        if self._before is None or not penalty < self.penalty < self._before[0] < np.inf:
            return self.coef, self.gradient
        last, coef, gradient = self._before
        ahead = min((self.penalty - penalty) / (last - self.penalty), 1.0)
        start = self.coef + (ahead if self.family.quadratic else 1.1 * ahead) * (self.coef - coef)
        start[(start * self.coef <= 0) & (self.weights > 0)] = 0.0
        return start, self.gradient + ahead * (self.gradient - gradient)

    def _admit(self, gradient: np.ndarray, bound: np.ndarray) -> None:
        """Add the columns whose gradient most exceeds a bound to the working set, at most doubling it."""
        excess = gradient.max(axis=0) - bound
        excess[self.columns] = 0.0
        new = np.flatnonzero(excess > 0)
        room = max(len(self.columns), 64)
        if len(new) > room:
            new = np.sort(new[np.argsort(-excess[new], kind="stable")[:room]])
        if len(new):
            self.columns, self._part = np.concatenate([self.columns, new]), None

    def _working(self) -> Design:
        if self._part is None:
            self._part = self.design.take(self.columns)
        return self._part

    def _solve_working(self, start: np.ndarray, penalties: np.ndarray, limit: np.ndarray) -> bool:
        part = self._working()
        start = start.take(self.columns, axis=1)
        if not self.family.quadratic:
            coef = start
            solved = self._descend(part, coef, penalties, limit)
        else:
            self._extend_hessians(part)
            coef, gradient = self.coef.take(self.columns, axis=1), self.gradient.take(self.columns, axis=1)
            which = np.arange(len(coef)) % len(self._hessians)
            solve_batch(self._hessians, which, gradient, coef, start, penalties, limit)
            solved = bool((violations(gradient, coef, penalties) <= limit).all())
            self.eta = part.predict(coef)
        self.coef[:, self.columns] = coef
        return solved

    def _descend(self, part: Design, coef: np.ndarray, penalties: np.ndarray, limit: np.ndarray) -> bool:
        def gradient_at(point: np.ndarray, problems: np.ndarray) -> np.ndarray:
            self.eta[problems] = eta = part.predict(point)
            return np.ascontiguousarray(
                part.score(self.family.gradient(self.y[problems], eta, self._row_weights[problems]))
            )

        def hessian_at(point: np.ndarray, problem: int) -> np.ndarray:
            y, eta = self.y[problem], part.predict(point[None])[0]
            return part.gram(self.family.curvature(y, eta, self._row_weights[problem]))

        def value_at(point: np.ndarray, problem: int) -> float:
            return self.family.loss(self.y[problem], part.predict(point[None])[0], self._row_weights[problem])

        gradient = gradient_at(coef, np.arange(len(coef)))
        # One Hessian serves the batch, and is kept until the rows' curvatures have changed shape.
        now = self.family.curvature(self.y, self.eta, self._row_weights).mean(axis=0)
        shape = now / now.sum()
        if self._curvature is None or np.abs(shape - self._curvature).sum() > 0.15:
            self._curvature, self._known = shape, 0
        self._extend_hessians(part)
        hessians = self._hessians[:, : part.width, : part.width] * now.sum()
        converged = descend(
            Losses(gradient_at, hessian_at, value_at), hessians, coef, gradient, penalties, limit
        )
        if not converged:
            self.eta = part.predict(coef)
        return converged

    def _extend_hessians(self, part: Design) -> None:
        """Add the rows and columns of the working set's newcomers."""
        known, width = self._known, part.width
        if known == width:
            return
        if width > self._hessians.shape[1]:
            room = min(max(width * 3 // 2, 760), self.design.width)  # Moving to a larger array is costly.
            old, self._hessians = self._hessians, np.empty((len(self._hessians), room, room))
            self._hessians[:, :known, :known] = old[:, :known, :known]
        whole = part.gram(self._curvature, known)
        for problem, hessian in enumerate(self._hessians):
            if not self.family.quadratic:
                rows = whole
            elif self.held_out is None:
                rows = whole / part.n
            else:
                rows = (whole - part.gram(None, known, self.held_out[problem])) / self._n_train[problem]
            append_rows(hessian, rows)
        self._known = width
