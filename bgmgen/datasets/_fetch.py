"""Find a public file in the user's data folder or cache, or download it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from .._utils import atomic_path, inform, listing, warn
from . import _manifest
from ._download import download, reason
from ._manifest import File


def fetch(names: str | Iterable[str] | None = None) -> list[Path]:
    """Download data sets ahead of use, as before working offline.

    Each file is looked for under ``$BGMGEN_DATA``, then in the cache, and is downloaded only if it is in
    neither. The cache is ``$BGMGEN_CACHE``, or else the folder ``bgmgen`` in the user's cache folder.

    Parameters
    ----------
    names
        Any of ``"hivdb_2006"``, ``"hivdb_current"``, ``"hiv_tsm"``, ``"hiv_reference"``, ``"gse141834"``,
        ``"a549_dex"``, ``"kang"``, ``"papalexi"``, ``"velmeshev"``, ``"nki"``, ``"expo"``, ``"riboflavin"`` and
        ``"mice"``; by default all. Those that are published as R files are converted too.

    Returns
    -------
    list of Path
        Where each file is.

    Raises
    ------
    OSError
        If some file could not be had, after all others were tried. No partial download is kept.
    """
    asked = [names] if isinstance(names, str) else list(names or ())
    wanted = [pair for name in asked or _manifest.names() for pair in _files_of(name)]
    paths, failures = [], []
    for name, filename in wanted:
        try:
            paths.append(locate(name, filename))
        except OSError as error:
            failures.append(str(error))
    if failures:
        count = f"{len(failures)} of {len(failures) + len(paths)} files could not be had."
        raise OSError("\n\n".join([count, *failures]))
    return paths


def _files_of(name: str) -> list[tuple[str, str]]:
    if name == "hivdb_unpinned":  # Their name in 0.1.0.
        return [("hivdb_current", f"{drugs}_DataSet.txt") for drugs in ("NNRTI", "INI")]
    files = _manifest.read(name).files
    sources = {source for file in files.values() for source in file.made_from}
    return [(name, filename) for filename in files if filename not in sources]


def locate(name: str, filename: str) -> Path:
    """The path of a checked copy of one file of a data set."""
    file = _manifest.read(name).files[filename]
    cached = _cache() / file.path
    for copy in (*_in_data_folder(file), cached):
        if not copy.is_file():
            continue
        if not (fault := file.fault(copy)):
            return copy
        if file.header and file.sha256 and not replace(file, sha256="").fault(copy):
            warn(
                f"{copy} is another release than the one that bgmgen pins, and was used.",
                "Remove it to get the pinned one.",
                code="other-release",
            )
            return copy
        if copy != cached:
            raise OSError(
                f"{copy} is not the file that bgmgen expects: {fault}. Replace or remove it. "
                "To use another version on purpose, open it with bg.io.read, read_hivdb or read_panel."
            )
        inform(f"{copy} will be fetched again: {fault}.")
    if file.made_from:
        _convert(name, file, cached)
        return cached
    where = f"{cached}, or at {file.path} in a folder that BGMGEN_DATA names"
    try:
        download(file, cached)
    except OSError as error:
        official = f" (the official source is {file.official})" if file.official else ""
        raise OSError(
            f"Could not download {filename}: {reason(error)}. Try again, or get it from "
            f"{file.url}{official} and put it at {where}."
        ) from error
    return cached


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("BGMGEN_CACHE") or pooch.os_cache("bgmgen")).expanduser()


def _in_data_folder(file: File) -> list[Path]:
    if not (setting := os.environ.get("BGMGEN_DATA")):
        return []
    folder = Path(setting).expanduser()
    if not folder.is_dir():
        warn(
            f"BGMGEN_DATA is set to {setting!r}, which is not a folder. Using the cache instead.",
            code="no-data-folder",
        )
    return [folder / file.path]


def _convert(name: str, file: File, target: Path) -> None:
    from .._results import write_h5ad
    from ._conversions import CONVERSIONS

    sources = [locate(name, source) for source in file.made_from]
    inform(f"Converting {listing(source.name for source in sources)}. This happens once.")
    unexpected = f"{listing(sources)} did not give {target.name}"
    try:
        with warnings.catch_warnings(action="ignore"):
            adata = CONVERSIONS[target.name](*sources)
    except (LookupError, ValueError, TypeError) as error:
        raise OSError(f"{unexpected} ({error!r}). Open it with bg.io.read.") from error
    if _manifest.content_digest(adata) != file.content:
        raise OSError(
            f"{unexpected}: the values differ from those that were measured. Open it with bg.io.read."
        )
    with atomic_path(target) as temporary:
        write_h5ad(adata, temporary)


def credit(name: str) -> dict[str, str]:
    """What a loader writes to ``uns["dataset"]``."""
    manifest = _manifest.read(name)
    return {"name": name, "title": manifest.title, "citation": manifest.citation, "licence": manifest.licence}
