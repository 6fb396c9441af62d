"""The one way to open a table: any text file or workbook as a stream of rows of text."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

from ..._utils import PathLike, inform, listing
from ...errors import ArgumentError, FileError, Remedy
from . import limits
from ._blocks import without_preamble
from ._r import is_r_file, read_frame
from ._text import existing, read_lines
from ._workbook import is_workbook, read_sheet

_HEAD_ROWS, _HEAD_CELLS = 200, 500_000
_SNIFF_LINES, _SNIFF_COMMENTS, _SNIFF_CHARACTERS = 60, 10_000, 1_000_000
_DIGIT_FIRST = re.compile(r"\s*[-+.]?\d")
_PROSE = re.compile(r"^#|\s|:$")
# Invisible marks go, and full-width letters and digits become plain ones.
_ODD_SIGNS = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff")) | {c + 0xFEE0: c for c in range(33, 127)}


class Row(NamedTuple):
    """A row that is not empty, with its line in the file. Cells are as written: see `clean`."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    @property
    def filled(self) -> list[str]:
        return [text for text in map(clean, self.cells) if text]


def clean(cell: str) -> str:
    """A cell without surrounding space, invisible marks, or the guards that keep it text in Excel."""
    text = (cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_ODD_SIGNS))).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text[:2] in {"'=", "'+", "'-", "'@"} else text


def column(rows: Iterable[Row], place: int) -> list[str]:
    """The clean cells of one column, from the rows that reach it."""
    return [clean(row.cells[place]) for row in rows if place < len(row.cells)]


def folded(name: str) -> str:
    """A column's name reduced to lower-case letters and digits, for comparing."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass
class Table:
    """An open table. `head` holds its first rows, to look at; iterating gives every row, once."""

    path: Path
    delimiter: str | None  # None for a workbook
    head: list[Row]
    rest: Iterator[Row]
    samples: dict[str, list[str]] = field(default_factory=dict)
    """What a series matrix from GEO says of its samples."""

    def __iter__(self) -> Iterator[Row]:
        return chain(self.head, self.rest)

    def place(self, line: int, name: str | None = None) -> str:
        """Where a cell is, for a message."""
        where = f"{self.path}, {'line' if self.delimiter else 'row'} {line}"
        return where if name is None else f"{where}, column {name!r}"

    def find_header(self) -> int:
        """The place in `head` of the first row that spans the table, and so is no title."""
        usual = Counter(row.width for row in reversed(self.head)).most_common(1)[0][0]
        for index, (row, below) in enumerate(pairwise(self.head)):
            spans = row.width >= max(usual - 1, min(usual, 2))
            doubtful = row.width < usual or row.cells[0].startswith("#")
            wordy = below.width >= usual and not any(_DIGIT_FIRST.match(cell) for cell in below.cells[1:])
            prose = doubtful and _PROSE.search(row.cells[0].strip())
            # Names of groups of columns leave gaps, and the real header is under them.
            gaps = len(row.filled) < row.width - (row.width >= usual and not row.cells[0].strip())
            if spans and not (wordy and (prose or (gaps and len(below.filled) > len(row.filled)))):
                return index
        return 0

    def skip_titles(self, count: int) -> None:
        """Drop the first rows, and say so."""
        if count:
            titles = [" ".join(row.filled)[:40] for row in self.head[:count]]
            inform(f"{self.path}: skipped the text above the table ({listing(titles, 3)}).")
            del self.head[:count]

    def take_header(self, index: int) -> list[str]:
        """Remove row `index` of the head and the titles above it, and return the columns' names.

        R writes no name over its row names. That column gets the name "".
        """
        self.skip_titles(index)
        header = self.head.pop(0)
        if not self.head:
            raise FileError(f"{self.path} has a header and no rows under it.")
        names = [clean(cell) for cell in header.cells[: header.width]]
        longer = sum(row.width == len(names) + 1 for row in self.head)
        ends_empty = all(len(row.cells) == len(names) + 1 for row in self.head)
        if names[0] and (longer > len(self.head) / 2 or (longer and ends_empty)):
            return ["", *names]
        return names

    def records(self, names: list[str], *, required: int = 0) -> Iterator[Row]:
        """The rows under the header, each with one cell per name.

        A row may leave out cells after the first `required`. Notes under the table and repeats of
        the header are skipped, and reported.
        """
        notes: list[Row] = []
        width = len(names)
        for row in self:
            cells = row.cells
            if width > 2 and _is_note(row, required):
                notes.append(row)
                continue
            if len(cells) < required or row.width > width:
                raise FileError(
                    f"{self.place(row.line)} has {row.width} fields, but the header has {width}. "
                    "The file may be cut short, or a name may hold the separator and need quotes."
                )
            if width > 1 and clean(cells[0]) == names[0] and list(map(clean, cells[:width])) == names:
                inform(f"{self.place(row.line)} repeats the header, and was skipped.")
                continue
            yield Row(row.line, cells[:width] + [""] * (width - len(cells)))
        if notes:
            texts = listing((f"line {row.line}: {row.filled[0][:40]}" for row in notes), 3)
            inform(f"{self.path}: skipped {len(notes)} rows that hold only a note ({texts}).")


def _is_note(row: Row, required: int) -> bool:
    """A comment, or a sentence alone in a row that should have held values."""
    first = row.cells[0].strip()
    if first.startswith("#") and row.width < required:
        return True
    return required > 1 and " " in first and row.width == 1


@contextmanager
def open_table(
    path: PathLike, *, sheet: str | int | None = None, encoding: str | None = None, separators: str = "\t;,| "
) -> Iterator[Table]:
    """Open delimited text (plain or compressed), a workbook or R's data frame. Empty rows and margins are left out."""
    file = existing(path)
    workbook = is_workbook(file)
    if sheet is not None and not workbook:
        raise ArgumentError(Remedy("{sheet=} is for workbooks, and {} is not one.", file))
    cells = read_sheet(file, sheet) if workbook else read_frame(file) if is_r_file(file) else None
    source: Iterator = cells or read_lines(file, encoding)
    with closing(source):  # type: ignore[type-var]
        yield table_of(file, *((None, source) if cells else _split(source, separators, file)))


