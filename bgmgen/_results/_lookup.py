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
from ._names import feature_labels, is_hiv, mixtures, row_keys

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
"""The columns of `results` whose names a panel cannot have."""
EFFECT, MIXTURE = " effect", " mixture"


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


def is_log_fold(result: _format.Result) -> bool:
    """Whether the responses are logarithms of fold resistance, so that an effect is one of a fold change."""
    return bool(result.fitted_on.get("logged") and (result.contrasts["family"] == "linear").all())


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


def leads(result: _format.Result) -> np.ndarray:
    """Features by contrasts: False for the members of a signal that are not its lead."""
    out = np.ones(result.qvalue.shape, dtype=bool)
    if (table := result.tables.get("signals")) is not None:
        others = table[table.duplicated(["contrast", "signal"])]
        row = rows_of(result, others["feature"])
        out[row[row >= 0], others["contrast"].to_numpy(int)[row >= 0]] = False
    return out


def seen_rows(result: _format.Result, names: pd.Index) -> np.ndarray:
    """Which of these names some fitted row had."""
    return np.isin(row_keys(names), result.tables["rows"]["name"])


def panels(result: _format.Result) -> dict[str, pd.DataFrame]:
    """For each annotated panel: ``unit``, ``member``, and the ``row`` of a feature that it matches, or -1."""
    if (table := result.tables.get("panels")) is None:
        return {}
    table = table.assign(row=rows_of(result, table["feature"]))
    return {str(name): rows for name, rows in table.groupby("panel", sort=False)}


def is_collection(result: _format.Result) -> bool:
    """Whether the panels are several sets of names, beyond one and its extension, so that none is the obvious one."""
    table = result.tables.get("panels")
    return table is not None and table["panel"][table["unit"] == "name"].str.rstrip("+⁺").nunique() > 1


def panels_by_position(result: _format.Result) -> set[str]:
    table = result.tables.get("panels")
    return set() if table is None else set(table["panel"][table["unit"] == "position"])


def for_display(adata: AnnData, key: str, table: pd.DataFrame) -> pd.DataFrame:
    """Rows of features with a ``label`` to show, and with `EFFECT` and `MIXTURE`, which no panel's name can hide."""
    result, row = _format.read(adata, key), table["var_index"].to_numpy(int)
    column = pd.Index(result.contrasts["contrast"]).get_indexer(table["contrast"])
    mixed = mixtures(adata)[row] if is_hiv(pd.DataFrame(adata.var)) else np.zeros(len(row), bool)
    return table.assign(
        label=feature_labels(adata)[row], **{EFFECT: result.effect[row, column], MIXTURE: mixed}
    )


def in_panel(result: _format.Result, members: pd.DataFrame) -> np.ndarray:
    """Which of the current features belong to a panel."""
    return np.isin(result.id, members["feature"])


def round_up(qvalue: float) -> str:
    """A q-value to three decimals, never below it, so that passing the printed level selects the feature."""
    digits = Decimal(repr(float(qvalue))).quantize(Decimal("0.001"), ROUND_CEILING)
    return f"{float(digits):g}"
