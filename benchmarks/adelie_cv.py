"""The yardstick of speed.py: one 10-fold cross-validated lasso in adelie. It needs NumPy 1, so it runs apart:

    python adelie_cv.py FILE CORES

FILE is an ``.npz`` with a standardised matrix and a response. A JSON line gives the seconds and the peak memory.
"""

from __future__ import annotations

import json
import resource
import sys
import time

import adelie
import numpy as np


def fit(x: np.ndarray, y: np.ndarray, cores: int) -> float:
    glm = adelie.glm.binomial if len(np.unique(y)) == 2 else adelie.glm.gaussian
    path = {"lmda_path_size": 30, "min_ratio": 0.01}
    start = time.perf_counter()
    adelie.cv_grpnet(x, glm(y), n_folds=10, n_threads=cores, seed=0, progress_bar=False, **path)
    return time.perf_counter() - start


def main(file: str, cores: str) -> None:
    x, y = np.load(file).values()
    x, rows = np.asfortranarray(x), slice(None, None, max(len(y) // 200, 1))
    fit(np.asfortranarray(x[rows, :20]), y[rows].copy(), int(cores))  # Warm.
    seconds, kilobytes = fit(x, y, int(cores)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"seconds": seconds, "megabytes": kilobytes * 1024 / 1e6, "selections": []}))


if __name__ == "__main__":
    main(*sys.argv[1:])
