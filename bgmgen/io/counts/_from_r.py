"""R's matrices, data frames, and the containers of Bioconductor and Seurat."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._utils import inform, listing, not_found, require_memory
from ...errors import ArgumentError, FileError, Remedy
from ..tables import R_ADVICE, Labels, RValue, as_text, folded
from ._columns import NAME_HEADER
from ._from_table import oriented
from ._orientation import Axis
from ._sparse_rows import fits_float32

_DEPTH, _MOST_LABELS, _MOST_NUMBERS = 4, 200, 10
_LAYOUTS = {"C": sparse.csc_matrix, "R": sparse.csr_matrix}
Parts = tuple[sparse.spmatrix, pd.DataFrame, pd.DataFrame]


def elements(objects: Mapping[str, RValue], depth: int = 0) -> Iterator[tuple[str, RValue]]:
    """Whatever may hold data, also inside lists, under names such as ``data$RNA``."""
    for name, value in objects.items():
        if value.is_frame or _is_matrix(value) or value.kind == "S4" or "DGEList" in value.classes:
            yield name, value
        elif value.kind == "VEC" and depth < _DEPTH:
            for inner, found in elements(dict(value.members()), depth + 1):
                yield f"{name}${inner}".lstrip("$"), found


def choose_element(path: Path, found: Mapping[str, RValue], element: str | None) -> str:
    if element is not None:
        wanted = element.replace("/", "$")
        names = [wanted] if wanted in found else [name for name in found if name.endswith(f"${wanted}")]
        if not names:
            raise not_found("R object", element, filter(None, found))
    else:
        names = [name for name, value in found.items() if not value.is_frame or _has_numbers(value)] or list(
            found
        )
    if not names:
        raise FileError(f"{path} holds no matrix, data frame or other object that bgmgen reads.", R_ADVICE)
    if len(names) > 1:
        raise FileError(
            f"{path} holds several objects: {listing(names, 20)}.", Remedy("Choose one with {element=}.")
        )
    return names[0]


def counts_from_r(
    path: Path,
    found: Mapping[str, RValue],
    name: str,
    *,
    orientation: str | None,
    labels: Labels | None,
    obs_columns: Sequence[str],
) -> AnnData:
    value = found[name]
    if not (value.is_frame or _is_matrix(value)):
        if orientation == "cells-in-rows":
            raise ArgumentError(f"{path} holds a {value.classes[0]}, which has its genes in rows.")
        matrix, obs, var = r_container(path, value)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(Variable|Observation) names are not unique")
            return AnnData(sparse.csr_matrix(matrix.T), obs=_storable(obs), var=_storable(var))
    if value.is_frame:
        matrix, rows, columns, heading = _split(path, value.frame(), obs_columns)
    else:
        matrix, rows, columns = r_matrix(path, value)
        heading = None if _is_numbered(rows) and not _is_numbered(columns) else ""
    rows, columns = _storable(rows), _storable(columns)
    for other, beside in found.items():
        if other != name and _describes(beside) and not _is_numbered(frame := beside.frame()):
            for side in (rows, columns):
                if frame.index.is_unique and set(frame.index) == set(side.index):
                    inform(f"{path}: joined {other!r}, which has the same names.")
                    for column in frame.columns.difference(side.columns, sort=False):
                        side[column] = _storable(frame)[column].reindex(side.index).array
    axes = [
        Axis(list(side.index), title, {str(column): [] for column in side})
        for side, title in ((rows, heading), (columns, ""))
    ]
    return oriented(
        path, matrix, axes, (rows, columns), orientation=orientation, labels=labels, obs_columns=obs_columns
    )


def _is_matrix(value: RValue) -> bool:
    dense = value.kind in ("INT", "REAL", "LGL") and len(value.attribute("dim").numbers()) == 2
    return dense or (value.kind == "S4" and bool(value.attribute("Dim")))


def _has_numbers(frame: RValue) -> bool:
    return any(column.kind in ("INT", "REAL") and not column.classes for _, column in frame.members())


def _describes(value: RValue) -> bool:
    """Whether it is a table of labels, rather than more measurements."""
    columns = [column for _, column in value.members()] if value.is_frame else []
    has_text = any(column.kind == "STR" or column.classes for column in columns)
    return 0 < len(columns) <= (_MOST_LABELS if has_text else _MOST_NUMBERS)


def _is_numbered(frame: pd.DataFrame) -> bool:
    return isinstance(frame.index, pd.RangeIndex)


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows without names are numbered from 1, as in R."""
    names = frame.index + 1 if _is_numbered(frame) else frame.index
    frame = frame.loc[:, ~frame.columns.duplicated()].set_axis(names.astype(str))
    texts = frame.select_dtypes(exclude=["number", "bool", "boolean", "category"]).columns
    return frame.astype(dict.fromkeys(texts, "category"))


