"""Long products, cut into tasks that threads share and that Ctrl-C can come between."""

from __future__ import annotations

import numpy as np

from ..._utils import Runner
from ._design import Design

_PRODUCTS_PER_TASK = 2e9
_LEAST_ROWS = 2048
_TASKS_AT_ONCE = 8  # Each holds a matrix of its own.


def shared_gram(design: Design, weights: np.ndarray | None, runner: Runner) -> np.ndarray:
    """X'WX."""
    step = max(_PRODUCTS_PER_TASK / (design.width + 200) ** 2, _LEAST_ROWS)
    if design.n < 1.5 * step:
        return design.gram(weights)

    def task(rows: np.ndarray) -> np.ndarray:
        runner.advance()
        return design.gram(None if weights is None else weights[rows], 0, rows)

    blocks = np.array_split(np.arange(design.n), 2 * int(np.ceil(design.n / step / 2)))
    out = np.zeros((design.width, design.width))
    for first in range(0, len(blocks), _TASKS_AT_ONCE):
        out += sum(runner.map(task, blocks[first : first + _TASKS_AT_ONCE]))
    return out
