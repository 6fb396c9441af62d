"""Whether covariates leave anything for the features to explain."""

from __future__ import annotations

import numpy as np

from ..design import DenseDesign, fixed_columns
from ._lasso import Lasso


def determines(covariates: np.ndarray, y: np.ndarray, logistic: bool) -> bool:
    """True if the covariates fit a numeric response exactly, or separate the two classes completely."""
    fixed = fixed_columns(len(y), covariates)
    if logistic:
        fit = Lasso(DenseDesign(fixed, len(fixed)), y, logistic)
        fit.fit_fixed()
        return bool(((2 * y - 1) * fit.eta[0] > 0).all())
    centred = y - y.mean()
    residual = centred - (fixed @ centred / len(y)) @ fixed
    return bool(residual @ residual < 1e-10 * (centred @ centred))
