"""The main table: every feature in every contrast."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results

_NAMED_TIES = 20


def results(adata: AnnData, key: str = "bgm", *, fdr: float | None = None) -> pd.DataFrame:
    """A row per contrast and feature, with the best features of each contrast first.

    Selected HIV mutations are in the order of their fold resistance, with mixtures last.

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
    - a column of True and False for each panel from `tl.annotate`;
    - ``effect``: per unit of the feature, in the response's units or in log odds, from a refit on the covariates and
      the features selected at the level of the fit; otherwise NaN. **Selection biases it away from 0.** For a member
      of a signal, it is the effect if that member is the one that matters;
    - ``group`` and ``split``: the contrast's case group and level of ``split_by``, or "";
    - ``symbol``: the gene's symbol if ``var`` has one, and otherwise the feature's name;
    - if a contrast compares groups, ``log2fc``, ``pct_case`` and ``pct_reference``: the fold change of the feature
      alone, and its share of non-zero rows on each side, as in scanpy. They are NaN for scaled values;
    - for HIV data ``fold``, the factor by which the mutation multiplies fold resistance, and ``mixture``, which marks
      the features that only say that a position is mixed, and are no mutation;
    - for survival ``hazard_ratio``, per unit, of which ``effect`` is the logarithm.

    A result that was stored without one of these values has NaN there.
    """
    result = _results.read(adata, key)
    names = _results.feature_names(adata)
    n_features, n_contrasts = result.qvalue.shape
    of_hiv, selected = _results.is_hiv(pd.DataFrame(adata.var)), result.selected(fdr)
    fold = np.exp(result.effect) if _results.is_log_fold(result) else np.full(selected.shape, np.nan)
    keys = [-np.abs(result.coef), -result.statistic, result.qvalue]
    if of_hiv and "signals" not in result.tables:
        keys += [np.where(selected, -fold, 0.0), selected & _results.mixtures(adata)[:, None], ~selected]
    order = np.lexsort(keys, axis=0)
    row, column = order.T.ravel(), np.repeat(np.arange(n_contrasts), n_features)

    table = {"contrast": result.contrasts["contrast"].to_numpy()[column], "feature": names[row]}
    if of_hiv:
        table["label"] = _results.feature_labels(adata)[row]
        table["position"] = np.asarray(adata.var["position"])[row]
    table["selected"] = selected[row, column]
    for name in ("qvalue", "coef", "statistic", "frequency", "excluded"):
        table[name] = getattr(result, name)[row, column]
    table["tied_with"] = _ties(result.tie, names)[row, column]
    table["var_index"] = row
    if (numbers := _results.signal_numbers(result)) is not None:
        table["signal"] = np.where(table["selected"], numbers[row, column], 0)
    for name, members in _results.panels(result).items():
        table[name] = _results.in_panel(result, members)[row]
    about = result.contrasts.reindex(columns=["group", "split"], fill_value="")
    later = {"effect": result.effect[row, column], **{name: about[name].to_numpy()[column] for name in about}}
    later["symbol"] = _results.feature_symbols(adata)[row]
    if (about["group"] != "").any():
        later |= {
            name: getattr(result, name)[row, column] for name in ("log2fc", "pct_case", "pct_reference")
        }
    if of_hiv:
        later |= {"fold": fold[row, column], "mixture": _results.mixtures(adata)[row]}
    if "event" in result.params:
        later["hazard_ratio"] = np.exp(result.effect[row, column])
    for name, values in later.items():  # A panel of such a name keeps it.
        table[f"{name}_" if name in table else name] = values
    return pd.DataFrame(table)


def selected(adata: AnnData, key: str = "bgm", *, fdr: float | None = None) -> dict[str, list[str]]:
    """For each contrast, the names of its selected features, best first. scanpy's plots take it as ``var_names``.

    Parameters
    ----------
    adata
        Holds the result. For `tl.signals`, the lists are of members, which have no FDR of their own.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    """
    table = results(adata, key, fdr=fdr)
    return {
        str(name): rows["feature"][rows["selected"]].tolist()
        for name, rows in table.groupby("contrast", sort=False)
    }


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
