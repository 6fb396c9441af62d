"""The features of one contrast: their statistics, their effects, and their places along a protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _results, get
from .._utils import canvas
from ..engine.families import FAMILIES
from ..errors import DataError
from . import _lookup

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_LEADER = {"arrowstyle": "-", "color": canvas.GREY, "linewidth": 0.5, "shrinkA": 1, "shrinkB": 2}


def statistics(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    fdr: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The features' statistics in descending order, with the threshold and the names of the best.

    Under the paper's rule both are medians over the pairs of mirror draws, while the vote decides. A feature
    near the line can therefore lie on its other side. The threshold is known only at the level of the fit.
    Statistics of exactly 0 are counted and not drawn.

    Parameters
    ----------
    adata
        Holds the result.
    contrast
        Its name; by default the first.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    ax
        Where to draw. By default, a new figure.
    """
    data = _lookup.load(adata, key, contrast, fdr)
    table = data.table[(data.table["statistic"].fillna(0) != 0) | data.table["selected"]]
    table = table.sort_values("statistic", ascending=False, kind="stable").assign(
        place=np.arange(len(table)) + 1
    )
    ax = canvas.axes(ax, 5.8, 3.2)
    entries: dict[str, Any] = {}
    for name, flag, colour, size in [
        ("Selected", True, canvas.BLUE, 16),
        ("Not selected", False, canvas.GREY, 7),
    ]:
        rows = table[table["selected"] == flag]
        entries[name] = ax.scatter(
            rows["place"], rows["statistic"], size, colour, linewidths=0, zorder=3 + flag
        )
    ax.axhline(0, color=canvas.PALE, linewidth=0.8)
    threshold, info = data.about["threshold"], get.info(adata, key)
    median = info["params"].get("rule") == "paper" and info["params"]["n_draws"] > 2
    if np.isfinite(threshold) and data.about["fdr"] == info["params"]["fdr"]:
        line = ax.axhline(threshold, color=canvas.VERMILION, linewidth=1, linestyle="--")
        entries["Median threshold" if median else "Threshold"] = line
    _scale(ax, table["statistic"].to_numpy())
    if table.empty:
        ax.set_ylim(-0.05, 1)
    ax.set_xlim(-0.02 * len(table), max(len(table) + 0.5, 1.5 * min(len(data.selected), 10) + 1) * 1.04)
    canvas.whole_ticks(ax.xaxis)
    zeros = len(data.table) - len(table)
    rank = f"Rank ({zeros:,} features with a statistic of 0 are not drawn)" if zeros else "Rank"
    canvas.caption(ax, data.title, x=rank, y=f"{info['name']} statistic" + " (median)" * bool(median))
    canvas.legend(ax, entries)
    if data.selected.empty:
        canvas.notice(ax, _lookup.why_empty(data.about), corner=True)
    _name_best(ax, table)
    if ax.get_yscale() == "symlog":  # The room made for the names would get many empty powers of ten.
        bottom, top = ax.get_ylim()[0], min(ax.get_ylim()[1], 10 * max(table["statistic"].max(), 0))
        ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= top])
        ax.minorticks_off()
    return ax


def _name_best(ax: Axes, table: pd.DataFrame) -> None:
    """Put each name above and to the right of its point, where a descending curve leaves room."""
    gap = canvas.LINE / canvas.inches(ax)[1]
    best = table[table["selected"]].iloc[: min(10, int(0.6 / gap))].iloc[::-1]
    if best.empty:
        return
    points, steps = best[["place", "statistic"]].to_numpy(float), gap * np.arange(len(best))
    to_axes = ax.transScale + ax.transLimits
    ax.set_ylim(ax.get_ylim())  # Settle the limits that the transform reads.
    for _ in range(30):
        x, y = to_axes.transform(points).T
        heights = np.maximum.accumulate(y + 0.7 * gap - steps) + steps
        if heights[-1] <= 1 - gap / 2:
            break
        ax.set_ylim(top=to_axes.inverted().transform((0, 1.05))[1])
    for label, point, left, height in zip(_lookup.labels(best), points, x + 0.05, heights, strict=True):
        _label(ax, label, point, (left, height), va="center", arrowprops={**_LEADER, "relpos": (0, 0.5)})


def _scale(ax: Axes, values: np.ndarray) -> None:
    """Statistics can span powers of ten, and a linear axis would flatten those near the threshold."""
    sizes = np.abs(values[values != 0])
    if len(sizes) and sizes.max() > 40 * np.median(sizes):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.quantile(sizes, 0.25))))
        ax.autoscale(axis="y")


