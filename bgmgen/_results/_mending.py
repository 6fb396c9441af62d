"""Make an AnnData fit for .h5ad: mend what the format cannot hold, or else set it aside."""

from __future__ import annotations

import io
from collections.abc import Iterator, MutableMapping
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _data
from .._utils import warn

_RESERVED = "_index"
_PLAIN = {"bool", "int32", "int64", "float32", "float64"}


def mend(adata: AnnData) -> None:
    """Change `adata` in place, with a warning for each change."""
    for name, table in _tables(adata):
        _mend_table(table, name)
    for name in ("uns", "obsm", "varm", "obsp", "varp", "layers"):
        _mend_mapping(getattr(adata, name), name, probe=name == "uns")


def _tables(adata: AnnData) -> Iterator[tuple[str, Any]]:
    yield from (("obs", adata.obs), ("var", adata.var))
    if adata.raw is not None:
        yield "raw.var", adata.raw.var
    for name in ("obsm", "varm"):
        for key, value in getattr(adata, name).items():
            if isinstance(value, pd.DataFrame):
                yield f"{name}[{key!r}]", value


def _is_plain(value: Any) -> bool:
    """Numbers need no trial."""
    kind = getattr(value, "dtype", None) if type(value) in (np.ndarray, pd.Series) else None
    return isinstance(kind, np.dtype) and kind.name in _PLAIN


def _writable(value: Any) -> bool:
    with h5py.File(io.BytesIO(), "w") as file:
        try:
            _data.elements().write_elem(file, "probe", value)
        except Exception:  # Each of anndata, h5py and pandas refuses in its own way.
            return False
    return True


def _free_name(name: Any, taken: Any, where: str) -> str:
    """HDF5 reads a slash as a path, and anndata keeps one name for itself."""
    saved = "index" if name == _RESERVED else str(name).replace("/", "_").strip(".") or "unnamed"
    while saved in taken:
        saved += "_"
    warn(
        f"An .h5ad cannot have the name {name!r} in {where}, so it is saved as {saved!r}.",
        code="column-renamed",
    )
    return saved


def _is_bad_name(name: Any) -> bool:
    return not isinstance(name, str) or "/" in name or name in ("", ".")


def _mend_table(table: pd.DataFrame, where: str) -> None:
    names = list(table.columns)
    for place, name in enumerate(names):
        if _is_bad_name(name) or name == _RESERVED or name in names[:place]:
            names[place] = _free_name(name, names, where)
    if names != list(table.columns):
        table.columns = names
    index = table.index.name
    if index is not None and (
        _is_bad_name(index) or (index in table and not (table[index].astype(object) == table.index).all())
    ):
        table.index = table.index.rename(None)
    if not _writable(table.index.to_frame(index=False, name="name")):
        table.index = table.index.astype(object)
    for name, column in table.items():
        # One row is enough to try where the type decides.
        sample = column.iloc[:1] if column.dtype.kind in "biuf" or column.dtype == "category" else column
        if not _is_plain(column) and not _writable(sample.to_frame("value").reset_index(drop=True)):
            values = column.astype(object)
            table[name] = pd.Categorical(values.map(str).astype(object).where(values.notna()).to_numpy())
            if pd.api.types.infer_dtype(values, skipna=True) not in ("string", "empty"):
                warn(
                    f"An .h5ad cannot hold the values of {where}[{name!r}], so they are saved as text.",
                    code="saved-as-text",
                )


def _mend_mapping(mapping: MutableMapping[Any, Any], where: str, *, probe: bool) -> None:
    for key in [key for key in mapping if key is not None or where != "layers"]:
        if _is_bad_name(key):
            saved = _free_name(key, mapping, where)
            mapping[saved] = mapping.pop(key)
            key = saved
        value, place = mapping[key], f"{where}[{key!r}]"
        if isinstance(value, MutableMapping):
            _mend_mapping(value, place, probe=probe)
        elif probe and not _is_plain(value) and not _writable(value):
            if isinstance(value, pd.DataFrame):
                _mend_table(value, place)
            if not _writable(value):
                del mapping[key]
                warn(f"An .h5ad cannot hold {place}, so it is saved without it.", code="not-saved")
