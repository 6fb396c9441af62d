"""Notice donors or samples that a call did not declare.

If the response is a property of the donor, the donors are the units, and a fit that counts their rows as independent
selects whatever differs between donors. The evidence is an ``obs`` column in whose levels the response is constant.
Names only break ties: they tell a donor from a finer label of the response, or from the number that it was cut from.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..._utils import listing
from ...errors import Message, Remedy
from ._responses import Comparison

_DONOR = re.compile(
    "donor|patient|subject|individual|participant|animal|^(ind|mouse|ptid)([^a-z]|id|$)", re.I
)
_SAMPLE = re.compile("sample|specimen|orig.ident|batch|replicate|^library(.?id)?$", re.I)
_MEASURE = re.compile("(^|[^a-z])(age|time|dose|days?|hours?|grade|stage|score|counts?)([^a-z]|$)", re.I)
_ANNOTATION = re.compile("cell.?(type|state|class)|sub.?(type|class|cluster)|annotation", re.I)
_BARCODE = "[ACGT]{8,}"
_ROW_NAMES = "obs_names"

_CHANCE = 0.01  # A column counts only if shuffled rows would be nested in it less often than this.
_NEARLY = (
    0.1  # The share of the response's variation that may lie within the levels of a column named like donors.
)
_MANY_LEVELS = 5


@dataclass(frozen=True)
class Nesting:
    """A response that is constant within the levels of some columns, the likeliest unit first."""

    response: str
    columns: tuple[str, ...]
    n_levels: int
    exact: bool
    codes: np.ndarray = field(compare=False)
    """The first column's level in each of the contrast's rows."""

    def warning(self, honoured: bool) -> Message:
        """``honoured``: whether the method takes a ``sample_key``."""
        column, first = self.columns[0], ""
        place = f"{column!r}"
        if column == _ROW_NAMES:
            column, place = "sample", "the text around the barcodes in obs_names"
            first = f"set obs['sample'] to obs_names.str.replace('{_BARCODE}', '', regex=True) and "
        others = f" (and of {listing(self.columns[1:], 3)})" if len(self.columns) > 1 else ""
        switch = "" if honoured else "use {method='bgm'|bg.tl.bgm} and "
        return Message(
            f"{self.response!r} is {'' if self.exact else 'nearly '}constant within the {self.n_levels:,} levels of "
            f"{place}{others}. If these are donors or samples, the rows are not independent: chance differences "
            "between them will be selected, and the false discovery rate (FDR) does not hold.",
            Remedy("To allow for them, {}" + switch + "pass {sample_key}.", first, sample_key=column),
            Remedy("If the rows are independent, pass {sample_key=False}."),
            code="undeclared-samples",
        )


class Units:
    """The columns that might name donors or samples. ``skip`` names those that are known not to."""

    def __init__(self, obs: pd.DataFrame, skip: Sequence[str]) -> None:
        self._row_names = obs.index
        self._seen: dict[tuple[str, int], Nesting | None] = {}
        self._columns = [
            _Column(str(name), values)
            for name, values in obs.items()
            if name not in skip
            and not str(name).startswith("bgm_")
            and not (_ANNOTATION.search(str(name)) and not _DONOR.search(str(name)))
        ]

    def nesting(self, comparison: Comparison, rows: np.ndarray) -> Nesting | None:
        """How the response is nested, within the rows of a contrast."""
        key = comparison.response, hash(rows.tobytes())  # The groups of a response often share their rows.
        if key not in self._seen:
            self._seen[key] = self._nesting(comparison, rows)
        return self._seen[key]

    def _nesting(self, comparison: Comparison, rows: np.ndarray) -> Nesting | None:
        response = _Response(comparison.values[rows], numeric=comparison.case is None)
        found = sorted(_nested(response, self._columns, rows, comparison.response))
        found = found or list(_nested(response, self._barcode_tags, rows, comparison.response))
        if not found:
            return None
        _, n_levels, first, exact = found[0]
        columns = self._barcode_tags if first == _ROW_NAMES else self._columns
        codes = next(column.codes for column in columns if column.name == first)[rows]
        return Nesting(comparison.response, tuple(name for _, _, name, _ in found), n_levels, exact, codes)

    def hint(self, comparison: Comparison, rows: np.ndarray, declared: Sequence[str | None]) -> str:
        """A line on a column that is named like donors or batches, and that the response cuts across."""
        for column in sorted(self._columns, key=lambda column: column.rank):
            if not column.named or column.name in declared:
                continue
            codes = column.codes[rows] + 1
            sizes = np.bincount(codes)[1:]
            several = np.count_nonzero(sizes) > 1 and _several(sizes, len(rows))
            if several and not _is_constant_within(codes, comparison.values[rows]):
                advice = (
                    "If they differ in the response, pass {covariates}; "
                    "to ask what holds across donors, pass {sample_key}."
                )
                remedy = Remedy(advice, covariates=column.name, sample_key=column.name)
                return Message(f"{column.name!r} may name donors or batches.", remedy)
        return ""

    @cached_property
    def _barcode_tags(self) -> list[_Column]:
        """What is left of the rows' names without their barcodes, such as ``-1`` or ``patient3_``."""
        names = pd.Series(self._row_names.astype(str))
        if not names.head(100).str.contains(_BARCODE).all():
            return []
        return [_Column(_ROW_NAMES, names.str.replace(_BARCODE, "", regex=True))]