def _label(ax: Axes, text: str, point: Any, place: tuple[float, float], **style: Any) -> None:
    label = ax.annotate(
        canvas.plain(text), point, place, textcoords="axes fraction", size=canvas.FONT - 1, **style
    )
    label.set_in_layout(False)


def _effect_name(about: pd.Series) -> str:
    scale = FAMILIES[about["family"]].scale or canvas.shortened([about["response"]])[0]
    return f"Effect ({scale} per SD)"


def effects(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    panel: str | None = None,
    fdr: float | None = None,
    n_top: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The signed effects of the selected features, per standard deviation.

    They are the ``coef`` of `get.results`, which a penalty shrinks towards 0, and have no confidence intervals.

    Parameters
    ----------
    adata
        Holds the result.
    contrast
        Its name; by default the first.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    panel
        The annotated panel to colour by; by default the first, if there is one.
    n_top
        Draw only this many of the largest effects.
    ax
        Where to draw. By default, a new figure that is tall enough for every name.
    """
    data = _lookup.load(adata, key, contrast, fdr)
    panel = _lookup.choose_panel(adata, [key], panel)
    table, cut = _lookup.top(
        data.selected.sort_values("coef", key=abs, ascending=False, kind="stable"), n_top
    )
    table = table.sort_values("coef", ascending=False, kind="stable")
    labels, places, colours = (
        _lookup.labels(table),
        np.arange(len(table)),
        _lookup.colours(table, panel).tolist(),
    )
    ax = canvas.axes(
        ax, 3.8 + canvas.extent(labels) + 1.2 * bool(panel), max(len(table), 7) * canvas.LINE + 1
    )
    ax.set_ylim(max(len(table), 1) - 0.3, -0.7)
    canvas.name_ticks(ax.yaxis, labels)
    canvas.caption(ax, data.title + cut, x=_effect_name(data.about))
    if table.empty:
        ax.set_xticks([])
        canvas.notice(ax, _lookup.why_empty(data.about))
        return ax
    ax.hlines(places, 0, table["coef"], colors=colours, linewidth=1.2)
    ax.scatter(table["coef"], places, 18, colours, linewidths=0, zorder=3)
    ax.axvline(0, color=canvas.INK, linewidth=0.6)
    ax.grid(True, axis="y", color=canvas.PALE, linewidth=0.4)
    ax.set_axisbelow(True)
    if panel:
        canvas.legend(ax, _lookup.panel_legend(panel))
    return ax


def positions(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    panel: str | None = None,
    fdr: float | None = None,
    ax: Axes | None = None,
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
        The annotated panel to mark; by default the first, if there is one.
    ax
        Where to draw. By default, a new figure.
    """
    data = _lookup.load(adata, key, contrast, fdr)
    if "position" not in data.table:
        raise DataError("positions needs var['position'] and var['residue'], as bg.io.read_hivdb writes.")
    panel = _lookup.choose_panel(adata, [key], panel)
    table, about = data.selected, adata.uns.get("hivdb", {})
    marked = _panel_positions(adata, key, panel) if panel else []
    length = max([int(about.get("n_positions", 1)), *adata.var["position"], *marked])
    ax = canvas.axes(ax, 7.2 + 1.2 * bool(panel), 3.4)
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
    ax.spines["left"].set_bounds(ax.get_ylim()[0], low + 1.05 * span)
    canvas.whole_ticks(ax.xaxis)
    title = f"{get.info(adata, key)['name']}: mutations linked to {data.title}"
    canvas.caption(
        ax, title, x=f"Position in {about.get('gene') or 'the protein'}", y=_effect_name(data.about)
    )
    if panel:
        canvas.legend(ax, _lookup.panel_legend(panel) | {f"Position in {panel}": band for band in bands[:1]})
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
    named = table.sort_values("coef", key=abs, ascending=False).iloc[: max(int(0.9 / gap), 1)]
    named = named.sort_values("position", kind="stable")
    places = canvas.spread(named["position"].to_numpy() / length, gap, 0.01, 0.99)
    rim = ax.transLimits.inverted().transform((0, 0.72))[1]
    ax.vlines(
        named["position"], named["coef"].clip(lower=0), rim, colors=canvas.GREY, linewidth=0.4, linestyle=":"
    )
    leader = {**_LEADER, "relpos": (0.5, 0), "shrinkB": 0, "patchA": None}
    for label, position, place in zip(_lookup.labels(named), named["position"], places, strict=True):
        text = label.replace("mixture at", "mix")
        _label(
            ax, text, (position, rim), (place, 0.83), rotation=90, ha="center", va="bottom", arrowprops=leader
        )
