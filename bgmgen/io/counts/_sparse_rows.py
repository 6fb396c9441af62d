"""A sparse matrix built one dense row at a time, in little more memory than it will take."""

from __future__ import annotations

from array import array
from pathlib import Path

import numpy as np
from scipy import sparse

from ..._utils import require_memory
from ...errors import Remedy

_STEP = 2**21  # stored values between two looks at the free memory


class SparseRows:
    """Holds float32 for as long as that is exact, and float64 from then on."""

    def __init__(self, width: int, path: Path) -> None:
        self._width, self._path = width, path
        self._data, self._indices, self._indptr = array("f"), array("i"), array("q", [0])
        self._checked = 0

    def append(self, values: np.ndarray) -> None:
        places = np.flatnonzero(values)
        stored = values[places]
        if self._data.typecode == "f" and not fits_float32(stored):
            self._require(8 * len(self._data))
            wider = array("d")
            for start in range(0, len(self._data), _STEP):
                wider.frombytes(np.array(self._data[start : start + _STEP], dtype=np.float64).tobytes())
            self._data = wider
        self._data.frombytes(stored.astype(self._data.typecode).tobytes())
        self._indices.frombytes(places.astype(np.intc).tobytes())
        self._indptr.append(len(self._data))
        if len(self._data) > self._checked + _STEP:
            self._checked = len(self._data)
            # An array grows by a sixteenth at a time.
            self._require(12 * (2 * _STEP + self._checked / 8))

    def _require(self, n_bytes: float) -> None:
        require_memory(
            n_bytes,
            f"Reading {self._path} beyond its first {len(self._indptr) - 1:,} rows",
            Remedy("Use more memory, or convert it to .h5ad elsewhere and read that with {backed=True}."),
        )

    def matrix(self) -> sparse.csr_matrix:
        """The rows so far. The matrix takes over their memory."""
        parts = tuple(np.asarray(memoryview(part)) for part in (self._data, self._indices, self._indptr))
        return sparse.csr_matrix(parts, shape=(len(self._indptr) - 1, self._width))


def fits_float32(values: np.ndarray) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(values.astype(np.float32), values, equal_nan=True)
