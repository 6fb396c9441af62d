"""The main table: every feature in every contrast."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results

_NAMED_TIES = 20


def results(adata: AnnData, key: str = "bgm", *, fdr: float | None = None) -> pd.DataFrame:
    """A row per contrast and feature, with the best features of each contrast first.

    Parameters
    ----------
    adata
        Holds the result. After subsetting, the table covers the features that remain.
    key
        The name under which the result is stored.
    fdr
        Cut at this level instead of that of the fit. Nothing is refitted; only ``selected`` changes.

    Returns
    -------
    A table with these columns:

    - ``contrast``, ``feature``, and for HIV data ``label`` (such as L90M) and ``position``;
    - ``selected``: whether ``qvalue`` is at most the level;
    - ``qvalue``: the least level that selects the feature; 1 if none does, NaN if it was not tested;
    - ``coef``: the fit's coefficient per standard deviation of the feature, shrunk towards 0 by any penalty;
    - ``statistic``: the method's statistic; under the paper's rule, its median over the pairs of draws;
    - ``frequency``: the share of votes for the feature at the level of the fit; NaN without a vote;
    - ``excluded``: why the feature was not tested, or "";
    - ``tied_with``: the features that are identical to it in this contrast and share its result, or "";
    - ``var_index``: its row number in ``adata.var``, which tells duplicate names apart;
    - for `tl.signals`, ``signal``: the number of the selected signal that holds the feature, or 0. ``selected`` and
      ``qvalue`` are then the signal's: **the FDR is over signals, not over these rows**;
    - a column of True and False for each panel from `tl.annotate`.
    """
    result = _results.read(adata, key)
    names = _results.feature_names(adata)
    n_features, n_contrasts = result.qvalue.shape
    order = np.lexsort((-np.abs(result.coef), -result.statistic, result.qvalue), axis=0)
    row, column = order.T.ravel(), np.repeat(np.arange(n_contrasts), n_features)

    table = {"contrast": result.contrasts["contrast"].to_numpy()[column], "feature": names[row]}
    if _results.is_hiv(pd.DataFrame(adata.var)):
        table["label"] = _results.feature_labels(adata)[row]
        table["position"] = np.asarray(adata.var["position"])[row]
    table["selected"] = result.selected(fdr)[row, column]
    for name in ("qvalue", "coef", "statistic", "frequency", "excluded"):
        table[name] = getattr(result, name)[row, column]
    table["tied_with"] = _ties(result.tie, names)[row, column]
    table["var_index"] = row
    if (numbers := _results.signal_numbers(result)) is not None:
        table["signal"] = np.where(table["selected"], numbers[row, column], 0)
    for name, members in _results.panels(result).items():
        table[name] = _results.in_panel(result, members)[row]
    return pd.DataFrame(table)


def _ties(tie: np.ndarray, names: np.ndarray) -> np.ndarray:
    """For each tied feature, the names of the others in its group."""
    text = np.full(tie.shape, "", dtype=object)
    rows, columns = np.nonzero(tie >= 0)
    for (column, _), group in pd.Series(rows).groupby([columns, tie[rows, columns]]):
        first = group.tolist()[: _NAMED_TIES + 1]
        for row in group:
            others = [names[other] for other in first if other != row][:_NAMED_TIES]
            rest = len(group) - 1 - len(others)
            listed = ", ".join(others) + (f" and {rest} more" if rest else "")
            text[row, column] = listed or "(removed since the fit)"
    return text
