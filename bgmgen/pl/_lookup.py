"""Choosing what a figure shows: the contrast, the panel and the features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results, get
from .._results import round_up
from .._utils import canvas, inform, not_found
from ..errors import ArgumentError


@dataclass
class Contrast:
    """One contrast of one result."""

    about: pd.Series
    """Its row of `get.contrasts`."""
    table: pd.DataFrame
    """Its rows of `get.results`, for the tested features."""
    of_signals: bool
    is_fold: bool
    """Whether an effect is the logarithm of a fold change."""

    @property
    def selected(self) -> pd.DataFrame:
        return self.table[self.table["selected"]]

    @property
    def title(self) -> str:
        count, level = self.about["n_selected"], f"at FDR {self.about['fdr']:g}"
        if self.of_signals:
            what = f"{count} signal{'s' * int(count != 1)}"
            return f"{self.about['contrast']}\n{what} {level} (over signals, not members)"
        return f"{self.about['contrast']}\n{count} selected {level}"


def load(adata: AnnData, key: str, contrast: str | None, fdr: float | None) -> Contrast:
    contrasts = get.contrasts(adata, key, fdr=fdr)
    about = contrasts[contrasts["contrast"] == choose_contrast(contrasts, contrast)].iloc[0]
    table = results(adata, key, fdr)
    table = table[(table["contrast"] == about["contrast"]) & table["qvalue"].notna()]
    return Contrast(about, table, of_signals(adata, key), _results.is_log_fold(_results.read(adata, key)))


def results(adata: AnnData, key: str, fdr: float | None) -> pd.DataFrame:
    return _results.for_display(adata, key, get.results(adata, key, fdr=fdr))


def of_signals(adata: AnnData, key: str) -> bool:
    return bool(get.info(adata, key)["unit"] == "signals")


def choose_contrast(contrasts: pd.DataFrame, contrast: str | None) -> str:
    """The contrast asked for, or else the first that was fitted."""
    if contrast is not None:
        if contrast not in contrasts["contrast"].tolist():
            raise not_found("contrast", contrast, contrasts["contrast"].unique())
        return contrast
    fitted = contrasts[contrasts["skipped"] == ""] if "skipped" in contrasts else contrasts
    names = fitted["contrast"].unique()
    if len(names) > 1:
        inform(f"Showing {names[0]!r}, the first of {len(names)} contrasts.", "Choose with contrast=.")
    return names[0]


def choose_panel(
    adata: AnnData,
    keys: Sequence[str],
    panel: str | None,
    contrast: str | None = None,
    fdr: float | None = None,
) -> str | None:
    """The panel asked for; or else the first or, of a collection, the most enriched in a contrast or in any."""
    own = [get.info(adata, key)["panels"] for key in keys]
    panels = list(dict.fromkeys(name for names in own for name in names))
    if panel is not None and panel not in panels:
        raise not_found("panel", panel, panels)
    if panel is None and _results.is_collection(_results.read(adata, keys[0])):
        ranked = get.enrichment(adata, keys[0], fdr=fdr).sort_values("pvalue", kind="stable")
        panel = next(iter(ranked["panel"][(ranked["contrast"] == contrast) | (contrast is None)]), None)
    return panel or next(iter(panels), None)


def colours(table: pd.DataFrame, panel: str | None) -> np.ndarray:
    """A colour for each row: grey for a mixture, orange outside the panel, and otherwise blue."""
    colour = np.where(table[panel] if panel else np.ones(len(table)), canvas.BLUE, canvas.ORANGE)
    return np.where(table[_results.MIXTURE], canvas.GREY, colour)


def panel_legend(panel: str, by_position: bool = False) -> dict[str, Any]:
    """``by_position``: the marks are mutations, and only their positions need be in the panel."""
    inside, outside = (
        (f"At a {panel} position", "Elsewhere") if by_position else (f"In {panel}", f"Not in {panel}")
    )
    return {inside: canvas.swatch(canvas.BLUE), outside: canvas.swatch(canvas.ORANGE)}


def by_position(adata: AnnData, keys: Sequence[str], panel: str) -> bool:
    return any(panel in _results.panels_by_position(_results.read(adata, key)) for key in keys)


def method_labels(adata: AnnData, keys: Sequence[str], fdr: float | None) -> list[str]:
    """The methods' names, with their levels or their keys where these are needed to tell them apart."""
    infos = [get.info(adata, key) for key in keys]
    names = [info["name"] for info in infos]
    if fdr is None and len({info["params"]["fdr"] for info in infos}) > 1:
        names = [f"{info['name']}, FDR {info['params']['fdr']:g}" for info in infos]
    return [
        f"{name} ({key})" if names.count(name) > 1 else name for name, key in zip(names, keys, strict=True)
    ]


def labels(table: pd.DataFrame) -> list[str]:
    return canvas.shortened(table["label"])


def top(table: pd.DataFrame, n_top: int | None) -> tuple[pd.DataFrame, str]:
    """The first rows, and the words for the title if that leaves some out."""
    if n_top is not None and (not isinstance(n_top, Integral) or n_top < 1):
        raise ArgumentError(f"n_top must be a whole number from 1, or None for all; got {n_top!r}.")
    shown = table.iloc[:n_top]
    return shown, f" (first {len(shown)} of {len(table)})" if len(shown) < len(table) else ""


def why_empty(contrasts: pd.DataFrame | pd.Series) -> str:
    """What an empty plot says, given rows of `get.contrasts`."""
    if isinstance(contrasts, pd.Series) and contrasts["skipped"]:
        return f"Not fitted: {contrasts['skipped']}"
    least = pd.Series(contrasts["least_fdr"]).min()
    if np.isnan(least):
        return "Nothing is selected at any level."
    return f"Nothing is selected.\nThe least level that selects something is {round_up(least)}."
