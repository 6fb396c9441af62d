"""Warnings and hints about inputs that can be fitted but mislead."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _data
from ..._utils import listing
from ...errors import Message, Remedy
from . import _columns

RAW_COUNTS = Message(
    "The matrix looks like raw counts, so sequencing depth will act as a hidden covariate.",
    Remedy("Run {recipe='scrna'|bg.pp.recipe_scrna} first, unless you mean to fit counts."),
    code="raw-counts",
)
_CLUSTERING = re.compile("leiden|louvain|kmeans|seurat_clusters|snn_res", re.IGNORECASE)
_OF_GROUPS = re.compile(
    "type|cluster|ident|class|group|label|annot|categor|batch|donor|sample|patient|subject|tissue|condition|"
    "phase|state|site|lane|plate|leiden|louvain|snn",
    re.IGNORECASE,
)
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


def other_features(kinds: Sequence[str], names: pd.Index) -> str:
    return Message(
        f"{len(names):,} features are no genes, but {listing(kinds)}, and were not tested: {listing(names, 3)}.",
        Remedy("To test them, choose them with {mask_var}."),
        code="other-features",
    )


def missing_as_text(values: pd.Series) -> list[str]:
    """Warnings for labels that spell a missing value."""
    if _columns.is_numeric(values):
        return []
    counts = values.value_counts()
    found = {text: n for text, n in counts[counts > 0].items() if isinstance(text, str)}
    outcomes = dict.fromkeys(_columns.MISSING, ("They count as missing.", "If it is a group, rename it."))
    outcomes |= dict.fromkeys(
        ("NA", "N/A"), ("They count as a group.", "If they are missing, set them to NaN.")
    )
    return [
        Message(
            f"{values.name!r} has the text {text!r} in {found[text]:,} rows. {outcome}",
            remedy,
            code="missing-as-text",
        )
        for text, (outcome, remedy) in outcomes.items()
        if text in found
    ]


def codes(values: pd.Series) -> list[str]:
    """A warning for whole numbers that are about to be fitted as a quantity, but may only number some groups."""
    if not _columns.is_numeric(values):
        return []
    levels = np.unique(values.dropna().to_numpy(dtype=float))
    in_a_row = len(levels) > 2 and levels[0] in (0, 1) and (np.diff(levels) == 1).all()
    named = _OF_GROUPS.search(str(values.name))
    if (
        not in_a_row
        or len(levels) > len(values) / 3
        or (not named and (len(levels) > 12 or _is_quantity(values)))
    ):
        return []
    return [
        Message(
            f"{values.name!r} holds only the whole numbers {levels[0]:g} to {levels[-1]:g}, and is fitted as a "
            "quantity. They may be the codes of categories.",
            Remedy(
                "If so, make the column categorical or, for a response, pass {family='logistic'}. For a response "
                "that is a quantity, {family='linear'} says so."
            ),
            code="coded-labels",
        )
    ]


def _is_quantity(values: pd.Series) -> bool:
    """Codes are stored as integers, and have no name of a measure."""
    measure = "grade|stage|score|dose|time|day|week|hour|age|count|num|^n_|level|rank|size|litter"
    return values.dtype.kind == "f" or bool(re.search(measure, str(values.name), re.IGNORECASE))


def control_hint(group: str, reference: str) -> str:
    """A line for a case group that is named like a control, or ""."""
    if reference == "rest" or not _CONTROL.search(group) or _CONTROL.search(reference):
        return ""
    return Message(
        f"The case group {group!r} is named like a control, so a positive effect points to it.",
        Remedy("For the opposite signs, pass {reference}.", reference=group),
    )
