"""Saving an analysis into a folder, for the commands and the case studies."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from anndata import AnnData, settings

from .._utils import PathLike, refuse_overwrite, warn


def check_folder(out: PathLike, names: Sequence[str], inputs: Iterable[PathLike | None]) -> None:
    """Refuse now, and not after a long fit, a folder that cannot take files of these names."""
    folder = Path(out).expanduser()
    refuse_overwrite([folder / name for name in names], inputs)
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise OSError(f"Cannot write to {folder}: {nearest} is not a writable folder. Choose another folder.")
    for name in names:
        if (folder / name).is_dir():
            raise OSError(f"Cannot write {folder / name}: it is a folder. Choose another folder.")


def write_h5ad(adata: AnnData, path: Path) -> None:
    """Save, first renaming any column with a slash, which HDF5 reads as a path."""
    for table in (adata.obs, adata.var):
        for name in [name for name in table.columns if "/" in str(name)]:
            saved = name.replace("/", "_")
            while saved in table.columns:
                saved += "_"
            table.columns = [saved if column == name else column for column in table.columns]
            warn(
                f"An .h5ad cannot have a slash in a column's name, so {name!r} is saved there as {saved!r}.",
                code="column-renamed",
            )
    # A file from pandas 3 has such strings, and older anndata writes them back only if asked.
    with settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad(path)
