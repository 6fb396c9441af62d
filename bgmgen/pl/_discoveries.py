"""The paper's bars: discoveries inside and outside a panel, per contrast and method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _results, get
from .._utils import canvas
from ..errors import ResultError
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_SHORT_NAME = 6


@shown_and_saved
def discoveries(
    adata: AnnData,
    key: str | Sequence[str] = "bgm",
    *,
    panel: str | None = None,
    fdr: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """Bars of the number of discoveries in each contrast, split into those inside and outside a panel.

    With an HIV panel they count distinct positions, as in the paper. A contrast that a method did not fit
    is marked "n/a".

    Parameters
    ----------
    adata
        Holds the results.
    key
        The result, or several, which gives a bar per contrast and method.
    panel
        An annotated panel; by default the first or, of a collection, the most enriched. Without any,
        the bars count the selected features.
    fdr
        Cut at this level instead of that of each fit.
    ax
        Where to draw. By default, a new figure of a fitting size.
    """
    keys = _results.as_keys(adata, key)
    panel = _lookup.choose_panel(adata, keys, panel, fdr=fdr)
    bars = pd.concat([_counts(adata, each, panel, fdr) for each in keys])
    if len(set(bars["unit"]) - {"signal"}) > 1:
        raise ResultError(f"The results match {panel!r} in different ways.", "Annotate them all in one call.")
    contrasts, units, levels = bars["contrast"].unique(), bars["unit"].unique(), bars["fdr"].unique()
    short = _results.short_names(bars.drop_duplicates("contrast"))
    bars = bars.set_index(["contrast", "key"]).reindex(pd.MultiIndex.from_product([contrasts, keys]))
    several = len(keys) > 1
    grid = np.arange(len(contrasts))[:, None] * (len(keys) + several) + np.arange(len(keys))
    places = grid.ravel()
    groups = [canvas.wrapped(name, 34 if several else 60) for name in short]
    names = _lookup.method_labels(adata, keys, fdr) * len(contrasts) if several else groups

    upright = max(map(len, groups)) <= _SHORT_NAME
    if upright:
        length = (places[-1] + 2) * (0.17 if several else 0.45)
        ax = canvas.axes(ax, max(length, 2) + 1.9, 2.9 + several * canvas.extent(names))
    else:
        margin = canvas.extent(names) + several * canvas.extent(groups)
        ax = canvas.axes(ax, 4.6 + margin, max((places[-1] + 2) * (0.18 if several else 0.3), 1.1) + 0.8)
    _draw(ax, bars, places, upright=upright)
    across, along = (ax.xaxis, ax.yaxis) if upright else (ax.yaxis, ax.xaxis)
    canvas.name_ticks(across, names, places.tolist(), rotation=90 * (upright and several))
    canvas.whole_ticks(along)
    if several:
        _name_groups(ax, grid.mean(axis=1), groups, canvas.extent(names), upright=upright)
    what = " or ".join({"name": "features"}.get(unit, f"{unit}s") for unit in units)
    title = f"Discoveries at FDR {levels[0]:g}" if len(levels) == 1 else "Discoveries"
    canvas.caption(ax, title, **{"y" if upright else "x": f"Selected {what}"})
    if panel is not None:
        canvas.legend(ax, _lookup.panel_legend(panel))
    if not bars["n_selected"].sum():
        canvas.notice(ax, _lookup.why_empty(bars))
    return ax


def _counts(adata: AnnData, key: str, panel: str | None, fdr: float | None) -> pd.DataFrame:
    table = get.contrasts(adata, key, fdr=fdr).assign(key=key)
    if panel is None:
        return table.assign(
            n_in_panel=table["n_selected"], unit="signal" if _lookup.of_signals(adata, key) else "name"
        )
    if panel not in get.info(adata, key)["panels"]:
        raise ResultError(
            f"The result {key!r} lacks the panel {panel!r}.", f"Run bg.tl.annotate with key={key!r}."
        )
    scores = get.afsr(adata, key, fdr=fdr)
    scores = scores[scores["panel"] == panel]
    return table.assign(**{name: scores[name].to_numpy() for name in ("n_selected", "n_in_panel", "unit")})


def _draw(ax: Axes, bars: pd.DataFrame, places: np.ndarray, *, upright: bool) -> None:
    total, inside = bars["n_selected"].fillna(0).to_numpy(), bars["n_in_panel"].fillna(0).to_numpy()
    draw: Any = ax.bar if upright else ax.barh
    draw(places, inside, 0.75, color=canvas.BLUE)
    outer = draw(places, total - inside, 0.75, inside, color=canvas.ORANGE)
    totals = [f"{n:.0f}" if fitted else "n/a" for n, fitted in zip(total, bars["skipped"] == "", strict=True)]
    ax.bar_label(outer, totals, fontsize=canvas.FONT - 2, padding=2)
    counts = (0, max(total.max(), 1) * 1.1)
    if upright:
        ax.set(ylim=counts, xlim=(-0.9, places[-1] + 0.9))
    else:
        ax.set(xlim=counts, ylim=(places[-1] + 0.9, -0.9))


def _name_groups(ax: Axes, centres: np.ndarray, names: list[str], margin: float, *, upright: bool) -> None:
    """Put each contrast's name beyond the names of its methods."""
    outer = ax.secondary_xaxis("bottom") if upright else ax.secondary_yaxis("left")
    outer.set_ticks(centres, [canvas.plain(name) for name in names], fontweight="bold")
    outer.tick_params(length=0, pad=72 * margin + 12, labelsize=canvas.FONT)
