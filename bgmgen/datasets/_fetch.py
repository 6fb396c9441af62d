"""Find a public file in the user's data folder or cache, or download it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from .._utils import inform, progress, warn
from . import _manifest
from ._manifest import File

_TIMEOUT_SECONDS = 30


def fetch(names: str | Iterable[str] | None = None) -> list[Path]:
    """Download data sets ahead of use, as before working offline.

    Each file is looked for under ``$BGMGEN_DATA``, then in the cache, and is downloaded only if it is in
    neither. The cache is ``$BGMGEN_CACHE``, or else the folder ``bgmgen`` in the user's cache folder.

    Parameters
    ----------
    names
        Any of ``"hivdb_2006"``, ``"hivdb_current"``, ``"hivdb_unpinned"``, ``"hiv_tsm"``,
        ``"hiv_reference"`` and ``"gse141834"``; by default all of these. ``"a549_dex"``, ``"kang"`` and
        ``"papalexi"`` have no address, so naming them only finds and checks their files.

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
    manifests = {name: _manifest.read(name) for name in asked or _manifest.names()}
    paths, failures = [], []
    for name, manifest in manifests.items():
        for filename, file in manifest.files.items():
            if asked or file.url:
                try:
                    paths.append(locate(name, filename))
                except OSError as error:
                    failures.append(str(error))
    if failures:
        count = f"{len(failures)} of {len(failures) + len(paths)} files could not be had."
        raise OSError("\n\n".join([count, *failures]))
    return paths


def locate(name: str, filename: str) -> Path:
    """The path of a checked copy of one file of a data set."""
    manifest = _manifest.read(name)
    file = manifest.files[filename]
    cached = _cache() / file.path
    for copy in (*_in_data_folder(file), cached):
        if not copy.is_file():
            continue
        if not (fault := file.fault(copy)):
            return copy
        if copy != cached or not file.url:
            raise OSError(
                f"{copy} is not the file that bgmgen expects: {fault}. Replace or remove it. "
                "To use another version on purpose, open it with bg.io.read, read_hivdb or read_panel."
            )
        inform(f"{copy} will be downloaded again: {fault}.")
    where = f"{cached}, or at {file.path} in a folder that BGMGEN_DATA names"
    if not file.url:
        raise FileNotFoundError(
            f"{filename} was not found, and it has no download address. If you have a copy, put it at "
            f"{where}. It was made from {file.origin}. Credit: {manifest.citation}."
        )
    try:
        _download(file, cached)
    except OSError as error:
        official = f" (the official source is {file.official})" if file.official else ""
        raise OSError(
            f"Could not download {filename}: {_reason(error)}. Try again, or get it from "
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


def _download(file: File, target: Path) -> None:
    """Download beside the target, and move the file into place only once it has passed its check."""
    import pooch

    target.parent.mkdir(parents=True, exist_ok=True)
    inform(f"Downloading {file.url}")
    with (
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".download-") as scratch,
        progress(total=1, desc=target.name, unit="B", unit_scale=True) as bar,
    ):
        partial = Path(scratch) / target.name
        download = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
        download(file.url, partial, None)
        if fault := file.fault(partial):
            raise OSError(f"what arrived is not the expected file, for {fault}")
        partial.replace(target)


def _reason(error: OSError) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the download was cut short"
    if isinstance(error, exceptions.SSLError):
        return "the server's certificate could not be verified"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "the server could not be reached, or stopped answering"
    return str(error)


def credit(name: str) -> dict[str, str]:
    """What a loader writes to ``uns["dataset"]``."""
    manifest = _manifest.read(name)
    return {"name": name, "title": manifest.title, "citation": manifest.citation, "licence": manifest.licence}
