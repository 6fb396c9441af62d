"""What every table and plot needs to know about a stored result."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import ROUND_CEILING, Decimal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._utils import check_level
from ..errors import ArgumentError
from . import _format

COLUMNS = (
    "contrast",
    "feature",
    "label",
    "position",
    "selected",
    "qvalue",
    "coef",
    "statistic",
    "frequency",
    "excluded",
    "tied_with",
    "var_index",
)
"""The columns of `results` that are not panels."""


def as_keys(adata: AnnData, key: str | Sequence[str] | None) -> list[str]:
    """One key or several as a list. None stands for all that are stored."""
    if key is None:
        return _format.keys(adata) or ["bgm"]
    keys = [key] if isinstance(key, str) else list(dict.fromkeys(key))
    if not keys:
        raise ArgumentError("key is empty.", "Name at least one stored result, such as 'bgm'.")
    return keys


def level(result: _format.Result, fdr: float | None) -> float:
    """The level asked for, or else that of the fit."""
    return check_level(result.params["fdr"] if fdr is None else fdr)


def is_hiv(table: pd.DataFrame) -> bool:
    """Whether the rows of ``var``, or of a panel table, are mutations."""
    return {"position", "residue"} <= set(table.columns) and bool(table["position"].notna().all())


def feature_names(adata: AnnData) -> np.ndarray:
    return np.asarray(adata.var_names, dtype=object)


def feature_labels(adata: AnnData) -> np.ndarray:
    """Names for people to read: L90M for the mutation 90M."""
    var = pd.DataFrame(adata.var)
    if is_hiv(var) and "label" in var:
        return np.asarray(var["label"], dtype=object)
    return feature_names(adata)


def rows_of(result: _format.Result, ids: pd.Series) -> np.ndarray:
    """The current row of each feature id, or -1 for one that has been removed."""
    rows = {feature: row for row, feature in enumerate(result.id.tolist())}
    return np.array([rows.get(feature, -1) for feature in ids.tolist()], dtype=int)


def signal_numbers(result: _format.Result) -> np.ndarray | None:
    """Features by contrasts: the number of each feature's signal, or 0. None if the result is of single features."""
    if (table := result.tables.get("signals")) is None:
        return None
    numbers, row = np.zeros(result.qvalue.shape, dtype=int), rows_of(result, table["feature"])
    numbers[row[row >= 0], table["contrast"].to_numpy(int)[row >= 0]] = table["signal"][row >= 0]
    return numbers


def panels(result: _format.Result) -> dict[str, pd.DataFrame]:
    """For each annotated panel: ``unit``, ``member``, and the ``row`` of a feature that it matches, or -1."""
    if (table := result.tables.get("panels")) is None:
        return {}
    table = table.assign(row=rows_of(result, table["feature"]))
    return {str(name): rows for name, rows in table.groupby("panel", sort=False)}


def in_panel(result: _format.Result, members: pd.DataFrame) -> np.ndarray:
    """Which of the current features belong to a panel."""
    return np.isin(result.id, members["feature"])


def round_up(qvalue: float) -> str:
    """A q-value to three decimals, never below it, so that passing the printed level selects the feature."""
    digits = Decimal(repr(float(qvalue))).quantize(Decimal("0.001"), ROUND_CEILING)
    return f"{float(digits):g}"
