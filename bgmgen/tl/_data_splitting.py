"""Single and multiple data splitting on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._utils import MIN_CLASS, MIN_ROWS
from .pipeline import Contrast, Plan, run

if TYPE_CHECKING:
    from anndata import AnnData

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

    Returns
    -------
    None, or the copy. It writes ``var``, ``varm`` and ``uns`` as `bgmgen.tl.bgm` does. ``statistic`` is M for DS
    and the inclusion rate for MDS, ``frequency`` is the share of splits that select the feature, and ``coef``
    pools the halves' estimates.
    """
    return run("data_splitting", locals(), check=_skip_small)


def _skip_small(planned: Plan) -> None:
    planned.contrasts = [
        replace(contrast, skipped=contrast.skipped or _too_small(contrast, planned.data.samples))
        for contrast in planned.contrasts
    ]


def _too_small(contrast: Contrast, samples: np.ndarray | None) -> str:
    y = contrast.y
    if contrast.logistic:
        sides = {f" of {contrast.group!r}": y == 1, f" of {contrast.reference!r}": y == 0}
    else:
        sides = {"": np.ones(len(y), dtype=bool)}
    least = 2 * (MIN_CLASS if contrast.logistic else MIN_ROWS)
    for side, members in sides.items():
        if members.sum() < least:
            return f"Splitting in two needs {least} rows{side}, and there are {members.sum()}."
        if samples is not None and (found := len(np.unique(samples[contrast.rows][members]))) < _MIN_SAMPLES:
            return (
                f"Splitting whole samples in two needs {_MIN_SAMPLES} samples{side}, and there are {found}."
            )
    return ""
