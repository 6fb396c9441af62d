"""What each column of an HIV table holds: a position, a list of mutations, a drug, or a description."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..._utils import listing, not_found
from ...errors import FileError
from ..tables import Table, clean, column, folded, is_missing, is_number, limits
from ._genes import GENE_OF_DRUG, gene_fitting, gene_named
from ._mutations import is_change, parse_call, parse_mutation, split_list

BOUND = "<>=≤≥ "
"""What may stand before a measurement that is past the range of its assay."""

_NAMES = ["SeqID", "IsolateName"]
_FACTS = ["PseudoName", "MedlineID", "PtID", "RefID", "Subtype", "Method", "Type", "SeqType", "CompMutList"]
_DESCRIPTIONS = _NAMES + _FACTS
_SPELLING = {folded(name): name for name in [*_DESCRIPTIONS, *GENE_OF_DRUG]} | {"x3tc": "3TC"}
_TARGET = "(pr|pi|protease|rt|n?nrti|reversetranscriptase|insti|ini|integrase|in)"
_KIND = "(?:major|minor|accessory|other|s?drm|tsm|mut(?:ation)?|resistance|list|genotype)s?"
_OF_GENE = re.compile(f"(?:{_KIND})*{_TARGET}(?:{_KIND})*")
_LIST_NAME = re.compile(rf"mut(ation)?s?(list)?$|genotype|^{_OF_GENE.pattern}$")
_COVER = re.compile(f"{_TARGET}(start|firstaa|end|lastaa)")
# Sierra's own numbers, which are no measurements.
_COMPUTED = re.compile(rf"{_COVER.pattern}|num[a-z]+s|.*(score|level)|pcnt.*|algorithmversion")
_IDENTIFIER = re.compile(r"|isolate|sample|patient|(seq(uence)?)?name|header|no|nr|row|.*id")


@dataclass
class Columns:
    """The names of the columns, and the places of each kind. Position columns come before lists."""

    names: list[str]
    positions: dict[int, int]
    lists: list[int]
    drugs: list[int]
    numbers: list[int]
    identifier: int | None
    cover: Sequence[int] = ()
    """Those of the first and the last position that was sequenced."""


def drug_named(name: str) -> str:
    """The drug that a column such as "NFV", "ATV/r" or "nfv fold change" measures, or ""."""
    code = re.sub(r"r?(fold(change|resistance)?|fc)?$", "", folded(name), count=1).upper()
    return next((drug for drug in (name.upper(), code, f"{code}R") if drug in GENE_OF_DRUG), "")


def gene_of_drug(name: str) -> str:
    return GENE_OF_DRUG.get(drug_named(name), "")


def gene_of_list(name: str) -> str:
    """The gene that a column such as "RT Mutations" or "PI Major" is for, or ""."""
    match = _OF_GENE.fullmatch(folded(name))
    return gene_named(match[1]) if match else ""


def cover_of(names: Sequence[str], gene: str) -> list[int]:
    matches = [(place, _COVER.fullmatch(folded(name))) for place, name in enumerate(names)]
    own = [(m[2] in ("end", "lastaa"), place) for place, m in matches if m and gene_named(m[1]) == gene]
    return [place for _, place in sorted(own)] if len(own) == 2 else []


def _positions(names: Sequence[str]) -> dict[int, int]:
    matches = {place: re.fullmatch(r"p([1-9]\d{0,4})", folded(name)) for place, name in enumerate(names)}
    return {place: int(m[1]) for place, m in matches.items() if m and int(m[1]) <= limits.POSITION}


def _holds_lists(name: str, cells: list[str], *, trust_name: bool = True) -> bool:
    entries = [entry for cell in cells if not is_missing(cell) for entry in split_list(cell)]
    changes = [parse_mutation(entry) for entry in entries if is_change(entry)]
    of_gene = gene_of_list(name) and len(folded(name)) > 2  # A bare PR may be a hormone receptor.
    if not entries and trust_name and of_gene:
        return True  # Its mutations may come further down.
    if len(changes) <= len(entries) / 2:
        return False
    # Names of samples and genes (S100B) can look like mutations, so the name or the consensus must agree.
    wild_types = {(m.position, m.wild_type) for m in changes if m and m.wild_type}
    named = of_gene or (trust_name and _LIST_NAME.search(folded(name)))
    return bool(named or (len(wild_types) > 2 and gene_fitting(wild_types)))


def find_header(table: Table, *, expected: bool) -> int | None:
    """The place in `table.head` of the header of an HIV table. None if this is another kind of table.

    Unless HIV data is `expected`, lists count only beside an HIV drug or with HIV's wild-type letters:
    a table of tumours can have a column of mutations too.
    """
    for index, row in enumerate(table.head[:30]):
        names, below = [clean(cell) for cell in row.cells[: row.width]], table.head[index + 1 :]
        if any(map(is_number, names)) or not below:
            continue
        shift = int(all(len(other.cells) == len(row.cells) + 1 for other in below))  # R's short header
        cells = (cell for at in _positions(names) for cell in column(below[:9], at + shift))
        calls = [cell for cell in cells if cell not in {"", "NA"}]
        if sum(parse_call(cell) is not None for cell in calls) > len(calls) / 2:
            return index
        titled = len(row.filled) == 1 and below[0].width > 1 and not any(map(is_change, below[0].filled))
        if len(names) > 200 or titled or any(is_change(n) and not drug_named(n) for n in names):
            continue
        trust = expected or any(map(drug_named, names))
        if any(_holds_lists(n, column(below, at + shift), trust_name=trust) for at, n in enumerate(names)):
            return index
    return None


def sort_columns(
    table: Table, header: list[str], drugs: Sequence[str] | None, *, identifier: int | None = None
) -> Columns:
    """Tell the columns apart, by their names and their first rows."""
    names = [_SPELLING.get(folded(name), name) for name in header]
    positions = _positions(names)
    keys = [f"P{positions[place]}" if place in positions else name for place, name in enumerate(names)]
    if repeated := [key for key, count in Counter(keys).items() if count > 1 and key]:
        raise FileError(
            f"{table.path} has more than one column {listing(repeated)}.", "Rename or delete one."
        )
    cells = {place: column(table.head, place) for place in range(len(names)) if place not in positions}
    lists = [place for place in cells if _holds_lists(names[place], cells[place])]
    others = [place for place in cells if place not in lists and place != identifier]
    identifiers = [p for p in others if names[p] in _NAMES or _IDENTIFIER.fullmatch(folded(names[p]))]
    numbers = [
        place
        for place in others
        if place not in identifiers and names[place] not in _DESCRIPTIONS and holds_numbers(cells[place])
    ]
    if drugs is None:
        measured = [place for place in others if drug_named(names[place])]
        measured = measured or [place for place in numbers if not _COMPUTED.fullmatch(folded(names[place]))]
    else:
        places = {folded(names[place]): place for place in others}
        for drug in drugs:
            if folded(drug) not in places:
                raise not_found("drug column", drug, [names[place] for place in others])
        measured = [places[folded(drug)] for drug in drugs]
    numbers = [place for place in numbers if place not in measured]
    first = [0] if 0 in others and 0 not in measured + numbers else []
    named = [place for place in identifiers if names[place] not in _FACTS and any(cells[place])]
    return Columns(names, positions, lists, measured, numbers, next(iter(named + first), None))


def holds_numbers(cells: list[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return bool(given) and all(is_number(cell.lstrip(BOUND)) for cell in given)
