"""From a spreadsheet to rows of text, as they would be in a CSV file."""

from __future__ import annotations

import datetime
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from ..._utils import inform, listing, not_found, require_memory
from ...errors import FileError, Remedy
from . import limits
from ._text import check_expansion, damaged

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DIMENSION = re.compile(rb'dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_THREE_DECIMALS = re.compile(r"\.\d{3}$")
_REMEDY = "Delete stray cells far from the table, or save the sheet as CSV, which is read in pieces."


def is_workbook(path: Path) -> bool:
    """Whether the file is an Excel or OpenDocument workbook, whatever its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return not _PARTS.isdisjoint(archive.namelist())
    return start == OLD_EXCEL


def read_sheet(path: Path, sheet: str | int | None) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows of the given sheet, or of the only visible sheet that holds a table."""
    import python_calamine as calamine

    try:
        _check_size(path)
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
            sheets = [found for found in map(book.get_sheet_by_name, shown) if found.height]
        else:
            sheets = [book.get_sheet_by_name(_sheet_name(sheet, book.sheet_names))]
    except calamine.PasswordError:
        raise FileError(f"{path} is protected by a password.", "Save a copy without one.") from None
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise damaged(path, error) from error
    tables = [found for found in sheets if found.height > 1 and found.width > 1]
    # A cover sheet is a few lines in one column; a longer column may be a list of genes.
    covers = [found for found in sheets if found.width == 1 and found.height <= 3] if tables else []
    if len(sheets) - len(covers) > 1:
        names = listing(found.name for found in sheets)
        raise FileError(f"{path} has several sheets: {names}.", Remedy("Choose one with {sheet=}."))
    if covers:
        inform(f"{path}: read the sheet {tables[0].name!r}, not {listing(c.name for c in covers)}.")
    for chosen in tables or [found for found in sheets if found.height]:
        for number, row in enumerate(chosen.iter_rows(), 1):
            yield number, [as_text(value) for value in row]


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    if sheet not in names:
        raise not_found("sheet", sheet, names)
    return str(sheet)


def as_text(value: object) -> str:
    if isinstance(value, float):
        # A true number is never in doubt: 1.234 gets a fourth decimal, so that it cannot mean 1234.
        return str(int(value)) if value.is_integer() else _THREE_DECIMALS.sub(r"\g<0>0", str(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def _check_size(path: Path) -> None:
    """A sheet is loaded as one dense block, so look at its size first."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        check_expansion(path, unpacked, path.stat().st_size)
        if unpacked > limits.WORKBOOK_BYTES:
            limit = f"{limits.WORKBOOK_BYTES / 1e9:g} GB"
            raise MemoryError(f"{path} unpacks to more than {limit}, the limit for workbooks. {_REMEDY}")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as part:
                    corner = _DIMENSION.search(part.read(4096))
                if corner:
                    _check_cells(path, corner[1], int(corner[2]))


def _check_cells(path: Path, last_column: bytes, height: int) -> None:
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last_column)))
    if height * width > limits.SHEET_CELLS:
        raise MemoryError(
            f"{path} has a sheet of {height:,} rows by {width:,} columns, past the limit of "
            f"{limits.SHEET_CELLS:,} cells. {_REMEDY}"
        )
    require_memory(100 * height * width, f"Reading {path}", _REMEDY)
