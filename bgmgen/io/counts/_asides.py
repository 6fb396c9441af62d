"""Rows and columns of numbers that are neither genes nor samples: tallies, identifiers and statistics."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ..._utils import inform, listing
from ...errors import FileError
from ..tables import GENE_HEADER, folded
from ._sparse_rows import fits_float32

GENE_FACT = re.compile(
    rf"chr(om(osome)?)?(name)?|(gene)?(start|end|stop)(position|bp)?|strand|width|{GENE_HEADER.pattern}"
    r"|(gene|transcript|exon|eff|effective)?length|(percentagegene)?gc(content|percent)|locuslink"
    r"|(tax|locus|locuslink|ncbi|omim|mgi|hgnc)id"
    r"|basemean|log2?(fc|foldchange)|lfcse|aveexpr|logcpm|p(val|value|adj)|adjpval|qvalue|fdr"
)
"""Numbers that describe a gene, as featureCounts, annotation tools and tests of expression add them."""
_CELL_FACT = re.compile(
    r"(cell|barcode|sample|patient|subject|donor)(id|index|number|no|label)|n(count|feature)(rna|adt|sct|hto)"
    r"|n(genes?|umis?|counts|genesbycounts)|total(counts|umis?|reads)(mt)?|(percent|pct|pctcounts)(mt|mito|ribo)"
    r"|lib(rary)?size|sizefactors?"
)
# HTSeq's and STAR's, also as R rewrites them, and those of featureCounts' summary.
_TALLY = re.compile(
    r"(X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_\w+"
)
_OF_ONE_SAMPLE = re.compile(
    r"(tpm|fpkm|fpkmuq)?unstranded|stranded(first|second)|estcounts|numreads|expectedcount|tpm|fpkm"
)


def set_aside(
    path: Path, matrix: sparse.spmatrix, obs: pd.DataFrame, var: pd.DataFrame, obs_columns: Sequence[str]
) -> tuple[sparse.spmatrix, pd.DataFrame, pd.DataFrame]:
    """Move what describes the genes from the samples to `var`, and what describes the samples to `obs`."""
    facts = _among(obs.index, GENE_FACT)
    if _among(obs.index[~facts], _OF_ONE_SAMPLE).sum() > 1:
        raise FileError(
            f"{path} holds several measures of one sample ({listing(obs.index, 4)}).",
            "Join one measure of all samples into a table.",
        )
    tallies = _among(var.index, _CELL_FACT) | np.array([bool(_TALLY.fullmatch(name)) for name in var.index])
    tallies |= var.index.isin(obs_columns)
    if not (facts.any() or tallies.any()):
        return matrix, obs, var
    if facts.all() or tallies.all():
        raise FileError(
            f"{path} has no expression, but only {listing(obs.index if facts.all() else var.index)}."
        )
    for name, values in zip(obs.index[facts], matrix[facts].toarray(), strict=True):
        var[name] = _typed(values)
    for name, values in zip(var.index[tallies], matrix[:, tallies].toarray().T, strict=True):
        obs[name] = _typed(values)
    for names, kind, place in ((obs.index[facts], "samples", "var"), (var.index[tallies], "genes", "obs")):
        if len(names):
            inform(f"{path}: set aside in {place}, since they are no {kind}: {listing(names, 20)}.")
    matrix = matrix[~facts][:, ~tallies]
    return (
        matrix.astype(np.float32) if fits_float32(matrix.data) else matrix,
        obs[~facts].copy(),
        var[~tallies].copy(),
    )


def _among(names: Sequence[str], pattern: re.Pattern[str]) -> np.ndarray:
    return np.array([bool(pattern.fullmatch(folded(name))) for name in names], dtype=bool)


def _typed(values: np.ndarray) -> np.ndarray:
    whole = (np.abs(values) < 2**53).all() and (values == np.rint(values)).all()
    return values.astype(np.int64 if whole else float)
