"""Least squares on many rows, as the same problem on few.

A mirror fit sees the data and the noise only through their inner products. A rotation of the rows keeps those, and
normal noise stays normal. It can put the columns and the response into as many rows as they number. The others then
hold noise alone, and one row with the same sum of squares stands for them all. So the pairs keep their law exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._utils import Runner
from ..design import DenseDesign, shared_gram
from ..lanes import Matrix, single
from ..solver import Lasso

_JITTER = 1e-9  # Lets dependent columns through Cholesky's method, and is far below single precision.
_GRAM_PER_BUNDLE = 20  # X'X with so many times the products of a pass takes as long as one bundle of draws.


@dataclass(frozen=True)
class Rotated:
    """A fit on ``width + 2`` rows, with the mean products of one on ``n``. Its first column is still all ones."""

    fit: Lasso
    matrix: Matrix
    n: int
    spare: np.ndarray
    """The unit vector that is orthogonal to every column and to the response."""

    def draw(self, rng: np.random.Generator, out: np.ndarray) -> None:
        """Fill rows by lanes with what standard normal noise on all rows turns into."""
        rng.standard_normal(dtype=np.float32, out=out)
        length = np.sqrt(rng.chisquare(self.n - len(out) + 1, out.shape[1]), dtype=np.float32)
        out += np.outer(self.spare, length - self.spare @ out)
        out *= np.float32(np.sqrt(len(out) / self.n))


def pays(base: Lasso, n_bundles: int) -> bool:
    """If the loss is least squares, a pass would cost at most half, and there are draws enough to repay X'X."""
    n, width = base.design.n, base.design.width
    if base.single is None or base.family.clip != np.inf or n < 2 * (width + 2):
        return False
    return 4 * width**2 < base.single.cost and n * width**2 < _GRAM_PER_BUNDLE * n_bundles * base.single.cost


def rotate(base: Lasso, runner: Runner) -> Rotated:
    design, y, rows = base.design, base.y[0], base.design.width + 2
    link = design.score(base.y)
    products = np.block([[shared_gram(design, None, runner), link.T], [link, y @ y]]) * (rows / design.n)
    later = np.arange(1, rows - 1)
    products[later, later] *= 1 + _JITTER
    # The columns, the response and the spare direction. A reflection then turns the first axis into a constant.
    values = linalg.block_diag(linalg.cholesky(products, lower=True), 1.0)
    normal = np.eye(1, rows)[0] - 1 / np.sqrt(rows)
    values -= np.outer(values @ normal, 2 * normal / (normal @ normal))
    small = DenseDesign(values[:-2], design.n_fixed)
    fit, matrix = Lasso(small, values[-2], base.family, start=base.coef), single(small)
    fit.penalty = base.penalty
    assert matrix is not None
    return Rotated(fit, matrix, design.n, values[-1].astype(np.float32))
