"""The three figures of the simulation study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils import canvas, listing
from ..errors import ArgumentError
from ._repetitions import LEVEL, METHODS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_AXES = {"delta": ("Signal amplitude δ", "ρ", "rho"), "rho": ("Correlation factor ρ", "δ", "delta")}
# Okabe and Ito's palette, with a marker each for print in grey.
_STYLES = {
    "bgm": (canvas.VERMILION, "o"),
    "calibrated": (canvas.ORANGE, "D"),
    "knockoffs": (canvas.INK, "x"),
    "gm": ("#009E73", "s"),
    "ds": (canvas.SKY, "v"),
    "mds": (canvas.BLUE, "^"),
}
_COLUMNS = "figure family n_obs n_vars n_true rho delta method repetitions fdr fdr_se power power_se"


def simulation_figures(table: pd.DataFrame) -> dict[str, Figure]:
    """Draw FDR and power for each method, with bars of two standard errors each way.

    Parameters
    ----------
    table
        What `simulations` returns, or its ``simulations.tsv`` as pandas reads it.

    Returns
    -------
    The figures ``"linear_delta"``, ``"linear_rho"`` and ``"logistic_delta"``, or those that the table has rows for.
    """
    if missing := [name for name in _COLUMNS.split() if name not in table]:
        raise ArgumentError(f"This is not a table of bg.reproduce.simulations: it lacks {listing(missing)}.")
    return {str(name): _draw(rows, str(name).split("_")[1]) for name, rows in table.groupby("figure")}


def _draw(table: pd.DataFrame, varied: str) -> Figure:
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3.1), layout="constrained")
    label, symbol, fixed = _AXES[varied]
    ticks = np.unique(table[varied])
    shown = {key: rows for key in METHODS if len(rows := table[table["method"] == METHODS[key][0]])}
    entries: dict[str, Any] = {}
    for ax, column, title in ((left, "fdr", "False discovery rate"), (right, "power", "Power")):
        canvas.axes(ax, 0, 0)
        for place, (key, rows) in enumerate(shown.items()):
            # Side by side, so that one method's bars do not hide another's.
            x = rows[varied] + 0.016 * np.ptp(ticks) * (place - (len(shown) - 1) / 2)
            colour, marker = _STYLES[key]
            style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 3.5, "linewidth": 0.9}
            name = f"{METHODS[key][0]} ({rows['repetitions'].min()})"
            entries[name] = ax.errorbar(x, rows[column], 2 * rows[f"{column}_se"], elinewidth=0.7, **style)
        ax.set_xticks(ticks)
        canvas.caption(ax, "", x=label, y=f"{title} (± 2 standard errors)")
    entries[f"Level {LEVEL}"] = left.axhline(LEVEL, color=canvas.GREY, linewidth=1, linestyle=":", zorder=0)
    left.set_ylim(-0.005, max(left.get_ylim()[1], 2 * LEVEL))
    right.set_ylim(np.clip(right.get_ylim()[0], -0.01, 0.8), 1.01)
    canvas.legend(right, entries)
    right.get_legend().set_title("Method (repetitions)", prop={"size": canvas.FONT})  # type: ignore[union-attr]
    first = table.iloc[0]
    figure.suptitle(
        f"{first['family'].capitalize()} model: {first['n_obs']:,} rows, {first['n_vars']:,} features, "
        f"{first['n_true']} with an effect, {symbol} = {first[fixed]:g}",
        fontsize=canvas.FONT + 1,
    )
    return figure
