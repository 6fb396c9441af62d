"""Fits that each leave out some rows, and move down the path together on the quick route or the exact one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._utils import Runner
from ..lanes import LANES, Bundle, table
from ._lasso import PATH_STEP, Lasso

_TOL = 1e-2  # Held-out errors are insensitive to the last digits of a fit.


class Path:
    """``base`` is the fit without features. If the quick route ever fails, the exact one takes over for good."""

    def __init__(self, base: Lasso, held_out: Sequence[np.ndarray], runner: Runner) -> None:
        self._base, self._held_out = base, held_out
        self._exact: Lasso | None = None
        self._quick: Bundle | None = None
        self.whole: list[np.ndarray] = []
        """The coefficients on all rows at each penalty so far, which the quick route gets from a spare lane."""
        if base.single is None or base.family.clip is None:
            self._exact = Lasso(base.design, base.y[0], base.family, held_out, start=base.coef[0])
            return
        y = table(base.design.n)
        y[:] = base.y[0][:, None]
        for lane, rows in enumerate(held_out):
            y[rows, lane] = np.nan
        self._quick = quick = Bundle(base.single, base.family.clip, y, runner.advance)
        quick.coef[:] = base.coef[0][:, None]
        quick.evaluate()
        self._before = quick.coef.copy(), quick.gradient.copy()

    @property
    def converged(self) -> bool:
        return self._exact is None or self._exact.converged

    def step(self, penalty: float, wanted: Sequence[bool]) -> np.ndarray:
        """Solve at the next penalty. Returns each fit's eta, which means nothing for a fit that is not wanted."""
        base, count = self._base, len(self._held_out)
        if (quick := self._quick) is not None:
            last = quick.coef.copy(), quick.gradient.copy()
            limit = np.full(LANES, _TOL * penalty)
            limit[:count][~np.array(wanted)] = np.inf
            penalties = np.repeat((penalty * base.weights).astype(np.float32)[:, None], LANES, axis=1)
            solved = quick.solve(penalties, limit, self._guess(quick, np.isfinite(limit)))
            self._before = last
            if solved:
                self.whole.append(quick.coef[:, -1].copy())
                return quick.eta.T[:count]
            self._quick = None
            self._exact = Lasso(base.design, base.y[0], base.family, self._held_out, start=last[0].T[:count])
        assert self._exact is not None
        self._exact.solve(penalty, _TOL)
        return self._exact.eta

    def _guess(self, quick: Bundle, moving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The path is nearly straight. Where classes separate, it is so on the log scale."""
        ahead = np.float32(PATH_STEP) * moving
        coef = quick.coef + (ahead if self._base.family.quadratic else 1.1 * ahead) * (
            quick.coef - self._before[0]
        )
        coef[(coef * quick.coef <= 0) & (self._base.weights > 0)[:, None]] = 0.0
        return coef, (quick.gradient + ahead * (quick.gradient - self._before[1])) * moving