def _exact(matrix: sparse.spmatrix) -> sparse.spmatrix:
    return matrix.astype(np.float32 if fits_float32(matrix.data) else np.float64)


def _matrix(path: Path, value: RValue) -> sparse.spmatrix:
    if value.kind != "S4" and _is_matrix(value):
        shape = value.attribute("dim").numbers().astype(int)
        return _exact(sparse.csr_matrix(value.numbers().reshape(shape, order="F")))
    kind = (value.classes or ["nothing"])[0]
    if kind[1:] not in ("gCMatrix", "gRMatrix", "gTMatrix", "geMatrix"):
        raise FileError(f"{path} keeps its values in a {kind}, which only R can read.", R_ADVICE)
    shape, i, j, p, x = (value.attribute(slot).numbers() for slot in ("Dim", "i", "j", "p", "x"))
    require_memory(100 * float(shape.astype(float).sum()), f"Reading {path}")
    x = np.ones(len(i) or len(j)) if kind[0] == "n" and kind[2] != "e" else x.astype(float)
    if kind[2] == "e":
        return _exact(sparse.csr_matrix(x.reshape(shape, order="F")))
    if kind[2] == "T":
        return _exact(sparse.csr_matrix((x, (i, j)), shape=tuple(shape)))
    matrix = _LAYOUTS[kind[2]]((x, j if kind[2] == "R" else i, p), shape=tuple(shape))
    matrix.check_format()
    if (np.diff(p) < 0).any():
        raise ValueError("its columns are out of order")
    return _exact(matrix)


def _dimnames(value: RValue) -> list[list[str]]:
    names = [
        each.texts() for _, each in (value.attribute("dimnames") or value.attribute("Dimnames")).members()
    ]
    return names or [[], []]


