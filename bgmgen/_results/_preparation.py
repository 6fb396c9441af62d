"""What the recipes did to the data that a fit used. A result keeps this, since a recipe can be run again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from anndata import AnnData


def preparation(
    adata: AnnData, *, layer: str | None, responses: Sequence[str], marked: bool, raw_counts: bool
) -> dict[str, Any]:
    """Plain values. ``marked``: the recipe chose the genes. ``raw_counts``: ``X`` is not as the recipe left it."""
    if layer is not None:
        return {}
    if hiv := adata.uns.get("recipe_hiv"):
        return {
            "recipe": "hiv",
            **{name: int(hiv[name]) for name in ("isolates_dropped", "mutations_dropped")},
            "logged": all(f"{name}_fold" in adata.obs for name in responses),
        }
    scrna = adata.uns.get("recipe_scrna")
    if not scrna or raw_counts:
        return {}
    names = ("normalize", "target_sum", *(("min_fraction", "n_top_genes") if marked else ()))
    return {"recipe": "scrna", **{name: scrna[name] for name in names if name in scrna}}
