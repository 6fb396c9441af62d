"""Write tables as the sheets of a workbook, in which text stays text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ._files import PathLike, atomic_path

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_NAME, _MOST_ROWS = 31, 1_048_575  # Excel's limits.


def write_workbook(sheets: Iterable[tuple[str, pd.DataFrame]], path: PathLike) -> None:
    """Text cells get Excel's text format too, so that SEPT2 does not become a date when someone edits it."""
    from xlsxwriter import Workbook

    taken = {"history"}  # Excel keeps this name for itself.
    with atomic_path(path) as temporary, Workbook(temporary, {"constant_memory": True}) as book:
        text, heading = (
            book.add_format({"num_format": "@"}),
            book.add_format({"num_format": "@", "bold": True}),
        )
        for name, table in sheets:
            sheet = book.add_worksheet(_sheet_name(name, taken))
            sheet.freeze_panes(1, 0)
            for column, (title, values) in enumerate(table.items()):
                longest = max((len(each) for each in values[:200] if isinstance(each, str)), default=0)
                sheet.set_column(column, column, min(max(len(str(title)), longest, 8), 40) + 2)
                sheet.write_string(0, column, str(title), heading)
            for row, cells in enumerate(table[:_MOST_ROWS].itertuples(index=False, name=None), 1):
                for column, value in enumerate(cells):
                    if isinstance(value, bool):
                        sheet.write_boolean(row, column, value)
                    elif not isinstance(value, int | float):
                        sheet.write_string(row, column, str(value), text)
                    elif math.isfinite(value):
                        sheet.write_number(row, column, value)


def _sheet_name(name: str, taken: set[str]) -> str:
    plain = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name).split()) or "contrast"
    title, number = plain[:_LONGEST_NAME], 1
    while title.casefold() in taken:
        number += 1
        title = f"{plain[: _LONGEST_NAME - len(str(number)) - 3]} ({number})"
    taken.add(title.casefold())
    return title
