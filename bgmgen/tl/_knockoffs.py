"""Model-X knockoffs on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .registry import Engine, Method, Params

if TYPE_CHECKING:
    from anndata import AnnData


def knockoffs(
    adata: AnnData,
    response: str | Sequence[str],
    *,
    groups: Any = None,
    reference: Any = None,
    family: Literal["auto", "linear", "logistic"] = "auto",
    fdr: float = 0.1,
    layer: str | None = None,
    mask_var: str | np.ndarray | None = None,
    mask_obs: str | np.ndarray | None = None,
    min_obs: int = 3,
    covariates: str | Sequence[str] | None = None,
    sample_key: str | Literal[False] | None = None,
    split_by: str | None = None,
    event: str | None = None,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    key_added: str = "knockoffs",
    copy: bool = False,
) -> AnnData | None:
    """Select features by model-X knockoffs (Candès, Fan, Janson and Lv 2018).

    Each feature gets a Gaussian copy, with the same correlations and no effect. One cross-validated
    lasso is fitted to both, and ``W = |b| - |b of the copy|`` is cut at the least t with
    ``(1 + #{W <= -t}) / #{W >= t} <= fdr``. So a list is empty or has at least ``1 / fdr`` features. The error
    rate is only as good as the Gaussian model of the features, which counts and mutations follow loosely.

    The tested part of the matrix is made dense.

    Parameters
    ----------
    adata, response, groups, reference, family, fdr, layer, mask_var, mask_obs, min_obs, split_by
        As in `bgmgen.tl.bgm`.
    covariates
        ``obs`` columns that are in the fit, unpenalised. The copies are drawn given them.
    sample_key
        Must be None or False: the copies are drawn for independent rows.
    rng, n_jobs, key_added, copy
        As in `bgmgen.tl.bgm`. NumPy's global random state is left as it was.
    event
        Refused: for survival, use `bgmgen.tl.bgm` or `bgmgen.tl.signals`.

    Returns
    -------
    None, or the copy. It writes ``var``, ``varm`` and ``uns`` as `bgmgen.tl.bgm` does. ``statistic`` is W, and
    ``coef`` is the lasso's.
    """
    from .pipeline import Request, analyse

    data = layer, mask_var, mask_obs, min_obs, covariates, sample_key, split_by, event
    request = Request(response, groups, reference, family, *data)
    options = {"fdr": fdr}
    return analyse(METHOD, adata, request, options, rng=rng, n_jobs=n_jobs, key_added=key_added, copy=copy)


def _engine(params: Params) -> Engine:
    from ..engine import comparison

    return partial(comparison.knockoffs, fdr=params["fdr"])


METHOD = Method(
    knockoffs,
    title=lambda params: "Knockoffs",
    engine=_engine,
    describe=lambda params, fitted: [
        "model-X knockoffs (Candès, Fan, Janson and Lv 2018)",
        "We used second-order Gaussian knockoffs of minimum variance-based reconstructability (MVR), the "
        "lasso coefficient difference and the knockoff+ threshold.",
    ],
    samples=False,
    libraries=("scikit-learn",),
)
