"""R's files as a tree of values. rdata parses them; only what is asked for is converted, so that a function or a model
elsewhere in the file does no harm."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import require_memory
from ...errors import BGMError, FileError
from ._text import check_expansion, open_bytes
from ._workbook import as_text

R_ADVICE = (
    'In R, convert a Seurat object with zellkonverter::writeH5AD(Seurat::as.SingleCellExperiment(x), "data.h5ad"), '
    "or a SingleCellExperiment with writeH5AD alone, and read the .h5ad file. "
    "Write a matrix or a data frame with write.csv."
)
_STARTS = (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\nA", b"RDA3\nA", b"A\n2\n", b"A\n3\n")
_NULL_SLOT = b"\x01NULL\x01"
_LATIN1 = 4
_SMALLER = "Save only the matrix, or convert it to .h5ad in R."


def is_r_file(path: Path) -> bool:
    with open_bytes(path) as (content, _):
        start = content.read(16)
    return start.startswith(_STARTS) and (start[0:1] != b"A" or start[4:10].isdigit())


def read_r(path: Path) -> dict[str, RValue]:
    """The objects by name. That of an .rds file is named ""."""
    from rdata import parser

    data: Any = bytearray()
    with open_bytes(path) as (content, disk):
        while block := content.read(2**24):
            data += block
            check_expansion(path, len(data), disk.tell())
            require_memory(3 * len(data), f"Reading {path}", _SMALLER)

    def sequence(state: Any, kind: bytes) -> Any:
        count, start, step = state.value
        require_memory(50 * count, f"Reading {path}", _SMALLER)
        state.value = np.array([1, start, 1])
        return parser.DEFAULT_ALTREP_MAP[kind](state)[0], start + step * np.arange(int(count))

    kinds = (b"compact_intseq", b"compact_realseq")
    compact = {kind: lambda state, kind=kind: sequence(state, kind) for kind in kinds}
    several = data.startswith(b"RD")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parser.parse_data(
                data,
                extension=".rda" if several else ".rds",
                altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, **compact},
            )
    except MemoryError:
        raise
    except Exception as error:  # The parser gives up with assertions and errors of any type.
        raise FileError(
            f"{path} is damaged, or holds something that only R can read ({error}).", R_ADVICE
        ) from error
    root = RValue(parsed.object)
    return dict(root.members()) if several else {"": root}


@dataclass
class RValue:
    node: Any

    def __post_init__(self) -> None:
        while self.node is not None and self.node.info.type.name == "REF":
            self.node = self.node.referenced_object

    @property
    def kind(self) -> str:
        """R's storage type, such as "REAL", or "NULL"."""
        name = "NIL" if self.node is None else self.node.info.type.name
        absent = name.startswith("NIL") or (name == "SYM" and self.node.value.value == _NULL_SLOT)
        return "NULL" if absent else name

    def __bool__(self) -> bool:
        return self.kind != "NULL"

    def attribute(self, name: str) -> RValue:
        """An attribute or a slot, which may be NULL."""
        return RValue(self.node and self.node.attributes)[name]

    def __getitem__(self, name: str) -> RValue:
        return next((value for key, value in self.members() if key == name), RValue(None))

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").texts()

    @property
    def is_frame(self) -> bool:
        return self.kind == "VEC" and "data.frame" in self.classes

    def members(self) -> Iterator[tuple[str, RValue]]:
        """Those of a list or an environment. One without a name gets its number."""
        if self.kind == "VEC":
            names = self.attribute("names").texts() or [""] * len(self.node.value)
            for number, (name, node) in enumerate(zip(names, self.node.value, strict=False), 1):
                yield name or str(number), RValue(node)
        elif self.kind == "ENV":
            yield from RValue(self.node.value.frame).members()
            for _, bucket in RValue(self.node.value.hash_table).members():
                yield from bucket.members()
        pair = self
        while pair.kind == "LIST":
            tag = RValue(pair.node.tag)
            yield _text(tag.node.value) or "" if tag.kind == "SYM" else "", RValue(pair.node.value[0])
            pair = RValue(pair.node.value[1])

    def texts(self) -> list[str]:
        """A vector of text, with "" for NA. Empty for anything else."""
        return [_text(node) or "" for node in self.node.value] if self.kind == "STR" else []

    def numbers(self) -> np.ndarray:
        """A vector of numbers or truth values, with NaN for NA. Empty for anything else."""
        values = self.node.value if self.kind in ("INT", "REAL", "LGL") else np.empty(0)
        if self.kind == "REAL":
            np.putmask(values, np.isnan(values), np.nan)  # NumPy warns of any sum with R's own NaN.
        return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)

    def column(self) -> Any:
        """A vector as a column for pandas, or None if it is anything else."""
        if self.kind == "STR":
            return np.array([_text(node) for node in self.node.value], dtype=object)
        if self.kind not in ("INT", "REAL", "LGL") or "integer64" in self.classes:
            return None
        values = self.numbers()
        if "factor" in self.classes:
            levels = self.attribute("levels").texts()
            codes = np.nan_to_num(values).astype(int)
            labels = np.array([None, *levels], dtype=object)[codes]
            return pd.Categorical(labels, [level for level in dict.fromkeys(levels) if level])
        if self.kind == "LGL":
            return values if values.dtype == bool else pd.array(values, dtype="Float64").astype("boolean")
        return values.astype(np.int64) if self.kind == "INT" and not np.isnan(values).any() else values

    def frame(self) -> pd.DataFrame:
        """A data frame, or Bioconductor's, without nested columns. Without row names it has a RangeIndex."""
        if self.kind == "S4":
            members, names = self.attribute("listData"), self.attribute("rownames").texts()
            length = int(self.attribute("nrows").numbers()[0])
        else:
            members, rows = self, self.attribute("row.names")
            names, numbers = rows.texts(), rows.numbers()
            counted = len(numbers) == 2 and np.isnan(numbers[0])
            names = names or ([] if counted else [f"{number:.0f}" for number in numbers])
            length = abs(int(numbers[1])) if counted else len(names)
        columns = [(name, value.column()) for name, value in members.members()]
        columns = [(name, values) for name, values in columns if values is not None and len(values) == length]
        if not columns:
            require_memory(100 * length, "Reading a data frame")
        frame = pd.DataFrame({at: values for at, (_, values) in enumerate(columns)}, index=range(length))
        frame.columns = [name for name, _ in columns]
        return frame.set_axis(pd.Index(names, dtype=str)) if names else frame


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("cp1252" if node.info.gp & _LATIN1 else "utf-8")
    except UnicodeDecodeError:
        return node.value.decode("latin-1")


def frame_rows(frame: pd.DataFrame) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows of text, as R's write.csv would give them."""
    named = not isinstance(frame.index, pd.RangeIndex)
    yield 1, [""] * named + list(frame.columns)
    for number, row in enumerate(frame.itertuples(index=named, name=None), 2):
        yield number, ["NA" if pd.isna(value) else as_text(value) for value in row]


def read_frame(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows of a file that holds one data frame, or one vector of names."""
    with understanding(path):
        values = [value for value in read_r(path).values() if value.is_frame or value.kind == "STR"]
        if len(values) != 1:
            raise FileError(
                f"{path} holds {len(values)} data frames.", "In R, save the one to read with saveRDS."
            )
        if values[0].is_frame:
            yield from frame_rows(values[0].frame())
        else:
            yield from enumerate(([text] for text in values[0].texts()), 1)


@contextmanager
def understanding(path: Path) -> Iterator[None]:
    """An object can be anything at all, so what does not have the expected parts gets one plain error."""
    try:
        yield
    except BGMError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        pd.errors.InvalidIndexError,
    ) as error:
        raise FileError(
            f"{path} holds an object whose parts do not fit together ({error}).", R_ADVICE
        ) from error
