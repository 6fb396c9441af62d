"""What each column of a table of counts holds: the rows' names, text about the rows, or values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..._utils import listing
from ...errors import FileError, Remedy
from ..tables import (
    CELL_HEADER,
    GENE_HEADER,
    LABEL_HEADER,
    Row,
    Table,
    clean,
    column,
    folded,
    is_header,
    is_missing,
    is_number,
)
from ._asides import GENE_FACT
from ._orientation import GENES_IN_ROWS

NAME_HEADER = re.compile(rf"|id|names?|index|rownames?|unnamed0|{GENE_HEADER.pattern}|{CELL_HEADER.pattern}")
_NUMBERED = re.compile("(cell|sample|patient|subject)(id|index)")


class Places(NamedTuple):
    """The column of names (None if there is none), those that describe the rows, and those of values."""

    key: int | None
    texts: list[int]
    values: list[int]


def is_text(cells: Sequence[str]) -> bool:
    """Whether a row holds labels: words in more than one cell, and no number."""
    if any(is_number(clean(cell)) for cell in cells):
        return False
    return sum(not is_missing(text) and text[0] != "#" for text in map(clean, cells)) > 1


def sort_columns(
    table: Table, header: list[str], orientation: str | None, obs_columns: Sequence[str]
) -> Places:
    """Tell the columns apart, by their names and their first rows."""
    _check_header(table, header)
    body = [row for row in table.head if row.width > 1 and not is_text(row.cells)] or table.head
    words = {place for place in range(len(header)) if _holds_words(body, place)}
    numbered = {place for place, name in enumerate(header) if _NUMBERED.fullmatch(folded(name))}
    candidates = [place for place in sorted(words | numbered | {0}) if header[place] not in obs_columns]
    key = _name_column(header, body, candidates, words=words, genes=orientation == GENES_IN_ROWS)
    heading = "" if key is None else header[key]
    of_genes = orientation == GENES_IN_ROWS or (not orientation and is_header(GENE_HEADER, heading))
    others = [place for place in range(len(header)) if place != key and header[place]]
    facts = {place for place in others if of_genes and is_header(GENE_FACT, header[place])}
    texts = [place for place in others if place in words or place in facts or header[place] in obs_columns]
    values = sorted(set(others) - set(texts))
    for place in range(1, len(header)):
        if not header[place] and any(column(body, place)):
            raise FileError(f"{table.path}: column {place + 1} has no name.", "Name it, or delete it.")
    if not values:
        raise FileError(
            f"{table.path} has no column of numbers: its header is {listing(header, 5)}.",
            Remedy("A table of labels goes in {labels=}, and a list of genes is read by read_panel."),
        )
    if len({header[place] for place in texts}) < len(texts):
        raise FileError(
            f"{table.path} repeats a name among {listing(header[p] for p in texts)}.", "Rename one."
        )
    return Places(key, texts, values)


def _holds_words(rows: Sequence[Row], place: int) -> bool:
    with suppress(ValueError, IndexError):  # A quick way past most columns of a wide table.
        for row in rows[:20]:
            float(row.cells[place])
        return False
    given = [text for text in column(rows, place) if not is_missing(text)]
    return sum(map(is_number, given)) < len(given) / 2


def _check_header(table: Table, header: list[str]) -> None:
    """Without a header, the first row of values would be taken for names, and lost."""
    names = header[1:]
    if names and all(map(is_number, names)) and not is_header(NAME_HEADER, header[0]):
        if header[0] == "N_unmapped" and len(names) == 3:
            raise FileError(
                f"{table.path} holds STAR's three counts of one sample.",
                "Join one column of all samples into a table.",
            )
        raise FileError(
            f"{table.path} seems to have no header: it starts with {listing(header, 4)}.",
            "Add a first row of names. If those numbers are the names, write 'id' above the first column.",
        )


def _name_column(
    header: list[str], body: Sequence[Row], candidates: list[int], *, words: set[int], genes: bool
) -> int | None:
    """The first column headed as names are; or else the first of all, unless it is a label or a feature."""
    first = column(body, 0)
    headed = [place for place in candidates if is_header(NAME_HEADER, header[place])]
    if headed[:2] == [0, 1] and not header[0] and all(map(str.isdecimal, first)):
        return 1  # pandas and R number the rows, before the real names
    if headed[:1] == [0]:
        return 0
    if 0 not in words:
        named = (genes or re.search(r"(\b|_)(id|no|nr)$|I[Dd]$", header[0])) and all(
            map(str.isdecimal, first)
        )
        return headed[0] if headed else 0 if named and 0 in candidates else None
    named = genes or (len(set(first)) > len(first) / 2 and not is_header(LABEL_HEADER, header[0]))
    return 0 if named and 0 in candidates else next(iter(headed), None)
