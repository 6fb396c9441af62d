"""Tables of counts or other measurements, streamed into a sparse matrix."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._utils import inform, listing, not_found, warn
from ...errors import FileError, Remedy
from ..tables import (
    LABEL_HEADER,
    TOTAL,
    Labels,
    Numbers,
    Row,
    Table,
    clean,
    is_header,
    typed_column,
    warn_of_spellings,
)
from ._asides import set_aside
from ._columns import Places, is_text, sort_columns
from ._orientation import GENES_IN_ROWS, Axis, tell_orientation
from ._sparse_rows import SparseRows


class _Body:
    """The rows under the header, read in one pass: their names, their text and their numbers."""

    def __init__(self, table: Table, header: list[str], places: Places, decimal: str | None) -> None:
        self.table, self.header, self.places = table, header, places
        key, texts, values = places
        self.rows = Axis([], None if key is None else header[key], {header[place]: [] for place in texts})
        self.columns = Axis([header[place] for place in values], "", {})
        self.matrix = SparseRows(len(values), table.path)
        self.lines: list[int] = []
        self.label_lines: dict[str, list[int]] = {}
        self._block = slice(values[0], values[-1] + 1) if values[-1] - values[0] < len(values) else None
        sample = (cell for row in table.head if len(row.cells) > values[-1] for cell in self._values(row))
        self._numbers = Numbers(table, sample, decimal)
        self._sums = np.zeros(len(values))

    def _values(self, row: Row) -> list[str]:
        return row.cells[self._block] if self._block else [row.cells[place] for place in self.places.values]

    def read(self, obs_columns: Sequence[str]) -> None:
        key, labels = self.places.key, self.columns.annotations
        for row in self.table.records(self.header, required=self.places.values[-1] + 1):
            name, cells = str(len(self.lines)) if key is None else clean(row.cells[key]), self._values(row)
            # Among the numbers, a row of words is a fault unless its name says that it holds labels.
            labelled = is_text(cells) and (not self.lines or is_header(LABEL_HEADER, name))
            if key is not None and name not in labels and (name in obs_columns or labelled):
                labels[name], self.label_lines[name] = list(map(clean, cells)), [row.line] * len(cells)
            else:
                self._add(name, row, self._numbers.read_row(cells, row.line, self.columns.names))
        if not self.lines:
            raise FileError(f"{self.table.path} has no rows of numbers under its header.")

    def _add(self, name: str, row: Row, values: np.ndarray) -> None:
        finite = np.isfinite(values)
        if not name and not finite.any():
            inform(f"{self.table.place(row.line)} has neither a name nor values, and was skipped.")
            return
        if is_header(TOTAL, name) and np.allclose(values, self._sums, rtol=1e-3):
            inform(f"{self.table.place(row.line)} is the sum of the rows above it, and was skipped.")
            return
        np.add(self._sums, values, out=self._sums, where=finite)
        self.matrix.append(values)
        self.rows.names.append(name)
        self.lines.append(row.line)
        for place in self.places.texts:
            self.rows.annotations[self.header[place]].append(clean(row.cells[place]))


def counts_from_table(
    table: Table,
    *,
    orientation: str | None,
    labels: Labels | None,
    obs_columns: Sequence[str],
    decimal: str | None,
) -> AnnData:
    """Read the table as it is written, and then tell which side holds the cells."""
    if table.samples and len(table.head) < 2:
        raise FileError(
            f"{table.path} describes its samples but has no values, as is usual for sequencing.",
            Remedy("Read the series' supplementary table of counts, and pass this file as {labels=}."),
        )
    header = table.take_header(table.find_header())
    body = _Body(table, header, sort_columns(table, header, orientation, obs_columns), decimal)
    body.read(obs_columns)
    rows, columns = body.rows, body.columns
    described = table.samples.get("geo_accession", columns.names)
    for name, texts in table.samples.items():
        by_name = dict(zip(described, texts, strict=False))
        columns.annotations[name] = [by_name.get(sample, "") for sample in columns.names]
        body.label_lines[name] = [1] * len(columns.names)
    frames = (
        _frame(table, rows, dict.fromkeys(rows.annotations, body.lines), decimal),
        _frame(table, columns, body.label_lines, decimal),
    )
    return oriented(
        table.path,
        body.matrix.matrix(),
        (rows, columns),
        frames,
        orientation=orientation or (GENES_IN_ROWS if table.samples else None),
        labels=labels,
        obs_columns=obs_columns,
        place=lambda row, column: table.place(
            body.lines[rows.names.index(row) if row in rows.names else 0], column
        ),
    )


def oriented(
    path: Path,
    matrix: sparse.spmatrix,
    axes: Sequence[Axis],
    frames: tuple[pd.DataFrame, pd.DataFrame],
    *,
    orientation: str | None,
    labels: Labels | None,
    obs_columns: Sequence[str],
    place: Callable[[str, str], str] = "row {!r}, column {!r}".format,
) -> AnnData:
    """A matrix as it is written, with its rows and columns, as cells by genes. `place` words where a value is."""
    side = tell_orientation(path, *axes, stated=orientation, labels=labels, obs_columns=obs_columns)
    (obs, var), turned = frames, side == GENES_IN_ROWS
    if turned:
        obs, var, matrix = var, obs, matrix.T
    matrix, obs, var = set_aside(path, matrix, obs, var, obs_columns)
    for name in obs_columns:
        if name not in obs:
            raise not_found("column or row of labels", name, [*obs.columns, *var.index])
    if gaps := int((~np.isfinite(matrix.data)).sum()):
        written = (matrix.T if turned else matrix).tocoo()
        first, names = np.isfinite(written.data).argmin(), (obs.index, var.index)[:: -1 if turned else 1]
        warn(
            f"Missing or infinite values: {gaps:,}, the first at "
            f"{place(names[0][written.row[first]], names[1][written.col[first]])}.",
            "They are not taken for 0: fill them in, or leave out those features or samples, before selecting.",
            code="missing-values",
        )
    _report(path, obs, var)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Variable|Observation) names are not unique")
        return AnnData(matrix, obs=obs, var=var)


def _frame(table: Table, axis: Axis, lines: dict[str, list[int]], decimal: str | None) -> pd.DataFrame:
    if blank := [place for place, name in enumerate(axis.names) if not name]:
        warn(
            f"{table.path} has {len(blank)} rows without a name. They are named like 'row_{blank[0] + 1}'.",
            code="unnamed-rows",
        )
    data = {
        name or "label": typed_column(table, name, texts, lines=lines[name], decimal=decimal)
        for name, texts in axis.annotations.items()
    }
    return pd.DataFrame(data, index=[name or f"row_{place}" for place, name in enumerate(axis.names, 1)])


def _report(path: Path, obs: pd.DataFrame, var: pd.DataFrame) -> None:
    kept = [
        f"{listing(frame.columns)} in {name}"
        for name, frame in (("obs", obs), ("var", var))
        if frame.shape[1]
    ]
    inform("; ".join([f"{path.name}: {len(obs):,} cells or samples, {len(var):,} features", *kept]) + ".")
    warn_of_spellings(obs, path)
    if labels := [name for name in var.index if is_header(LABEL_HEADER, name)]:
        inform(
            f"{path}: {listing(labels)} was read as a feature.",
            Remedy("If it is a label, name it in {obs_columns=}."),
        )
    for index, kind in ((obs.index, "cells or samples"), (var.index, "features")):
        if index.has_duplicates:
            inform(
                f"{path}: all {kind} are kept, though names repeat ({listing(index[index.duplicated()], 3)})."
            )
        if totals := [name for name in index if is_header(TOTAL, name)]:
            warn(
                f"{path}: {listing(totals)} is among the {kind}.",
                "If it is a sum of the others, delete it.",
                code="total-as-feature",
            )
