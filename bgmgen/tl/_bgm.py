"""Bi-Gaussian Mirrors on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .pipeline import run

if TYPE_CHECKING:
    from anndata import AnnData


def bgm(
    adata: AnnData,
    response: str | Sequence[str],
    *,
    groups: Any = None,
    reference: Any = None,
    family: Literal["auto", "linear", "logistic"] = "auto",
    fdr: float = 0.1,
    rule: Literal["paper", "calibrated"] = "paper",
    layer: str | None = None,
    mask_var: str | np.ndarray | None = None,
    mask_obs: str | np.ndarray | None = None,
    min_obs: int = 3,
    covariates: str | Sequence[str] | None = None,
    sample_key: str | Literal[False] | None = None,
    split_by: str | None = None,
    n_draws: int = 16,
    cv_repeats: int = 3,
    mirrors: Literal["support", "all"] = "support",
    statistic: Literal["product", "sum"] = "product",
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    key_added: str = "bgm",
    copy: bool = False,
) -> AnnData | None:
    """Select the features that matter for a response, given all the others, at a false discovery rate.

    The lasso is refitted with each feature x replaced by the pair x + noise, x - noise. A feature that matters
    keeps both coefficients, so ``W = 4 |b+ b-|`` is large. Two draws of the noise give ``M = W1 - gamma W2``,
    and the threshold on M is the least at which the estimated share of false finds is at most `fdr`.

    Each fit is a *contrast*: a response, a group and a level of `split_by`. One that cannot be fitted is
    skipped with a warning that gives the reason; if none can, that is a ValueError.

    Parameters
    ----------
    adata
        Observations by features: dense or sparse, in memory or on disk. The matrix is never changed.
    response
        One ``obs`` column or several. Numbers give a linear fit, two values a logistic fit, and more labels a
        logistic fit per group. A row with a missing response is left out of that fit only.
    groups
        The case group or groups. By default every group or, of two, the later category or larger value.
    reference
        The group to compare with. By default all the rest. Naming `groups` or `reference` makes a numeric
        column count as labels.
    family
        The model, where the default choice is not the one you want.
    fdr
        The share of false finds to allow. `bgmgen.get.results` can change it afterwards, without a refit.
    rule
        ``"paper"`` is the published threshold, which can be very conservative. ``"calibrated"`` is bgmgen's
        extension: it sets the cut by simulation on your own matrix, and draws no mirrors.
    layer
        The layer to fit in place of ``X``. ``.raw`` is never used.
    mask_var
        The features to test: a boolean ``var`` column or array. By default those that
        `bgmgen.pp.recipe_scrna` marked, or else all.
    mask_obs
        The rows to use: a boolean ``obs`` column or array.
    min_obs
        A feature that is non-zero in fewer of a contrast's rows is left out of it, as is a constant one.
        Columns that are identical, up to units and sign, are fitted as one and marked as tied.
    covariates
        ``obs`` columns that are in every fit, unpenalised and never selected. Numbers enter as they are, so
        make a numbered batch categorical.
    sample_key
        The ``obs`` column of donors or samples. Cross-validation then holds out whole samples, and the
        calibrated rule allows for the variation between them. Without it, a response that is constant within the
        levels of some column brings a warning. False declares the rows independent, and silences that.
    split_by
        An ``obs`` column, such as cell type. Each level is fitted apart.
    n_draws
        Draws of mirror noise per feature, for the paper's rule. A feature is selected if more than half of the
        ordered pairs of draws select it. ``n_draws=2, cv_repeats=1`` is the published algorithm, with no vote
        and no guard against near-copies.
    cv_repeats
        How many assignments of the ten folds the penalty is averaged over.
    mirrors
        Mirror the features that the lasso keeps, or all features, which is slower. A pair that survives among the
        kept features is fitted again against all of them, so that a near-copy can displace it; the published
        algorithm does not do that.
    statistic
        W: ``"product"`` is ``4 |b+ b-|`` and ``"sum"`` is ``|b+| + |b-|``.
    rng
        A seed or a generator. A seed gives the same result for any `n_jobs`, and for a contrast alone or
        among others.
    n_jobs
        Threads; by default every available core. Inside ``joblib.parallel_config(backend=...)``, contrasts
        run on that backend.
    key_added
        Where the result is stored. An earlier result there is replaced whole.
    copy
        Return a copy that holds the result, and leave `adata` as it is.

    Returns
    -------
    None, or the copy. ``var[key_added]`` is True where any contrast selects the feature. Values per feature and
    contrast go to ``varm``, and parameters to ``uns[key_added]``; read them with `bgmgen.get.results`. A run that
    fails or is interrupted writes nothing.
    """
    return run("bgm", locals())
