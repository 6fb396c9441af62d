"""What some programs write above their table: comments, and GEO's descriptions of the samples."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ..._utils import inform, listing
from ...errors import FileError

Cells = tuple[int, list[str]]
Samples = dict[str, list[str]]

_GEO = re.compile(r"!(Series|Sample|series_matrix|dataset|Database)_|\^(DATABASE|DATASET|SERIES|SAMPLE) ")
_MOST_LINES = 100_000


def without_preamble(rows: Iterator[Cells], path: Path) -> tuple[Iterator[Cells], Samples]:
    """The table's own rows, and a column for each thing that is said above it of the samples."""
    first = list(islice(rows, 1))
    rows = chain(first, rows)
    if first and _GEO.match(first[0][1][0]):
        samples = _descriptions(rows)
        return _up_to_end(rows, path), samples
    comments: list[Cells] = []
    for row in rows:
        if not row[1][0].startswith("#") or len(comments) > _MOST_LINES:
            break
        comments.append(row)
    else:
        return iter(comments), {}
    # One such row as wide as the table is its header. Several are cBioPortal's, above the header.
    wide = [cells for _, cells in comments if _width(cells) == _width(row[1]) > 1]
    if len(wide) > 1 and not any(re.fullmatch(r"[-+.\d]+", cell) for cell in row[1]):
        inform(
            f"{path}: skipped {len(comments)} lines of comments ({listing((c[0][:40] for _, c in comments), 2)})."
        )
        comments = []
    elif len(comments) > 20:  # They must not crowd the table out of the rows by which it is judged.
        inform(f"{path}: skipped {len(comments) - 1} lines of comments.")
        comments = comments[-1:]
    return chain(comments, [row], rows), {}


def _width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _descriptions(rows: Iterator[Cells]) -> Samples:
    """Read up to the table. A trait such as "arm: x" gets its own column, since samples list theirs in any order."""
    samples: Samples = {}
    for _, (tag, *cells) in islice(rows, _MOST_LINES):
        if tag.strip().endswith("_table_begin"):
            break
        if not tag.startswith("!Sample_"):
            continue
        for place, cell in enumerate(map(str.strip, cells)):
            name, value = tag.removeprefix("!Sample_").strip(), cell
            if name.startswith("characteristics") and ": " in f"{cell} ":
                key, _, value = f"{cell} ".partition(": ")
                name = key.strip() + "_ch2" * name.endswith("ch2")
            if value := value.strip():
                values = samples.setdefault(name, [])
                values += [""] * (place + 1 - len(values))
                values[place] = f"{values[place]}; {value}" if values[place] else value
    count = max(map(len, samples.values()), default=0)
    return {name: values + [""] * (count - len(values)) for name, values in samples.items()}


def _up_to_end(rows: Iterator[Cells], path: Path) -> Iterator[Cells]:
    seen = False
    for row in rows:
        if row[1][0].strip().endswith("_table_end"):
            if any(cells[0].strip().endswith("_table_begin") for _, cells in rows):
                raise FileError(
                    f"{path} holds a table for each sample.", "Read GEO's series matrix file instead."
                )
            return
        seen = True
        yield row
    if seen:
        raise FileError(f"{path} ends before its table does, so it was cut short.", "Download it again.")
