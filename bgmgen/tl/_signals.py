"""Signals on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .registry import Engine, Method, Option, Params

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData


def signals(
    adata: AnnData,
    response: str | Sequence[str],
    *,
    groups: Any = None,
    reference: Any = None,
    family: Literal["auto", "linear", "logistic", "cox"] = "auto",
    fdr: float = 0.1,
    max_size: int = 50,
    min_correlation: float = 0.5,
    n_sweeps: int = 500,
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
    key_added: str = "signals",
    copy: bool = False,
) -> AnnData | None:
    """Find small sets of correlated features of which at least one matters, given all the features outside the set.

    Use it where co-regulated genes or linked variants cannot be told apart. A clear feature is a set of one. This is
    bgmgen's extension, and not BGM: a spike-and-slab regression is sampled, and a set's probability P is the share of
    draws in which a member has an effect. Disjoint sets are chosen to maximise ``sum(P / sqrt(size))``, with a mean
    ``1 - P`` of at most ``fdr / 1.1``.

    **The false discovery rate is over signals, not over their members.** Most members of a large signal have no effect.

    Parameters
    ----------
    adata, response, groups, reference, family, layer, mask_var, mask_obs, min_obs, covariates, split_by, event
        As in `bgmgen.tl.bgm`.
    fdr
        The share of signals that may hold no feature that matters. It shapes the sets: a lower level gives larger ones.
    max_size
        The most members of a signal. Identical columns are never parted, even if there are more of them.
    min_correlation
        The least absolute correlation between a member and its signal's lead, which is its likeliest member.
    n_sweeps
        Draws from each of four chains. If the chains disagree they run up to four times as long, and then warn.
    sample_key
        The ``obs`` column of donors or samples. Each signal's lead must then also pass a test with the samples as
        the units. False declares the rows independent.
    rng, n_jobs, key_added, copy
        As in `bgmgen.tl.bgm`.

    Returns
    -------
    None, or the copy. ``var[key_added]`` marks the members of signals; read them with `bgmgen.get.signals`. In
    `bgmgen.get.results`, ``statistic`` is the probability that the feature matters, and ``coef`` its posterior mean.
    """
    from .pipeline import Request, analyse

    data = layer, mask_var, mask_obs, min_obs, covariates, sample_key, split_by, event
    request = Request(response, groups, reference, family, *data)
    options = {"fdr": fdr, "max_size": max_size, "min_correlation": min_correlation, "n_sweeps": n_sweeps}
    return analyse(METHOD, adata, request, options, rng=rng, n_jobs=n_jobs, key_added=key_added, copy=copy)


def _engine(params: Params) -> Engine:
    from ..engine.signals import find_signals

    return partial(find_signals, **{name: value for name, value in params.items() if name != "version"})


def _describe(params: Params, fitted: pd.DataFrame) -> list[str]:
    return [
        "a Bayesian variable selection that is bgmgen's own extension, and not Bi-Gaussian Mirrors",
        "A signal is a set of correlated features of which at least one has an effect, and the false discovery rate "
        "is over signals, not over their members.",
        f"A spike-and-slab regression was sampled in four chains of at least {params['n_sweeps']:,} sweeps"
        + ", with outlying residuals of linear fits clipped as by Huber's loss"
        * (fitted["family"] == "linear").any().item()
        + ".",
        f"Disjoint sets of up to {params['max_size']} features, each with a correlation of at least "
        f"{params['min_correlation']:g} in size with the set's lead, were chosen as in BLiP (Spector and Janson), "
        "so that their mean posterior probability of holding no effect was below the target.",
        *["Each lead also had to pass a cluster-robust test with the samples as the units."]
        * bool(params.get("sample_key")),
    ]


METHOD = Method(
    signals,
    title=lambda params: "Signals",
    engine=_engine,
    describe=_describe,
    options=(
        Option("max_size", "The most members of a signal.", span=(1, 10_000)),
        Option("min_correlation", "The least |r| between a member and its signal's lead.", span=(0.0, 1.0)),
        Option("n_sweeps", "Draws from each chain.", span=(20, 100_000)),
    ),
    families=("linear", "logistic", "cox"),
    censoring=True,
)