def _named(names: Sequence[str], length: int, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    frame = pd.DataFrame(index=range(length)) if frame is None or not frame.shape[0] else frame
    return frame.set_axis(pd.Index(names, dtype=str)) if len(names) else frame


def r_matrix(path: Path, value: RValue) -> Parts:
    """A matrix as it is written, with its rows and its columns."""
    matrix, (rows, columns) = _matrix(path, value), _dimnames(value)
    return matrix, _named(rows, matrix.shape[0]), _named(columns, matrix.shape[1])


def _split(
    path: Path, frame: pd.DataFrame, obs_columns: Sequence[str]
) -> tuple[sparse.spmatrix, pd.DataFrame, pd.DataFrame, str | None]:
    """A data frame's numbers, what describes its rows, its columns' names, and the heading of its rows' names."""
    heading: str | None = ""
    if (
        _is_numbered(frame) or frame.index.str.isdecimal().all()
    ):  # Rows keep their numbers when R subsets them.
        texts = [name for name, kind in frame.dtypes.items() if kind.kind not in "iufb"]
        headed = [name for name in frame if NAME_HEADER.fullmatch(folded(name))]
        heading = next(iter(headed + [name for name in texts[:1] if frame[name].is_unique]), None)
        if heading is not None:
            names = pd.Index(["" if pd.isna(name) else as_text(name) for name in frame[heading]], dtype=str)
            frame = frame.drop(columns=heading).set_axis(names)
        elif not _is_numbered(frame):
            heading = ""
    numeric = np.array(
        [kind.kind in "iuf" and name not in obs_columns for name, kind in frame.dtypes.items()], bool
    )
    if not numeric.any():
        raise FileError(f"{path} has no column of numbers.", Remedy("A table of labels goes in {labels=}."))
    matrix = _exact(sparse.csr_matrix(frame.loc[:, numeric].to_numpy(float)))
    rows = frame.loc[:, ~numeric].copy()
    return matrix, rows, _named(frame.columns[numeric], numeric.sum()), heading


def r_container(path: Path, value: RValue) -> Parts:
    """Genes by cells, `obs` and `var`."""
    if value.attribute("meta.data"):
        return _seurat(path, value)
    if value.attribute("colData"):
        assays, ranges = value.attribute("assays"), value.attribute("rowRanges")
        older = assays.attribute(".xData")  # A reference class, up to Bioconductor 3.9.
        assays = (assays.attribute("data") or older[".->data"] or older["data"]).attribute("listData")
        chosen, obs = _assay(path, assays, ("counts", "logcounts")), value.attribute("colData").frame()
        var = (ranges or value).attribute("elementMetadata").frame()
        names = ranges.attribute("partitioning") or ranges.attribute("ranges") or value
        var = _named(names.attribute("NAMES").texts(), len(var), var)
    elif value.attribute("phenoData"):
        chosen = _assay(path, value.attribute("assayData"), ("exprs",))
        obs, var = (value.attribute(slot).attribute("data").frame() for slot in ("phenoData", "featureData"))
    elif "DGEList" in value.classes:
        chosen, obs, var = value["counts"], value["samples"].frame(), value["genes"].frame()
    else:
        raise FileError(
            f"{path} holds a {(value.classes or ['object'])[0]}, which only R can read.", R_ADVICE
        )
    matrix, (genes, cells) = _matrix(path, chosen), _dimnames(chosen)
    numbered = [_is_numbered(var), _is_numbered(obs)]
    return (
        matrix,
        _named(cells * numbered[1], matrix.shape[1], obs),
        _named(genes * numbered[0], matrix.shape[0], var),
    )


def _assay(path: Path, assays: RValue, preferred: Sequence[str]) -> RValue:
    found = dict(assays.members())
    name = next((name for name in (*preferred, *found) if name in found), None)
    if name is None:
        raise FileError(f"{path} has no assay.", R_ADVICE)
    if others := [other for other in found if other != name]:
        inform(f"{path}: read the assay {name!r}, and not {listing(others)}.")
    return found[name]


def _seurat(path: Path, value: RValue) -> Parts:
    assay = _assay(path, value.attribute("assays"), ("RNA", *value.attribute("active.assay").texts()))
    obs, layers = value.attribute("meta.data").frame(), dict(assay.attribute("layers").members())
    pieces: list[tuple[Any, ...]]
    if layers:  # Seurat 5 keeps the names apart, and may split the cells over several layers.
        kind = "counts" if any(name.split(".")[0] == "counts" for name in layers) else "data"
        chosen = [name for name in layers if name.split(".")[0] == kind]
        pieces = [
            (layers[name], *(_in_layer(assay, side, name) for side in ("features", "cells")))
            for name in chosen
        ]
    else:
        kind = "counts" if _matrix(path, assay.attribute("counts")).shape[1] else "data"
        pieces = [(assay.attribute(kind), *_dimnames(assay.attribute(kind)))]
    if not pieces or any(genes != pieces[0][1] for _, genes, _ in pieces):
        raise FileError(
            f"The layers of {path} do not have the same genes.", "In R, run JoinLayers, and save again."
        )
    if kind != "counts":
        inform(f"{path} has no counts, so its normalised data were read.")
    cells = pd.Index([cell for _, _, own in pieces for cell in own])
    obs = obs[obs.index.isin(cells)].copy()
    idents = value.attribute("active.ident")
    if idents and "ident" not in obs:
        obs["ident"] = pd.Series(idents.column(), idents.attribute("names").texts()).reindex(obs.index)
    matrix = sparse.hstack([_matrix(path, layer) for layer, _, _ in pieces], format="csc")
    var = (assay.attribute("meta.features") or assay.attribute("meta.data")).frame()
    genes = pieces[0][1]
    return (
        matrix[:, cells.get_indexer(obs.index)],
        obs,
        _named(genes, len(genes), var if len(var) == len(genes) else None),
    )


def _in_layer(assay: RValue, side: str, layer: str) -> list[str]:
    flags = assay.attribute(side)
    names, layers = _dimnames(flags)
    inside = flags.numbers().reshape(len(layers), len(names))[layers.index(layer)]
    return [name for name, present in zip(names, inside, strict=True) if present]
