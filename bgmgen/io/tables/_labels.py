"""Labels of cells or samples: typed columns from text, and a second file joined by name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._utils import PathLike, inform, listing, require_memory, warn
from ...errors import FileError, Remedy
from ._numbers import Numbers, is_long_code, is_missing, is_number
from ._table import Row, Table, clean, open_table

# Fewer than for numbers: "-", "ND" or "null" can be a group's name.
_NO_LABEL = frozenset({"", "NA", "N/A", "n/a", "#N/A", "#NV", "NaN", "nan", "<NA>", "[Not Available]"})


def typed_column(
    table: Table, name: str, texts: Sequence[str], *, lines: Sequence[int], decimal: str | None
) -> Any:
    """Numbers if every cell is one or is missing, and categories otherwise. Codes like 007 stay text."""
    given = {text for text in texts if not is_missing(text)}
    words = sorted(text for text in given if not is_number(text))
    if given and not words and not any(re.match(r"0\d", text) or is_long_code(text) for text in given):
        numbers = Numbers(table, given, decimal)
        values = np.array([numbers.read(text, line, name) for text, line in zip(texts, lines, strict=True)])
        whole = (values == np.rint(values)).all() and (np.abs(values) < 2**53).all()
        return values.astype(np.int64) if whole else values
    if words and len(given) > 5 * len(words):
        place = table.place(lines[texts.index(words[0])], name)
        warn(
            f"{place}: {listing(words, 3)} among numbers makes the column text.",
            "Correct it, or write NA.",
            code="text-among-numbers",
        )
    return as_categories(texts)


def as_categories(texts: Iterable[str]) -> pd.Categorical:
    return pd.Categorical([None if text in _NO_LABEL else text for text in texts])


def warn_of_spellings(frame: pd.DataFrame, source: object) -> None:
    """Groups such as "ctrl" and "Ctrl" are most often one group."""
    for name, column in frame.select_dtypes("category").items():
        plain = {label: label.casefold().rstrip(".") for label in column.cat.categories}
        spellings = Counter(plain.values())
        if alike := [label for label in plain if spellings[plain[label]] > 1]:
            warn(
                f"{source}, column {name!r}: {listing(alike)} are spelled almost alike, but count as different "
                "groups.",
                "If they are one group, spell it in one way.",
                code="similar-labels",
            )


def _as_in_r(name: str) -> str:
    """R's read.table rewrites column names: AAAC-1 becomes AAAC.1, and 1A becomes X1A."""
    return re.sub(r"^X(?=\d)", "", re.sub(r"[^\w.]", ".", name))


