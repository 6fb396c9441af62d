"""SuSiE, alone and with BLiP, at level 0.1. Each gives a list of sets of column numbers.

SuSiE has a linear model only, so it is fitted to the 0/1 values of a binary response.
"""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np

EFFECTS = 20  # More than any design has: SuSiE drops those that it does not need.
_R = f"""
path <- commandArgs(TRUE)[1]
data <- matrix(readBin(path, "double", file.size(path) / 8), nrow = as.integer(commandArgs(TRUE)[2]))
fit <- susieR::susie(data[, -1], data[, 1], L = {EFFECTS}, coverage = 0.9)
for (set in fit$sets$cs) cat(set - 1, "\\n")
"""


def susie_sets(x: np.ndarray, y: np.ndarray) -> dict[str, list[np.ndarray]]:
    import pyblip
    import pysusie

    fit = pysusie.susie(x, y.astype(float), L=EFFECTS, coverage=0.9)
    sets = fit.sets["cs"] or []
    groups = pyblip.create_groups.susie_groups(fit.alpha[np.asarray(fit.V) > 1e-9], X=x, q=0.1)
    found = pyblip.blip.BLiP(cand_groups=groups, q=0.1, error="fdr", verbose=False)
    return {
        "SuSiE": [np.asarray(each) for each in (sets.values() if isinstance(sets, dict) else sets)],
        "SuSiE and BLiP": [np.array(sorted(each.group)) for each in found],
    }


def susie_in_r(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.vstack([y, x.T]).astype(float).tofile(path := Path(folder) / "data.bin")
        done = subprocess.run(
            ["Rscript", "-e", _R, str(path), str(len(y))], capture_output=True, text=True, check=True
        )
    return [np.array(line.split(), dtype=int) for line in done.stdout.splitlines()]
