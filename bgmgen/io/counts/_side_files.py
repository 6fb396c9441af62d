"""The lists of genes and cells beside a Matrix Market file, under the names that different programs give them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..._data import NOT_GENES
from ..._utils import inform, listing
from ...errors import FileError, Remedy
from ..tables import (
    CELL_HEADER,
    GENE_HEADER,
    Row,
    Table,
    clean,
    folded,
    is_number,
    look_like_cells,
    look_like_genes,
    open_table,
    split_name,
    typed_column,
)
from ._orientation import GENES_IN_ROWS, ORIENTATIONS

EXPRESSION = "Gene Expression"
# Each role's words, with the usual one first.
_ROLES = {
    "genes": ("features", "genes", "feature", "gene", "genenames", "geneids", "var", "peaks"),
    "cells": ("barcodes", "barcode", "cells", "cell", "cellnames", "cellids", "obs"),
    "rows": ("rows", "rownames", "row"),
    "columns": ("cols", "colnames", "columns", "col"),
}
_FILLERS = {
    "all",
    "names",
    "name",
    "id",
    "ids",
    "list",
    "metadata",
    "meta",
    "annotation",
    "annotations",
    "info",
    "mtx",
}
_FILLERS |= {"matrix", "counts", "count"}
_HEADING = re.compile(rf"|x|v1|0|id|names?|index|bcwells|{GENE_HEADER.pattern}|{CELL_HEADER.pattern}")
_BARCODE = re.compile("column1|bcwells|(cell)?barcodes?|cell(id|name)?")
_SYMBOL = re.compile("(gene|feature)?(short)?(symbol|name)s?|hugosymbol")
_CELLS_FIRST = re.compile("cells_x_|quants_mat|^(DGE|count_matrix)$")


def _words(path: Path) -> list[str]:
    stem, extension = split_name(path)
    return re.findall(r"[^\W_]+", (stem + extension * extension.startswith(".mtx_")).lower())


def _find(matrix: Path, role: str) -> Path | None:
    """The list whose name, without the role's words, is most like the matrix's, and has nothing that it lacks."""
    ours, found = _words(matrix), []
    for path in matrix.parent.iterdir():
        extension, words = split_name(path)[1], _words(path)
        if path.name.startswith("._") or not (
            extension in (".tsv", ".txt", ".csv") or extension.startswith(".mtx_")
        ):
            continue
        shared = next(
            (at for at, pair in enumerate(zip(ours, words, strict=False)) if len(set(pair)) > 1), None
        )
        shared = min(len(ours), len(words) - 1) if shared is None else shared
        named = [word for word in words[shared:] if word in _ROLES[role]]
        rest = [word for word in words[shared:] if word not in named and word not in _FILLERS]
        remaining = iter(ours[shared:])
        if named and all(word in remaining for word in rest):
            found.append(
                (-shared - len(rest), len(words), _ROLES[role].index(named[0]), extension != ".tsv", path)
            )
    return min(found)[-1] if found else None


@dataclass
class _List:
    table: Table
    rows: list[Row]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> _List:
        with open_table(
            path, separators="\t,;" if split_name(path)[1] == ".csv" else "\t", encoding=encoding
        ) as table:
            return cls(
                table, [Row(row.line, [clean(cell) for cell in row.cells[: row.width]]) for row in table]
            )

    def has_header(self, length: int) -> bool | None:
        """Whether the list needs a header to have this length. None if it cannot have it."""
        first, second = self.rows[0].cells, self.rows[min(1, len(self.rows) - 1)].cells
        named = len(first) == len(second) - 1 or bool(_HEADING.fullmatch(folded(first[0])))
        if len(self.rows) == length + 1 and (
            named or any(_HEADING.fullmatch(folded(cell)) for cell in first if cell[1:])
        ):
            return True
        return (
            False
            if len(self.rows) == length and not (named and first[0] != "0" and len(first[0]) > 1)
            else None
        )

    def columns(self, length: int) -> dict[str, list[str]]:
        """By their headings, or as column_1 and so on. The row numbers of R and pandas are left out."""
        body = self.rows[len(self.rows) - length :]
        width = max((len(row.cells) for row in body), default=1)
        header = self.rows[0].cells if len(body) < len(self.rows) else []
        header = [""] * (len(header) == width - 1 > 0) + header
        names = [
            name if name and header.count(name) == 1 else "" for name in [*header, *[""] * width][:width]
        ]
        found = {
            name or f"column_{at + 1}": [row.cells[at] if at < len(row.cells) else "" for row in body]
            for at, name in enumerate(names)
        }
        if header and not header[0] and width > 1 and all(map(str.isdecimal, found["column_1"])):
            del found["column_1"]
        return found

    def frame(self, names: list[str], columns: dict[str, list[str]]) -> pd.DataFrame:
        lines = [row.line for row in self.rows[len(self.rows) - len(names) :]]
        typed = {
            name: typed_column(self.table, name, texts, lines=lines, decimal=".")
            for name, texts in columns.items()
        }
        return pd.DataFrame(typed, index=pd.Index(names, dtype=str))


def read_sides(
    matrix: Path, shape: tuple[int, int], orientation: str | None, encoding: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    """`obs`, `var`, and whether the genes are the rows of the file."""
    paths = {role: _find(matrix, role) for role in _ROLES}
    if paths["genes"] and paths["cells"]:
        genes, cells = _List.read(paths["genes"], encoding), _List.read(paths["cells"], encoding)
        in_rows = _by_lengths(matrix, shape, genes, cells, orientation)
    elif paths["rows"] and paths["columns"]:
        genes, cells = _List.read(paths["rows"], encoding), _List.read(paths["columns"], encoding)
        if not (in_rows := _by_names(matrix, genes, cells, orientation)):
            genes, cells = cells, genes
        _by_lengths(matrix, shape, genes, cells, ORIENTATIONS[not in_rows])
    else:
        prefix = re.sub(r"(matrix)?(\.mtx)?$", "", split_name(matrix)[0], flags=re.IGNORECASE)
        lacking = (
            f"{prefix}barcodes.tsv" if paths["genes"] else f"{prefix}features.tsv (or {prefix}genes.tsv)"
        )
        raise FileNotFoundError(f"{matrix} needs {lacking} beside it, and there is none.")
    n_genes, n_cells = shape if in_rows else shape[::-1]
    if not in_rows or not re.search("features|genes", genes.table.path.name):
        inform(
            f"{matrix}: the {'rows' if in_rows else 'columns'} are the genes of {genes.table.path.name}, and the "
            f"cells are those of {cells.table.path.name}."
        )
    columns = cells.columns(n_cells)
    key = next((name for name in columns if _BARCODE.fullmatch(folded(name))), next(iter(columns)))
    return cells.frame(columns.pop(key), columns), _var(genes, n_genes, encoding), in_rows


def _by_lengths(
    matrix: Path, shape: tuple[int, int], genes: _List, cells: _List, orientation: str | None
) -> bool:
    fits = [
        side
        for side, (n_genes, n_cells) in zip(ORIENTATIONS, (shape, shape[::-1]), strict=True)
        if None not in (genes.has_header(n_genes), cells.has_header(n_cells)) and orientation in (None, side)
    ]
    if not fits:
        n_genes, n_cells = shape if orientation in (None, GENES_IN_ROWS) else shape[::-1]
        raise FileError(
            f"{matrix} has {n_genes:,} genes by {n_cells:,} cells, but the lists beside it name "
            f"{len(genes.rows):,} genes and {len(cells.rows):,} cells.",
            f"{genes.table.path.name} and {cells.table.path.name} must come from the same run.",
        )
    if len(fits) == 1:
        return fits[0] == GENES_IN_ROWS
    stem = split_name(matrix)[0]
    if _CELLS_FIRST.search(stem) or re.search(r"\.barcodes\.txt|cell_metadata", cells.table.path.name):
        return False
    if "barcodes" in cells.table.path.name:
        return True
    raise _ask(matrix)


def _by_names(matrix: Path, rows: _List, columns: _List, orientation: str | None) -> bool:
    if orientation:
        return orientation == GENES_IN_ROWS
    first, second = ([cell for row in side.rows for cell in row.cells[:1]] for side in (rows, columns))
    in_rows = look_like_genes(first) or look_like_cells(second)
    if in_rows != (look_like_genes(second) or look_like_cells(first)):
        return in_rows
    if "quants_mat" in matrix.name or ".mtx_" in rows.table.path.name:  # alevin, and EBI's atlas
        return "quants_mat" not in matrix.name
    raise _ask(matrix)


def _ask(matrix: Path) -> FileError:
    return FileError(
        f"Are the rows of {matrix} genes, or cells?",
        Remedy("Pass {orientation='genes-in-rows'} or {orientation='cells-in-rows'}."),
    )


def _var(genes: _List, length: int, encoding: str | None) -> pd.DataFrame:
    columns = genes.columns(length)
    ids = columns.pop(next((name for name in columns if folded(name) == "geneid"), next(iter(columns))))
    types = [name for name, texts in columns.items() if any(map(_is_type, set(texts)))]
    typed = columns.pop(types[0]) if types else None
    heading = next((name for name in columns if _SYMBOL.fullmatch(folded(name))), None)
    if heading is None and _are_symbols(columns.get("column_2", []), ids):
        heading = "column_2"
    symbols = columns.pop(heading) if heading else _symbols_beside(genes.table.path, length, encoding) or ids
    var = genes.frame([symbol or own for symbol, own in zip(symbols, ids, strict=True)], columns)
    var.insert(0, "gene_ids", ids)
    if typed:
        var["feature_types"] = typed
    if split := [name for name in ids[-1:] if name.endswith("-A") and f"{name[:-2]}-U" in ids]:
        inform(
            f"Each gene comes in three parts, as {listing(split)} shows: spliced, -U and -A. Add them up first."
        )
    return var


def _is_type(text: str) -> bool:
    return text == EXPRESSION or (
        text[:1].isupper() and not text.isupper() and bool(NOT_GENES.fullmatch(text))
    )


def _are_symbols(texts: list[str], ids: list[str]) -> bool:
    """As a second column is, unless it has the few values of a chromosome or a biotype, or numbers beside names."""
    given = [text for text in texts if text]
    if all(map(is_number, given)) and not all(map(is_number, ids)):
        return False
    return len(given) < 8 or len(set(given)) > len(given) / 2


def _symbols_beside(path: Path, length: int, encoding: str | None) -> list[str]:
    """kallisto puts them in a file of their own."""
    names = path.with_name(path.name.replace(".genes.txt", ".genes.names.txt"))
    rows = _List.read(names, encoding).rows if names != path and names.is_file() else []
    return [row.cells[0] for row in rows] if len(rows) == length else []
