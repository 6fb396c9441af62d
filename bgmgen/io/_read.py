"""`read`: tell what a file is, and hand it to its reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import h5py
from anndata import AnnData

from .._data import keeping_warnings
from .._utils import PathLike, is_zarr, not_found
from ..errors import ArgumentError, FileError, Remedy
from .counts import (
    ORIENTATIONS,
    choose_element,
    counts_from_r,
    counts_from_table,
    elements,
    genomes_in,
    has_banner,
    is_matrix,
    read_10x_h5,
    read_10x_mtx,
    read_h5ad,
    read_loom,
    read_zarr,
)
from .hiv import find_header, hiv_from_table, is_fasta, join_phenotypes, known_gene, read_hivdb
from .tables import (
    OLD_EXCEL,
    R_ADVICE,
    Labels,
    damaged,
    existing,
    frame_rows,
    is_r_file,
    is_workbook,
    open_bytes,
    open_table,
    read_r,
    split_name,
    table_of,
    understanding,
    warn_of_dates,
)

_WIDEST_HIV_TABLE = 1000
_OPTIONS = {
    "an .h5ad file": {"backed"},
    "a Zarr store": {"backed"},
    "a loom file": set(),
    "a 10x .h5 file": {"genome", "feature_type"},
    "a 10x folder": {"genome", "feature_type", "orientation"},
    "a table": {"orientation", "obs_columns", "sheet", "gene"},
    "an R file": {"orientation", "obs_columns", "element", "gene"},
    "a FASTA file": {"gene"},
}


@keeping_warnings
def read(
    path: PathLike,
    *,
    labels: PathLike | None = None,
    orientation: Literal["genes-in-rows", "cells-in-rows"] | None = None,
    obs_columns: str | Sequence[str] = (),
    genome: str | None = None,
    feature_type: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    backed: bool = False,
    gene: str | None = None,
    element: str | None = None,
) -> AnnData:
    """Read any supported file as an AnnData of cells or samples by features.

    The format is told from the content: ``.h5ad``, Zarr, loom, 10x ``.h5``, Matrix Market, R's files, and
    tables in text (plain or compressed) or workbooks. HIV genotypes, in tables or FASTA, go to `read_hivdb`.

    Parameters
    ----------
    path
        The file, or the folder of a Zarr store or of 10x output.
    labels
        A second table with a row per cell or sample. It is joined by name, in any order.
    orientation
        Which way round a table or a matrix is. By default it is told from the labels and the names, or asked for.
    obs_columns
        Numeric columns of a table (rows, if genes are in rows) that describe the samples and are no
        features, such as a response. Columns of text are recognised without this.
    genome
        Which genome to read, where 10x output has several.
    feature_type
        Which features of 10x output to read. By default, ``"Gene Expression"``.
    sheet
        The name of a workbook's sheet, or its place from 0. Needed if several hold a table.
    encoding
        The encoding of text files. By default UTF-8, UTF-16 and Windows-1252 are recognised.
    decimal
        The decimal mark. Needed only where the numbers leave it open, as ``1,234`` does.
    backed
        Leave ``X`` on disk: read-only for ``.h5ad``, and as a Dask array (with the layers) for Zarr.
    gene
        For HIV genotypes of several genes, the one to read: ``"PR"``, ``"RT"`` or ``"IN"``.
    element
        Which object of an R file to read, where it has several. One inside a list is named as in R: ``data$RNA``.

    Returns
    -------
    AnnData
        The numbers of a table or a 10x folder are in a sparse ``X``, as float32 if that is exact and
        float64 otherwise. A table's text goes to ``obs`` or ``var``, and the columns of `labels` go to ``obs``.

    Raises
    ------
    ValueError
        If the file is ambiguous or malformed, or an option does not apply to its format.
    OSError
        If it is missing, damaged or cut short.
    MemoryError
        If it is past a limit, or too large for the memory that is free.
    """
    file = existing(path)
    if orientation is not None and orientation not in ORIENTATIONS:
        raise not_found("orientation", orientation, ORIENTATIONS)
    obs_columns = [obs_columns] if isinstance(obs_columns, str) else list(obs_columns)
    options = {
        "orientation": orientation,
        "obs_columns": obs_columns or None,
        "genome": genome,
        "feature_type": feature_type,
        "sheet": sheet,
        "backed": backed or None,
        "gene": gene,
        "element": element,
    }
    kind = _format(file, encoding)
    _refuse_options(file, kind, options)
    text: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    if (gene and not element) or kind == "a FASTA file":
        return read_hivdb(file, gene=gene, labels=labels, **text)
    joined = None if labels is None else Labels.read(labels, encoding=encoding, decimal=decimal)
    if kind == "a table":
        with open_table(file, sheet=sheet, encoding=encoding) as table:
            if orientation != "genes-in-rows" and find_header(table, expected=False) is not None:
                adata = hiv_from_table(table, gene="", consensus="", drugs=None, decimal=decimal)
            else:
                adata = counts_from_table(
                    table, orientation=orientation, labels=joined, obs_columns=obs_columns, decimal=decimal
                )
    elif kind == "an R file":
        adata = _from_r(file, element, gene, orientation=orientation, labels=joined, obs_columns=obs_columns)
    elif kind == "a 10x folder":
        adata = read_10x_mtx(
            file, genome=genome, feature_type=feature_type, orientation=orientation, encoding=encoding
        )
    elif kind == "a 10x .h5 file":
        adata = read_10x_h5(file, genome=genome, feature_type=feature_type)
    elif kind == "a loom file":
        adata = read_loom(file)
    else:
        adata = (read_zarr if kind == "a Zarr store" else read_h5ad)(file, backed=backed)
    if joined is not None and "hivdb" in adata.uns and "recipe_hiv" not in adata.uns:
        join_phenotypes(adata, joined)
    elif joined is not None:
        joined.add_to(adata)
    warn_of_dates(adata.var_names, file)
    return adata


def _from_r(path: Path, element: str | None, gene: str | None, **options: Any) -> AnnData:
    with understanding(path):
        found = dict(elements(read_r(path)))
        name = choose_element(path, found, element)
        if found[name].is_frame and len(found[name].node.value) <= _WIDEST_HIV_TABLE:
            table = table_of(path, None, frame_rows(found[name].frame()))
            if gene or find_header(table, expected=False) is not None:
                return hiv_from_table(table, gene=known_gene(gene), consensus="", drugs=None, decimal=".")
        return counts_from_r(path, found, name, **options)


def _refuse_options(path: Path, kind: str, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if value is not None and name not in _OPTIONS[kind]:
            raise ArgumentError(
                Remedy(f"{{{name}=}} does not apply to {{}}, which is {{}}. Leave it out.", path, kind)
            )


def _format(path: Path, encoding: str | None) -> str:
    """A key of `_OPTIONS`."""
    if path.is_dir():
        return "a Zarr store" if is_zarr(path) else "a 10x folder"
    extension = split_name(path)[1]
    if extension in {".h5seurat", ".qs", ".qs2"}:
        raise FileError(f"{path} is in a format that only R can read.", R_ADVICE)
    if h5py.is_hdf5(path):
        return _hdf5_format(path)
    if is_matrix(path):
        return "a 10x folder"
    if is_workbook(path):
        return "a table"
    with open_bytes(path) as (content, _):
        start = content.read(512)
    if has_banner(start):
        return "a 10x folder"
    if is_r_file(path):
        return "an R file"
    if start.startswith((b"\x89HDF", OLD_EXCEL)) or start.startswith((b"ustar\0", b"ustar  \0"), 257):
        raise FileError(f"{path} is an archive that cannot be read as it is.", "Unpack it first.")
    if start.lstrip().lower().startswith((b"<!doctype html", b"<html", b"version https://git-lfs")):
        raise FileError(
            f"{path} is a web page or a Git LFS pointer, not the data.", "Download the file itself."
        )
    if extension in {".h5ad", ".h5", ".loom", ".xlsx", ".rds", ".rda", ".rdata"}:
        raise damaged(path, ValueError(f"it is not the {extension} file that its name says"))
    return "a FASTA file" if is_fasta(path, encoding) else "a table"


def _hdf5_format(path: Path) -> str:
    try:
        file = h5py.File(path)
    except BlockingIOError:
        raise OSError(
            f"{path} is open for writing in another program. Close it there, or read a copy."
        ) from None
    except OSError as error:
        raise damaged(path, error) from error
    with file:
        if "mod" in file:
            raise FileError(
                f"{path} holds several modalities.", "Save one: mdata['rna'].write_h5ad('rna.h5ad')."
            )
        if "obs" in file and "var" in file:
            return "an .h5ad file"
        if isinstance(file.get("matrix"), h5py.Dataset):
            return "a loom file"
        if genomes_in(file):
            return "a 10x .h5 file"
    raise FileError(f"{path} is an HDF5 file, but not AnnData, loom or a 10x matrix.", "Convert it to .h5ad.")
