"""Saving an analysis into a folder, for the commands and the case studies."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from anndata import AnnData

from .._data import nullable_strings
from .._utils import PathLike, refuse_overwrite
from ._mending import mend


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
    """Save, first mending in place whatever the format cannot hold."""
    with nullable_strings():
        mend(adata)
        adata.write_h5ad(path)
