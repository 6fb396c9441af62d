"""Files that hold a whole annotated matrix: .h5ad, Zarr and loom."""

from __future__ import annotations

import html
import math
import re
import warnings
from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._data import elements, learn_newer_encodings, read_lazily, reads_zarr
from ..._utils import progress, require_memory
from ...errors import FileError, Remedy
from ._sparse_rows import SparseRows

_ON_DISK = Remedy("Pass {backed=True} to leave X on disk.")
_LOOM_BLOCK = 2**22
_ENTITY = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|amp|lt|gt|quot|apos);")
_LOOM_NAMES = {
    "row_attrs": ("Gene", "var_names", "gene_names"),
    "col_attrs": ("CellID", "obs_names", "cell_names"),
}


def _stored_bytes(node: Any, without: Collection[str] = ()) -> int:
    """The size in memory of everything under an HDF5 or Zarr node."""
    if hasattr(node, "dtype"):
        return math.prod(node.shape or ()) * node.dtype.itemsize
    return sum(_stored_bytes(node[key]) for key in node if key not in without)


def require_room(
    node: Any, path: Path, remedy: str | Remedy, *, without: Collection[str] = (), copies: int = 1
) -> None:
    require_memory(copies * _stored_bytes(node, without), f"Reading {path}", remedy)


def read_h5ad(path: Path, *, backed: bool) -> AnnData:
    learn_newer_encodings()
    with h5py.File(path) as file:
        if backed:
            remedy = (
                "Its layers and annotations are loaded even so: save it as Zarr, whose layers stay on disk."
            )
            require_room(file, path, remedy, without={"X", "raw", "raw.X"})
        else:
            require_room(file, path, _ON_DISK)
    with warnings.catch_warnings():
        # anndata tells how it updates an old layout, which asks nothing of the user.
        warnings.filterwarnings("ignore", category=anndata.OldFormatWarning)
        warnings.filterwarnings("ignore", "Moving element from", FutureWarning)
        return anndata.read_h5ad(path, backed="r" if backed else None)


def read_zarr(path: Path, *, backed: bool) -> AnnData:
    import zarr

    learn_newer_encodings()
    if not reads_zarr():
        raise ImportError(
            "anndata 0.10 cannot read with zarr 3. Run: pip install 'zarr<3', or upgrade anndata."
        )
    group: Any = zarr.open_group(path, mode="r")
    if "obs" not in group or "var" not in group:
        raise FileError(
            f"{path} is a Zarr store, but not of an AnnData.", "Write it with AnnData.write_zarr."
        )
    if not backed:
        require_room(group, path, _ON_DISK)
        return anndata.read_zarr(path)
    if find_spec("dask") is None:
        raise ImportError("Leaving a Zarr store on disk needs Dask: pip install 'bgmgen[dask]'.")
    large = {"X", "layers", "raw"}
    require_room(group, path, "Save it without its largest obsm and obsp entries.", without=large)
    small = ("obs", "var", "uns", "obsm", "varm", "obsp", "varp")
    parts: dict[str, Any] = {key: elements().read_elem(group[key]) for key in small if key in group}
    layers = {name: read_lazily(group["layers"][name]) for name in group.get("layers", ())}
    adata = AnnData(read_lazily(group["X"]) if "X" in group else None, layers=layers, **parts)
    if "raw/X" in group:
        raw_var: Any = elements().read_elem(group["raw/var"])
        adata.raw = AnnData(read_lazily(group["raw/X"]), obs=adata.obs[[]], var=raw_var)
    return adata


def read_loom(path: Path) -> AnnData:
    """Read the matrix, its layers and its attributes. Loom keeps genes in rows, and dense."""
    with h5py.File(path) as file:
        n_genes, n_cells = file["matrix"].shape
        var, varm = _loom_attributes(file, "row_attrs", n_genes)
        obs, obsm = _loom_attributes(file, "col_attrs", n_cells)
        layers = {name: _loom_matrix(layer, path) for name, layer in file.get("layers", {}).items()}
        return AnnData(_loom_matrix(file["matrix"], path), obs, var, obsm=obsm, varm=varm, layers=layers)


def _loom_matrix(dataset: h5py.Dataset, path: Path) -> sparse.csc_matrix:
    n_genes, n_cells = dataset.shape
    rows = SparseRows(n_cells, path)
    tile = (dataset.chunks or (1,))[0]
    step = max(_LOOM_BLOCK // max(n_cells, 1) // tile, 1) * tile
    require_memory(min(step, n_genes) * n_cells * 8, f"Reading {path}", "Save it as .h5ad.")
    for start in progress(range(0, n_genes, step), desc=f"Reading {path.name}", unit="block"):
        for values in dataset[start : start + step]:
            rows.append(values)
    return rows.matrix().T


def _loom_attributes(file: h5py.File, key: str, length: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    columns: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for name, dataset in file.get(key, {}).items():
        values = _loom_text(dataset) if h5py.check_string_dtype(dataset.dtype) else dataset[...]
        (columns if values.ndim == 1 else arrays)[name] = values
    names = next((columns.pop(name) for name in _LOOM_NAMES[key] if name in columns), np.arange(length))
    return pd.DataFrame(columns, index=pd.Index(names).astype(str)), arrays


def _loom_text(dataset: h5py.Dataset) -> np.ndarray:
    """Loom 2 keeps text as ASCII with XML entities. Loom 3 keeps it as it is, in strings of any length."""
    values = dataset.asstr("utf-8", "backslashreplace")[...]
    file = dataset.file
    version = file.get("attrs/LOOM_SPEC_VERSION")
    stated = file.attrs.get("LOOM_SPEC_VERSION", "2") if version is None else version[()]
    if dataset.dtype.kind == "O" and np.ravel(stated).astype(str)[0] >= "3":
        return values
    for place, text in enumerate(values.flat):
        if "&" in text:  # html.unescape alone would also take the "&not" of "a&notb" for an entity.
            values.flat[place] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    return values
