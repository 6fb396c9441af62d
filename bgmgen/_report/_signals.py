"""The report's section on signals."""

from __future__ import annotations

from typing import Any

from anndata import AnnData

from .. import get
from . import _figures


def signal_sections(
    adata: AnnData, analysis: dict[str, Any], fdr: float | None, illustrated: int
) -> list[dict[str, Any]]:
    """For each contrast, its signals with their members, and a figure."""
    key, sections = analysis["key"], []
    table = get.signals(adata, key, fdr=fdr)
    table["name"] = table["label" if "label" in table else "feature"]
    for place, about in enumerate(analysis["contrasts"]):
        own = table[table["contrast"] == about["contrast"]]
        signals = [
            {
                **rows.iloc[0],
                "members": rows.to_dict("records"),
                "panels": [panel for panel in analysis["panels"] if rows[panel].any()],
            }
            for _, rows in own.groupby("signal")
        ]
        drawn = place < illustrated and (own["size"] > 1).any()
        figures = _figures.signals(adata, key, about["contrast"], fdr) if drawn else []
        sections.append({"about": about, "signals": signals, "figures": figures})
    return sections
