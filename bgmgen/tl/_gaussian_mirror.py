"""Gaussian mirrors on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .registry import OFFSET, Engine, Method, Params, symmetric_cut

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData


def gaussian_mirror(
    adata: AnnData,
    response: str | Sequence[str],
    *,
    groups: Any = None,
    reference: Any = None,
    family: Literal["auto", "linear", "logistic"] = "auto",
    fdr: float = 0.1,
    offset: int = 0,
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
    key_added: str = "gaussian_mirror",
    copy: bool = False,
) -> AnnData | None:
    """Select features for a numeric response by Gaussian mirrors (Xing, Zhao and Liu 2023).

    Each feature x in turn is replaced by ``x + c z`` and ``x - c z``, with z noise and c the ratio of the residual
    norms of x and z given the other features. ``M = |b+ + b-| - |b+ - b-|`` is cut at the least t with
    ``(offset + #{M <= -t}) / #{M >= t} <= fdr``. The fits are by least squares if there are at least twice as
    many rows as columns and none is a combination of others; otherwise they are by the cross-validated lasso.
    The lasso version can exceed its level: on the paper's simulations its FDR was 0.14 to 0.21 at ``fdr=0.1``.

    Parameters
    ----------
    adata, response, fdr, layer, mask_var, mask_obs, min_obs, covariates, split_by
        As in `bgmgen.tl.bgm`.
    groups, reference, family
        The method is for linear models only, so a call that asks for a logistic fit is an error.
    offset
        0 is the published cut. When no feature matters, it still selects one or a few about half of the time.
        1 prevents that, but gives no list shorter than ``1 / fdr``.
    sample_key
        Must be None or False: the mirrors' noise is independent between rows.
    rng, n_jobs, key_added, copy
        As in `bgmgen.tl.bgm`.
    event
        Refused: for survival, use `bgmgen.tl.bgm` or `bgmgen.tl.signals`.

    Returns
    -------
    None, or the copy. It writes ``var``, ``varm`` and ``uns`` as `bgmgen.tl.bgm` does. ``statistic`` is M, for a
    response of unit variance. A contrast's ``penalty`` is NaN where least squares was used.
    """
    from .pipeline import Request, analyse

    data = layer, mask_var, mask_obs, min_obs, covariates, sample_key, split_by, event
    request = Request(response, groups, reference, family, *data)
    options = {"fdr": fdr, "offset": offset}
    return analyse(METHOD, adata, request, options, rng=rng, n_jobs=n_jobs, key_added=key_added, copy=copy)


def _engine(params: Params) -> Engine:
    from ..engine import comparison

    return partial(comparison.gaussian_mirror, fdr=params["fdr"], offset=params["offset"])


def _describe(params: Params, fitted: pd.DataFrame) -> list[str]:
    fits = ("least squares" if flag else "the cross-validated lasso" for flag in fitted["penalty"].isna())
    return [
        "Gaussian mirrors (Xing, Zhao and Liu 2023)",
        f"The mirrors were fitted by {' or '.join(dict.fromkeys(fits))}, with M = |β⁺ + β⁻| − |β⁺ − β⁻|.",
        symmetric_cut(params),
    ]


METHOD = Method(
    gaussian_mirror,
    title=lambda params: "Gaussian mirrors",
    engine=_engine,
    describe=_describe,
    options=(OFFSET,),
    families=("linear",),
    samples=False,
)
