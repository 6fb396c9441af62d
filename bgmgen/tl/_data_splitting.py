"""Single and multiple data splitting on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._utils import MIN_CLASS, MIN_ROWS
from ..engine.families import FAMILIES
from .registry import OFFSET, Engine, Method, Option, Params, symmetric_cut

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from .pipeline import Contrast

_MIN_SAMPLES = 4


def data_splitting(
    adata: AnnData,
    response: str | Sequence[str],
    *,
    groups: Any = None,
    reference: Any = None,
    family: Literal["auto", "linear", "logistic"] = "auto",
    fdr: float = 0.1,
    n_splits: int = 1,
    offset: int = 1,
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
    key_added: str = "data_splitting",
    copy: bool = False,
) -> AnnData | None:
    """Select features by data splitting, DS, or multiple data splitting, MDS (Dai, Lin, Xing and Liu 2022, 2023).

    Two random halves of the rows each estimate every effect. Linear: the lasso on one half, least squares on its
    support on the other, and ``M = sign(b1 b2) (|b1| + |b2|)``. Logistic: M is the product of the halves'
    normalised debiased lasso estimates. M is cut at the least t with ``(offset + #{M <= -t}) / #{M >= t} <= fdr``.

    Parameters
    ----------
    adata, response, groups, reference, family, fdr, layer, mask_var, mask_obs, min_obs, covariates, split_by
        As in `bgmgen.tl.bgm`. A contrast that is too small to halve is skipped, with the reason.
    n_splits
        1 is DS. More is MDS, for which its authors use 50. A feature's inclusion rate is the mean, over the splits,
        of 1 / (the length of the list) where it is listed. The lowest rates are discarded until they sum to `fdr`.
    offset
        1 is the cut of the authors' code, under which no split gives a list shorter than ``1 / fdr``. 0 is the
        formula in their papers; when no feature matters it often selects some, and with MDS nearly always.
    sample_key
        The ``obs`` column of donors or samples. The halves and the folds then hold whole samples. False
        declares the rows independent.
    rng, n_jobs, key_added, copy
        As in `bgmgen.tl.bgm`.
    event
        Refused: for survival, use `bgmgen.tl.bgm` or `bgmgen.tl.signals`.

    Returns
    -------
    None, or the copy. It writes ``var``, ``varm`` and ``uns`` as `bgmgen.tl.bgm` does. ``statistic`` is M for DS
    and the inclusion rate for MDS, ``frequency`` is the share of splits that select the feature, and ``coef``
    pools the halves' estimates.
    """
    from .pipeline import Request, analyse

    data = layer, mask_var, mask_obs, min_obs, covariates, sample_key, split_by, event
    request = Request(response, groups, reference, family, *data)
    options = {"fdr": fdr, "n_splits": n_splits, "offset": offset}
    return analyse(METHOD, adata, request, options, rng=rng, n_jobs=n_jobs, key_added=key_added, copy=copy)


def _engine(params: Params) -> Engine:
    from ..engine import comparison

    return partial(
        comparison.data_splitting, **{name: params[name] for name in ("fdr", "n_splits", "offset")}
    )


def _too_small(contrast: Contrast, samples: np.ndarray | None) -> str:
    y = contrast.y
    if contrast.family.labels:
        sides = {f" of {contrast.group!r}": y == 1, f" of {contrast.reference!r}": y == 0}
    else:
        sides = {"": np.ones(len(y), dtype=bool)}
    least = 2 * (MIN_CLASS if contrast.family.labels else MIN_ROWS)
    for side, members in sides.items():
        if members.sum() < least:
            return f"Splitting in two needs {least} rows{side}, and there are {members.sum()}."
        if samples is not None and (found := len(np.unique(samples[contrast.rows][members]))) < _MIN_SAMPLES:
            return (
                f"Splitting whole samples in two needs {_MIN_SAMPLES} samples{side}, and there are {found}."
            )
    return ""


def _describe(params: Params, fitted: pd.DataFrame) -> list[str]:
    used = ", or from ".join(
        "the lasso on one random half of the data and least squares on the other"
        if FAMILIES[family].quadratic
        else "the debiased lasso on each of two random halves of the data"
        for family in fitted["family"].unique()
    )
    splits = params["n_splits"]
    return [
        "multiple " * (splits > 1) + "data splitting (Dai, Lin, Xing and Liu 2022, 2023)",
        f"The mirror statistic M came from {used}.",
        symmetric_cut(params),
        *[f"The lists of {splits} splits were combined by their inclusion rates."] * (splits > 1),
    ]


METHOD = Method(
    data_splitting,
    title=lambda params: "MDS" if params["n_splits"] > 1 else "DS",
    engine=_engine,
    describe=_describe,
    options=(Option("n_splits", "More than one split is MDS.", span=(1, 10_000)), OFFSET),
    too_small=_too_small,
)
