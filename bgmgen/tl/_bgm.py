"""Bi-Gaussian Mirrors on an AnnData."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..engine.families import FAMILIES
from ..errors import ArgumentError, Message, Remedy
from .registry import Engine, Method, Option, Params

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from .pipeline import Contrast, Fit

_CITED = "Bi-Gaussian Mirrors (Wu, Yuan and Jiang)"
_NEARLY_SEPARATE = 0.65  # Of the held-out deviance, explained.
_VERY_CLOSE = 0.9


def bgm(
    adata: AnnData,
    response: str | Sequence[str],
    *,
    groups: Any = None,
    reference: Any = None,
    family: Literal["auto", "linear", "logistic", "cox"] = "auto",
    fdr: float = 0.1,
    rule: Literal["paper", "calibrated"] = "paper",
    layer: str | None = None,
    mask_var: str | np.ndarray | None = None,
    mask_obs: str | np.ndarray | None = None,
    min_obs: int = 3,
    covariates: str | Sequence[str] | None = None,
    sample_key: str | Literal[False] | None = None,
    split_by: str | None = None,
    event: str | None = None,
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
    event
        For survival, bgmgen's extension: the ``obs`` column that says whether the event was seen, as True, 1 (or 2
        beside 1) or a word such as "deceased". `response` is then the time, and the model is Cox's.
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
    from .pipeline import Request, analyse

    data = layer, mask_var, mask_obs, min_obs, covariates, sample_key, split_by, event
    request = Request(response, groups, reference, family, *data)
    options = {
        "fdr": fdr,
        "rule": rule,
        "n_draws": n_draws,
        "cv_repeats": cv_repeats,
        "mirrors": mirrors,
        "statistic": statistic,
    }
    return analyse(METHOD, adata, request, options, rng=rng, n_jobs=n_jobs, key_added=key_added, copy=copy)


def _is_guarded(params: Params) -> bool:
    """Whether the mirrors of the support are guarded. Those of the published algorithm, and of 0.1.0, are not."""
    published = (params["n_draws"], params["cv_repeats"]) == (2, 1)
    return params["mirrors"] == "support" and not published and params["version"] != "0.1.0"


def _engine(params: Params) -> Engine:
    from ..engine.bgm import paper_rule
    from ..engine.calibrated import calibrated_rule

    if params["rule"] == "paper":
        own = {name: params[name] for name in ("fdr", "n_draws", "cv_repeats", "mirrors", "statistic")}
        return partial(paper_rule, **own, guarded=_is_guarded(params))
    for name in ("mirrors", "statistic"):  # The published setting, n_draws=2, stays usable with either rule.
        if params[name] != METHOD.defaults[name]:
            text = f"{{{name}={params[name]!r}}} belongs to {{rule='paper'}}: the calibrated rule draws no mirrors."
            raise ArgumentError(Remedy(text))
    return partial(calibrated_rule, fdr=params["fdr"], cv_repeats=params["cv_repeats"])


def _advise(contrast: Contrast, fit: Fit, params: Params) -> list[str]:
    selection, fdr, paper = fit.selection, params["fdr"], params["rule"] == "paper"
    selected, predicts = selection.qvalue <= fdr, selection.cv_score >= contrast.family.least_good_score
    advice: list[str] = []
    # Undeclared donors make any model predict well, and the other methods then select the most false features.
    if contrast.nesting is None and fit.near_copies and (not selected.any() or (paper and predicts)):
        remedy = Remedy("{method='signals'|bg.tl.signals} can name the sets that carry their effects.")
        advice.append(Message("Some correlated features cannot be told apart.", remedy))
    elif contrast.nesting is None and paper and predicts and selection.is_little(fdr):
        remedy = Remedy('The paper\'s rule can be very conservative, and {rule="calibrated"} may find more.')
        advice.append(Message("Little or nothing is selected, though the model predicts well.", remedy))
    if paper and selected.any() and params["mirrors"] == "support" and not _is_guarded(params):
        feature, _, correlation = fit.correlated
        copies = (np.abs(correlation[selected[feature]]) >= _VERY_CLOSE).any()
        if copies or (contrast.family.labels and selection.cv_score >= _NEARLY_SEPARATE):
            cause = "Some selected features have near-copies" if copies else "The classes nearly separate"
            remedy = Remedy("The default {n_draws} and {cv_repeats} guard it.")
            advice.append(Message(f"{cause}, where the published algorithm can exceed its level.", remedy))
    return advice


def _describe(params: Params, fitted: pd.DataFrame) -> list[str]:
    families = [FAMILIES[name] for name in fitted["family"].unique()]
    repeats, draws = params["cv_repeats"], params["n_draws"]
    tuning = "cross-validation with up to ten folds" + f" (averaged over {repeats} assignments)" * (
        repeats > 1
    )
    if params["rule"] == "calibrated":
        robust = ", and linear fits were repeated with Huber's loss" * any(
            each.quadratic for each in families
        )
        samples = ", allowing for the variation between samples" if params.get("sample_key") else ""
        return [
            f"bgmgen's calibrated rule, an extension that is not part of the published {_CITED}",
            f"A lasso was fitted at the penalty of least error in {tuning}{robust}.",
            "Features were ranked by their coefficient and their association with the residual, and the cut was set "
            f"by simulating responses with known effects on the same matrix{samples}.",
        ]
    mirrored = "Each feature" if params["mirrors"] == "all" else "Each feature in the lasso's support"
    statistic = "4|β⁺β⁻|" if params["statistic"] == "product" else "|β⁺| + |β⁻|"
    guards = "; ".join(
        f"a {each.name} effect had to keep its sign by two standard errors in least squares on the support"
        if each.quadratic
        else f"in a {'Cox' if each.censored else each.name} fit, mirrors of features outside the support counted "
        "towards the threshold"
        for each in families
    )
    additions = f"As further additions, each surviving pair was refitted against all features, and {guards}."
    return [
        _CITED,
        f"The lasso penalty was chosen by the one-standard-error rule in {tuning}.",
        f"{mirrored} was replaced in turn by a pair of Gaussian mirrors, with the statistic W = {statistic}.",
        f"We drew {draws} mirrors per feature and applied the self-guiding threshold to all {draws * (draws - 1)} "
        "ordered pairs of draws. A feature was selected if more than half of the pairs selected it; this vote is "
        "bgmgen's addition to the published algorithm."
        if draws > 2
        else "The self-guiding threshold was applied to one pair of draws, as published.",
        *[additions] * _is_guarded(params),
    ]


METHOD = Method(
    bgm,
    title=lambda params: "BGM calibrated" if params["rule"] == "calibrated" else "BGM",
    engine=_engine,
    describe=_describe,
    options=(
        Option("rule", "How the list is cut.", ("paper", "calibrated")),
        Option("n_draws", "Mirror draws per feature.", span=(2, 256)),
        Option("cv_repeats", "Repeats of the cross-validation.", span=(1, 1000)),
        Option("mirrors", "Which features get mirrors.", ("support", "all"), noun="mirrors option"),
        Option("statistic", "Which of the paper's W to use.", ("product", "sum")),
    ),
    advise=_advise,
    near_copies=True,
    censoring=True,
)
