"""Panels: named lists of genes or mutations, from the layouts in which people keep them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal

import pandas as pd

from .._utils import PathLike, inform, listing, not_found, require_memory
from ..errors import FileError, Remedy
from .hiv import (
    Entry,
    are_mutations,
    gene_named,
    hiv_frame,
    is_change,
    is_position_table,
    is_title,
    mutation_entries,
    parse_mutation,
    position_entries,
)
from .tables import (
    GENE_HEADER,
    Row,
    Table,
    clean,
    folded,
    is_header,
    is_missing,
    is_number,
    limits,
    open_table,
    split_name,
    warn_of_dates,
)

_LAYOUTS = ("list", "columns", "gmt")
_PANEL = re.compile(r"(panel|set|geneset|gs|pathway|term|signature|drugclass|celltype|cluster|group)(name)?")
_MEMBER = re.compile(rf"members?|mutations?|markers?|targets?|names?|id|x|{GENE_HEADER.pattern}")
_POSITION = re.compile(r"pos(itions?)?|codon")
_RESIDUE = re.compile(r"aas?|residues?|aminoacids?")
_SYMBOL = re.compile(r"[A-Z][A-Z\d.@-]+(orf\d+)?|[A-Z][a-z]+\d[a-z\d]*|[A-Z]?\d+[A-Za-z*]*")


def read_panel(
    path: PathLike,
    *,
    layout: Literal["list", "columns", "gmt"] | None = None,
    hiv: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one or more panels of genes or HIV mutations as a long table, for `bgmgen.tl.annotate`.

    The file may be a plain list, a table with a column of members (and perhaps one of panels), a
    column per panel, GMT, or a table of HIV positions and amino acids. A panel that the file does not
    name is named after the file.

    Parameters
    ----------
    path
        A text file, plain or compressed, or a workbook.
    layout
        For a file whose layout cannot be told: ``"list"`` (every cell is a member), ``"columns"`` (a
        panel in each column, under its name) or ``"gmt"`` (in each row a name, a description, members).
    hiv
        Whether the members of a list are HIV mutations or positions. By default they are if they read
        like ``90M``, or like ``L90M`` with the wild-type letters of PR, RT or IN.
    sheet, encoding
        As in `bgmgen.io.read`.

    Returns
    -------
    DataFrame
        One row per distinct member of each panel, with the text columns ``panel`` and ``member``. HIV
        panels spell members like ``90M`` or ``69ins``, and add ``position``, ``residue`` (empty for a
        whole position) and, if any is known, ``gene``.
    """
    if layout is not None and layout not in _LAYOUTS:
        raise not_found("panel layout", layout, _LAYOUTS)
    with open_table(path, sheet=sheet, encoding=encoding, separators="\t;,|") as table:
        stem, extension = split_name(table.path)
        if extension == ".json":
            raise FileError(f"{table.path} is JSON.", "Save the panel as a list, a CSV table or GMT.")
        table.head = [row for row in table.head if not _is_comment(row)]
        table.rest = (row for row in table.rest if not _is_comment(row))
        layout = layout or ("gmt" if extension == ".gmt" else None)
        entries = [] if layout or hiv is False else _limited(_positions(table, stem), table)
        pairs = [] if entries or not table.head else _limited(_members(table, stem, layout), table)
    panels: dict[str, list[str]] = {}
    for panel, member in pairs:
        if not is_missing(member):
            panels.setdefault(panel, []).append(member)
    if not entries and not panels:
        raise FileError(f"{table.path} lists no genes or mutations.", "Write one on each line.")
    members = [member for group in panels.values() for member in group]
    if entries or hiv or (hiv is None and are_mutations(members)):
        entries += [e for name, group in panels.items() for e in mutation_entries(name, group, table.path)]
        frame = hiv_frame(entries)
    else:
        warn_of_dates(members, table.path)
        frame = pd.DataFrame({"panel": [n for n, group in panels.items() for _ in group], "member": members})
    return frame.drop_duplicates(ignore_index=True)


def _limited(items: Iterator, table: Table) -> list:
    found: list = []
    while batch := list(islice(items, 100_000)):
        found += batch
        if len(found) > limits.PANEL_MEMBERS:
            raise MemoryError(f"{table.path} passes the limit of {limits.PANEL_MEMBERS:,} members. Split it.")
        require_memory(200 * len(found), f"Reading {table.path}", "Split it.")
    return found


def _is_comment(row: Row) -> bool:
    first = row.filled[0] if row.filled else "#"
    return first.startswith("#") and (
        first.startswith("# ") or row.width < 2 or not is_header(_MEMBER, first)
    )


def _place(pattern: re.Pattern[str], names: list[str]) -> int | None:
    return next((place for place, name in enumerate(names) if is_header(pattern, name)), None)


def _header_with(pattern: re.Pattern[str], table: Table) -> int | None:
    """The first row that names such a column, if only titles are above it."""
    for index, row in enumerate(table.head[:10]):
        if _place(pattern, row.filled) is not None:
            return index
        listed = " " not in row.filled[0] and all(other.width == 1 for other in table.head)
        if listed or _SYMBOL.fullmatch(row.filled[0]):
            break
    return None


