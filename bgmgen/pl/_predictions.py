"""Predicted against observed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _results, get, tl
from .._utils import canvas
from ..errors import DataError
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


@shown_and_saved
def predictions(
    adata: AnnData,
    new: AnnData | None = None,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """The predictions of `tl.predict` against the observed response, with their correlation or AUC.

    The title says how many of the rows have the name of a training row. A row that was renamed cannot be recognised.

    Parameters
    ----------
    adata
        Holds the result.
    new
        The rows to predict, with the response in ``obs``. By default `adata` itself, which is no test of the model.
    contrast
        Its name; by default the first.
    key
        The result.
    ax
        Where to draw. By default, a new figure.
    """
    contrasts, result = get.contrasts(adata, key), _results.read(adata, key)
    if "event" in result.params:
        raise DataError("Censored times cannot be set against their predictions.", "Use pl.survival.")
    name = _lookup.choose_contrast(contrasts, contrast)
    about, data = contrasts[contrasts["contrast"] == name].iloc[0], adata if new is None else new
    predicted = tl.predict(adata, data, key=key)[name].to_numpy()
    observed = _observed(data, about, result)
    rows = np.isfinite(observed) & np.isfinite(predicted)
    if rows.sum() < 2:
        raise DataError(f"Only {rows.sum()} rows have both a prediction and a value for {name!r}.")
    ax = canvas.axes(ax, 5.2 if about["group"] else 4.2, 3.4 if about["group"] else 4)
    x, y = observed[rows], predicted[rows]
    score = (
        _classes(ax, x, y, about)
        if about["group"]
        else _numbers(ax, x, y, about, _results.is_log_fold(result))
    )
    what = provenance(result, data.obs_names[rows])
    canvas.caption(ax, f"{name}{score}\n{what}", x=ax.get_xlabel(), y=ax.get_ylabel())
    return ax


def provenance(result: _results.Result, names: pd.Index) -> str:
    """Whether these rows were held out, for a title."""
    seen = int(_results.seen_rows(result, names).sum())
    if seen == len(names):
        return f"{seen:,} training rows: not held out"
    if seen:
        return f"{len(names):,} rows, {seen:,} of them named like training rows: not held out"
    return f"{len(names):,} new rows"


def in_split(obs: pd.DataFrame, about: pd.Series, result: _results.Result) -> np.ndarray:
    """The rows of the contrast's level of ``split_by``."""
    return (
        _texts(obs, result.params["split_by"]) == about["split"]
        if about["split"]
        else np.ones(len(obs), bool)
    )


def _texts(obs: pd.DataFrame, name: str) -> np.ndarray:
    from ..tl.pipeline import column, labels

    codes, levels = labels(column(obs, name), np.ones(len(obs), bool))
    return np.array([*levels, ""], dtype=object)[codes]


def _observed(data: AnnData, about: pd.Series, result: _results.Result) -> np.ndarray:
    """The response as it was fitted, and NaN for the rows that the contrast does not cover."""
    from ..tl.pipeline import column, numbers

    obs, rows = pd.DataFrame(data.obs), np.ones(data.n_obs, bool)
    if about["group"]:
        given = _texts(obs, about["response"])
        compared = (given != "") if about["reference"] == "rest" else (given == about["reference"])
        values = np.where(given == about["group"], 1.0, np.where(compared, 0.0, np.nan))
    else:
        values = numbers(pd.to_numeric(column(obs, about["response"]).astype(object)), rows, "response")
        if _results.is_log_fold(result) and f"{about['response']}_fold" not in obs:
            values = np.log(np.where(values > 0, values, np.nan))
    return np.where(in_split(obs, about, result), values, np.nan)


def _numbers(ax: Axes, x: np.ndarray, y: np.ndarray, about: pd.Series, is_fold: bool) -> str:
    score = f": r = {np.corrcoef(x, y)[0, 1]:.2f}" if np.ptp(x) and np.ptp(y) else ""
    what = "fold resistance" if is_fold else canvas.shortened([about["response"]])[0]
    if is_fold:
        x, y = np.exp(x), np.exp(y)
        ax.set(xscale="log", yscale="log")
        canvas.plain_logarithms(ax.xaxis, ax.yaxis)
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    ax.plot(ends, ends, color=canvas.GREY, linewidth=0.8, linestyle=":")
    ax.scatter(x, y, 10, canvas.BLUE, alpha=0.5, linewidths=0, rasterized=len(x) > 5000)
    ax.set(xlabel=f"Observed {what}", ylabel=f"Predicted {what}")
    return score


def _classes(ax: Axes, x: np.ndarray, y: np.ndarray, about: pd.Series) -> str:
    from sklearn.metrics import roc_auc_score

    entries = {}
    for name, value, colour in [(about["group"], 1, canvas.VERMILION), (about["reference"], 0, canvas.BLUE)]:
        counts, edges = np.histogram(y[x == value], 20, (0, 1))
        entries[f"Observed: {name}"] = ax.stairs(counts, edges, color=colour, fill=True, alpha=0.55)
    canvas.whole_ticks(ax.yaxis)
    canvas.legend(ax, entries)
    ax.set(xlabel=f"Predicted probability of {canvas.shortened([about['group']])[0]}", ylabel="Rows")
    return f": AUC = {roc_auc_score(x, y):.3f}" if np.ptp(x) else ""
