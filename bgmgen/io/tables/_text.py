"""From a file to lines of text: decompression, decoding, and the limits on both."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ..._utils import PathLike, inform, listing, not_found, progress
from ...errors import ArgumentError, FileError, Remedy
from . import limits

PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zip", ".bgz", ".gzip", ".lzma", ".zst")
# Each signature is matched in full: a table may well start with "BZh" or "PK".
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00|\x5d\x00\x00[\x00-\xff]{2}\xff{8}": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")
_UNREAD = {
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x1f\x9d": "Unix compress",
}
_LAYERS = 2  # A download can arrive compressed a second time.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def existing(path: PathLike) -> Path:
    """The path, if something is there. Otherwise an error that offers the closest names."""
    found = Path(path).expanduser()
    if found.exists():
        return found
    if not found.parent.is_dir():
        raise FileNotFoundError(f"There is no file {str(found)!r}: its folder does not exist.")
    neighbours = sorted(entry.name for entry in found.parent.iterdir())
    raise FileNotFoundError(f"In {found.parent.resolve()}: {not_found('file', found.name, neighbours)}")


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the lower-case extension of a file, without the ending of its compression."""
    plain = path.with_suffix("") if path.suffix.lower() in PACKED_ENDINGS else path
    return plain.stem, plain.suffix.lower()


@contextmanager
def open_bytes(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Yield a file's content, unpacked if its first bytes say so, and the file on disk under it."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, where a file was expected. Name a file in it.")
    with ExitStack() as stack:
        disk = stack.enter_context(path.open("rb"))
        content: IO[bytes] = disk
        try:
            for _ in range(_LAYERS):
                content = _unpacked(content, path, stack)
            yield content, disk
        except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise damaged(path, error) from error
        except OSError as error:
            if (
                type(error) is OSError and error.errno is None and isinstance(content, bz2.BZ2File)
            ):  # It has no type of its own.
                raise damaged(path, error) from error
            raise


def _unpacked(content: Any, path: Path, stack: ExitStack) -> Any:
    """The stream with one layer of compression taken off, if it has any."""
    start = content.peek(16)
    for signature, opener in _OPENERS.items():
        if re.match(signature, start):
            return stack.enter_context(opener(content))
    if start.startswith(_ZIP):
        archive = stack.enter_context(zipfile.ZipFile(content))
        try:
            return stack.enter_context(archive.open(_only_member(archive, path)))
        except NotImplementedError as error:
            raise FileError(
                f"{path} is a zip archive that cannot be read ({error}).", "Unpack it first."
            ) from None
    for signature, name in _UNREAD.items():
        if start.startswith(signature):
            raise FileError(f"{path} is packed with {name}, which bgmgen does not read.", "Unpack it first.")
    return content


def damaged(path: Path, error: BaseException) -> OSError:
    """The error for a file that its own format's library cannot read."""
    return OSError(f"{path} is damaged or cut short ({error}). Download, copy or save it again.")


def _only_member(archive: zipfile.ZipFile, path: Path) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise FileError(f"{path} is an archive of {len(names)} files ({listing(names)}).", "Unpack it first.")
    if archive.getinfo(names[0]).flag_bits & 1:
        raise FileError(f"{path} is protected by a password.", "Unpack it first.")
    return names[0]


def check_expansion(path: Path, unpacked: int, packed: int) -> None:
    """Refuse an archive that grows as no real table does."""
    if unpacked > max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * packed):
        raise MemoryError(
            f"{path} expands to more than {limits.EXPANSION} times its size, the limit for compressed "
            "files. If it is real data, unpack it yourself and read the unpacked file."
        )


def read_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """The lines of a text file, one at a time, with a progress bar when that takes long."""
    bar = progress(total=path.stat().st_size, desc=f"Reading {path.name}", unit="B", unit_scale=True)
    with bar, open_bytes(path) as (content, disk):
        codec = encoding or _marked_encoding(content.read(512))
        content.seek(0)
        try:
            text = io.TextIOWrapper(content, codec, errors="strict" if encoding else "surrogateescape")
        except LookupError:
            raise ArgumentError(f"There is no encoding {encoding!r}.", "Try 'utf-8' or 'cp1252'.") from None
        number = unpacked = reported = 0
        told = False
        try:
            while line := text.readline(limits.LINE_CHARACTERS):
                number, unpacked = number + 1, unpacked + len(line)
                if len(line) == limits.LINE_CHARACTERS:
                    raise MemoryError(
                        f"{path}, line {number} passes the limit of {limits.LINE_CHARACTERS:,} characters "
                        "a line. If it is a real table, save it the other way round, or as .h5ad."
                    )
                if unpacked - reported > 1_000_000:
                    reported = unpacked
                    check_expansion(path, unpacked, disk.tell())
                    bar.update(disk.tell() - bar.n)
                if number <= 5 and _CONTROL.search(line):
                    raise FileError(
                        f"{path} is not text, nor another format that bgmgen reads.",
                        "Save it as CSV or .h5ad.",
                    )
                if not line.isascii() and _UNDECODED.search(line):
                    line, told = _as_western(line, f"{path}, line {number}", tell=not told), True
                yield line.lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError as error:
            raise FileError(
                f"{path} is not valid {codec} text ({error}).",
                Remedy("Pass the right {encoding=}, or save it as UTF-8."),
            ) from None


def _marked_encoding(start: bytes) -> str:
    for mark, codec in _MARKS.items():
        if start.startswith(mark):
            return codec
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _as_western(line: str, place: str, *, tell: bool) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252, unless that gives nonsense."""
    raw = line.encode("utf-8", "surrogateescape")
    text = _UNDECODED.sub(lambda match: bytes([ord(match[0]) - 0xDC00]).decode("cp1252", "replace"), line)
    if re.search(r"\ufffd|[^\x00-\x7f]{4}", raw.decode("cp1252", "replace")):
        from charset_normalizer import from_bytes

        guess = from_bytes(raw).best()
        hint = f" (perhaps {guess.encoding!r})" if guess else ""
        raise FileError(
            f"{place} is neither UTF-8 nor Windows-1252.",
            Remedy("Pass its {encoding=}{}, or save it as UTF-8.", hint),
        )
    if tell:
        words = [word for word in re.split(r'[ \t\n,;"]+', text) if not word.isascii()]
        inform(
            f"{place} is not UTF-8. It was read as Windows-1252, which gives {listing(words, 3)};",
            Remedy("if that is wrong, pass {encoding=}."),
        )
    return text
