"""Newton steps for mirror fits, solved in the dual on one shared inverse Hessian.

With K the inverse Hessian, the minimiser of the quadratic model is ``coef - K (gradient + z)``, where each
``|z|`` is at most its penalty. On the support nearly every z stays at its bound, so coordinate descent on z
touches only the few coefficients that reach zero. A mirror problem's K is the base fit's, with the feature's
row halved and shared by the pair, plus the rank-one term ``border border' / pivot`` that the noise adds.
"""

from __future__ import annotations

import numpy as np

from ..compiling import kernel


@kernel
def dual_steps(
    inverse: np.ndarray,
    place: np.ndarray,
    border: np.ndarray,
    pivot: np.ndarray,
    point: np.ndarray,
    z: np.ndarray,
    penalty: np.ndarray,
    tol: float,
) -> None:
    """Turn each row of ``point``, which is ``coef - K (gradient + z)``, into the minimiser."""
    last = len(inverse)
    for f in range(len(point)):
        b, dual, edge, own = point[f], z[f], border[f], place[f]
        for _ in range(100):
            largest = 0.0
            for j in range(last + 1):
                if abs(dual[j]) >= penalty[f, j] and b[j] * dual[j] >= 0:
                    continue
                row, half = (own, 0.5) if j in (own, last) else (j, 1.0)
                diagonal = half * half * inverse[row, row] + edge[j] * edge[j] / pivot[f]
                new = min(max(dual[j] + b[j] / diagonal, -penalty[f, j]), penalty[f, j])
                change, dual[j] = new - dual[j], new
                largest = max(largest, abs(change) * diagonal)
                shared, along = change * half, change * edge[j] / pivot[f]
                for k in range(last):
                    b[k] -= shared * inverse[row, k] + along * edge[k]
                b[own] += 0.5 * shared * inverse[row, own]
                b[last] -= 0.5 * shared * inverse[row, own] + along * edge[last]
            if largest <= tol:
                break
        for j in range(last + 1):
            if penalty[f, j] > 0 and (abs(dual[j]) < penalty[f, j] or b[j] * dual[j] < 0):
                b[j] = 0.0
