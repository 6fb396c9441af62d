"""Writing files safely: whole or not at all, never over an input, with users' text kept as text."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ArgumentError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move that file to `path` if the block succeeds.

    The temporary name has the target's extension, since many writers choose the format by it.
    Missing parent folders are made. After an error or an interrupt, `path` is as it was.
    """
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write the file {target}: it is a folder. Choose another name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def refuse_overwrite(outputs: Iterable[PathLike], inputs: Iterable[PathLike | None]) -> None:
    """Raise ValueError if an output is one of the inputs under any name, or lies in a Zarr input.

    Relative paths, symbolic links and hard links are seen through. Inputs that are None are ignored.
    """
    sources = [Path(source).expanduser() for source in inputs if source is not None]
    for output in outputs:
        target = Path(output).expanduser().resolve()
        for source in filter(Path.exists, sources):
            same = target.exists() and target.samefile(source)
            if same or (is_zarr(source) and target.is_relative_to(source.resolve())):
                raise ArgumentError(
                    f"Writing {output} would overwrite the input {source}.", "Put the output elsewhere."
                )


def is_zarr(path: Path) -> bool:
    """Whether `path` is the folder of a Zarr group, of either version."""
    return path.is_dir() and any((path / name).exists() for name in ("zarr.json", ".zgroup"))


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write the `table_text` as UTF-8, whole or not at all."""
    with atomic_path(path) as temporary:
        temporary.write_text(table_text(frame), encoding="utf-8", newline="")


def table_text(frame: pd.DataFrame) -> str:
    """A table with tabs. The index is written only if it is named.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers are left alone.
    """
    named = any(name is not None for name in frame.index.names)
    safe = frame.reset_index(allow_duplicates=True) if named else frame.copy()
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(place, safe.iloc[:, place].astype(object).map(_as_text))
    safe.columns = [_as_text(name) for name in safe.columns]
    return safe.to_csv(sep="\t", index=False, lineterminator="\n")


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    # The csv module does not quote a bare carriage return, which would start a new row in a spreadsheet.
    text = re.sub(r"\r\n?", "\n", value)
    return f"'{text}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else text
