"""Read scikit-learn's ``y`` by the rules that `tl.bgm` has for a response column."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._utils import MIN_CLASS, MIN_ROWS, listing
from ...engine.families import Family
from ...errors import DataError, Remedy
from . import _columns
from ._contrasts import too_little
from ._responses import comparisons
from ._survival import survival

_NUMERIC_TYPES = ("integer", "floating", "mixed-integer-float", "decimal")


def read_target(y: Any, family: str) -> tuple[np.ndarray, np.ndarray, Family, np.ndarray | None]:
    """Which rows have a response, its numbers there, its family and, for labels, the control and the case label."""
    if isinstance(y, np.ndarray) and y.dtype.names:
        return _read_survival(y, family)
    if family == "cox":
        raise DataError(
            "The cox family needs a structured y, with a field for the event and one for the time."
        )
    values = _as_column(y)
    everywhere = np.ones(len(values), dtype=bool)
    comparison, *others = comparisons(values, everywhere, family, [], None)
    observed = comparison.observed()
    if others or not observed.any():
        raise _not_one_comparison(_columns.labels(values, everywhere)[1])
    response = comparison.y(np.flatnonzero(observed))
    if comparison.case is None:
        if len(response) < MIN_ROWS:
            raise DataError(f"y has a value in only {len(response)} rows; a fit needs {MIN_ROWS}.")
        if np.ptp(response) <= 1e-14 * np.abs(response).max():
            raise _not_one_comparison([f"{response[0]:g}"])
        return observed, response, comparison.family, None
    _, first, counts = np.unique(response, return_index=True, return_counts=True)
    if counts.min() < MIN_CLASS:
        raise DataError(f"y has classes of {counts[0]} and {counts[1]} rows; each needs {MIN_CLASS}.")
    return observed, response, comparison.family, values[observed].iloc[first].to_numpy()


def _read_survival(y: np.ndarray, family: str) -> tuple[np.ndarray, np.ndarray, Family, None]:
    """As scikit-survival has it: truth values for the event, and numbers for the time."""
    fields = sorted(y.dtype.names or (), key=lambda name: y[name].dtype != bool)
    if (
        y.ndim != 1
        or [y[name].dtype == bool for name in fields] != [True, False]
        or family not in ("auto", "cox")
    ):
        raise DataError(
            "A structured y needs the cox family, and two fields: the event as bool, and the time."
        )
    event, time = pd.Series(y[fields[0]], name="event"), pd.Series(y[fields[1]], name=fields[1])
    comparison = survival(time, event, np.ones(len(y), dtype=bool))
    response = comparison.values[observed := comparison.observed()]
    if fault := too_little(comparison, response):
        raise DataError(fault)
    return observed, response, comparison.family, None


def _as_column(y: Any) -> pd.Series:
    """NumPy's conversion would lose the categories and their order, and make a label of a NaN among strings."""
    from sklearn.utils.validation import column_or_1d

    if sparse.issparse(y):
        raise TypeError("y is sparse. Pass a dense column, such as y.toarray().ravel().")
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    elif isinstance(y, np.ma.MaskedArray):
        y = y.tolist()
    if not isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        y = column_or_1d(np.asarray(y, dtype=object if isinstance(y, list | tuple) else None), warn=True)
    values = pd.Series(y, name="y").infer_objects()
    if isinstance(values.dtype, np.dtype):
        if values.dtype.kind == "f" or (
            values.dtype == object and pd.api.types.infer_dtype(values) in _NUMERIC_TYPES
        ):
            return values.where(values.notna(), np.nan).astype(float)
        return values.astype(values.dtype.newbyteorder("="))
    return values


def _not_one_comparison(levels: list[str]) -> DataError:
    if not levels:
        return DataError("y has no values: it is NaN, missing or blank in every row.")
    if len(levels) == 1:
        return DataError(f"y has only one class or value: it is {levels[0]} in every row that has one.")
    return DataError(
        f"y has {len(levels):,} labels ({listing(levels, 4)}). A logistic fit needs two classes: pass y == label to "
        "fit one against the rest.",
        Remedy("If these are measurements, pass {family='linear'}."),
    )
