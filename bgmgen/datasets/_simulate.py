"""The paper's simulation designs."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._utils import not_found
from ..errors import ArgumentError

# Observations, true features, correlation and signal amplitude.
_DEFAULTS = {"linear": (400, 50, 0.5, 3.0), "logistic": (600, 20, 0.2, 10.0)}


def simulate(
    family: Literal["linear", "logistic"] = "linear",
    *,
    n_obs: int | None = None,
    n_vars: int = 1000,
    n_true: int | None = None,
    rho: float | None = None,
    delta: float | None = None,
    rng: int | np.random.Generator | None = 0,
) -> AnnData:
    """Simulate one of the paper's designs, in which the true features are known.

    The features are Gaussian, in ten blocks. Within a block the correlation falls in a straight line from
    about `rho` between neighbours to 0 between its ends. With ``a = delta * sqrt(log(n_vars) / n_obs)``, the
    true effects are uniform between ``a`` and ``a + 0.2`` (linear, with noise of variance 1) or equal to ``a``
    (logistic).

    Parameters
    ----------
    family
        The model of the response.
    n_obs
        Observations: by default 400 (linear) or 600 (logistic).
    n_vars
        Features.
    n_true
        Features with an effect, placed at random: by default 50 or 20.
    rho
        The correlation factor, from 0 up to but not including 1: by default 0.5 or 0.2.
    delta
        The signal amplitude: by default 3 or 10.
    rng
        A seed or a generator.

    Returns
    -------
    The response is in ``obs["y"]``, the effects in ``var["beta"]``, and ``var["true"]`` marks those not 0.
    """
    if family not in _DEFAULTS:
        raise not_found("family", family, _DEFAULTS)
    default_n, default_true, default_rho, default_delta = _DEFAULTS[family]
    n_obs = default_n if n_obs is None else n_obs
    n_true = default_true if n_true is None else n_true
    rho = default_rho if rho is None else rho
    delta = default_delta if delta is None else delta
    if n_obs < 2 or n_vars < 2:
        raise ArgumentError(f"n_obs and n_vars must be at least 2; got {n_obs} and {n_vars}.")
    if not 0 <= n_true <= n_vars:
        raise ArgumentError(f"n_true must be between 0 and n_vars ({n_vars}); got {n_true}.")
    if not 0 <= rho < 1:
        raise ArgumentError(f"rho must be at least 0 and below 1; got {rho}.")

    generator = np.random.default_rng(rng)
    x = generator.standard_normal((n_obs, n_vars))
    for block in np.array_split(np.arange(n_vars), min(10, n_vars)):
        x[:, block] = x[:, block] @ _block_factor(len(block), rho).T
    beta = np.zeros(n_vars)
    true = generator.choice(n_vars, n_true, replace=False)
    beta[true] = delta * np.sqrt(np.log(n_vars) / n_obs)
    if family == "linear":
        beta[true] += generator.uniform(0, 0.2, n_true)
        y = x @ beta + generator.standard_normal(n_obs)
    else:
        y = (generator.logistic(size=n_obs) < x @ beta).astype(int)
    return AnnData(
        x,
        obs=pd.DataFrame({"y": y}, index=[f"obs{i}" for i in range(n_obs)]),
        var=pd.DataFrame({"beta": beta, "true": beta != 0}, index=[f"x{j}" for j in range(n_vars)]),
    )


@lru_cache(maxsize=8)
def _block_factor(size: int, rho: float) -> np.ndarray:
    distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.linalg.cholesky(np.where(distance == 0, 1.0, rho * (1 - distance / max(size - 1, 1))))
