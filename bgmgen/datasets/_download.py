"""Download one file, whole or not at all, and try again after a passing fault."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

from .._utils import inform, progress
from ._manifest import File

_TIMEOUT_SECONDS = 30
_PAUSES = (0.5, 1.0, 2.0)
_LONGEST_PAUSE = 30.0  # That a server may ask for.


def download(file: File, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    inform(f"Downloading {file.url}")
    for pause in _PAUSES:
        try:
            return _attempt(file, target)
        except OSError as error:
            if not _may_pass(error):
                raise
            asked = getattr(getattr(error, "response", None), "headers", {}).get("Retry-After", "")
            seconds = min(max(pause, float(asked)), _LONGEST_PAUSE) if asked.isdecimal() else pause
            inform(f"{target.name}: {reason(error)}. Trying again in {seconds:g} s.")
            time.sleep(seconds)
    return _attempt(file, target)


def _attempt(file: File, target: Path) -> None:
    """Download beside the target, and move the file into place only once it has passed its check."""
    import pooch

    with (
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".download-") as scratch,
        progress(total=1, desc=target.name, unit="B", unit_scale=True) as bar,
    ):
        partial = Path(scratch) / target.name
        downloader = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
        downloader(file.url, partial, None)
        if fault := file.fault(partial):
            raise OSError(f"what arrived is not the expected file, for {fault}")
        partial.replace(target)


def _may_pass(error: OSError) -> bool:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return error.response.status_code in (408, 429, 500, 502, 503, 504)
    passing = exceptions.ConnectionError, exceptions.Timeout, exceptions.ChunkedEncodingError
    return isinstance(error, passing) and not isinstance(error, exceptions.SSLError)


def reason(error: OSError) -> str:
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
