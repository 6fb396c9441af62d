"""Panels of HIV positions and mutations."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from ...errors import FileError, Remedy
from ..tables import Row, Table, clean
from ._genes import CONSENSUS, gene_fitting, gene_named, misfits
from ._mutations import parse_mutation

_RESIDUES = re.compile(r"(?i:ins(?:ertion)?|del(?:etion)?)\b|[A-Zid*#_~-]|([^\s,;/])")
_SPELLING = {"i": "ins", "#": "ins", "_": "ins", "d": "del", "~": "del", "-": "del"}

Entry = tuple[str, int, str, str]
"""Panel, position, residue ("" for the whole position), and gene ("" if unknown)."""


def residues_in(text: str) -> list[str] | None:
    """The residues in "I V", "D_" or "i D N". None if the text is something else."""
    matches = list(_RESIDUES.finditer(text))
    if any(match[1] for match in matches):
        return None
    return [
        _SPELLING.get(match[0], match[0] if len(match[0]) == 1 else match[0][:3].lower()) for match in matches
    ]


def is_title(row: Row) -> bool:
    """Whether a row above a table of positions is words, and not a faulty entry."""
    return residues_in(" ".join(row.filled[1:])) is None if row.filled[1:] else not row.filled[0].isdecimal()


def is_position_table(rows: Sequence[Row]) -> bool:
    """Whether the rows are a position and its residues, with no header."""
    fits = [row.filled[0].removesuffix(".0").isdecimal() and not is_title(row) for row in rows]
    # Unlike the symbols beside Entrez ids, residues come as single letters.
    letters = [word for row in rows for word in " ".join(row.filled[1:]).split()]
    return sum(fits) > len(fits) / 2 and any(len(word) == 1 for word in letters)


def position_entries(
    table: Table, row: Row, *, panel: str, position: str, residues: str, gene: str = ""
) -> Iterator[Entry]:
    place, found = parse_mutation(clean(position).removesuffix(".0")), residues_in(clean(residues))
    if place is None or place.call.residues or found is None:
        raise FileError(
            f"{table.place(row.line)}: {position!r} and {residues!r} are not a position and its amino acids.",
            "Write them like 46 and 'I L', with i for an insertion and d for a deletion.",
        )
    for residue in found or [""]:
        yield panel, place.position, residue, gene_named(gene) or gene or gene_in(panel)


def gene_in(name: str) -> str:
    """The gene that a name such as "NRTI" or "PI_major" speaks of, or ""."""
    genes = {gene_named(word) for word in re.split(r"[\W_]+", name) if word.isupper() or len(word) > 2} - {""}
    return genes.pop() if len(genes) == 1 else ""


def are_mutations(members: Sequence[str]) -> bool:
    """Whether these are HIV mutations. Symbols such as B2M and S100B only look so: no consensus has them."""
    parsed = [mutation for member in members if (mutation := parse_mutation(member))]
    if len(parsed) <= len(members) / 2 or not any(m.call.residues for m in parsed):
        return False
    stated = [(m.position, m.wild_type) for m in parsed if m.wild_type]
    known = [pair for pair in stated if any(not misfits([pair], gene) for gene in CONSENSUS.values())]
    return len(known) >= 0.75 * len(stated)


def mutation_entries(panel: str, members: Sequence[str], path: Path) -> Iterator[Entry]:
    mutations = []
    for member in members:
        if (mutation := parse_mutation(member)) is None:
            raise FileError(
                f"{path}: {member!r} is not an HIV mutation.",
                Remedy(
                    "Write it like L90M or T69ins, or, if this is a list of other names, pass {hiv=False}."
                ),
            )
        mutations.append(mutation)
    shared = gene_fitting({(m.position, m.wild_type) for m in mutations if m.wild_type}) or gene_in(panel)
    for gene, wild_type, position, call in mutations:
        own = gene_fitting([(position, wild_type)]) if wild_type else ""
        for residue in call.residues or [""]:
            if residue != wild_type or len(call.residues) < 2:
                yield panel, position, residue, gene or shared or own


def hiv_frame(entries: Iterable[Entry]) -> pd.DataFrame:
    frame = pd.DataFrame(list(entries), columns=["panel", "position", "residue", "gene"])
    frame.insert(
        1, "member", [f"{at}{to}" for at, to in zip(frame["position"], frame["residue"], strict=True)]
    )
    return frame if frame["gene"].ne("").any() else frame.drop(columns="gene")
