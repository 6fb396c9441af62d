"""The columns on which mirror fits are solved, with the base fit's Hessian on them and its inverse."""

from __future__ import annotations

from copy import copy

import numpy as np

from ..solver import Lasso


class WorkingSet:
    """``place`` gives each column of the design its position among ``columns``, or -1."""

    def __init__(self, base: Lasso, columns: np.ndarray) -> None:
        self.base, n = base, base.design.n
        self.curvature = base.family.curvature(base.y[0], base.eta[0]) / n
        self.row_gradient = base.family.gradient(base.y[0], base.eta[0]) / n
        self._off_diagonal = base.family.off_diagonal(base.y[0], base.eta[0]) / np.sqrt(n)
        self._take(columns)
        self.hessian = self._rows_from(0)
        self.inverse = _inverse(self.hessian, np.empty((0, 0)))

    def _take(self, columns: np.ndarray) -> None:
        self.columns, self.part = columns, self.base.design.take(columns)
        self.place = np.full(self.base.design.width, -1)
        self.place[columns] = np.arange(len(columns))

    def _rows_from(self, first: int) -> np.ndarray:
        rows = self.part.gram(self.curvature, first)
        if len(self._off_diagonal):
            products = self.part.score(self._off_diagonal)
            rows -= products[:, first:].T @ products
        return rows

    def including(self, columns: np.ndarray) -> WorkingSet:
        """A working set that also has these columns. Only the newcomers' part of the Hessian is computed."""
        new, known = np.unique(columns[self.place[columns] < 0]), len(self.columns)
        if not len(new):
            return self
        grown = copy(self)
        grown._take(np.concatenate([self.columns, new]))
        rows = grown._rows_from(known)
        grown.hessian = np.block([[self.hessian, rows[:, :known].T], [rows]])
        grown.inverse = None if self.inverse is None else _inverse(grown.hessian, self.inverse)
        return grown


def _inverse(hessian: np.ndarray, leading: np.ndarray) -> np.ndarray | None:
    """The inverse, given that of a leading block; None if some columns are as good as dependent."""
    known = len(leading)
    solved = hessian[known:, :known] @ leading
    try:
        corner = np.linalg.inv(hessian[known:, known:] - solved @ hessian[:known, known:])
    except np.linalg.LinAlgError:
        return None
    edge = -corner @ solved
    inverse = np.ascontiguousarray(np.block([[leading - solved.T @ edge, edge.T], [edge, corner]]))
    inflation = np.diag(inverse) * np.diag(hessian)
    return inverse if ((inflation > 0.5) & (inflation < 1e7)).all() else None
