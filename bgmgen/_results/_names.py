"""The names under which features and contrasts are shown."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from anndata import AnnData

_SYMBOLS = (
    *(
        "featurename",
        "genesymbol",
        "genesymbols",
        "symbol",
        "symbols",
        "hugosymbol",
        "hgncsymbol",
        "mgisymbol",
    ),
    *("genename", "genenames", "externalgenename", "geneshortname"),
)
_NO_SYMBOL = ("", "nan", "NA", "None", "---", "-")


def is_hiv(table: pd.DataFrame) -> bool:
    """Whether the rows of ``var``, or of a panel table, are mutations."""
    return {"position", "residue"} <= set(table.columns) and bool(table["position"].notna().all())


def feature_names(adata: AnnData) -> np.ndarray:
    return np.asarray(adata.var_names, dtype=object)


def symbol_column(var: pd.DataFrame) -> str | None:
    """The column of gene symbols, under any name that common tools give it."""
    columns = {re.sub("[^a-z]", "", str(name).lower()): name for name in var.columns[::-1]}
    found = (columns[name] for name in _SYMBOLS if name in columns)
    return next((name for name in found if var[[name]].dtypes.iloc[0].kind not in "biuf"), None)


def feature_symbols(adata: AnnData) -> np.ndarray:
    """Each gene's symbol or mutation's label, or else its name."""
    var = pd.DataFrame(adata.var)
    column = "label" if is_hiv(var) and "label" in var else symbol_column(var)
    if column is None:
        return feature_names(adata)
    symbols = var[[column]].iloc[:, 0].astype(object)
    known = symbols.notna() & ~symbols.isin(_NO_SYMBOL)
    return np.where(known, symbols.map(str).to_numpy(dtype=object), feature_names(adata))


def feature_labels(adata: AnnData) -> np.ndarray:
    """Names for people to read: L90M for the mutation 90M, and a symbol for an id, with the id if others share it."""
    names, labels = feature_names(adata), feature_symbols(adata)
    for row in np.flatnonzero(pd.Index(labels).duplicated(keep=False) & (labels != names)):
        labels[row] = names[row] if labels[row] in names[row] else f"{labels[row]} ({names[row]})"
    return labels


def mixtures(adata: AnnData) -> np.ndarray:
    """The HIV features that only say that a position is mixed: its wild-type letter beside another, and X."""
    wild_type = pd.Series(feature_symbols(adata), dtype=object).str.startswith("mixture at ")
    return wild_type.to_numpy(dtype=bool) | np.asarray(adata.var["residue"] == "X")


def short_names(contrasts: pd.DataFrame) -> list[str]:
    """Each contrast's name without what all of them share, such as "B" for "cell_type: B vs rest"."""
    names = contrasts["contrast"].tolist()
    parts = contrasts.reindex(columns=["response", "group", "reference", "split"], fill_value="")
    varies = parts.nunique() > 1
    short = []
    for response, group, reference, split in parts.to_numpy():
        obvious = reference in ("", "rest") or (varies["group"] and not varies["reference"])
        compared = group if obvious else f"{group} vs {reference}"
        what = ": ".join(filter(None, [response * bool(varies["response"] or not group), compared]))
        shared = varies["split"] and not varies.drop("split").any()
        short.append(split if shared else " | ".join(filter(None, [what, split])))
    return short if all(short) and len(set(short)) == len(names) else names


def row_keys(names: pd.Index) -> np.ndarray:
    """A number for each row's name. They are stored, so the hash must not change."""
    return pd.util.hash_array(np.asarray(names.astype(str), dtype=object), categorize=False).view(np.int64)
