"""Numbers as people write them: decimal commas, grouped thousands, and words for a missing value."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..._utils import inform
from ...errors import ArgumentError, FileError, Remedy
from ._table import Table, clean

MISSING = frozenset({"", "na", "n/a", "#n/a", "#nv", "nan", "null", "<na>", "nd", "n.d.", "-", ".", "?"})
MISSING |= {"[not available]", "[not applicable]", "[not evaluated]", "[unknown]"}  # TCGA's, in cBioPortal.

_GROUPING = " \u00a0\u202f\u2009'\u2019"
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(other + _GROUPING)}) for mark, other in (".,", ",.")
}


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def _readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark that it can be read with."""
    text = text.replace("\u2212", "-")
    if text.casefold().lstrip("+-") in {"inf", "infinity"}:
        return dict.fromkeys(".,", float(text))
    return {m: float(text.translate(_PLAIN[m])) for m, form in _SPELLINGS.items() if form.fullmatch(text)}


def is_number(text: str) -> bool:
    return bool(_readings(text))


def is_long_code(text: str) -> bool:
    """Whether it is a whole number with too many digits for a float, which would merge it with its neighbours."""
    return text.isdecimal() and float(text) >= 2**53


class Numbers:
    """Reads the numbers of one table.

    Only a spelling like 1,234 has two meanings. It is read by `decimal`, or else by the one decimal
    mark that the cells in `sample`, and those read since, have shown.
    """

    def __init__(self, table: Table, sample: Iterable[str], decimal: str | None = None) -> None:
        if decimal not in {None, ".", ","}:
            raise ArgumentError(f"decimal must be '.' or ',', not {decimal!r}.")
        self._table, self._decimal = table, decimal
        self._seen: set[str] = set()
        self._learn(sample)

    @property
    def _mark(self) -> str | None:
        return self._decimal or (next(iter(self._seen)) if len(self._seen) == 1 else None)

    def _learn(self, cells: Iterable[str]) -> None:
        readings = {text: found for text in map(clean, set(cells)) if (found := _readings(text))}
        shown = {mark for found in readings.values() if len(found) == 1 for mark in found}
        unsure = [text for text, found in readings.items() if len(set(found.values())) == 2]
        marks = {mark for mark in ".," for text in unsure if mark in text}
        # Three digits after the mark in every cell are decimals. So are those after a point in a true CSV.
        if not shown and (len(unsure) == len(readings) > 3 or (self._table.delimiter, marks) == (",", {"."})):
            shown = marks
        if "," in shown - self._seen:
            inform(f"{self._table.path}: numbers were read with a decimal comma.")
        self._seen |= shown

    def read(self, cell: str, line: int, column: str) -> float:
        """The number in a cell; NaN if it is missing."""
        text = clean(cell)
        if is_missing(text):
            return math.nan
        readings = _readings(text)
        if len(readings) == 1 and not readings.keys() <= self._seen:
            self._learn([text])
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if readings and self._mark:
            return readings[self._mark]
        place = self._table.place(line, column)
        if not readings:
            raise FileError(f"{place}: {text[:60]!r} is not a number.", "Correct it, or write NA if missing.")
        raise FileError(
            f"{place}: {text!r} can mean {readings['.']:g} or {readings[',']:g}.",
            Remedy("Name the decimal mark with {decimal='.'} or {decimal=','}."),
        )

    def read_row(self, cells: Sequence[str], line: int, columns: Sequence[str]) -> np.ndarray:
        """`read` for a whole row, and much faster on plain numbers."""
        text = "\n".join(cells)
        if self._mark is None and ("." in text or "," in text):
            self._learn(cells)
        if "_" not in text and (self._mark == "." or "." not in text):
            plain = [cell.replace(",", ".") for cell in cells] if self._mark == "," else cells
            with suppress(ValueError):
                return np.fromiter(map(float, plain), np.float64, len(cells))
        values: dict[str, float] = {}
        for cell, column in zip(cells, columns, strict=True):
            if cell not in values:
                values[cell] = self.read(cell, line, column)
        return np.array([values[cell] for cell in cells])
