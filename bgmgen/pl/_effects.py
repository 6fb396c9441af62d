"""The effects of one contrast's selected features, in order and along a protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _results, get
from .._utils import canvas
from ..engine.families import FAMILIES
from ..errors import DataError
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


def _sizes(data: _lookup.Contrast) -> tuple[pd.DataFrame, str, bool]:
    """The selected rows with the size to draw as ``coef``, its name, and whether it is a fold change.

    Effects per unit are there only for the level of the fit. Genes' units differ, so theirs are per standard deviation.
    """
    table = data.selected
    if data.is_fold and table[_results.EFFECT].notna().all():
        return table.assign(coef=np.exp(table[_results.EFFECT])), "Fold change in resistance", True
    if FAMILIES[data.about["family"]].censored:
        if table[_results.EFFECT].notna().all():
            return table.assign(coef=np.exp(table[_results.EFFECT])), "Hazard ratio per unit", True
        return table.assign(coef=np.exp(table["coef"])), "Shrunk hazard ratio per SD", True
    scale = FAMILIES[data.about["family"]].scale or canvas.shortened([data.about["response"]])[0]
    return table, f"Effect ({scale} per SD)", False


def _largest_first(table: pd.DataFrame, is_fold: bool) -> pd.DataFrame:
    size = np.abs(np.log(table["coef"]) if is_fold else table["coef"])
    return table.iloc[np.lexsort((-size, table[_results.MIXTURE]))]


def _legend(adata: AnnData, key: str, table: pd.DataFrame, panel: str | None) -> dict[str, Any]:
    entries = _lookup.panel_legend(panel, _lookup.by_position(adata, [key], panel)) if panel else {}
    return entries | (
        {"Mixture, no mutation": canvas.swatch(canvas.GREY)} if table[_results.MIXTURE].any() else {}
    )


@shown_and_saved
def effects(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    panel: str | None = None,
    fdr: float | None = None,
    n_top: int | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """The signed effects of the selected features, per standard deviation, or as fold resistance or hazard ratios.

    They are the ``coef`` of `get.results`, which a penalty shrinks, or its ``fold`` or ``hazard_ratio``, which the
    selection inflates.

    Parameters
    ----------
    adata
        Holds the result.
    contrast
        Its name; by default the first.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    panel
        The annotated panel to colour by; by default the first or, of a collection, the most enriched.
    n_top
        Draw only this many of the largest effects.
    ax
        Where to draw. By default, a new figure that is tall enough for every name.
    """
    data = _lookup.load(adata, key, contrast, fdr)
    panel = _lookup.choose_panel(adata, [key], panel, data.about["contrast"], fdr)
    table, what, is_fold = _sizes(data)
    table, cut = _lookup.top(_largest_first(table, is_fold), n_top)
    table = table.iloc[np.lexsort((-table["coef"], table[_results.MIXTURE]))]
    entries = _legend(adata, key, table, panel)
    labels, places, colours = (
        _lookup.labels(table),
        np.arange(len(table)),
        _lookup.colours(table, panel).tolist(),
    )
    ax = canvas.axes(
        ax, 3.8 + canvas.extent(labels) + 1.2 * bool(entries), max(len(table), 7) * canvas.LINE + 1
    )
    ax.set_ylim(max(len(table), 1) - 0.3, -0.7)
    canvas.name_ticks(ax.yaxis, labels)
    canvas.caption(ax, data.title + cut, x=what)
    if table.empty:
        ax.set_xticks([])
        canvas.notice(ax, _lookup.why_empty(data.about))
        return ax
    if is_fold:
        ax.set_xscale("log")
        canvas.plain_logarithms(ax.xaxis)
    ax.hlines(places, int(is_fold), table["coef"], colors=colours, linewidth=1.2)
    ax.scatter(table["coef"], places, 18, colours, linewidths=0, zorder=3)
    ax.axvline(int(is_fold), color=canvas.INK, linewidth=0.6)
    ax.grid(True, axis="y", color=canvas.PALE, linewidth=0.4)
    ax.set_axisbelow(True)
    if entries:
        canvas.legend(ax, entries)
    return ax


@shown_and_saved
def positions(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    panel: str | None = None,
    fdr: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """The selected mutations along the protein, with the positions of a panel shaded.

    As many of the largest effects are named as there is room for.

    Parameters
    ----------
    adata
        HIV data that holds the result.
    contrast
        Its name; by default the first.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    panel
        The annotated panel to mark; by default the first or, of a collection, the most enriched.
    ax
        Where to draw. By default, a new figure.
    """
    data = _lookup.load(adata, key, contrast, fdr)
    if "position" not in data.table:
        raise DataError("positions needs var['position'] and var['residue'], as bg.io.read_hivdb writes.")
    panel = _lookup.choose_panel(adata, [key], panel, data.about["contrast"], fdr)
    (table, what, is_fold), about = _sizes(data), adata.uns.get("hivdb", {})
    table, entries = _largest_first(table, is_fold), _legend(adata, key, table, panel)
    if is_fold:
        table = table.assign(coef=np.log(table["coef"]))
    marked = _panel_positions(adata, key, panel) if panel else []
    length = max([int(about.get("n_positions", 1)), *adata.var["position"], *marked])
    ax = canvas.axes(ax, 7.2 + 1.2 * bool(entries), 3.4)
    bands = [
        ax.axvspan(at - 0.5, at + 0.5, ymax=0.72, color=canvas.PALE, linewidth=0, zorder=0) for at in marked
    ]
    colours = _lookup.colours(table, panel).tolist()
    ax.vlines(table["position"], 0, table["coef"], colors=colours, linewidth=1)
    ax.scatter(table["position"], table["coef"], 16, colours, linewidths=0, zorder=3)
    ax.axhline(0, color=canvas.INK, linewidth=0.6)
    low, high = min([0, *table["coef"]]), max([0, *table["coef"]])
    span = high - low or 1
    ax.set(xlim=(0, length + 1), ylim=(low - 0.06 * span, low + 1.48 * span))
    ax.set_yticks([t for t in ax.get_yticks() if ax.get_ylim()[0] <= t <= low + 1.05 * span and len(table)])
    if is_fold and len(table):
        steps = (1, 2, 5) if span < np.log(300) else (1,)
        folds = [step * 10.0**power for power in range(-3, 5) for step in steps]
        folds = [fold for fold in folds if low - 0.06 * span <= np.log(fold) <= low + 1.05 * span]
        ax.set_yticks(np.log(folds), [f"{fold:g}" for fold in folds])
    ax.spines["left"].set_bounds(ax.get_ylim()[0], low + 1.05 * span)
    canvas.whole_ticks(ax.xaxis)
    title = f"{get.info(adata, key)['name']}: mutations linked to {data.title}"
    canvas.caption(ax, title, x=f"Position in {about.get('gene') or 'the protein'}", y=what)
    if entries:
        canvas.legend(ax, entries | {f"Position in {panel}": band for band in bands[:1]})
    if table.empty:
        canvas.notice(ax, _lookup.why_empty(data.about))
    else:
        _name_mutations(ax, table, length + 1)
    return ax


def _panel_positions(adata: AnnData, key: str, panel: str) -> list[int]:
    """Those of all members, also the ones at which the data has no mutation."""
    members = _results.panels(_results.read(adata, key))[panel]
    if members["unit"].iloc[0] == "name":
        return sorted(set(adata.var["position"].iloc[members["row"][members["row"] >= 0].to_numpy()]))
    return sorted(set(members["member"].str.extract(r"(\d+)", expand=False).astype(int)))


def _name_mutations(ax: Axes, table: pd.DataFrame, length: int) -> None:
    gap = 0.125 / canvas.inches(ax)[0]
    named = table.iloc[: max(int(0.9 / gap), 1)]
    named = named.sort_values("position", kind="stable")
    places = canvas.spread(named["position"].to_numpy() / length, gap, 0.01, 0.99)
    rim = ax.transLimits.inverted().transform((0, 0.72))[1]
    ax.vlines(
        named["position"], named["coef"].clip(lower=0), rim, colors=canvas.GREY, linewidth=0.4, linestyle=":"
    )
    leader = {**canvas.LEADER, "relpos": (0.5, 0), "shrinkB": 0, "patchA": None}
    for label, position, place in zip(_lookup.labels(named), named["position"], places, strict=True):
        text = label.replace("mixture at", "mix")
        canvas.label(
            ax, text, (position, rim), (place, 0.83), rotation=90, ha="center", va="bottom", arrowprops=leader
        )
