"""Panels of known features: one form for everything that users pass, and how members meet features."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._utils import listing, not_found
from ..errors import ArgumentError, Remedy
from ._symbols import ALIASES

Panel: TypeAlias = Iterable[Any] | Mapping[str, Iterable[Any]] | pd.DataFrame
Matches = dict[str, list[int]]
"""For each distinct member of one panel, the row numbers of the features that it matches."""

MATCHES = ("auto", "name", "position", "mutation")
_ENSEMBL_VERSION = re.compile(r"^(ens[a-z]*\d{6,})\.\d+$")


def check_match(match: str) -> None:
    if match not in MATCHES:
        raise not_found("way to match", match, MATCHES)


def names_of(values: Any, what: str) -> list[str]:
    """A collection of names as text, without blanks."""
    if isinstance(values, str | bytes | os.PathLike) or not isinstance(values, Iterable):
        raise ArgumentError(
            f"{what} must be a list of names; got {values!r}.",
            "Put a single name in a list, and read a panel file with bg.io.read_panel.",
        )
    items = sorted(values, key=str) if isinstance(values, set | frozenset) else list(values)
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise ArgumentError(f"{what} must be names, not True and False.", "Pass adata.var_names[mask].")
    return [text for text in map(_text, items) if text]


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def as_table(panel: Panel, name: str | None = None) -> pd.DataFrame:
    """Any accepted form as a long table with text columns ``panel`` and ``member``."""
    if isinstance(panel, pd.DataFrame):
        if "member" not in panel:
            raise ArgumentError(
                f"A panel table needs a 'member' column; this one has {listing(panel.columns)}.",
                "Pass the column of names itself.",
            )
        table = panel.assign(
            member=[_text(member) for member in panel["member"]],
            panel=[_text(label) or "panel" for label in panel["panel"]] if "panel" in panel else "panel",
        )
        table = table[table["member"] != ""].reset_index(drop=True)
    else:
        lists = panel if isinstance(panel, Mapping) else {"panel": panel}
        members = {str(label): names_of(values, "A panel") for label, values in lists.items()}
        if empty := [label for label, values in members.items() if not values]:
            raise ArgumentError(f"The panel {listing(empty)} has no members.")
        rows = [(label, member) for label, values in members.items() for member in values]
        table = pd.DataFrame(rows, columns=["panel", "member"])
    if table.empty:
        raise ArgumentError("The panel has no members.")
    if name is not None:
        if table["panel"].nunique() > 1:
            raise ArgumentError(
                f"name={name!r} fits one panel, but there are several: {listing(table['panel'].unique())}."
            )
        table["panel"] = str(name)
    return table


class NameIndex:
    """Finds features by name: as written, else in any letter case or Ensembl version, else by alias.

    A looser step is tried only when the stricter ones find nothing, because an old symbol of one gene can be
    the current symbol of another.
    """

    def __init__(self, names: Iterable[Any], aliases: Mapping[str, str] | pd.DataFrame | None = None) -> None:
        pairs = [*ALIASES.items(), *_alias_pairs(aliases)]
        self._current = {_fold(old): _fold(new) for old, new in pairs}
        steps: list[Callable[[str], str]] = [str, _fold, self._canonical]
        texts = [_text(name) for name in names]
        self._steps = [(step, _rows_by(map(step, texts))) for step in steps]

    def _canonical(self, name: str) -> str:
        seen = [_fold(name)]
        while (newer := self._current.get(seen[-1])) is not None:
            if newer in seen:
                return min(seen[seen.index(newer) :])
            seen.append(newer)
        return seen[-1]

    def match(self, members: Iterable[str]) -> Matches:
        """Match members. Two spellings of one gene count as one member."""
        distinct: dict[Any, tuple[str, list[int]]] = {}
        for member in members:
            rows = next((index[step(member)] for step, index in self._steps if step(member) in index), [])
            distinct.setdefault(tuple(rows) or self._canonical(member), (member, rows))
        return dict(distinct.values())


def _fold(name: str) -> str:
    return _ENSEMBL_VERSION.sub(r"\1", name.casefold())


def _rows_by(keys: Iterable[str]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return dict(rows)


def _alias_pairs(aliases: Mapping[str, str] | pd.DataFrame | None) -> list[tuple[str, str]]:
    if aliases is None:
        return []
    if isinstance(aliases, pd.DataFrame) and aliases.shape[1] == 2:
        pairs: Iterable[Any] = aliases.itertuples(index=False)
    elif isinstance(aliases, Mapping | pd.Series) and all(np.ndim(new) == 0 for _, new in aliases.items()):
        pairs = aliases.items()
    else:
        raise ArgumentError(
            "aliases must be a dict from old to current symbol, or a table of these two columns."
        )
    return [(_text(old), _text(new)) for old, new in pairs if _text(old) and _text(new)]


def as_mutations(table: pd.DataFrame) -> pd.DataFrame:
    """The members as ``panel``, ``position``, ``residue``, ``gene`` and ``wild``: a row per residue."""
    from ..io.hiv import gene_named, parse_mutation

    rows = []
    for row in table.to_dict("records"):
        named = parse_mutation(row["member"])
        position = _text(row.get("position"))
        mutation = parse_mutation(position + _text(row.get("residue"))) if position else named
        if mutation is None:
            raise ArgumentError(
                f"{row['member']!r} is neither a position nor a mutation, such as 90, 90M, L90M or 69ins.",
                Remedy("To match plain names, pass {match='name'}."),
            )
        named = named or mutation
        gene = _text(row.get("gene")) or named.gene
        for residue in mutation.call.residues or named.call.residues or [""]:
            rows.append((row["panel"], mutation.position, residue, gene_named(gene) or gene, named.wild_type))
    return pd.DataFrame(rows, columns=["panel", "position", "residue", "gene", "wild"])


def match_mutations(members: pd.DataFrame, features: pd.DataFrame, unit: str) -> Matches:
    """Match two tables with ``position`` and ``residue``, by position or by exact mutation."""
    if unit == "mutation" and (members["residue"] == "").any():
        bare = members.loc[members["residue"] == "", "position"]
        raise ArgumentError(
            f"The panel gives no amino acid at {listing(bare)}.", Remedy("Pass {match='position'}.")
        )
    rows = _rows_by(mutation_keys(features, unit))
    return {member: rows.get(member, []) for member in mutation_keys(members, unit)}


def mutation_keys(table: pd.DataFrame, unit: str) -> list[str]:
    """What counts as one discovery: ``90`` by position, ``90M`` by mutation."""
    positions = [_text(position) for position in table["position"]]
    if unit == "position":
        return positions
    return [position + _text(residue) for position, residue in zip(positions, table["residue"], strict=True)]


def count(units: Sequence[Any] | np.ndarray, inside: np.ndarray) -> tuple[int, int]:
    """The number of distinct units, and of those in the panel."""
    distinct = set(zip(units, inside.tolist(), strict=True))
    return len(distinct), sum(flag for _, flag in distinct)


def share(part: float, whole: float) -> float:
    """A ratio that is NaN where there is nothing to divide by."""
    return part / whole if whole else float("nan")