def table_of(path: Path, delimiter: str | None, numbered: Iterable[tuple[int, list[str]]]) -> Table:
    body, samples = without_preamble(_filled_rows(numbered, path), path)
    rows = (Row(*row) for row in body)
    head: list[Row] = []
    cells = 0
    for row in rows:
        head.append(row)
        cells += len(row.cells)
        if len(head) >= _HEAD_ROWS or (cells > _HEAD_CELLS and len(head) >= 8):
            break
    if not head and not samples:
        raise FileError(f"{path} is empty.")
    head = head or [Row(1, ["ID_REF"])]
    margin = min(next(i for i, cell in enumerate(row.cells) if cell.strip()) for row in head)
    if margin:
        return Table(
            path, delimiter, list(_without_margin(head, margin, path)), _without_margin(rows, margin, path)
        )
    return Table(path, delimiter, head, rows, samples)


def _without_margin(rows: Iterable[Row], margin: int, path: Path) -> Iterator[Row]:
    for line, cells in rows:
        if "".join(cells[:margin]).strip():
            raise FileError(f"{path}, line {line} has text to the left of the table.", "Move or delete it.")
        yield Row(line, cells[margin:])


def _filled_rows(numbered: Iterable[tuple[int, list[str]]], path: Path) -> Iterator[Row]:
    last = 0
    for line, cells in numbered:
        if line > limits.ROWS or line - last > limits.EMPTY_ROWS:
            raise MemoryError(
                f"{path} passes the limit of {limits.ROWS:,} rows, or of {limits.EMPTY_ROWS:,} empty rows "
                "in a run. If it is real data, split it or save it as .h5ad."
            )
        if any(map(str.strip, cells)):
            last = line
            yield Row(line, cells)


def _split(lines: Iterator[str], separators: str, path: Path) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    lines = ("\n" if line.startswith("```") else line for line in lines)  # pasted with its code fence
    first: list[str] = []
    size = comments = 0
    for line in lines:
        first.append(line)
        size += len(line)
        comments += line.startswith(("#", "!", "^")) and comments < _SNIFF_COMMENTS
        if len(first) - comments >= _SNIFF_LINES or (size > _SNIFF_CHARACTERS and len(first) >= 8):
            break
    declared = re.fullmatch(r'"?sep=(.)"?\s*', first[0], re.IGNORECASE) if first else None
    if declared:
        first[0] = "\n"
    delimiter = declared[1] if declared else _sniff(first, separators)
    return delimiter, _parse(chain(first, lines), delimiter, path)


def _parse(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    ended: list[str] = []

    def source() -> Iterator[str]:
        yield from lines
        ended.append("")

    reader = csv.reader(source(), delimiter=delimiter, skipinitialspace=True)
    start, width = 1, 0
    try:
        for cells in reader:
            # A quote left open swallows the following rows into one cell.
            if reader.line_num > start and (
                ended or any(_swallowed(cell, delimiter, width) for cell in cells)
            ):
                raise csv.Error("it runs on over the next rows")
            yield start, cells
            start, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error as error:
        raise FileError(
            f"{path}, line {start} has a cell that does not end ({error}).", "Look for a stray quote there."
        ) from None


def _swallowed(cell: str, delimiter: str, width: int) -> bool:
    """Whether the lines inside a cell are rows of the table, rather than those of a note."""
    inner = [line for line in cell.split("\n")[1:-1] if line.strip()]
    return bool(inner) and all(line.count(delimiter) >= max(width - 1, 1) for line in inner)


def _sniff(lines: list[str], separators: str) -> str:
    """The separator that gives the most rows of one width; the earlier of `separators` on a tie."""
    if "\t" in "".join(lines[:1]) and lines[0].startswith("!"):  # GEO's descriptions are free text.
        return "\t"
    quoted = r'(?:(?<=[\t;,|])|^)"(?:[^"]|"")*"(?=[\t;,|]|$)|"[^"\n]*"'
    text = re.sub(quoted, "x", "".join(lines), flags=re.MULTILINE)
    filled = [line.strip(" ") for line in text.split("\n") if line.strip()]
    filled = [line for line in filled if not line.startswith(("#", "!", "^"))] or filled
    best, best_score = separators[0], 0
    for separator in separators:
        if separator == " ":
            if best_score:
                break
            counts = [len(line.split()) - 1 for line in filled]
        else:
            counts = [line.count(separator) for line in filled]
        split = [count for count in counts if count]
        if not split or (len(split) < len(counts) / 2 and not counts[-1]):
            continue
        if separator == "\t":
            return separator
        usual, score = Counter(split).most_common(1)[0]
        score += usual - 1 in split[:5]
        if score > best_score:
            best, best_score = separator, score
    return best
