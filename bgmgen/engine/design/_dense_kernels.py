"""Products of a dense design with a few problems. BLAS would spend most of its time packing the design."""

from __future__ import annotations

import numpy as np

from ..compiling import kernel

WIDTH = 5
"""The problems that one pass serves. The dense and the sparse kernels are unrolled for this many."""


@kernel
def score(values: np.ndarray, residual: np.ndarray, out: np.ndarray) -> None:
    """Fill the `WIDTH` rows of ``out`` with ``residual @ values.T``, repeating the last if there are fewer."""
    last, end = len(residual) - 1, len(values) - 1
    r0, r1, r2 = residual[0], residual[min(1, last)], residual[min(2, last)]
    r3, r4 = residual[min(3, last)], residual[min(4, last)]
    for j in range(0, end + 1, 2):
        k = min(j + 1, end)
        one, two = values[j], values[k]
        a0 = a1 = a2 = a3 = a4 = b0 = b1 = b2 = b3 = b4 = 0.0
        for i in range(len(one)):
            a0, b0 = a0 + one[i] * r0[i], b0 + two[i] * r0[i]
            a1, b1 = a1 + one[i] * r1[i], b1 + two[i] * r1[i]
            a2, b2 = a2 + one[i] * r2[i], b2 + two[i] * r2[i]
            a3, b3 = a3 + one[i] * r3[i], b3 + two[i] * r3[i]
            a4, b4 = a4 + one[i] * r4[i], b4 + two[i] * r4[i]
        out[0, j], out[1, j], out[2, j], out[3, j], out[4, j] = a0, a1, a2, a3, a4
        out[0, k], out[1, k], out[2, k], out[3, k], out[4, k] = b0, b1, b2, b3, b4


@kernel
def predict(values: np.ndarray, coef: np.ndarray, out: np.ndarray) -> None:
    """Add ``coef @ values`` to ``out``, in strips that stay in the cache, passing over zero coefficients."""
    for first in range(0, values.shape[1], 2048):
        for j in range(len(values)):
            strip = values[j, first : first + 2048]
            for f in range(len(coef)):
                if coef[f, j] != 0:
                    factor, target = coef[f, j], out[f, first : first + 2048]
                    for i in range(len(strip)):
                        target[i] += factor * strip[i]
