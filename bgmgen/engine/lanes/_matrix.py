"""A design in single precision, laid out by rows for passes that serve sixteen problems."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..design import AdjustedDesign, DenseDesign, Design, Rows, SparseDesign
from . import _passes
from ._vectors import table

_NO_ENTRIES = Rows(np.zeros(1, np.uint64), np.empty(0, np.uint32), np.empty(0, np.float32))
_ROWS_PER_COLUMN = 16  # A Hessian from this many sampled rows is good enough to steer by.
_VALUES_PER_BLOCK = 2**19
_Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Matrix:
    """Column j is ``scale[j]`` times the stored column ``place[j]``, less ``loadings[j]`` times the fixed columns.

    The stored columns are those of ``values``, which start with the fixed ones, and then the sparse ones.
    """

    values: np.ndarray
    entries: Rows
    count: np.ndarray
    """By stored column: its number of entries, or an upper bound."""
    place: np.ndarray
    scale: np.ndarray
    loadings: np.ndarray

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        return len(self.place)

    @property
    def cost(self) -> float:
        """Of one pass, in products of a number with a row of lanes."""
        return 2 * self.values.size + 4 * len(self.entries.data) + 30 * self.n

    def work(self) -> np.ndarray:
        return table(2, len(self.count))

    def arrays(self) -> _Arrays:
        return self.values, *self.entries.arrays(), self.place, self.scale, self.loadings

    def view(self, columns: np.ndarray) -> Matrix:
        """Some columns, starting with the fixed ones. Nothing is copied, so a pass costs as much as before."""
        return replace(
            self, place=self.place[columns], scale=self.scale[columns], loadings=self.loadings[columns]
        )

    def share(self) -> float:
        """Of the stored entries, those that belong to the columns."""
        return float(self.count[self.place].sum() / self.count.sum())

    def compact(self, rows: np.ndarray) -> Matrix:
        """A copy of some rows, without the stored columns that are not used."""
        n_dense, order = self.values.shape[1], np.arange(self.width)
        dense, count = self.place[self.place < n_dense], np.minimum(self.count[self.place], len(rows))
        values, entries = self.values[rows].take(dense, axis=1), _NO_ENTRIES
        if len(dense) < self.width:
            place = np.full(len(self.count) - n_dense, -1, np.int32)
            place[self.place[len(dense) :] - n_dense] = order[: self.width - len(dense)]
            indptr = self.entries.indptr
            room = int(min(count[len(dense) :].sum(), (indptr[rows + 1] - indptr[rows]).sum())) + 1
            new = np.zeros(len(rows) + 1, np.uint64), np.empty(room, np.uint32), np.empty(room, np.float32)
            _passes.select(*self.entries.arrays(), place, rows, *new)
            entries = Rows(new[0], new[1][: int(new[0][-1])], new[2][: int(new[0][-1])])
        return Matrix(values, entries, count, order, self.scale, self.loadings)

    def columns(self, chosen: np.ndarray) -> np.ndarray:
        """Rows by lanes: the values of up to sixteen columns, from one pass."""
        (coef, gradient), (y, eta, residual) = table(2, self.width), table(3, self.n)
        coef[chosen, np.arange(len(chosen))] = 1.0
        _passes.gradient(*self.arrays(), np.inf, y, table(0), coef, self.work(), eta, residual, gradient)
        return eta[:, : len(chosen)].copy()

    def gram(self, weights: np.ndarray, rows_per_column: float = _ROWS_PER_COLUMN) -> np.ndarray:
        """About X'WX. Rows of little weight are thinned evenly, and those that stay count for more."""
        least = max(weights.sum(dtype=float), 1e-20) / (rows_per_column * self.width)
        chosen = np.floor(np.cumsum(np.minimum(weights / least, 1.0), dtype=float) + 0.5)
        rows, weights = np.flatnonzero(np.diff(chosen, prepend=0.0)), np.maximum(weights, least)
        roots, step = np.sqrt(weights[rows], dtype=np.float32), max(_VALUES_PER_BLOCK // self.width, 512)
        position = np.full(len(self.count), self.width, np.uint32)
        position[self.place] = np.arange(self.width)
        out = np.zeros((self.width, self.width), np.float32)
        for first in range(0, len(rows), step):
            own = slice(first, first + step)
            block = np.empty((len(rows[own]), self.width), np.float32)
            _passes.weighted_rows(*self.arrays(), position, rows[own], roots[own], block)
            out += block.T @ block
        return out


def single(design: Design) -> Matrix | None:
    """The design in single precision, if it is of a kind that has such a form."""
    if isinstance(design, AdjustedDesign):
        if (base := single(design.base)) is None:
            return None
        scale = design.scale.astype(np.float32)
        loadings = (base.loadings + design.loadings.T) * scale[:, None]
        return replace(base, scale=base.scale * scale, loadings=np.ascontiguousarray(loadings, np.float32))
    k, width = design.n_fixed, design.width
    scale, loadings = np.ones(width, np.float32), np.zeros((width, k), np.float32)
    if isinstance(design, DenseDesign):
        values = np.ascontiguousarray(design.values.T, np.float32)
        return Matrix(values, _NO_ENTRIES, np.full(width, design.n), np.arange(width), scale, loadings)
    if not isinstance(design, SparseDesign):
        return None
    # Entries are scaled before they are rounded, so that units cannot matter. A full column is centred too.
    centre, data = design.mean * (design.count == design.n), np.empty(len(design.stored.data), np.float32)
    _passes.standardise(design.stored.indices, design.stored.data, centre, design.scale, data)
    loadings[k:, 0] = ((design.mean - centre) * design.scale)[design.columns]
    return Matrix(
        np.ascontiguousarray(design.fixed.T, np.float32),
        replace(design.stored, data=data),
        np.concatenate([np.full(k, design.n), design.count]).astype(int),
        np.concatenate([np.arange(k), k + design.columns]),
        scale,
        loadings,
    )