def _positions(table: Table, stem: str) -> Iterator[Entry]:
    """The entries of a table of HIV positions; none if it is another kind of table."""
    header = _header_with(_POSITION, table)
    if header is None:
        if is_position_table(table.head):
            table.skip_titles(next(i for i, row in enumerate(table.head) if not is_title(row)))
            for row in table:
                position, residues = row.filled[0], " ".join(row.filled[1:])
                yield from position_entries(table, row, panel=stem, position=position, residues=residues)
        return
    titles, below = table.head[header].filled, table.head[header + 1 :]
    described = _place(_RESIDUE, titles) is None and _place(_MEMBER, titles) is not None
    if described and not all(
        any(map(gene_named, row.filled)) and not any(map(is_change, row.filled)) for row in below
    ):
        return  # genes or mutations, with their positions beside them
    names = table.take_header(header)
    places = [_place(pattern, names) for pattern in (_PANEL, _POSITION, _RESIDUE, GENE_HEADER)]
    for row in table.records(names, required=len(names) - 1):
        panel, position, residues, gene = ("" if at is None else clean(row.cells[at]) for at in places)
        yield from position_entries(
            table, row, panel=panel or stem, position=position, residues=residues, gene=gene
        )


def _members(table: Table, stem: str, layout: str | None) -> Iterator[tuple[str, str]]:
    header = None if layout else _header_with(_MEMBER, table)
    if header is not None:
        yield from _named_column(table, stem, table.take_header(header))
        return
    layout = layout or _tell_layout(table)
    if layout == "list":
        yield from ((stem, member) for row in table for cell in row.filled for member in _split(cell))
    elif layout == "gmt":
        for row in table:
            if row.width < 3:
                inform(f"{table.place(row.line)} has no members, and was skipped: {row.filled[0][:40]!r}.")
            yield from ((clean(row.cells[0]), clean(cell)) for cell in row.cells[2:])
    elif layout == "scores":
        table.skip_titles(next(i for i, row in enumerate(table.head) if _has_scores(row)))
        yield from ((stem, row.filled[0]) for row in table)
    else:
        names = table.take_header(table.find_header())
        inform(f"{table.path}: each column was read as a panel ({listing(filter(None, names))}).")
        columns = zip(*(row.cells for row in table.records(names)), strict=True)
        for name, cells in zip(names, columns, strict=False):
            if not name and not all(is_number(text) for text in map(clean, cells) if text):
                raise FileError(
                    f"{table.path} has a column without a name.", "Name each panel in the first row."
                )
            yield from ((name, clean(cell)) for cell in cells if name)


def _named_column(table: Table, stem: str, names: list[str]) -> Iterator[tuple[str, str]]:
    def rank(place: int) -> tuple[bool, ...]:
        name = folded(names[place])
        return (
            not re.search("symbol|member|mutation", name),
            name.endswith("id"),
            not is_header(GENE_HEADER, name),
        )

    member = min((place for place, name in enumerate(names) if is_header(_MEMBER, name)), key=rank)
    panel = _place(re.compile("source") if folded(names[member]) == "target" else _PANEL, names)
    if unused := [name for place, name in enumerate(names) if name and place not in {member, panel}]:
        inform(f"{table.path}: the members are in {names[member]!r}. Not used: {listing(unused)}.")
    for row in table.records(names):
        name = stem if panel is None else clean(row.cells[panel])
        if not name:
            raise FileError(f"{table.place(row.line)} names no panel.", "Fill in the panel on every row.")
        yield from ((name, entry) for entry in _split(clean(row.cells[member])))


def _has_scores(row: Row) -> bool:
    return len(row.filled) > 1 and not is_number(row.filled[0]) and all(map(is_number, row.filled[1:]))


def _tell_layout(table: Table) -> str:
    rows = table.head
    if all(row.width > 2 and re.match(r"https?:|na$", clean(row.cells[1]), re.IGNORECASE) for row in rows):
        return "gmt"
    if sum(map(_has_scores, rows)) > len(rows) / 2:
        return "scores"
    cells = [cell for row in rows for cell in row.filled]
    if len(rows) == 1 or all(len(row.filled) == 1 for row in rows) or all(map(parse_mutation, cells)):
        return "list"
    header = table.find_header()
    titles, below = rows[header].filled, rows[header + 1 :]
    named = len(titles) > 1 and sum(bool(_SYMBOL.fullmatch(title)) for title in titles) < len(titles) / 2
    firsts = [text for row in below if (text := clean(row.cells[0]))]
    prose = any(" " in cell for row in below for cell in row.filled)
    if named and len(set(firsts)) > 0.75 * len(firsts) and not prose:
        return "columns"
    raise FileError(
        f"The layout of {table.path} cannot be told from its first row ({listing(titles, 4)}).",
        Remedy(
            "Write one member on each line, or head the columns 'panel' and 'gene', or pass {layout='list'} if "
            "every cell is a member, 'columns' for a panel in each column, or 'gmt'."
        ),
    )


def _split(cell: str) -> Iterable[str]:
    """The members in a cell. Spaces separate symbols, but not the words of a name."""
    for part in re.split(r"\s*[,;\n]\s*", re.sub(r"\s+#\s.*", "", cell)):
        words = part.split()
        symbols = sum(bool(_SYMBOL.fullmatch(word)) for word in words)
        yield from (
            words
            if (symbols > len(words) / 2 and not part[0].isdigit()) or all(map(is_change, words))
            else [part]
        )
