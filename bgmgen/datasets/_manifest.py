"""The manifests: what each public file is, where it comes from, and how to tell that it is whole."""

from __future__ import annotations

import gzip
import hashlib
import re
import tomllib
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from anndata import AnnData
from scipy import sparse

from .._utils import not_found
from ..io.counts import read_h5ad
from ..io.tables import read_r

_PACKAGE = Path(__file__).parents[1]
# Inside the package once it is installed; beside it in a checkout.
FOLDER = (_PACKAGE if (_PACKAGE / "data_manifests").is_dir() else _PACKAGE.parent) / "data_manifests"


@dataclass(frozen=True)
class File:
    path: str
    """Its place in a data folder or the cache."""
    sha256: str = ""
    url: str = ""
    official: str = ""
    """Where its publisher offers it."""
    made_from: list[str] = field(default_factory=list)
    """For a conversion, which has no address: the names of its R files."""
    content: str = ""
    """For a conversion: its `content_digest`, since an .h5ad's bytes depend on who wrote it."""
    rows: int = 0
    """For a table without a checksum: how many lines follow the header, if that is known."""
    header: dict[str, int] = field(default_factory=dict)
    """For such a table: patterns, and how many column names start with each."""

    def fault(self, copy: Path) -> str:
        """Why a copy is not this file, or "" if it is."""
        if self.sha256:
            with copy.open("rb") as stream:
                found = hashlib.file_digest(stream, "sha256").hexdigest()
            if found == self.sha256:
                return ""
            if not self.content:
                return f"its sha256 checksum is {found}, not {self.sha256}"
        if not self.header:
            return self._content_fault(copy)
        try:
            return self._layout_fault(copy)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            return "it is cut short or damaged"

    def _content_fault(self, copy: Path) -> str:
        """An R file without a checksum need only open here. What is made of it is checked."""
        try:
            if self.content:
                return (
                    ""
                    if content_digest(read_h5ad(copy, backed=False)) == self.content
                    else "its values differ"
                )
            read_r(copy)
        except (OSError, ValueError, KeyError):
            return "it is cut short or damaged"
        return ""

    def _layout_fault(self, copy: Path) -> str:
        with copy.open("rb") as stream:
            packed = stream.read(2) == b"\x1f\x8b"
        with gzip.open(copy, "rb") if packed else copy.open("rb") as lines:
            names = [name.strip('"') for name in next(lines, b"").decode("utf-8-sig", "replace").split()]
            for pattern, expected in self.header.items():
                if (found := sum(bool(re.match(pattern, name)) for name in names)) != expected:
                    return f"it has {found:,} columns named like {pattern.rstrip('$')!r}, not {expected:,}"
            rows, last = 0, b""
            for line in lines:
                if line.strip():
                    rows, last = rows + 1, line
        if self.rows and rows != self.rows:
            return f"it has {rows:,} rows, not {self.rows:,}"
        return "" if len(last.split(b"\t")) >= len(names) - 1 else "its last row is cut short"


def content_digest(adata: AnnData) -> str:
    """Of the values and the rows' names."""
    matrix = sparse.csr_matrix(adata.X).sorted_indices()
    matrix.eliminate_zeros()
    digest = hashlib.sha256("\n".join(adata.obs_names).encode())
    for part, kind in ((matrix.indptr, "<i8"), (matrix.indices, "<i8"), (matrix.data, "<f4")):
        digest.update(part.astype(kind).tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Manifest:
    title: str
    citation: str
    licence: str
    notes: str
    files: dict[str, File]
    """By file name."""


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def read(name: str) -> Manifest:
    if name not in names():
        raise not_found("data set", name, names())
    entries = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    files = {Path(entry["path"]).name: File(**entry) for entry in entries.pop("files")}
    return Manifest(files=files, **entries)
