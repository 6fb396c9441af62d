"""Warnings and hints about inputs that can be fitted but mislead."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from anndata import AnnData

from ... import _data
from ...errors import Message, Remedy

RAW_COUNTS = Message(
    "The matrix looks like raw counts, so sequencing depth will act as a hidden covariate.",
    Remedy("Run {recipe='scrna'|bg.pp.recipe_scrna} first, unless you mean to fit counts."),
    code="raw-counts",
)
_CLUSTERING = re.compile("leiden|louvain|kmeans|seurat_clusters|snn_res", re.IGNORECASE)
_CONTROL = re.compile(
    "(^|[^a-z])(controls?|ctr?l|vehicle|veh|dmso|pbs|saline|mock|sham|placebo|healthy|normal|naive|baseline|wt|"
    "wild.?type|(un|non.?)(treated|stim|stimulated|infected|affected|exposed|targeting))($|[^a-z])",
    re.IGNORECASE,
)


def forgot_recipe(adata: AnnData, matrix: Any, layer: str | None) -> bool:
    """Whether the matrix holds raw counts that the user did not choose to fit."""
    chose_counts = layer is None and not adata.uns.get(_data.RECIPE, {}).get("normalize", True)
    return not chose_counts and _data.looks_like_counts(matrix)


def is_clustering(adata: AnnData, name: str) -> bool:
    """Whether an ``obs`` column has the name, or the record in ``uns``, of a clustering."""
    record = adata.uns.get(name)
    settings = record.get("params") if isinstance(record, Mapping) else None
    return (isinstance(settings, Mapping) and "resolution" in settings) or bool(_CLUSTERING.search(name))


def clustering_warning(name: str) -> str:
    return Message(
        f"{name!r} looks like a clustering of this same matrix. Clusters differ in the features that "
        "made them even when the data are pure noise, so the false discovery rate (FDR) does not hold.",
        code="clustering",
    )


def control_hint(group: str, reference: str) -> str:
    """A line for a case group that is named like a control, or ""."""
    if reference == "rest" or not _CONTROL.search(group) or _CONTROL.search(reference):
        return ""
    return Message(
        f"The case group {group!r} is named like a control, so a positive effect points to it.",
        Remedy("For the opposite signs, pass {reference}.", reference=group),
    )
