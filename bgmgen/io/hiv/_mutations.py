"""The notations for HIV mutations: cells of a position column, and lists such as "L10I, T69ins"."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..tables import limits

_KINDS = {"ins": "insertion", "del": "deletion", "*": "stop", **dict.fromkeys("XBZJUO", "ambiguous")}
_NO_MUTATION = frozenset({"", "-", "none", "null", "wt", "wildtype", "wild type", "wild-type"})
_MUTATION = re.compile(r"(?:(PR|RT|IN)[:_])?([A-Z])?([1-9]\d{0,4})([A-Z*#_~/.-]*)", re.IGNORECASE | re.ASCII)


class Call(NamedTuple):
    """What an isolate has at one position. `regular` is False where the paper's filter drops it."""

    residues: tuple[str, ...]
    regular: bool = True
    sequenced: bool = True


class Mutation(NamedTuple):
    """One entry of a list. `gene` and `wild_type` are "" where it does not state them."""

    gene: str
    wild_type: str
    position: int
    call: Call


def kind_of(residue: str) -> str:
    return _KINDS.get(residue, "substitution")


@lru_cache(maxsize=4096)
def parse_call(text: str) -> Call | None:
    """Read a cell of a position column: "-", ".", "M", "KN", "S#", "i", "~". None if it is none of these."""
    if text in {"-", "\u2013", "\u2014"}:
        return Call(())
    if text in {".", ""}:
        return Call((), sequenced=False)
    text = re.sub(r"(?i:insertion)|[Ii]ns|^INS$", "#", text.replace("/", ""))
    text = re.sub(r"(?i:deletion)|[Dd]el|^DEL$", "~", text)
    # Letters after the mark of an insertion are the inserted ones, not a mixture.
    text = re.sub(r"[#_][A-Za-z]*", "i", text).replace("~", "d")
    # So are lower-case letters after a residue, in the 2006 tables.
    spelled_out = re.fullmatch(r"([A-Z]+)[a-z]*[a-ce-hj-z][a-z]*", text)
    if spelled_out:
        text = f"{spelled_out[1]}i"
    if not re.fullmatch(r"[A-Zid*.]+", text):
        return None
    residues = tuple(
        {"i": "ins", "d": "del"}.get(letter, letter) for letter in dict.fromkeys(text) if letter != "."
    )
    return Call(residues, regular=not spelled_out and "*" not in text and "." not in text)


@lru_cache(maxsize=16384)
def parse_mutation(text: str) -> Mutation | None:
    """Read "L90M", "90M", "M46I/L", "RT:T69ins", or a bare position. None if it is none of these."""
    match = _MUTATION.fullmatch(text)
    if not match or int(match[3]) > limits.POSITION:
        return None
    gene, wild_type, position, change = match.groups("")
    if wild_type.islower() or (not wild_type and change not in {"i", "d"} and change.islower()):
        change = change.upper()  # typed all in lower case
    call = parse_call("~" if change == "-" else change) if change else Call(())
    return call and Mutation(gene.upper(), wild_type.upper(), int(position), call)


def split_list(text: str) -> list[str]:
    """The entries of a list of mutations. A word such as "None" stands for an empty list."""
    return [] if text.casefold() in _NO_MUTATION else re.findall(r"[^\s,;+|]+", text)


def is_change(text: str) -> bool:
    """Whether the text names a position and what is there."""
    mutation = parse_mutation(text)
    return mutation is not None and bool(mutation.call.residues)


def as_ranges(positions: Iterable[int]) -> str:
    """Positions as text, such as "1-37, 250"."""
    ranges: list[list[int]] = []
    for position in sorted(positions):
        if ranges and position <= ranges[-1][1] + 1:
            ranges[-1][1] = position
        else:
            ranges.append([position, position])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges)
