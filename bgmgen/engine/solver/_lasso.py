"""Lasso fits that share a design and move along a path of penalties together.

Each problem minimises ``mean(loss) + penalty * sum(weight * |coef|)`` over its own rows, for its own response.
The work is done on a working set of columns; every solution is then checked against all columns.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..design import Design
from . import _family
from ._newton import Losses, descend
from ._quadratic import append_rows, solve_batch, violations

PATH_STEP = 0.82
"""The ratio of one penalty on a path to the one before."""

_UNREACHABLE = 1e100
_MAX_ROUNDS = 1000


class Lasso:
    """A batch of fits. ``coef``, ``eta`` and ``gradient`` have a row per problem.

    ``y`` is one response or a row per problem. ``held_out`` gives the rows that each problem leaves out.
    ``weights`` multiply the features' penalties. With ``clip``, a linear fit has Huber's loss: no residual
    pulls harder than that. ``converged`` turns False if any solve falls short.
    """

    def __init__(
        self,
        design: Design,
        y: np.ndarray,
        logistic: bool,
        held_out: Sequence[np.ndarray] | None = None,
        weights: np.ndarray | None = None,
        start: np.ndarray | None = None,
        clip: float | None = None,
    ) -> None:
        self.design, self.logistic, self.held_out, self.clip = design, logistic, held_out, clip
        size = len(np.atleast_2d(y)) if held_out is None else len(held_out)
        self.y = np.broadcast_to(y, (size, design.n))
        self.weights = np.ones(design.width)
        self.weights[: design.n_fixed] = 0.0
        if weights is not None:
            self.weights[design.n_fixed :] = weights
        self._n_train = design.n - np.array([0] * size if held_out is None else [len(r) for r in held_out])
        self._share = np.repeat(1.0 / self._n_train[:, None], 1 if held_out is None else design.n, axis=1)
        for problem, rows in enumerate(held_out or ()):
            self._share[problem, rows] = 0.0
        self.coef = np.zeros((size, design.width))
        if start is not None:
            self.coef[:] = start
        self.columns = np.flatnonzero((self.weights == 0) | self.coef.any(axis=0))
        self._part: Design | None = None
        self.eta = self._working().predict(self.coef[:, self.columns])
        self.gradient = design.score(self._slope(self.eta))
        self.converged = True
        self.penalty = np.inf
        self._before: tuple[float, np.ndarray, np.ndarray] | None = None
        self._hessians = np.empty((1 if logistic or held_out is None else size, 0, 0))
        self._known = 0  # How many working columns the Hessians cover.
        self._curvature: np.ndarray | None = None

    def fit_fixed(self) -> float:
        """Fit the unpenalised columns alone. Returns the least penalty that keeps every feature out."""
        self.solve(_UNREACHABLE, 1e-8 / _UNREACHABLE)
        penalised = self.weights > 0
        self.penalty = float((np.abs(self.gradient[:, penalised]) / self.weights[penalised]).max(initial=0.0))
        self._before = None
        return self.penalty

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
        start, slope = self._extrapolate(penalty)
        self._before = (self.penalty, self.coef.copy(), self.gradient)
        self.penalty = penalty
        price = penalty * self.weights
        prices = np.tile(price, (len(start), 1))
        self._admit(np.abs(slope), 0.93 * price)
        for _ in range(_MAX_ROUNDS):
            solved = self._solve_working(start, prices.take(self.columns, axis=1), limit)
            self.gradient = self.design.score(self._slope(self.eta))
            outside = np.abs(self.gradient)
            outside[:, self.columns] = 0.0
            # The squared error's Hessian only bounds Huber's, so that loss takes a few rounds.
            settled = self.clip is None or violations(self.gradient, self.coef, prices).max() <= 2 * limit[0]
            if not solved:
                break
            if settled and (outside <= price + limit[0]).all():
                return
            self._admit(outside, 0.97 * price)
            start = self.coef
        self.converged = False

    def residuals(self) -> np.ndarray:
        """The response less its expected value, clipped if the loss is."""
        return -self._pull(self.eta, slice(None))

    def _extrapolate(self, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """Guess the next coefficients and gradient: the path is nearly straight."""
        if self._before is None or not penalty < self.penalty < self._before[0] < np.inf:
            return self.coef, self.gradient
        last, coef, gradient = self._before
        ahead = min((self.penalty - penalty) / (last - self.penalty), 1.0)
        start = self.coef + (1.1 * ahead if self.logistic else ahead) * (self.coef - coef)
        start[(start * self.coef <= 0) & (self.weights > 0)] = 0.0
        return start, self.gradient + ahead * (self.gradient - gradient)

    def _admit(self, slope: np.ndarray, bar: np.ndarray) -> None:
        """Add the columns that press hardest to the working set, at most doubling it."""
        pressure = slope.max(axis=0) - bar
        pressure[self.columns] = 0.0
        new = np.flatnonzero(pressure > 0)
        room = max(len(self.columns), 64)
        if len(new) > room:
            new = np.sort(new[np.argsort(-pressure[new], kind="stable")[:room]])
        if len(new):
            self.columns, self._part = np.concatenate([self.columns, new]), None

    def _working(self) -> Design:
        if self._part is None:
            self._part = self.design.take(self.columns)
        return self._part

    def _slope(self, eta: np.ndarray, problems: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The loss's derivative in each row's prediction."""
        slope = self._pull(eta, problems)
        slope *= self._share[problems]
        return slope

    def _pull(self, eta: np.ndarray, problems: np.ndarray | slice) -> np.ndarray:
        pull = _family.mean(eta, self.logistic)
        pull -= self.y[problems]
        return pull if self.clip is None else np.clip(pull, -self.clip, self.clip, out=pull)

    def _solve_working(self, start: np.ndarray, price: np.ndarray, limit: np.ndarray) -> bool:
        part = self._working()
        start = start.take(self.columns, axis=1)
        if self.logistic:
            coef = start
            solved = self._descend(part, coef, price, limit)
        else:
            self._extend_hessians(part)
            coef, gradient = self.coef.take(self.columns, axis=1), self.gradient.take(self.columns, axis=1)
            which = np.arange(len(coef)) % len(self._hessians)
            solve_batch(self._hessians, which, gradient, coef, start, price, limit)
            solved = bool((violations(gradient, coef, price) <= limit).all())
            self.eta = part.predict(coef)
        self.coef[:, self.columns] = coef
        return solved

    def _descend(self, part: Design, coef: np.ndarray, price: np.ndarray, limit: np.ndarray) -> bool:
        def gradient_at(point: np.ndarray, problems: np.ndarray) -> np.ndarray:
            self.eta[problems] = eta = part.predict(point)
            return np.ascontiguousarray(part.score(self._slope(eta, problems)))

        def hessian_at(point: np.ndarray, problem: int) -> np.ndarray:
            return part.gram(_family.curvature(part.predict(point[None])[0]) * self._share[problem])

        def value_at(point: np.ndarray, problem: int) -> float:
            return float(
                (
                    _family.loss(self.y[problem], part.predict(point[None])[0], True) * self._share[problem]
                ).sum()
            )

        gradient = gradient_at(coef, np.arange(len(coef)))
        # One Hessian serves the batch, and is kept until the rows' curvatures have changed shape.
        now = (_family.curvature(self.eta) * self._share).mean(axis=0)
        shape = now / now.sum()
        if self._curvature is None or np.abs(shape - self._curvature).sum() > 0.15:
            self._curvature, self._known = shape, 0
        self._extend_hessians(part)
        hessians = self._hessians[:, : part.width, : part.width] * now.sum()
        converged = descend(Losses(gradient_at, hessian_at, value_at), hessians, coef, gradient, price, limit)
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
            if self.logistic:
                rows = whole
            elif self.held_out is None:
                rows = whole / part.n
            else:
                rows = (whole - part.gram(None, known, self.held_out[problem])) / self._n_train[problem]
            append_rows(hessian, rows)
        self._known = width
