"""Read the columns and masks that a call names."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import listing, not_found
from ...errors import ArgumentError, DataError

MISSING = ("nan", "NaN", "<NA>", "NaT")
"""What a missing label becomes when a column is turned into text. "NA" and "None" can be a group's name."""


def as_list(name: str, value: Any) -> list[Any]:
    """One value or several, without repeats."""
    if value is None:
        return []
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
    if not values and name != "covariates":
        raise ArgumentError(f"{name} is empty.", "Give at least one.")
    return list(dict.fromkeys(values))


def column(frame: pd.DataFrame, name: Any, place: str = "obs") -> pd.Series:
    if not isinstance(name, str) or name not in frame.columns:
        raise not_found(f"{place} column", name, frame.columns)
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise DataError(f"{place} has {values.shape[1]} columns named {name!r}.", "Rename all but one.")
    return values.infer_objects()


def is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def numbers(values: pd.Series, rows: np.ndarray, role: str) -> np.ndarray:
    """The column as floats, NaN where it is missing. It may not be infinite in ``rows``."""
    out = values.to_numpy(dtype=float, na_value=np.nan)
    infinite = np.flatnonzero(np.isinf(out) & rows)
    if len(infinite):
        raise DataError(
            f"The {role} {values.name!r} is infinite in {len(infinite)} rows, first in "
            f"{str(values.index[infinite[0]])!r}.",
            "A logarithm of 0 does that; set such values to NaN.",
        )
    return out


def labels(values: pd.Series, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Codes (-1 where missing, blank or outside ``rows``) and the names of the levels that occur, in order."""
    categorical = pd.Categorical(values)
    names = [label(level) for level in categorical.categories]
    present = set(np.unique(categorical.codes[rows]).tolist())
    levels = list(
        dict.fromkeys(
            name for code, name in enumerate(names) if code in present and name.strip() not in ("", *MISSING)
        )
    )
    position = {name: code for code, name in enumerate(levels)}
    recode = np.array([position.get(name, -1) for name in names] + [-1])
    return np.where(rows, recode[categorical.codes], -1), levels


def label(value: Any) -> str:
    """A level's name. 0, 0.0 and "0" are all the same level."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def find_level(wanted: Any, levels: list[str], name: str) -> int:
    """The position of a level, however it was typed."""
    text = label(wanted)
    truth = {"0": "False", "1": "True", "false": "False", "true": "True", "False": "0", "True": "1"}
    spellings = [text, str(wanted), f"{text}.0", text.removesuffix(".0")]
    if set(levels) <= {"False", "True"} or set(levels) <= {"0", "1"}:
        spellings.append(truth.get(text, text))
    for spelling in spellings:
        if spelling in levels:
            return levels.index(spelling)
    raise not_found(f"group in {name!r} named", text, levels)


def mask(frame: pd.DataFrame, value: Any, place: str) -> np.ndarray:
    """A column name or a boolean array, as a boolean array."""
    if value is None:
        return np.ones(len(frame), dtype=bool)
    values = column(frame, value, place) if isinstance(value, str) else value
    if isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex):
        values = _aligned(values, frame.index, place)
    array = np.asarray(values)
    if array.dtype == object and all(isinstance(item, bool | np.bool_) for item in array.ravel()):
        array = array.astype(bool)
    if array.dtype != bool or array.shape != (len(frame),):
        raise ArgumentError(
            f"mask_{place} must be True or False for each of the {len(frame):,} entries of {place}, or name such "
            f"a column; got {array.size:,} values of type {array.dtype}."
        )
    if not array.any():
        raise ArgumentError(f"mask_{place} is False everywhere, so nothing is left to fit.")
    return array.copy()


def _aligned(values: pd.Series, index: pd.Index, place: str) -> pd.Series:
    if values.index.equals(index):
        return values
    missing = index.difference(values.index)
    if len(missing) or not values.index.is_unique:
        cause = f"it lacks {listing(missing, 3)}" if len(missing) else "its names repeat"
        raise ArgumentError(
            f"mask_{place} cannot be matched to {place} by name: {cause}.", "Pass a plain array."
        )
    return values.reindex(index)
