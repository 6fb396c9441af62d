"""What a result was fitted on: written down at the fit, and compared with the data later."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.solver import Problem

CHECKSUMS = {
    "checksum": "features or values",
    "covariate_checksum": "covariates",
    "sample_checksum": "samples",
}
"""The columns of the contrasts' table, and what each one follows."""


def checksums(problem: Problem) -> dict[str, float]:
    """Numbers that change with the data, but not with its units, its container or the names of its levels."""
    design, k = problem.design, problem.design.n_fixed
    covariates = samples = 0.0
    if k > 1:
        covariates = ((design.score(design.dense(np.arange(1, k)))[:, k:] / design.n) ** 2).sum()
    if problem.samples is not None:
        rows = design.predict((np.arange(design.width) >= k).astype(float)[None])[0]
        samples = (np.bincount(problem.samples, rows + 1) ** 2).sum() / design.n
    features = _links(problem)[k:].mean()
    return dict(zip(CHECKSUMS, map(float, (features, covariates, samples)), strict=True))


def changed(problem: Problem, stored: Mapping[Any, Any]) -> str:
    """Which part of the data is not what a row of the contrasts' table was fitted on, or ""."""
    if (0 if problem.samples is None else problem.samples.max() + 1) != stored["n_samples"]:
        return CHECKSUMS["sample_checksum"]
    current = checksums(problem)
    if np.isnan(stored["covariate_checksum"]):  # Format 1 had one checksum, which took in the fixed columns.
        current["checksum"] = _links(problem).mean()
    for name, value in current.items():
        if not np.isnan(stored[name]) and not np.isclose(value, stored[name], rtol=1e-6, atol=1e-12):
            return CHECKSUMS[name]
    return ""


def _links(problem: Problem) -> np.ndarray:
    return np.abs(problem.design.score(problem.y[None])[0]) / problem.design.n
