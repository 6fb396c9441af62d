"""Kaplan-Meier curves by predicted risk."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _results, get, tl
from .._utils import canvas, check_count
from ..engine.families import Cox
from ..errors import DataError, ResultError
from . import _lookup
from ._output import Save, shown_and_saved
from ._predictions import in_split, provenance

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_COLOURS = (canvas.BLUE, canvas.SKY, canvas.GREY, canvas.ORANGE, canvas.VERMILION)
_NAMES = {1: ["All"], 2: ["Low risk", "High risk"], 3: ["Low risk", "Middle", "High risk"]}


@shown_and_saved
def survival(
    adata: AnnData,
    new: AnnData | None = None,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    n_groups: int = 2,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """Kaplan-Meier curves of the rows, grouped by the risk that `tl.predict` gives them, with the numbers at risk.

    The title has the concordance, and says if the rows are those of the fit, whose curves always look too far apart.

    Parameters
    ----------
    adata
        Holds a result with an ``event``.
    new
        The rows to draw, with the time and the event in ``obs``. By default `adata` itself.
    contrast
        Its name; by default the first.
    key
        The result.
    n_groups
        Groups of equal size, from 1 to 5. Rows of equal risk stay together.
    ax
        Where to draw. By default, a new figure.
    """
    from scipy import stats

    from ..tl.pipeline import column, read_survival

    contrasts, result = get.contrasts(adata, key), _results.read(adata, key)
    if "event" not in result.params:
        raise ResultError(
            f"The result {key!r} is not one of survival.", "Fit with event=, or use pl.predictions."
        )
    name, data = _lookup.choose_contrast(contrasts, contrast), adata if new is None else new
    about, obs = contrasts[contrasts["contrast"] == name].iloc[0], pd.DataFrame(data.obs)
    rows = in_split(obs, about, result)
    time, event, _ = read_survival(column(obs, about["response"]), column(obs, result.params["event"]), rows)
    risk = tl.predict(adata, data, key=key)[name].to_numpy()
    if not (rows := np.isfinite(event + risk)).any():
        raise DataError(f"No row has a prediction, a time and an event for {name!r}.")
    time, event, risk = time[rows], event[rows] == 1, risk[rows]
    count = check_count("n_groups", n_groups, 1, len(_COLOURS))
    group = np.unique(count * stats.rankdata(risk) // (len(risk) + 1), return_inverse=True)[1]
    names = _NAMES.get(count := int(group.max()) + 1) or [f"Risk {n + 1} of {count}" for n in range(count)]
    colours = [_COLOURS[at] for at in np.linspace(0, len(_COLOURS) - 1, count).round().astype(int)]

    ax, entries = canvas.axes(ax, 6, 3.6 + canvas.LINE * count), {}
    for number, (label, colour) in enumerate(zip(names, colours, strict=True)):
        own, seen = time[group == number], event[group == number]
        curve = stats.ecdf(stats.CensoredData.right_censored(own, ~seen)).sf
        [entries[label]] = ax.step(
            [0, *curve.quantiles], [1, *curve.probabilities], where="post", color=colour
        )
        marks = np.unique(own[~seen])
        ax.plot(marks, curve.evaluate(marks), "|", color=colour, markersize=4, markeredgewidth=0.6)
    ax.set(xlim=(0, 1.02 * time.max() or 1), ylim=(0, 1.03))
    concordance = Cox().held_out_score(Cox.response(time, event), risk, [np.arange(len(time))])
    score = f": concordance {concordance:.2f}" if np.ptp(risk) and np.isfinite(concordance) else ""
    title = f"{name}{score}\n{provenance(result, data.obs_names[rows])}"
    canvas.caption(ax, title, x=canvas.shortened([about["response"]])[0], y="Share without the event")
    canvas.legend(ax, entries)
    _at_risk(ax, [time[group == number] for number in range(count)], names, colours)
    return ax


def _at_risk(ax: Axes, times: list[np.ndarray], names: list[str], colours: list[str]) -> None:
    def write(text: str, x: float, line: int, shift: float, **style: Any) -> None:
        place = (shift, -44 - 72 * canvas.LINE * line)
        ax.annotate(text, (x, 0), place, ax.get_xaxis_transform(), "offset points", size=canvas.FONT, **style)

    ticks = [tick for tick in ax.get_xticks() if 0 <= tick <= ax.get_xlim()[1]]
    ax.set_xticks(ticks)
    write("At risk", 0, 0, -22, ha="right")
    for line, (own, name, colour) in enumerate(zip(times, names, colours, strict=True), 1):
        write(name, 0, line, -22, ha="right", color=colour)
        for tick in ticks:
            write(f"{(own >= tick).sum():,}", tick, line, 0, ha="center")
