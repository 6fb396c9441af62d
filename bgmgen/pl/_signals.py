"""Each signal's members."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _results, get
from .._utils import canvas, check_count
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


@shown_and_saved
def signals(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "signals",
    fdr: float | None = None,
    n_top: int | None = None,
    n_members: int = 8,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """The members of each signal: the probability that each matters, and its correlation with the lead.

    Parameters
    ----------
    adata
        Holds a result of `tl.signals`.
    contrast
        Its name; by default the first.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    n_top
        Draw only this many of the best signals.
    n_members
        Draw only this many of each signal's likeliest members.
    ax
        Where to draw. By default, a new figure that is tall enough for every name.
    """
    table, data = get.signals(adata, key, fdr=fdr), _lookup.load(adata, key, contrast, fdr)
    table = _results.for_display(adata, key, table[table["contrast"] == data.about["contrast"]])
    leads, cut = _lookup.top(table.drop_duplicates("signal"), n_top)
    table = (
        table[table["signal"].isin(leads["signal"])]
        .groupby("signal")
        .head(check_count("n_members", n_members, 1))
    )
    labels = _lookup.labels(table)
    places = np.arange(len(table)) + 0.6 * table["signal"].rank(method="dense").to_numpy()
    end = places[-1] + 0.8 if len(table) else 1
    ax = canvas.axes(ax, 5.6 + canvas.extent(labels), max(end, 6) * canvas.LINE * 1.1 + 1.2)
    ax.set(xlim=(0, 1.75), ylim=(end, -0.2), xticks=[0, 0.25, 0.5, 0.75, 1])
    ax.spines["bottom"].set_bounds(0, 1)
    canvas.name_ticks(ax.yaxis, labels, places.tolist())
    canvas.caption(ax, data.title + cut, x="Probability that this member matters")
    ax.xaxis.label.set(x=0.5 / 1.75)
    if table.empty:
        canvas.notice(ax, _lookup.why_empty(data.about))
        return ax
    ax.barh(
        places, table["probability"], 0.75, color=np.where(table["sign"] > 0, canvas.VERMILION, canvas.BLUE)
    )
    for number, lead in zip(leads["signal"], leads.to_dict("records"), strict=True):
        own = (table["signal"] == number).to_numpy()
        first, *rest = places[own]
        ax.axhspan(first - 0.6, places[own][-1] + 0.6, color=canvas.PALE, alpha=0.6, linewidth=0, zorder=0)
        for place, (probability, r) in zip(
            rest, table.loc[own, ["probability", "correlation"]].to_numpy()[1:], strict=True
        ):
            ax.text(
                probability + 0.015,
                place,
                f"r = {r:.2f}".replace("-", "−"),
                size=canvas.FONT - 2,
                va="center",
            )
        what = "alone" if lead["size"] == 1 else f"any of {lead['size']}"
        shown = f" ({own.sum()} shown)" if own.sum() < lead["size"] else ""
        ax.text(
            1.04,
            first,
            f"{number}: {what}{shown}, P = {lead['signal_probability']:.2f}",
            size=canvas.FONT - 1,
            va="center",
        )
    canvas.legend(
        ax,
        {"Positive effect": canvas.swatch(canvas.VERMILION), "Negative effect": canvas.swatch(canvas.BLUE)},
    )
    return ax
