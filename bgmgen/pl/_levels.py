"""What happens as the level changes: the selection's size and AFSR, and the audit's FDR and power."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _results, get
from .._panels import panel_scorers
from .._utils import canvas, check_level
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


@shown_and_saved
def levels(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    panel: str | None = None,
    max_fdr: float = 0.5,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """The number selected against the level, and with a panel the AFSR on a second axis.

    Use it to see how firm a selection is. A level chosen after looking no longer bounds the FDR.

    Parameters
    ----------
    adata
        Holds the result.
    contrast
        Its name; by default the first.
    key
        The result.
    panel
        An annotated panel; by default the first or, of a collection, the most enriched.
    max_fdr
        Where the axis ends.
    ax
        Where to draw. By default, a new figure.
    """
    data = _lookup.load(adata, key, contrast, None)
    panel = _lookup.choose_panel(adata, [key], panel, data.about["contrast"])
    end = check_level(max_fdr)
    qvalue = np.full(adata.n_vars, np.nan)
    qvalue[data.table["var_index"]] = data.table["qvalue"]
    steps = np.unique([0, end, *qvalue[qvalue <= end]])
    selections = [qvalue <= step for step in steps]
    scorer = panel_scorers(adata, key, _results.read(adata, key))[panel] if panel else None
    column = get.contrasts(adata, key)["contrast"].tolist().index(data.about["contrast"])
    numbers = _results.signal_numbers(_results.read(adata, key))
    units = np.arange(adata.n_vars) if numbers is None else numbers[:, column]
    counts = np.array(
        [scorer.count(chosen, column) if scorer else (len(set(units[chosen])), 0) for chosen in selections]
    )

    ax = canvas.axes(ax, 6 if scorer else 5.2, 3)
    entries: dict[str, Any] = {
        "Selected": ax.step(steps, counts[:, 0], canvas.INK, where="post", linewidth=2)[0]
    }
    if scorer:
        entries[f"In {panel}"] = ax.step(steps, counts[:, 1], canvas.SKY, where="post", linewidth=1.2)[0]
        right: Any = ax.twinx()
        for name, score, colour, dashes in [
            ("AFSR", scorer.afsr, canvas.VERMILION, "--"),
            ("AFSR⁺", scorer.afsr_plus, canvas.ORANGE, ":"),
        ][: 1 + bool(scorer.extension)]:
            ratios = [score(chosen, column) for chosen in selections]
            entries[name] = right.step(steps, ratios, color=colour, linestyle=dashes, where="post")[0]
        right.set_ylim(-0.02, 1.05)
        right.set_ylabel("AFSR", size=canvas.FONT, color=canvas.VERMILION)
        right.tick_params(labelsize=canvas.FONT, length=3, colors=canvas.VERMILION)
        right.spines["top"].set_visible(False)
        right.grid(False)
    entries["Level of the fit"] = ax.axvline(data.about["fdr"], color=canvas.GREY, linewidth=0.6)
    most = max(counts.max(), 1)
    ax.set(xlim=(0, end), ylim=(-0.02 * most, 1.05 * most))
    canvas.whole_ticks(ax.yaxis)
    what = f"{scorer.unit}s" if scorer and scorer.unit != "name" else get.info(adata, key)["unit"]
    title = f"{data.about['contrast']}\n{get.info(adata, key)['name']}"
    canvas.caption(ax, title, x="FDR level", y=f"Selected {what}")
    canvas.legend(ax, entries, gap=0.6 if scorer else 0.1)
    if not counts.any():
        canvas.notice(ax, _lookup.why_empty(data.about))
    return ax


@shown_and_saved
def audit(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """The FDR and power that `tl.audit` measured on planted effects, against the level.

    The bars span two standard errors each way. The level holds where the FDR is not above the dotted line.

    Parameters
    ----------
    adata
        Holds the result and its audit.
    contrast
        Its name; by default the first.
    key
        The result.
    ax
        Where to draw. By default, a new figure.
    """
    table = get.audit(adata, key)
    contrast = _lookup.choose_contrast(table, contrast)
    table = table[table["contrast"] == contrast].sort_values("level")
    ax = canvas.axes(ax, 5, 3)
    entries: dict[str, Any] = {}
    for name, column, colour, marker in [
        ("Power", "power", canvas.BLUE, "s"),
        ("FDR", "fdr", canvas.VERMILION, "o"),
    ]:
        if table[column].notna().any():
            style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1}
            entries[name] = ax.errorbar(
                table["level"], table[column], 2 * table[f"{column}_se"], capsize=2, **style
            )
    end = min(1.1 * table["level"].max(), 1)
    entries["FDR = level"] = ax.plot([0, end], [0, end], color=canvas.GREY, linewidth=1, linestyle=":")[0]
    ax.set(xlim=(0, end), ylim=(-0.03, 1.03))
    ax.locator_params(axis="x", nbins=5)
    planted, runs = table["n_planted"].iloc[0], table["n_runs"].iloc[0]
    title = f"{contrast}\n{planted:g} planted effects, {runs:g} runs"
    canvas.caption(ax, title, x="FDR level", y="Measured (± 2 standard errors)")
    canvas.legend(ax, entries)
    return ax
