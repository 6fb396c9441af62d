"""Turn a response column into comparisons: one linear fit, or one logistic fit per group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import check_choice, listing
from ...engine.families import FAMILIES, Family, Linear, Logistic
from ...errors import ArgumentError, DataError, Message, Remedy
from . import _columns


@dataclass(frozen=True)
class Comparison:
    """``values`` are numbers, or codes of which ``case`` is set against ``control`` (None: all the others)."""

    response: str
    values: np.ndarray
    family: Family
    case: int | None = None
    control: int | None = None
    group: str = ""
    reference: str = ""
    fault: str = ""
    event: str = ""
    """For a censored time: which column and value mark the event."""

    @property
    def name(self) -> str:
        return self.response if self.case is None else f"{self.response}: {self.group} vs {self.reference}"

    def observed(self) -> np.ndarray:
        if self.case is None:
            return ~np.isnan(self.values)
        return self.values >= 0 if self.control is None else np.isin(self.values, (self.case, self.control))

    def y(self, rows: np.ndarray) -> np.ndarray:
        return self.values[rows] if self.case is None else (self.values[rows] == self.case).astype(float)


def comparisons(
    values: pd.Series, rows: np.ndarray, family: str, groups: list[Any], reference: Any
) -> list[Comparison]:
    """The comparisons that a column stands for, within ``rows``."""
    name, named_groups = str(values.name), bool(groups) or reference is not None
    if values.dtype.kind in "mMc":
        raise DataError(f"The response {name!r} has type {values.dtype}.", "Convert it to numbers or labels.")
    chosen = FAMILIES.get(check_choice("family", family, ("auto", *FAMILIES)))
    if chosen and not chosen.labels:
        if named_groups:
            cause = "{groups} and {reference} compare labels, so they do not go with {family}."
            raise ArgumentError(Remedy(cause, family=family))
        return [Comparison(name, _columns.numbers(_as_numbers(values, family), rows, "response"), chosen)]
    if _columns.is_numeric(values):
        numbers = _columns.numbers(values, rows, "response")
        seen = numbers[rows & ~np.isnan(numbers)]
        distinct = np.unique(seen)
        if family == "auto" and not named_groups and len(distinct) != 2:
            counts_rows = len(distinct) == len(seen) > 2 and (np.diff(distinct) == 1).all()
            fault = Message(
                f"{name!r} numbers its {len(seen):,} rows one by one, like an identifier.",
                Remedy("If these are ranks, pass {family='linear'}."),
            )
            return [Comparison(name, numbers, Linear(), fault=fault if counts_rows else "")]
    return _group_comparisons(name, chosen or Logistic(), *_columns.labels(values, rows), groups, reference)


def _as_numbers(values: pd.Series, family: str) -> pd.Series:
    try:
        return values if values.dtype.kind in "iufb" else pd.to_numeric(values.astype(object))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The {family} family needs numbers, and {values.name!r} holds labels such as "
            f"{listing(values.dropna().unique(), 3)}.",
            Remedy("Leave {family} at 'auto' to compare groups."),
        ) from error


def _group_comparisons(
    name: str, family: Family, codes: np.ndarray, levels: list[str], groups: list[Any], reference: Any
) -> list[Comparison]:
    n = int((codes >= 0).sum())
    fault = ""
    if len(levels) < 2:
        found = f"only one class, {levels[0]!r} ({n:,} rows)" if levels else "no values (0 rows)"
        fault = f"{name!r} has {found}, so there is nothing to compare."
    elif not groups and len(levels) > max(n / 3, 2):
        fault = Message(
            f"{name!r} has {len(levels):,} different labels in {n:,} rows, like an identifier.",
            Remedy("Choose a column of groups or, if these are measurements, pass {family='linear'}."),
        )
    if fault:
        return [Comparison(name, np.full(len(codes), np.nan), Linear(), fault=fault)]

    is_rest = reference is None or (reference == "rest" and "rest" not in levels)
    control = None if is_rest else _columns.find_level(reference, levels, name)
    if groups and (groups != ["all"] or "all" in levels):
        cases = list(dict.fromkeys(_columns.find_level(group, levels, name) for group in groups))
        if cases == [control]:
            raise ArgumentError(
                f"{levels[cases[0]]!r} is both the only group and the reference.", "Change one."
            )
    else:
        cases = [1] if len(levels) == 2 and is_rest else list(range(len(levels)))
    out = []
    for case in cases:
        if case != control:
            other = 1 - case if len(levels) == 2 else control
            against = "rest" if other is None else levels[other]
            out.append(Comparison(name, codes, family, case, other, levels[case], against))
    return out
