"""The unselected features that a selected one may stand in for."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results
from .._utils import warn
from ..errors import ArgumentError


def correlated(
    adata: AnnData, key: str = "bgm", *, fdr: float | None = None, min_correlation: float = 0.3
) -> pd.DataFrame:
    """For each selected feature, the unselected ones that it may stand in for.

    A feature is selected when it adds something to all the others, so of two genes that carry the same
    signal often only one is. This table answers "why is my gene missing?". It describes the data, and has no
    error rate. The fit stores, for each selected feature, the 20 closest of the tested ones,
    down to a correlation of 0.2.

    Parameters
    ----------
    adata
        Holds the result.
    key
        The name under which the result is stored.
    fdr
        Cut at this level instead of that of the fit.
    min_correlation
        Leave out pairs whose correlation is smaller than this in size.

    Returns
    -------
    A table of ``contrast``, ``feature`` (selected), ``other`` (not selected), their Pearson ``correlation``
    over the contrast's observations, ``other_qvalue``, and the row numbers of both in ``adata.var``,
    ``var_index`` and ``other_index``, then ``symbol`` and ``other_symbol``.
    The best features come first, each with its closest first.
    """
    if not 0 <= min_correlation <= 1:
        raise ArgumentError(f"min_correlation must be from 0 to 1; got {min_correlation!r}.")
    result = _results.read(adata, key)
    if _results.level(result, fdr) > (reach := max(result.params["fdr"], _results.CORRELATED_LEVEL)):
        warn(
            f"Correlations were stored only for the features selected at {reach:g}.",
            f"Refit at {fdr:g} for the rest.",
            code="correlations-not-stored",
        )
    pairs = result.tables["correlated"]
    row, other = _results.rows_of(result, pairs["feature"]), _results.rows_of(result, pairs["other"])
    column, correlation = pairs["contrast"].to_numpy(int), pairs["correlation"].to_numpy(float)

    selected = result.selected(fdr)
    keep = np.flatnonzero((row >= 0) & (other >= 0) & (np.abs(correlation) >= min_correlation))
    keep = keep[selected[row[keep], column[keep]] & ~selected[other[keep], column[keep]]]
    at = (row[keep], column[keep])
    keep = keep[
        np.lexsort((-np.abs(correlation[keep]), at[0], -result.statistic[at], result.qvalue[at], at[1]))
    ]
    names, symbols = _results.feature_names(adata), _results.feature_symbols(adata)
    return pd.DataFrame(
        {
            "contrast": result.contrasts["contrast"].to_numpy()[column[keep]],
            "feature": names[row[keep]],
            "other": names[other[keep]],
            "correlation": correlation[keep],
            "other_qvalue": result.qvalue[other[keep], column[keep]],
            "var_index": row[keep],
            "other_index": other[keep],
            "symbol": symbols[row[keep]],
            "other_symbol": symbols[other[keep]],
        }
    )
