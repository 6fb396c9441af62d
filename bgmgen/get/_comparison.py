"""Several stored results side by side."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from anndata import AnnData

from .. import _results
from .._utils import listing
from ..errors import ArgumentError, Remedy
from ._analysis import info
from ._features import results


def comparison(adata: AnnData, key: Sequence[str] | None = None, *, fdr: float | None = None) -> pd.DataFrame:
    """Who selects what: a row per contrast and feature that at least one result selects.

    For the AFSR of each method, pass the same keys to `afsr`.

    Parameters
    ----------
    adata
        Holds the results.
    key
        The results to compare. By default, all that are stored.
    fdr
        Cut them all at this level, instead of each at that of its fit.

    Returns
    -------
    A table of ``contrast``, ``feature`` (with ``label`` and ``position`` for HIV data), ``var_index``, a
    column for each key, ``n_methods`` (how many select the feature), and a column for each annotated panel,
    and ``symbol`` if ``var`` has symbols.
    A key's column is True, False, or missing where that result did not test the feature in that contrast.
    Within a contrast, the features that most methods agree on come first. For `tl.signals`, True marks a member of
    a signal, and members have no FDR of their own.
    """
    keys = _results.as_keys(adata, key)
    tables = {each: results(adata, each, fdr=fdr).set_index(["contrast", "var_index"]) for each in keys}
    panels = {name: tables[each] for each in reversed(keys) for name in info(adata, each)["panels"]}
    if taken := set(keys) & {*_results.COLUMNS, "n_methods", *panels}:
        raise ArgumentError(
            f"The key {listing(taken)} is also the name of a column or panel.",
            Remedy("Use another {key_added}."),
        )

    chosen = pd.concat([table[table["selected"]] for table in tables.values()])
    out = chosen.loc[~chosen.index.duplicated(), [c for c in ("feature", "label", "position") if c in chosen]]
    for each, table in tables.items():
        out[each] = table["selected"].astype("boolean").mask(table["qvalue"].isna()).reindex(out.index)
    out["n_methods"] = out[keys].sum(axis=1).astype(int)
    out = out.reset_index()
    for name, table in panels.items():
        members = table.index.get_level_values("var_index")[table[name].to_numpy()]
        out[name] = out["var_index"].isin(members)

    rank = {name: i for i, name in enumerate(pd.concat(tables.values()).index.unique("contrast"))}
    order = pd.DataFrame({"contrast": out["contrast"].map(rank), "votes": -out["n_methods"]})
    out = out.loc[order.sort_values(["contrast", "votes"], kind="stable").index].reset_index(drop=True)
    out.insert(list(out.columns).index(keys[0]) - 1, "var_index", out.pop("var_index"))
    if "symbol" not in out and _results.symbol_column(pd.DataFrame(adata.var)):
        out["symbol"] = _results.feature_symbols(adata)[out["var_index"].to_numpy(int)]
    return out
