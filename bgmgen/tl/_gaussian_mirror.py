"""Gaussian mirrors on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._utils import listing
from .pipeline import Plan, run

if TYPE_CHECKING:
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

    Returns
    -------
    None, or the copy. It writes ``var``, ``varm`` and ``uns`` as `bgmgen.tl.bgm` does. ``statistic`` is M, for a
    response of unit variance. A contrast's ``penalty`` is NaN where least squares was used.
    """
    return run("gaussian_mirror", locals(), check=_require_linear)


def _require_linear(planned: Plan) -> None:
    if names := dict.fromkeys(contrast.response for contrast in planned.contrasts if contrast.logistic):
        raise ValueError(
            f"Gaussian mirrors are for linear models only, and {listing(names)} needs a logistic fit. "
            "Use bg.tl.bgm, bg.tl.knockoffs or bg.tl.data_splitting."
        )
