"""Fold resistance and whatever else describes the isolates, from their own table or from a second file."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._utils import inform, listing
from ...errors import Message, Remedy
from ..tables import Labels, Numbers, Table, as_categories, is_long_code
from ._columns import BOUND, Columns, drug_named, holds_numbers, sort_columns

_OTHER_DRUGS = Remedy("To change that, pass {drugs=}.")


def join_phenotypes(adata: AnnData, labels: Labels, drugs: Sequence[str] | None = None) -> None:
    """Add a second file's columns by name. Its drugs are read and listed as those of the table itself would be."""
    header, rows, key, places = labels.matched(adata.obs_names)
    table, about = Table(labels.table.path, labels.table.delimiter, rows, iter(())), adata.uns["hivdb"]
    columns = sort_columns(table, header, drugs, identifier=key)
    if (
        drugs is None
        and len(about["drugs"])
        and not any(drug_named(columns.names[at]) for at in columns.drugs)
    ):
        columns.drugs, columns.numbers = (
            [],
            columns.drugs,
        )  # The drugs are known, so these are an age or a load.
    kept = [at for at in range(len(header)) if at != key and at not in columns.positions]
    cells = {at: [row.cells[at] for row in rows] for at in kept}
    frame, notes = measurements(
        table, columns, cells, lines=[row.line for row in rows], decimal=labels.decimal
    )
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = as_categories(frame[name])
    labels.write(adata, frame, places)
    for note in notes:
        inform(f"{table.path.name}:", Message(note))
    listed = dict.fromkeys([*about["drugs"], *(columns.names[at] for at in columns.drugs)])
    about["drugs"] = np.array(list(listed), dtype=object)
    about["notes"] = np.array([*about.get("notes", ()), *map(str, notes)], dtype=object)


def measurements(
    table: Table, columns: Columns, cells: dict[int, list[str]], *, lines: list[int], decimal: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The columns of `obs`, and notes on what is unusual in it."""
    numeric = columns.drugs + columns.numbers
    numbers = Numbers(table, (cell.lstrip(BOUND) for place in numeric for cell in cells[place]), decimal)
    notes: list[str] = []
    data: dict[str, object] = {}
    for place, texts in cells.items():
        name = columns.names[place]
        if place in columns.drugs or (
            place in numeric and holds_numbers(texts) and not any(map(is_long_code, texts))
        ):
            values = np.array(
                [
                    numbers.read(text.lstrip(BOUND), line, name)
                    for text, line in zip(texts, lines, strict=True)
                ]
            )
            notes += _value_notes(name, texts, values, drug=place in columns.drugs)
            data[name] = np.where(np.isinf(values), np.nan, values)
        elif name or (place != columns.identifier and any(texts)):
            data[name or f"column {place + 1}"] = texts
    if columns.numbers:
        others = listing(columns.names[place] for place in columns.numbers)
        notes.append(Message(f"Not taken for drugs: {others}.", _OTHER_DRUGS))
    if unknown := [columns.names[place] for place in columns.drugs if not drug_named(columns.names[place])]:
        notes.append(Message(f"Taken for fold resistance: {listing(unknown)}.", _OTHER_DRUGS))
    return pd.DataFrame(data, index=range(len(lines))), notes


def _value_notes(name: str, texts: list[str], values: np.ndarray, *, drug: bool) -> list[str]:
    bounds = [text for text in texts if text != text.lstrip(BOUND)]
    findings = [
        (len(bounds), f"given as a bound ({listing(sorted(set(bounds)), 3)}), read as that bound"),
        (np.isinf(values).sum(), "infinite, read as missing"),
        (drug and (values <= 0).sum(), "of 0 or less, kept as written"),
    ]
    notes = [f"{name}: {count} value{'s' * int(count > 1)} {what}." for count, what in findings if count]
    return [f"{name} has no values, so it cannot be analysed."] if np.isnan(values).all() else notes
