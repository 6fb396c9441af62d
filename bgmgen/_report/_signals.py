"""The report's section on signals."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData

from .. import _results, get
from . import _figures


def signal_sections(
    adata: AnnData, analysis: dict[str, Any], fdr: float | None, illustrated: int
) -> list[dict[str, Any]]:
    """For each contrast, its signals with their members, and a figure."""
    key, sections = analysis["key"], []
    result, table = (
        _results.read(adata, key),
        _results.for_display(adata, key, get.signals(adata, key, fdr=fdr)),
    )
    by_position = _results.panels_by_position(result)
    for place, about in enumerate(analysis["contrasts"]):
        own = table[table["contrast"] == about["contrast"]]
        signals = [
            {
                **rows.iloc[0],
                "members": rows.to_dict("records"),
                "panels": [
                    f"{panel}{' position' * (panel in by_position)}"
                    for panel in analysis["panels"]
                    if rows[panel].any()
                ],
                "effect": (effect := rows[_results.EFFECT].iloc[0]),
                **({"fold": np.exp(effect)} if _results.is_log_fold(result) else {}),
                **({"hazard_ratio": np.exp(effect)} if "event" in result.params else {}),
                "mixture": rows[_results.MIXTURE].all(),
            }
            for _, rows in own.groupby("signal")
        ]
        about["found"] = [_name(signal["members"]) for signal in signals if not signal["mixture"]]
        drawn = place < illustrated and (own["size"] > 1).any()
        figures = _figures.signals(adata, key, about["contrast"], fdr) if drawn else []
        sections.append({"about": about, "signals": signals, "figures": figures})
    return sections


def _name(members: list[dict[str, Any]]) -> str:
    others = len(members) - 1
    if others > 1:
        return f"{members[0]['label']} or {others} others"
    return " or ".join(member["label"] for member in members)
