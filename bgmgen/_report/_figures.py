"""The report's figures, each as an embedded image with a caption."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from .. import get, pl

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_EFFECTS, _SIGNALS, _COLUMNS = 20, 12, 60


class Figure(NamedTuple):
    source: str
    caption: str


def overview(adata: AnnData, key: str, fdr: float | None) -> list[Figure]:
    if len(get.contrasts(adata, key)) == 1 or get.results(adata, key, fdr=fdr)["selected"].sum() < 2:
        return []
    caption = "Where each feature is selected, coloured by its effect."
    return [_draw(caption, pl.heatmap, adata, key, fdr=fdr, n_top=_COLUMNS)]


def contrast(adata: AnnData, key: str, name: str, fdr: float | None, table: pd.DataFrame) -> list[Figure]:
    """Only figures that have more than one point to show."""
    figures, several = [], table["selected"].sum() > 1
    if several and "position" in table:
        caption = "The selected mutations along the protein."
        figures.append(_draw(caption, pl.positions, adata, name, key=key, fdr=fdr))
    elif several:
        caption = "The largest effects among the selected features."
        figures.append(_draw(caption, pl.effects, adata, name, key=key, fdr=fdr, n_top=_EFFECTS))
    if (table["statistic"].fillna(0) != 0).sum() > 1:
        figures.append(
            _draw("The statistics, in descending order.", pl.statistics, adata, name, key=key, fdr=fdr)
        )
    if table.loc[table["qvalue"] <= 0.5, "qvalue"].nunique() > 1:
        figures.append(_draw("The selection at other levels.", pl.levels, adata, name, key=key))
    return figures


def signals(adata: AnnData, key: str, name: str, fdr: float | None) -> list[Figure]:
    caption = "The likeliest members of the best signals, and their correlation r with the lead."
    return [_draw(caption, pl.signals, adata, name, key=key, fdr=fdr, n_top=_SIGNALS)]


def audit(adata: AnnData, key: str, name: str) -> list[Figure]:
    return [_draw("FDR and power on planted effects.", pl.audit, adata, name, key=key)]


def by_method(adata: AnnData, keys: list[str], fdr: float | None) -> list[Figure]:
    """Bars against the first panel that all the results have. If they share none, there is no fair figure."""
    panels = [get.info(adata, key)["panels"] for key in keys]
    shared = [name for name in panels[0] if all(name in own for own in panels)]
    if any(panels) and not shared:
        return []
    panel = None if len(shared) == len(panels[0]) else shared[0]
    return [_draw("Discoveries by method.", pl.discoveries, adata, keys, fdr=fdr, panel=panel)]


def comparison(adata: AnnData, keys: list[str], name: str, fdr: float | None) -> list[Figure]:
    return [_draw("Who selects what.", pl.comparison, adata, keys, contrast=name, fdr=fdr, n_top=_COLUMNS)]


def _draw(caption: str, plot: Callable[..., Axes], *args: Any, **options: Any) -> Figure:
    """Draw without showing. Inside an <img>, a browser runs nothing that an SVG holds."""
    from matplotlib import pyplot, style

    picture = io.BytesIO()
    with style.context(["default", {"svg.hashsalt": "bgmgen"}]), pyplot.ioff():
        figure: Any = plot(*args, **options).figure
        try:
            figure.savefig(picture, format="svg", metadata={"Date": None})
        finally:
            pyplot.close(figure)
    return Figure(f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}", caption)
