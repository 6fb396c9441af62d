"""The members of each signal."""

from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .. import _results
from .._utils import warn
from ..errors import ResultError


def signals(adata: AnnData, key: str = "signals", *, fdr: float | None = None) -> pd.DataFrame:
    """A row per member of each selected signal: the best signals first, each with its lead first.

    A signal says that at least one of its members matters. **The level is over signals, not over members.**

    Parameters
    ----------
    adata
        Holds a result of `tl.signals`.
    key
        The name under which it is stored.
    fdr
        Cut at this level instead of that of the fit. The sets stay as they are, so a refit at a lower level can
        keep signals that this drops, by making them larger.

    Returns
    -------
    A table with these columns:

    - ``contrast``, and ``signal``, its number from 1 within the contrast;
    - ``feature`` and ``var_index``, its row number in ``adata.var``;
    - ``size``: the signal's number of members;
    - ``probability``: that this member matters. Identical columns share theirs equally;
    - ``qvalue``: the least level that selects the signal;
    - ``sign``: of this member's effect, if it has one: 1 or -1;
    - ``correlation``: this member's with the lead;
    - ``signal_probability``: that at least one member matters;
    - for HIV data ``label``, and a column of True and False for each panel from `tl.annotate`;
    - ``effect`` and ``symbol``, as in `results`.
    """
    if not _results.keys(adata):
        raise ResultError(f"There is no result {key!r}: this AnnData holds none.", "Run bg.tl.signals first.")
    result = _results.read(adata, key)
    if "signals" not in result.tables:
        raise ResultError(
            f"The result {key!r} has single features, and no signals.",
            "Read it with bg.get.results, or run bg.tl.signals.",
        )
    stored = result.tables["signals"]
    stored = stored[stored["qvalue"] <= _results.level(result, fdr)]
    row = _results.rows_of(result, stored["feature"])
    if (row < 0).any():
        warn(
            f"{(row < 0).sum():,} members of signals were removed from the data after the fit, and are not listed. "
            "The one that matters may be among them.",
            code="members-removed",
        )
    stored, row = stored[row >= 0].reset_index(drop=True), row[row >= 0]
    table = stored.assign(
        contrast=result.contrasts["contrast"].to_numpy()[stored["contrast"].to_numpy(int)],
        feature=_results.feature_names(adata)[row],
    )
    table.insert(3, "var_index", row)
    if _results.is_hiv(pd.DataFrame(adata.var)):
        table["label"] = _results.feature_labels(adata)[row]
    for name, members in _results.panels(result).items():
        table[name] = _results.in_panel(result, members)[row]
    effect = result.effect[row, stored["contrast"].to_numpy(int)]
    for name, values in {"effect": effect, "symbol": _results.feature_symbols(adata)[row]}.items():
        table[f"{name}_" if name in table else name] = values
    return table
