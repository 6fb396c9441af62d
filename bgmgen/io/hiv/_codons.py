"""From a sequence as it is written to the amino acids that it can stand for."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

_MOST_MIXED = 4  # HIVDB writes X for a wider mixture.
_AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY*"
_OF_PROTEIN = {**{letter: letter for letter in _AMINO_ACIDS}, "B": "DN", "Z": "EQ", "J": "IL"}
_BASES = "ACGTRYKMSWBDHVN"
_DIGITS = bytes.maketrans(_BASES.encode(), bytes(range(len(_BASES))))
_GAPS = re.compile(r"[-.~\s\d]+")


class Reading(NamedTuple):
    """One strand, in all its frames at once."""

    calls: list[str]
    """For the codon at each offset: its amino acids, "X" if it is ambiguous, or "" if it was not read at all."""
    letters: str
    """The same with one letter each, and X for any mixture."""
    step: int
    """From one codon's offset to the next: 3, or 1 in a protein."""


def readings(sequence: str) -> Iterator[Reading]:
    """A protein, or the two strands of a nucleotide sequence."""
    from Bio.Seq import reverse_complement

    text = _GAPS.sub("", sequence.upper())
    if sum(map(text.count, "ACGTUN?")) < 0.7 * len(text) or sum(map(text.count, "EFILPQ")) > len(text) / 20:
        text = re.sub(r"[X?]{2,}|^X|X$", lambda run: "?" * len(run[0]), text)
        yield _reading([_residues(word) for word in re.findall(r"\[[^][]*\]|.", text)], 1)
        return
    bases = re.sub(f"[^{_BASES}]", "N", text.replace("U", "T"))
    yield _translated(bases)
    yield _translated(reverse_complement(bases))


def _translated(bases: str) -> Reading:
    digits = np.frombuffer(bases.encode().translate(_DIGITS), np.uint8).astype(np.intp)
    codons = (digits[:-2] * len(_BASES) + digits[1:-1]) * len(_BASES) + digits[2:]
    calls, letters = _codon_table()
    found = calls[codons].tolist()
    for run in re.finditer("N{6,}", bases) if "NNNNNN" in bases else ():
        found[run.start() : run.end() - 2] = [""] * (len(run[0]) - 2)
    return Reading(found, letters[codons].tobytes().decode(), 3)


def _reading(calls: list[str], step: int) -> Reading:
    return Reading(calls, "".join([call if len(call) == 1 else "X" for call in calls]), step)


def _residues(word: str) -> str:
    """A letter of a protein, or a mixture such as [IM]."""
    if word == "?":
        return ""
    return _OF_PROTEIN.get(word) or _mixture({letter for letter in word if letter in _AMINO_ACIDS})


def _mixture(letters: set[str]) -> str:
    return "".join(sorted(letters)) if 0 < len(letters) <= _MOST_MIXED else "X"


@cache
def _codon_table() -> tuple[np.ndarray, np.ndarray]:
    """The call and the letter of every codon, ambiguous ones too."""
    from Bio.Data.CodonTable import unambiguous_dna_by_name
    from Bio.Data.IUPACData import ambiguous_dna_values

    calls, standard = [], unambiguous_dna_by_name["Standard"].forward_table
    for codon in product(_BASES, repeat=3):
        plain = map("".join, product(*(ambiguous_dna_values[base] for base in codon)))
        calls.append(_mixture({standard.get(each, "*") for each in plain}))
    return np.array(calls, dtype=object), np.frombuffer(_reading(calls, 3).letters.encode(), np.uint8)