class _Column:
    def __init__(self, name: str, values: pd.Series) -> None:
        self.name, self._values = name, values
        kind = 0 if _DONOR.search(name) else 1 if _SAMPLE.search(name) else 2
        self.named = kind < 2
        self.rank = (values.dtype.kind == "f", kind)

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, pd.Index]:
        try:
            return pd.factorize(self._values)
        except TypeError:  # Lists and the like are no labels.
            return np.full(len(self._values), -1), pd.Index([])

    @property
    def codes(self) -> np.ndarray:
        return self._factorized[0]

    def restates(self, levels: np.ndarray, sizes: np.ndarray, response: np.ndarray) -> bool:
        """Whether this is a measurement that the response repeats or was cut from. All three are by level."""
        values = self._factorized[1][levels]
        if values.dtype.kind not in "iuf":
            numbers = pd.to_numeric(values.astype(str).str.extract(r"(-?\d+\.?\d*)", expand=False))
            return bool((numbers == response).all())
        numbers = values.to_numpy(dtype=float)
        steps = np.count_nonzero(np.diff(response[np.argsort(numbers)]))
        fractional, lone = (numbers % 1 != 0).any(), sizes.min() == 1
        was_cut = steps < len(np.unique(response)) and (fractional or lone or _MEASURE.search(self.name))
        return bool((numbers == response).all() or was_cut or (fractional and lone))


class _Response:
    def __init__(self, values: np.ndarray, numeric: bool) -> None:
        self.numeric = numeric
        self.values, self.codes = np.unique(values, return_inverse=True)


def _nested(
    response: _Response, columns: list[_Column], rows: np.ndarray, own: str
) -> Iterator[tuple[tuple[bool, int], int, str, bool]]:
    """The rank, number of levels, name and exactness of each column in which the response is nested."""
    if len(response.values) > len(rows) * 3 / 4:
        return
    for column in columns:
        codes = column.codes[rows]
        present = codes >= 0
        codes, y = codes[present], response.codes[present]
        sizes = np.bincount(codes)
        if column.name == own or not _several(sizes, len(rows)):
            continue
        exact = _is_constant_within(codes, y)
        if not exact and not (column.named and _share_within(codes, y) <= _NEARLY):
            continue
        levels = np.flatnonzero(sizes)
        sizes, value = sizes[levels], _one_per_level(codes, y)[levels]
        if not _are_replicates(np.bincount(value), response.numeric, column.named):
            continue
        if _chance(sizes, np.bincount(y) / len(y)) > _CHANCE:
            continue
        if column.named or not column.restates(levels, sizes, response.values[value]):
            yield column.rank, len(levels), column.name, exact


def _one_per_level(codes: np.ndarray, y: np.ndarray) -> np.ndarray:
    value = np.zeros(codes.max() + 1, dtype=y.dtype)
    value[codes] = y
    return value


def _is_constant_within(codes: np.ndarray, y: np.ndarray) -> bool:
    return bool((_one_per_level(codes, y)[codes] == y).all())


def _several(sizes: np.ndarray, n_rows: int) -> bool:
    """Whether most rows share their level with another."""
    return bool(sizes[sizes > 1].sum() >= n_rows / 2)


def _are_replicates(levels_per_value: np.ndarray, numeric: bool, named: bool) -> bool:
    """Whether the levels look like units that got a value each, and not like the groups under other names.

    A control group beside several kinds of treatment, such as times or doses, does not.
    """
    repeated = np.count_nonzero(levels_per_value > 1)
    if numeric and (named or levels_per_value.sum() >= _MANY_LEVELS):
        return True
    return bool(repeated >= (1 if named else 2))


def _share_within(codes: np.ndarray, y: np.ndarray) -> float:
    """How often two rows of a level differ in the response, as a share of how often any two rows do."""
    sizes = np.bincount(codes)
    cells, counts = np.unique(codes * (y.max() + 1) + y, return_counts=True)
    alike = np.bincount(cells // (y.max() + 1), counts**2.0) / np.maximum(sizes, 1)
    within = (sizes - alike).sum() / (len(y) - np.count_nonzero(sizes))
    return float(within / max(1 - ((np.bincount(y) / len(y)) ** 2).sum(), 1e-300))


def _chance(sizes: np.ndarray, shares: np.ndarray) -> float:
    """The probability that levels of these sizes each hold one value, if rows drew theirs independently."""
    distinct, counts = np.unique(sizes, return_counts=True)
    return float(
        np.prod([(shares**size).sum() ** count for size, count in zip(distinct, counts, strict=True)])
    )
