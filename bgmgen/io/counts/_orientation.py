"""Which way round a table of counts is. It is never told from the shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._utils import inform, listing, warn
from ...errors import FileError, Remedy
from ..tables import (
    CELL_HEADER,
    GENE_HEADER,
    LABEL_HEADER,
    Labels,
    is_header,
    look_like_cells,
    look_like_genes,
)

GENES_IN_ROWS, CELLS_IN_ROWS = ORIENTATIONS = ("genes-in-rows", "cells-in-rows")


@dataclass
class Axis:
    """The names along one side of a table, their heading, and the text that describes each of them."""

    names: list[str]
    heading: str | None  # None for rows without names, which only samples can do without
    annotations: dict[str, list[str]]

    def signs_of_cells(self) -> bool:
        if self.heading is None:
            return True
        headings = [self.heading, *self.annotations]
        labelled = any(is_header(LABEL_HEADER, name) for name in headings)
        return labelled or is_header(CELL_HEADER, self.heading) or look_like_cells(self.names)

    def signs_of_genes(self) -> bool:
        return is_header(GENE_HEADER, self.heading or "") or look_like_genes(self.names)


def tell_orientation(
    path: Path,
    rows: Axis,
    columns: Axis,
    *,
    stated: str | None,
    labels: Labels | None,
    obs_columns: Sequence[str],
) -> str:
    """The stated orientation; or else the one that the labels, or all signs in the names, agree on."""
    signs = _sides(
        rows.signs_of_genes() or columns.signs_of_cells(), rows.signs_of_cells() or columns.signs_of_genes()
    )
    if stated:
        if len(signs) == 1 and signs != [stated]:
            warn(
                f"{path} was read as {stated}, but its names suggest {signs[0]}. {_both(rows, columns)}",
                code="orientation",
            )
        return stated
    told = _sides(*(any(name in axis.annotations for name in obs_columns) for axis in (columns, rows)))
    if len(told) != 1 and labels is not None:
        told = _sides(*(labels.best_column(axis.names)[1] > len(axis.names) / 2 for axis in (columns, rows)))
    if len(told) != 1:
        told = signs
    if len(told) != 1:
        raise FileError(
            f"Are the rows of {path} genes, or cells or samples? {_both(rows, columns)}",
            Remedy(f"Pass {{orientation={GENES_IN_ROWS!r}}} or {{orientation={CELLS_IN_ROWS!r}}}."),
        )
    inform(
        f"{path} was read as {told[0]}. {_both(rows, columns)}",
        Remedy("If that is wrong, pass {orientation=}."),
    )
    return told[0]


def _sides(genes_in_rows: bool, cells_in_rows: bool) -> list[str]:
    return [side for side, shown in zip(ORIENTATIONS, (genes_in_rows, cells_in_rows), strict=True) if shown]


def _both(rows: Axis, columns: Axis) -> str:
    return f"Its rows are {listing(rows.names, 2)}; its columns are {listing(columns.names, 2)}."
