"""The report's section on single features."""

from __future__ import annotations

from typing import Any

import pandas as pd
from anndata import AnnData

from .. import _results, get
from .._utils import progress
from . import _figures

_OPTIONAL = ("effect", "fold", "hazard_ratio", "log2fc", "pct_case", "pct_reference", "frequency")


def feature_sections(
    adata: AnnData, analysis: dict[str, Any], fdr: float | None, illustrated: int
) -> list[dict[str, Any]]:
    key, labels = analysis["key"], _results.feature_labels(adata)
    results = _results.for_display(adata, key, get.results(adata, key, fdr=fdr))
    tables, pairs = dict(list(results.groupby("contrast"))), get.correlated(adata, key, fdr=fdr)
    sections = []
    for place, about in enumerate(progress(analysis["contrasts"], desc="Report", unit="contrast")):
        name = about["contrast"]
        table, close = tables.get(name, results[:0]), pairs[pairs["contrast"] == name]
        chosen = table[table["selected"]]
        selected = feature_rows(chosen[~chosen[_results.MIXTURE]], adata, key)
        for row in selected:
            own = close[close["var_index"] == row["var_index"]]
            row["close"] = list(zip(labels[own["other_index"].to_numpy()], own["correlation"], strict=True))
        sections.append(
            {
                "about": about,
                "summary": analysis["summaries"][place] if about["fdr"] == analysis["params"]["fdr"] else "",
                "selected": selected,
                "mixtures": chosen.loc[chosen[_results.MIXTURE], "label"].tolist(),
                "has": {column: any(pd.notna(row.get(column)) for row in selected) for column in _OPTIONAL},
                "removed": 0 if about["skipped"] else about["n_tested"] - table["qvalue"].notna().sum(),
                "excluded": table.loc[table["excluded"] != "", "excluded"].value_counts().to_dict(),
                "figures": _figures.contrast(adata, key, name, fdr, table) if place < illustrated else [],
            }
        )
    return sections


def feature_rows(table: pd.DataFrame, adata: AnnData, key: str) -> list[dict[str, Any]]:
    """Rows for the template, each with the panels that it is in."""
    result = _results.read(adata, key)
    panels, by_position = list(_results.panels(result)), _results.panels_by_position(result)
    return [
        {
            **{column: value for column, value in row.items() if column not in panels},
            **{column: row[f"{column}_"] for column in _OPTIONAL if column in panels and f"{column}_" in row},
            "panels": [f"{panel}{' position' * (panel in by_position)}" for panel in panels if row[panel]],
        }
        for row in table.to_dict("records")
    ]
