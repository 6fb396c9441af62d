"""Matrix Market files, with every value as it is written.

SciPy's reader stops at the first sign that it does not expect, so that 2.75 under an ``integer`` header, or
2,75 under any, becomes 2. It is therefore given only blocks of bare digits, and NumPy's strict one the rest.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from inspect import signature
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from scipy import sparse

from ..._utils import progress, require_memory
from ...errors import FileError
from ..tables import check_expansion, damaged, limits, open_bytes
from ._sparse_rows import fits_float32

_BLOCK_BYTES = 2**23
_FIELDS = {"integer", "unsigned-integer", "real", "float", "double", "pattern"}
_MIRRORED = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


class _Header(NamedTuple):
    shape: tuple[int, int]
    entries: int
    width: int
    """Numbers on a line: a value, a row and a column, or all three."""
    mirrored: int
    """The factor by which an entry is repeated across the diagonal."""
    lines: int


def has_banner(start: bytes) -> bool:
    """Whether a file's first bytes are those of this format."""
    return (
        start.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith((b"%%matrixmarket", b"%matrixmarket"))
    )


def matrix_shape(path: Path) -> tuple[int, int]:
    with open_bytes(path) as (content, _):
        return _checked_header(content, path).shape


def _checked_header(content: IO[bytes], path: Path) -> _Header:
    header = _read_header(content, path)
    require_memory(
        32 * header.entries, f"Reading {path}", "Read the filtered matrix in place of the raw one."
    )
    return header


def read_matrix(path: Path, *, genes_in_rows: bool) -> sparse.csr_matrix:
    """Cells by genes: float32 if that is exact, and float64 otherwise."""
    bar = progress(total=path.stat().st_size, desc=f"Reading {path.name}", unit="B", unit_scale=True)
    with bar, open_bytes(path) as (content, disk):
        header = _checked_header(content, path)
        places, values = np.empty((2, header.entries), np.int32), np.ones(header.entries)
        held, line = 0, header.lines + 1
        for block in _blocks(content):
            check_expansion(path, content.tell(), disk.tell())
            bar.update(disk.tell() - bar.n)
            numbers = _parse(block, header, path, line)
            start, held, line = held, held + len(numbers[0]), line + block.count(b"\n")
            if held > header.entries:
                raise damaged(path, ValueError(f"it has more than the {header.entries:,} entries it states"))
            if header.width > 1:
                places[0, start:held], places[1, start:held] = numbers[:2]
            if header.width != 2:
                values[start:held] = numbers[-1]
    if held < header.entries:
        raise damaged(path, ValueError(f"it has {held:,} of the {header.entries:,} entries it states"))
    matrix = _assemble(header, places, values)
    return matrix if genes_in_rows else matrix.T.tocsr()


def _read_header(content: IO[bytes], path: Path) -> _Header:
    banner = content.readline(1024)
    words = banner.decode("ascii", "replace").lower().split()
    if not has_banner(banner) or len(words) < 5:
        raise damaged(path, ValueError("its first line is no Matrix Market header"))
    layout, field, symmetry = words[2:5]
    if layout not in {"coordinate", "array"} or field not in _FIELDS or symmetry not in _MIRRORED:
        raise FileError(
            f"{path}, line 1 declares a matrix of the kind {' '.join(words[2:5])!r}, which is not read.",
            "Save it as 'coordinate real general'.",
        )
    lines, text = 1, b"%"
    while text and text.lstrip()[:1] in b"%":
        lines, text = lines + 1, content.readline(limits.LINE_CHARACTERS)
    sizes = _numbers(text, 2 if layout == "array" else 3)
    if sizes is None or not sizes.size or not all(size >= 0 and size.is_integer() for size in sizes[0]):
        raise damaged(path, ValueError(f"line {lines} does not give the size of the matrix"))
    rows, columns, *stated = map(int, sizes[0])
    mirrored = _MIRRORED[symmetry]
    if mirrored and rows != columns:
        raise damaged(path, ValueError(f"it is declared {symmetry}, but is not square"))
    if layout == "array":
        entries = rows * (rows + mirrored) // 2 if mirrored else rows * columns
        return _Header((rows, columns), entries, 1, mirrored, lines)
    return _Header((rows, columns), stated[0], 2 if field == "pattern" else 3, mirrored, lines)


def _blocks(content: IO[bytes]) -> Iterator[bytes]:
    """The rest of the file in pieces of whole lines."""
    while block := content.read(_BLOCK_BYTES) + content.readline(limits.LINE_CHARACTERS):
        yield block if block.endswith(b"\n") else block + b"\n"


def _parse(block: bytes, header: _Header, path: Path, first_line: int) -> list[np.ndarray]:
    """A block's columns of numbers. Places count from 0."""
    columns = _parse_digits(block, header) or _parse_any(block, header)
    if columns is not None:
        return columns
    lines = block.split(b"\n")
    while len(lines) > 1:
        half = len(lines) // 2
        sound = _parse_any(b"\n".join(lines[:half]), header) is not None
        lines, first_line = (lines[half:], first_line + half) if sound else (lines[:half], first_line)
    place = f"a row up to {header.shape[0]:,} and a column up to {header.shape[1]:,}, counted from 1"
    expected = {1: "one number", 2: place, 3: f"{place}, and one number"}[header.width]
    raise FileError(
        f"{path}, line {first_line} has {lines[0].decode('ascii', 'replace').strip()[:60]!r} in place of "
        f"{expected}. The file may be cut short; if not, correct the line. Decimals need a point."
    )


def _parse_digits(block: bytes, header: _Header) -> list[np.ndarray] | None:
    """The quick way, for lines of three whole numbers."""
    from scipy.io import mmread

    gaps = block.translate(None, b"0123456789")
    count = len(gaps) // 3
    if header.width != 3 or gaps != b"  \n" * count:
        return None
    start = b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n" % (*header.shape, count)
    try:
        options = {"spmatrix": False} if "spmatrix" in signature(mmread).parameters else {}
        entries = mmread(io.BytesIO(start + block), **options)
    except (ValueError, OverflowError):
        return None
    return [entries.row, entries.col, entries.data]


def _parse_any(block: bytes, header: _Header) -> list[np.ndarray] | None:
    numbers = _numbers(block, header.width)
    if numbers is None:
        return None
    if header.width > 1:
        places = numbers[:, :2]
        if not ((places >= 1) & (places <= header.shape) & (places == np.rint(places))).all():
            return None
        places -= 1
    return list(numbers.T)


def _numbers(text: bytes, width: int) -> np.ndarray | None:
    """Lines of this many numbers each, or None if the text is anything else."""
    # A first line of our own fixes the width, also where the text has no numbers at all.
    lines = io.StringIO("0 " * width + "\n" + text.decode("latin-1"))
    try:
        return np.loadtxt(lines, comments="%", ndmin=2)[1:]
    except ValueError:
        return None


def _assemble(header: _Header, places: np.ndarray, values: np.ndarray) -> sparse.csr_matrix:
    genes, cells = places
    if header.width == 1 and header.mirrored:
        cells, genes = np.triu_indices(header.shape[0], int(header.mirrored < 0))
    elif header.width == 1:
        cells, genes = np.divmod(np.arange(header.entries), header.shape[0])
    matrix = sparse.csr_matrix((values, (cells, genes)), shape=header.shape[::-1])
    if header.mirrored:
        matrix = sparse.csr_matrix(matrix + header.mirrored * (matrix.T - sparse.diags(matrix.diagonal())))
    matrix.eliminate_zeros()
    if fits_float32(matrix.data):
        matrix.data = matrix.data.astype(np.float32)
    return matrix
