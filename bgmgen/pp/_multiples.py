"""Find the trace of whole counts in cells that were normalised or logged.

Normalised counts are whole multiples of the cell's least value. Their logarithms are so once undone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data import LARGEST_LOG

BASES = (math.e, 2, 10)


class Traces(NamedTuple):
    """What each cell of a sample shows."""

    linear: np.ndarray
    """True if it is not logged."""
    bases: np.ndarray
    """The base if it is logged, else 0."""
    support: np.ndarray
    """How many distinct fractions fit that reading."""
    telling: int
    """The number of cells that could show either, by having a fraction and another value."""

    def prevail(self, cells: np.ndarray) -> bool:
        return bool(cells.sum() > max(self.telling / 4, 1))

    def occur(self, cells: np.ndarray) -> bool:
        """Whether these cells are too many, or too rich in values, to fit their reading by accident."""
        return bool(cells.sum() >= max(5, self.telling / 10) or (self.support[cells] >= 5).any())


def find_traces(sample: np.ndarray) -> Traces:
    steps, bases, support = np.zeros((3, len(sample)))
    telling = 0
    for cell, row in enumerate(sample):
        values = np.unique(row[row > 0])
        fractional = values % 1 > 0
        if len(values) < 2 or not fractional.any():
            continue
        telling += 1
        as_it_is = _support(values, fractional)
        undone = (
            [_support(base**values - 1, fractional) for base in BASES] if values[-1] <= LARGEST_LOG else [0]
        )
        if as_it_is and not any(undone):
            steps[cell], support[cell] = values[0], as_it_is
        elif any(undone) and not as_it_is:
            bases[cell], support[cell] = BASES[np.argmax(undone)], max(undone)
    # Rounded numbers are multiples too, but of a power of ten.
    digits = np.log10(np.where(steps > 0, steps, 1))
    return Traces(np.abs(digits - np.rint(digits)) > 1e-5, bases, support, telling)


def _support(values: np.ndarray, fractional: np.ndarray) -> int:
    """If all are multiples of the first, how many were fractions: whole numbers fit base 2 and 10 anyway."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = values / values[0]
    precise = ratios < 1000  # Beyond that, single precision cannot tell.
    ratios = ratios[precise]
    fit = ratios.max(initial=0) > 1.5 and np.allclose(ratios, np.rint(ratios), rtol=1e-5, atol=0)
    return int(fractional[precise].sum()) if fit else 0
