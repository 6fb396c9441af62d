"""What differs between the releases of anndata from 0.10 on."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import anndata
import numpy as np


@cache
def elements() -> Any:
    """The module with ``read_elem``, ``write_elem`` and ``sparse_dataset``."""
    return import_module("anndata.io" if find_spec("anndata.io") else "anndata.experimental")


def reads_zarr() -> bool:
    """Nothing stops pip from putting zarr 3 beside an anndata that predates it."""
    return int(version("zarr").split(".")[0]) < 3 or not version("anndata").startswith("0.10.")


def read_lazily(element: Any) -> Any:
    """A matrix of a Zarr store as a Dask array or, before anndata 0.11, a sparse one as a sparse dataset."""
    import dask.array
    from anndata import experimental

    for name in ("read_elem_lazy", "read_elem_as_dask"):
        if hasattr(experimental, name):
            return getattr(experimental, name)(element)
    return dask.array.from_zarr(element) if hasattr(element, "dtype") else elements().sparse_dataset(element)


def nullable_strings() -> AbstractContextManager[Any]:
    """A file from pandas 3 has such strings, and anndata 0.11 and 0.12 write them back only if asked."""
    settings = getattr(anndata, "settings", None)
    return settings.override(allow_write_nullable_strings=True) if settings else nullcontext()


@cache
def learn_newer_encodings() -> None:
    """Let an old anndata read the nullable strings and the None that later ones write.

    Its registry is private, but the releases that lack these readers will not change.
    """
    if hasattr(import_module("anndata.experimental"), "read_elem_lazy"):
        return
    import h5py
    import zarr
    from anndata._io.specs.registry import _REGISTRY, IOSpec

    def strings(element: Any, _reader: Any) -> np.ndarray:
        values, mask = (_reader.read_elem(element[name]) for name in ("values", "mask"))
        return np.where(mask, np.array(np.nan, dtype=object), values.astype(object))

    def nothing(element: Any, _reader: Any) -> None:
        return None

    readers: list[Any] = [("nullable-string-array", strings, h5py.Group, zarr.Group)]
    readers.append(("null", nothing, h5py.Dataset, zarr.Array))
    for name, reader, *kinds in readers:
        for kind in kinds:
            if (kind, IOSpec(name, "0.1.0"), frozenset()) not in _REGISTRY.read:
                _REGISTRY.register_read(kind, IOSpec(name, "0.1.0"))(reader)