@dataclass
class Labels:
    """The rows of a labels file, not yet tied to any cells."""

    table: Table
    rows: list[Row]
    decimal: str | None

    @classmethod
    def read(cls, path: PathLike, *, encoding: str | None, decimal: str | None) -> Labels:
        with open_table(path, encoding=encoding) as table:
            if table.samples:
                cells = [list(table.samples), *map(list, zip(*table.samples.values(), strict=True))]
                return cls(table, [Row(*row) for row in enumerate(cells, 1)], decimal)
            rows = []
            for row in table:
                rows.append(Row(row.line, [clean(cell) for cell in row.cells]))
                if len(rows) % 100_000 == 0:
                    require_memory(100 * len(rows) * len(row.cells), f"Reading {path}", "Keep fewer columns.")
        return cls(table, rows, decimal)

    def best_column(self, names: Collection[str]) -> tuple[int, int]:
        """The column that holds most of these names, and how many it holds."""
        wanted = set(map(_as_in_r, names))
        found: dict[int, set[str]] = {0: set()}
        for row in self.rows:
            for place, cell in enumerate(row.cells):
                if cell and (key := _as_in_r(cell)) in wanted:
                    found.setdefault(place, set()).add(key)
        place = max(sorted(found), key=lambda place: len(found[place]))
        return place, len(found[place])

    def matched(self, index: pd.Index) -> tuple[list[str], list[Row], int, list[int]]:
        """The header, the rows, the column of names, and each cell's row or -1: by name, and never by order."""
        path, cells = self.table.path, list(index)
        key, matches = self.best_column(cells)
        if not matches:
            raise FileError(
                f"No name in {path} is that of a cell or sample. The data has {listing(cells, 3)}; the labels have "
                f"{listing(row.cells[0] for row in self.rows[:4])}.",
                Remedy(
                    "They are joined by name, so the file needs a column of the same names. If those are genes, "
                    "check {orientation=}."
                ),
            )
        names, rows = self._body(key, set(map(_as_in_r, cells)))
        return names, rows, key, self._match([row.cells[key] for row in rows], rows, index)

    def add_to(self, adata: AnnData) -> None:
        """Write the file's other columns into `adata.obs`."""
        names, rows, key, places = self.matched(adata.obs_names)
        lines = [row.line for row in rows]
        frame = pd.DataFrame(
            {
                name: typed_column(self.table, name, texts, lines=lines, decimal=self.decimal)
                for place, name in enumerate(names)
                if place != key and name and any(texts := [row.cells[place] for row in rows])
            }
        )
        self.write(adata, frame, places)

    def write(self, adata: AnnData, frame: pd.DataFrame, places: list[int]) -> None:
        path = self.table.path
        if frame.columns.empty:
            raise FileError(f"{path} has names but no labels.", "Put the labels in a second column.")
        warn_of_spellings(frame, path)
        if replaced := [name for name in frame if name in adata.obs]:
            warn(
                f"The labels in {path} replace the data's own {listing(replaced)}.",
                "To keep both, rename them.",
                code="labels-replaced",
            )
        for name, column in frame.reindex(places).items():
            used = column.cat.remove_unused_categories() if column.dtype == "category" else column
            adata.obs[name] = used.set_axis(adata.obs_names)

    def _body(self, key: int, known: set[str]) -> tuple[list[str], list[Row]]:
        table = self.table
        table.head, table.rest = list(self.rows), iter(())
        index = table.find_header()
        cells = table.head[index].cells
        named = key < len(cells) and _as_in_r(cells[key]) in known
        recurs = len(cells) == 2 and any(row.cells[1:] == cells[1:] for row in table.head[index + 1 :])
        if not (named or (recurs and key == 0)):
            names = table.take_header(index)
        elif index:  # R's header of a single column is as short as a title.
            names = table.take_header(index - 1)
        else:
            width = max(row.width for row in self.rows)
            names = ["label" if width == 2 else f"label_{place + 1}" for place in range(width)]
            names[key] = ""
            inform(f"{table.path} has no header, so its labels are named {listing(filter(None, names))}.")
        if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
            raise FileError(f"{table.path} has more than one column {listing(repeated)}.", "Rename one.")
        return names, list(table.records(names, required=min(2, len(names) - 1)))

    def _match(self, keys: list[str], rows: list[Row], cells: pd.Index) -> list[int]:
        """For each cell, the place of its row, or -1."""
        path = self.table.path
        if cells.has_duplicates:
            raise FileError(
                f"The data repeats the names {listing(cells[cells.duplicated()].unique(), 3)}, so the labels in "
                f"{path} cannot be joined by name.",
                "Give each cell or sample a name of its own.",
            )
        wanted = list(cells)
        loose = [_as_in_r(cell) for cell in wanted]
        loose_keys = [_as_in_r(key) for key in keys]
        distinct = len(set(loose)) == len(loose) and len(set(loose_keys)) == len(set(keys))
        if distinct and len(set(loose) & set(loose_keys)) > len(set(wanted) & set(keys)):
            inform(f"{path}: names were matched as R rewrites them, with '.' for '-' and other signs.")
            wanted, keys = loose, loose_keys
        first: dict[str, int] = {}
        for place, key in enumerate(keys):
            earlier = rows[first.setdefault(key, place)]
            if key and earlier.cells != rows[place].cells:
                raise FileError(
                    f"{path} labels {key!r} in two ways, on lines {earlier.line} and {rows[place].line}.",
                    "Keep one.",
                )
        places = [first.get(cell, -1) for cell in wanted]
        if absent := [cell for cell, place in zip(cells, places, strict=True) if place < 0]:
            warn(
                f"{len(absent):,} of {len(cells):,} samples are not in {path}: {listing(absent, 3)}. "
                "They are kept without labels, and left out of any fit that needs them.",
                code="unlabelled-rows",
            )
        if unused := sorted(first.keys() - set(wanted)):
            inform(f"{path}: {len(unused):,} names are not in the data ({listing(unused, 3)}).")
        return places
