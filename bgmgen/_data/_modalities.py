"""Antibodies, guides and other counts that sit beside the genes in one matrix."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

_COLUMN = re.compile("feature_?types?|modality|assay", re.IGNORECASE)
# Named one by one, since cellxgene keeps a gene's biotype under the same heading.
NOT_GENES = re.compile(
    r"(antibody|crispr guide|multiplexing|antigen) capture|custom|peaks|protein( expression)?|antibod(y|ies)"
    r"|adt|hto|cmo|atac|crispr|gdo|guides?|s?grna|hashtags?",
    re.IGNORECASE,
)
_NAME = r"(?i)\|pAbO$|[-_]TotalSeq[-_]?[ABC]$"


def other_features(var: Any) -> pd.Series:
    """The type of each feature that is no gene, by its position. Empty unless there are genes too."""
    kinds = np.where(pd.Index(var.index).astype(str).str.contains(_NAME), "Antibody Capture", "").astype(
        object
    )
    for name in filter(_COLUMN.fullmatch, map(str, var.columns)):
        stated = pd.Series(np.asarray(var[name], dtype=object))
        other = stated.isin([kind for kind in stated.unique() if NOT_GENES.fullmatch(str(kind))]).to_numpy()
        kinds[other] = stated[other]
    found = pd.Series(kinds, dtype=object)[kinds != ""]
    return found if len(found) < len(kinds) else found[:0]


def are_genes(var: Any) -> np.ndarray:
    return ~np.isin(np.arange(len(var.index)), other_features(var).index)
