"""Tell the genomes of a combined reference from the prefixes of its genes.

Cell Ranger puts the genome before each gene's id and name, padded with underscores to one width:
``GRCh38_ACTB`` and ``mm10___Actb``. Other tools do not pad, so there the genomes' names must be known ones.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_MOST = 8
_ASSEMBLY = re.compile(
    r"(GRC[a-z]\d+|hg\d\d|mm(9|10|39)|rn[4-8]|dm[36]|ce1[01]|BDGP\d|WBcel\d+|mRatBN\d|Sscrofa\d+"
    r"|(danRer|galGal|susScr|rheMac|macFas|panTro|canFam|bosTau|sacCer)\d+)(?!\d)[^_]*|(?i:human|mouse)"
)


class Prefixes(NamedTuple):
    genomes: list[str]
    """For each gene; "" if it has none."""
    certain: bool
    """False if they could as well be part of the names, as in ``LG1_g17`` and ``LG2_g5``."""


def genome_prefixes(ids: Sequence[str], names: Sequence[str]) -> Prefixes | None:
    """The genes' genomes, if there seem to be several."""
    padded = _of_one_width(ids, names)
    if padded and padded.certain:
        return padded
    return _of_known_assemblies(names) or _of_known_assemblies(ids) or padded


def _of_one_width(ids: Sequence[str], names: Sequence[str]) -> Prefixes | None:
    pairs = list(zip(ids, names, strict=True))
    width, prefixes = 0, set[str]()
    for end in (place + 1 for place, sign in enumerate(names[0] if names else "") if sign == "_"):
        if all(
            name[end - 1 : end] == "_" and name[end:] and id_.startswith(name[:end]) for id_, name in pairs
        ):
            found = {name[:end] for name in names}
            # A genome's name may hold underscores: take the longest prefixes that split the genes alike.
            if 2 <= len(found) <= _MOST and (not prefixes or len(found) == len(prefixes)):
                width, prefixes = end, found
    genomes = {prefix.rstrip("_") for prefix in prefixes}
    if not genomes or "" in genomes:
        return None
    is_padded = len({prefix.endswith("__") for prefix in prefixes}) == 2
    # Two unrelated spellings of a gene do not start alike by chance.
    unrelated = sum(not (id_.startswith(name) or name.startswith(id_)) for id_, name in pairs)
    certain = is_padded or unrelated > len(pairs) / 4 or any(map(_ASSEMBLY.fullmatch, genomes))
    return Prefixes([name[:width].rstrip("_") for name in names], certain)


def _of_known_assemblies(texts: Sequence[str]) -> Prefixes | None:
    heads = [text.partition("_")[0] if "_" in text else "" for text in texts]
    found = set(heads)
    known = set(filter(_ASSEMBLY.fullmatch, found))
    if known and "" not in found and 2 <= len(found) <= _MOST:
        return Prefixes(heads, True)
    if len(known) >= 2:  # Transgenes and spike-ins are added without a prefix.
        return Prefixes([head if head in known else "" for head in heads], True)
    return None
