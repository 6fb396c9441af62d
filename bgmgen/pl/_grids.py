"""Maps of selected features: against contrasts, and against methods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _results, get
from .._utils import canvas
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


@shown_and_saved
def heatmap(
    adata: AnnData,
    key: str = "bgm",
    *,
    fdr: float | None = None,
    n_top: int | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """A map of features by contrasts, with a cell coloured by the effect wherever the feature is selected.

    Mutations are in the order of their positions, and other features under the contrast of their largest
    effect. A cross marks a feature that a contrast did not test.

    Parameters
    ----------
    adata
        Holds the result.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    n_top
        Draw only this many features: the best of each contrast, then the second best, and so on.
    ax
        Where to draw. By default, a new figure that is wide enough for every name.
    """
    contrasts, table = get.contrasts(adata, key, fdr=fdr), _lookup.results(adata, key, fdr)
    names = contrasts["contrast"].tolist()
    chosen = table[table["selected"]]
    is_fold = _results.is_log_fold(_results.read(adata, key)) and chosen[_results.EFFECT].notna().all()
    if is_fold:
        chosen = chosen.assign(coef=chosen[_results.EFFECT])
    ranked = chosen.iloc[np.argsort(chosen.groupby("contrast").cumcount().to_numpy(), kind="stable")]
    features, cut = _lookup.top(ranked.drop_duplicates("var_index"), n_top)
    chosen = chosen[chosen["var_index"].isin(features["var_index"])]
    features = chosen.sort_values("coef", key=abs, ascending=False, kind="stable").drop_duplicates(
        "var_index"
    )
    features = features.sort_values(["position", "feature"]) if "position" in table else features.sort_index()

    def cells(rows: pd.DataFrame, column: str) -> np.ndarray:
        wide = rows.pivot(index="contrast", columns="var_index", values=column)
        return wide.reindex(index=names, columns=features["var_index"]).to_numpy(float)

    ax = _frame(ax, _results.short_names(contrasts), features, np.isnan(cells(table, "qvalue")))
    what = "Members of the signals selected" if _lookup.of_signals(adata, key) else "Selected"
    canvas.caption(ax, f"{what} at FDR {contrasts['fdr'].iloc[0]:g}{cut}", x=ax.get_xlabel())
    if features.empty:
        canvas.notice(ax, _lookup.why_empty(contrasts))
        return ax
    from matplotlib.cm import ScalarMappable

    coef = cells(chosen, "coef")
    limit = np.abs(chosen["coef"]).max() or 1
    mesh = _fill(ax, coef, cmap="RdBu_r", vmin=-limit, vmax=limit)
    width, height = canvas.inches(ax)
    share = min(1.4 / height, 1)
    colours = ScalarMappable(mesh.norm, mesh.cmap)  # Matplotlib 3.8 warns if it is given the mesh itself.
    bar = canvas.figure_of(ax).colorbar(
        colours, cax=ax.inset_axes((1 + 0.12 / width, 1 - share, 0.1 / width, share))
    )
    bar.set_label("Fold change" if is_fold else "Effect per SD", size=canvas.FONT)
    if is_fold:
        factors = np.exp(limit * np.linspace(-1, 1, 5 if share * height > 1 else 3))
        bar.set_ticks(np.log(factors).tolist(), labels=[f"{float(f'{factor:.2g}'):g}" for factor in factors])
    bar.ax.tick_params(labelsize=canvas.FONT - 1)
    return ax


@shown_and_saved
def comparison(
    adata: AnnData,
    key: Sequence[str] | None = None,
    *,
    contrast: str | None = None,
    panel: str | None = None,
    fdr: float | None = None,
    n_top: int | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes:
    """Who selects what in one contrast: methods by features, those that most methods agree on first.

    Parameters
    ----------
    adata
        Holds the results.
    key
        The results to compare. By default, all that are stored.
    contrast
        Its name; by default the first.
    panel
        The annotated panel to colour by; by default the first or, of a collection, the most enriched.
    fdr
        Cut all at this level, instead of each at that of its fit.
    n_top
        Draw only this many features.
    ax
        Where to draw. By default, a new figure that is wide enough for every name.
    """
    from matplotlib.colors import ListedColormap

    keys = _results.as_keys(adata, key)
    contrasts = pd.concat([get.contrasts(adata, each, fdr=fdr) for each in keys])
    contrast = _lookup.choose_contrast(contrasts, contrast)
    panel = _lookup.choose_panel(adata, keys, panel, contrast, fdr)
    table = get.comparison(adata, keys, fdr=fdr)
    table = table[table["contrast"] == contrast]
    table = table.assign(label=_results.feature_labels(adata)[table["var_index"].to_numpy(int)])
    methods = _lookup.method_labels(adata, keys, fdr)
    names = [
        f"{name}: {table[each].sum()}{' members' * _lookup.of_signals(adata, each)}"
        for name, each in zip(methods, keys, strict=True)
    ]
    table, cut = _lookup.top(table, n_top)
    votes = table[keys].to_numpy(float, na_value=np.nan).T

    ax = _frame(ax, names, table, np.isnan(votes))
    level = f" at FDR {contrasts['fdr'].iloc[0]:g}" if contrasts["fdr"].nunique() == 1 else ""
    canvas.caption(ax, f"{contrast}\nWhat each method selects{level}{cut}", x=ax.get_xlabel())
    if table.empty:
        canvas.notice(ax, _lookup.why_empty(contrasts[contrasts["contrast"] == contrast]))
        return ax
    outside = ~table[panel].to_numpy() if panel else 0
    colours = ListedColormap([canvas.BLUE, canvas.ORANGE])
    _fill(ax, np.where(votes == 1, outside, np.nan), cmap=colours, vmin=0, vmax=1)
    if panel:
        canvas.legend(ax, _lookup.panel_legend(panel, _lookup.by_position(adata, keys, panel)))
    return ax


def _frame(ax: Axes | None, names: list[str], features: pd.DataFrame, untested: np.ndarray) -> Axes:
    """An empty grid of rows by features, with a cross on each untested cell."""
    rows, columns = [canvas.wrapped(name, 60) for name in names], _lookup.labels(features)
    lines = max(row.count("\n") for row in rows)
    width = max(len(columns) * canvas.LINE, 3.2) + canvas.extent(rows) + 1.5
    ax = canvas.axes(ax, width, max(len(rows) * (0.22 + 0.12 * lines), 0.7) + canvas.extent(columns) + 0.9)
    ax.set(xlim=(-0.5, max(len(columns), 1) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.spines[:].set(visible=True, color=canvas.GREY, linewidth=0.5)
    canvas.name_ticks(ax.xaxis, columns, rotation=90)
    canvas.name_ticks(ax.yaxis, rows)
    ax.tick_params(length=0)
    if columns:
        ax.vlines(
            np.arange(1, len(columns)) - 0.5, *ax.get_ylim(), colors=canvas.PALE, linewidth=0.5, zorder=0
        )
        ax.hlines(np.arange(1, len(rows)) - 0.5, *ax.get_xlim(), colors=canvas.PALE, linewidth=0.5, zorder=0)
    y, x = np.nonzero(untested)
    ax.scatter(x, y, 12, canvas.GREY, marker="x", linewidths=0.6)
    ax.set_xlabel("× not tested" if untested.any() else "")
    return ax


def _fill(ax: Axes, values: np.ndarray, **style: Any) -> Any:
    """Colour the cells that are not NaN. The outline keeps an effect near 0 visible."""
    y, x = (np.arange(size + 1) - 0.5 for size in values.shape)
    return ax.pcolor(x, y, np.ma.masked_invalid(values), edgecolors=canvas.INK, linewidth=0.5, **style)
