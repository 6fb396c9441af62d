"""Matrix Market folders, as Cell Ranger and its peers write them, and the HDF5 files of Cell Ranger 2 and later."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from anndata import AnnData
from anndata.utils import make_index_unique

from ..._utils import inform, listing, not_found
from ...errors import FileError, Remedy
from ..tables import split_name
from ._genomes import genome_prefixes
from ._matrix_market import matrix_shape, read_matrix
from ._side_files import EXPRESSION, read_sides
from ._stores import require_room


def is_matrix(path: Path) -> bool:
    return split_name(path)[1] == ".mtx" and not path.name.startswith("._")


def genomes_in(file: h5py.File) -> list[str]:
    """The groups of an HDF5 file that hold a 10x matrix. Version 3 has one, named "matrix"."""
    return [name for name, group in file.items() if isinstance(group, h5py.Group) and "barcodes" in group]


def read_10x_h5(path: Path, *, genome: str | None, feature_type: str | None) -> AnnData:
    import scanpy

    with h5py.File(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")
        groups = genomes_in(file)
        legacy = groups != ["matrix"]
        chosen = groups[0] if len(groups) == 1 else _choose_genome(groups, genome, path)
        require_room(file[chosen], path, "Read the filtered matrix in place of the raw one.", copies=2)
        adata: Any = scanpy.read_10x_h5(path, genome=chosen if legacy else None, gex_only=False)
        if adata.X.dtype == np.float32 and adata.X.data.max(initial=0) >= 2**24:
            adata.X.data = file[chosen]["data"][...].astype(np.float64)  # scanpy's float32 has rounded them.
        adata = _select(
            adata, path, genome=genome, feature_type=feature_type, named=chosen if legacy else None
        )
    return _with_unique_names(adata, path)


def read_10x_mtx(
    path: Path, *, genome: str | None, feature_type: str | None, orientation: str | None, encoding: str | None
) -> AnnData:
    """Read a folder, a folder of genomes, or a matrix file with its two lists beside it."""
    matrix_file = _find_matrix(path, genome)
    obs, var, genes_in_rows = read_sides(matrix_file, matrix_shape(matrix_file), orientation, encoding)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")
        adata = AnnData(read_matrix(matrix_file, genes_in_rows=genes_in_rows), obs=obs, var=var)
        adata = _select(adata, path, genome=genome, feature_type=feature_type, named=matrix_file.parent.name)
    return _with_unique_names(adata, path)


def _prefix(matrix_file: Path) -> str:
    """What the names of a matrix and of its lists start with, such as ``GSM1_``."""
    return re.sub(r"(matrix)?(\.mtx)?$", "", split_name(matrix_file)[0], flags=re.IGNORECASE)


def _find_matrix(path: Path, genome: str | None) -> Path:
    found = [path] if path.is_file() else sorted(filter(is_matrix, path.iterdir()))
    if not found:
        inner = sorted({file.parent.name for file in path.glob("*/*") if is_matrix(file)})
        if any("_bc_matri" in name for name in inner):
            raise FileError(
                f"{path} holds the folders {listing(inner)}.", "Give the path of the one to read."
            )
        if not inner:
            raise FileError(
                f"{path} is a folder, but neither a Zarr store nor 10x output (matrix.mtx, barcodes.tsv, "
                f"features.tsv). It holds {listing(sorted(p.name for p in path.iterdir())) or 'nothing'}.",
                "Give the path of the data file.",
            )
        return _find_matrix(
            path / (inner[0] if len(inner) == 1 else _choose_genome(inner, genome, path)), None
        )
    if len(set(map(_prefix, found))) > 1:
        names = listing(file.name for file in found)
        raise FileError(f"{path} holds several matrices: {names}.", "Give the path of the one to read.")
    return found[0]


def _select(
    adata: AnnData, path: Path, *, genome: str | None, feature_type: str | None, named: str | None
) -> AnnData:
    """Keep one type of feature, of one genome. `named` is the folder or group, which may name the genome."""
    _mark_genomes(adata, path, genome)
    stated = _genomes(adata)
    if genome is not None and genome not in stated and (genome != named or len(stated) > 1):
        if stated:
            raise not_found("genome", genome, stated)
        where = f", in {named!r}" if named else ""
        raise FileError(
            f"{path} holds one matrix{where}, with no genome {genome!r} to choose.",
            Remedy("Leave out {genome=}."),
        )
    adata = _of_type(adata, feature_type, path)
    if len(stated) > 1 and (left := _genomes(adata)):
        keep = adata.var["genome"].isin([_choose_genome(left, genome, path), ""])
        return adata if keep.all() else adata[:, keep].copy()
    return adata


def _genomes(adata: AnnData) -> list[str]:
    return [name for name in adata.var["genome"].unique() if name] if "genome" in adata.var else []


def _mark_genomes(adata: AnnData, path: Path, genome: str | None) -> None:
    """Write ``var["genome"]`` where only the genes' names show that there are several."""
    if len(_genomes(adata)) > 1:
        return
    genes = np.ones(adata.n_vars, dtype=bool)
    if "feature_types" in adata.var:
        genes = np.asarray(adata.var["feature_types"] == EXPRESSION)
    found = genome_prefixes(list(adata.var["gene_ids"][genes]), list(adata.var_names[genes]))
    if found and (found.certain or genome in found.genomes):
        column = np.full(adata.n_vars, "", dtype=object)
        column[genes] = found.genomes
        adata.var["genome"] = column
    elif found:
        inform(
            f"{path}: every gene's name starts with one of {listing(dict.fromkeys(found.genomes))}. "
            "All were read.",
            Remedy("If these are genomes, choose one with {genome=}."),
        )


def _choose_genome(genomes: list[str], genome: str | None, path: Path) -> str:
    if genome is None and len(genomes) > 1:
        raise FileError(
            f"{path} holds more than one genome: {listing(genomes)}.", Remedy("Choose one with {genome=}.")
        )
    if genome is not None and genome not in genomes:
        raise not_found("genome", genome, genomes)
    return genome or genomes[0]


def _of_type(adata: AnnData, feature_type: str | None, path: Path) -> AnnData:
    """Keep one type of feature: antibody or guide counts must not be normalised with the genes."""
    types = list(adata.var["feature_types"].unique()) if "feature_types" in adata.var else [EXPRESSION]
    wanted = feature_type or (types[0] if len(types) == 1 else EXPRESSION)
    if wanted not in types:
        raise FileError(
            f"{path} has no {wanted!r} features.", Remedy("Pass {feature_type=}, one of {}.", listing(types))
        )
    if len(types) == 1:
        return adata
    keep = adata.var["feature_types"] == wanted
    others = listing(name for name in types if name != wanted)
    inform(
        f"{path}: left out {(~keep).sum():,} features of type {others}.",
        Remedy("To read them, pass {feature_type=}."),
    )
    return adata[:, keep].copy()


def _with_unique_names(adata: AnnData, path: Path) -> AnnData:
    if adata.var_names.has_duplicates:
        repeats = listing(adata.var_names[adata.var_names.duplicated()].unique(), 3)
        inform(
            f"{path}: repeated gene names ({repeats}) got -1, -2, ... added. var['gene_ids'] has their ids."
        )
        adata.var_names = make_index_unique(adata.var_names)
    return adata
