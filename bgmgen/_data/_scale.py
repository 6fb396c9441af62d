"""What kind of values a matrix holds, so that new data can be brought to the scale of a fit's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from anndata import AnnData
from scipy import sparse

from ._chunks import in_memory, stored
from ._matrix import RECIPE, are_whole, by_value, load, source_of
from ._modalities import are_genes

LARGEST_LOG = 25
"""No logarithm of expression exceeds this: in base 2 it would stand for 33 million."""
_ROWS = 200


class Scale(NamedTuple):
    kind: str
    """One of "counts", "codes" (0, 1 and 2), "linear" (other values that are not logged), "logarithms", "signed"."""
    base: float
    total: float
    """For log(1 + x) of normalised counts: the total to which each row was scaled. Otherwise NaN."""


def scale_of(adata: AnnData, layer: str | None) -> tuple[Scale, np.ndarray]:
    """The scale of the values that `load` gives, judged from some rows, and each feature's share of the total."""
    rows = np.arange(min(adata.n_obs, _ROWS))
    if not adata.isbacked and in_memory(
        source_of(adata, layer)
    ):  # On disk, spread rows would cost a whole pass.
        rows = np.linspace(0, adata.n_obs - 1, len(rows)).astype(int)
    sample = load(adata, layer=layer, columns=None, rows=rows).astype(float)
    values, shares = stored(sample), np.full(adata.n_vars, np.nan)
    values[~np.isfinite(values)] = 0.0
    others = np.broadcast_to(by_value(~are_genes(adata.var), sample), values.shape)
    if are_whole(values[others]):  # The recipe leaves antibodies and guides as counts, outside the total.
        values[others] = 0.0
    recorded = adata.uns.get(RECIPE, {}).get("target_sum") if layer is None else None
    if values.min(initial=0) < 0:
        return Scale("signed", np.nan, np.nan), shares
    if are_whole(values) and (values.any() or recorded is None):
        return Scale("counts" if values.max(initial=0) > 2 else "codes", np.nan, np.nan), shares
    if values.max(initial=0) > LARGEST_LOG or (recorded is None and _common_total(sample)):
        return Scale("linear", np.nan, np.nan), shares
    stated = adata.uns.get("log1p", {}).get("base") or np.e
    for base in (stated, np.e, 2.0, 10.0):
        undone = sample.copy()
        np.expm1(values * np.log(base), out=stored(undone))
        if total := recorded or _common_total(undone):
            sums = np.asarray(undone.sum(axis=0)).ravel()
            return Scale("logarithms", float(base), float(total)), sums / total / max(len(_totals(undone)), 1)
    return Scale("logarithms", float(stated), np.nan), shares


def _totals(sample: np.ndarray | sparse.csr_matrix) -> np.ndarray:
    totals = np.asarray(sample.sum(axis=1)).ravel()
    return totals[totals > 0]


def _common_total(sample: np.ndarray | sparse.csr_matrix) -> float:
    """The total that all rows have, or 0 if they differ."""
    totals = _totals(sample)
    return float(np.median(totals)) if len(totals) > 2 and np.ptp(totals) <= 1e-4 * totals.max() else 0.0
