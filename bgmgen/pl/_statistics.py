"""The statistics of one contrast's features."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import get
from .._utils import canvas
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


@shown_and_saved
def statistics(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    fdr: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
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
        canvas.label(
            ax, label, point, (left, height), va="center", arrowprops={**canvas.LEADER, "relpos": (0, 0.5)}
        )


def _scale(ax: Axes, values: np.ndarray) -> None:
    """Statistics can span powers of ten, and a linear axis would flatten those near the threshold."""
    sizes = np.abs(values[values != 0])
    if len(sizes) and sizes.max() > 40 * np.median(sizes):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.quantile(sizes, 0.25))))
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "\u2212"))
        ax.autoscale(axis="y")
