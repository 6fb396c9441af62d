"""The genotypes of an HIV table, gathered row by row into a matrix of isolates by mutations."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import FileError
from ..tables import Row, Table, clean, is_missing
from ._columns import Columns
from ._mutations import Call, Mutation, kind_of, parse_call, parse_mutation, split_list

_CONSENSUS = Call(())


class Genotypes:
    """Collects each isolate's calls, and what the lists say of the gene and its wild type."""

    def __init__(self, table: Table, columns: Columns) -> None:
        self.table, self.columns = table, columns
        self.irregular: list[bool] = []
        self.unsequenced: list[list[int]] = []
        self.stated: list[list[Mutation]] = []
        self.blank_lists: list[int] = []
        self._dashes = False
        self._calls: dict[tuple[int, tuple[str, ...]], int] = {}
        self._indices, self._indptr = array("i"), array("q", [0])

    @property
    def last_position(self) -> int:
        return max((position for position, _ in self._calls), default=0)

    @property
    def wild_types(self) -> set[tuple[int, str]]:
        return {(m.position, m.wild_type) for row in self.stated for m in row if m.wild_type}

    @property
    def genes(self) -> set[str]:
        return {m.gene for row in self.stated for m in row if m.gene}

    def add(self, row: Row) -> None:
        entries = [entry for place in self.columns.lists for entry in split_list(clean(row.cells[place]))]
        self.stated.append([mutation for mutation in map(parse_mutation, entries) if mutation])
        calls = list(self._from_positions(row) if self.columns.positions else self._from_lists(row))
        for position, call in calls:
            if call.residues:
                self._indices.append(self._calls.setdefault((position, call.residues), len(self._calls)))
        self._indptr.append(len(self._indices))
        self.irregular.append(not all(call.regular for _, call in calls))
        self.unsequenced.append([position for position, call in calls if not call.sequenced])

    def _from_positions(self, row: Row) -> Iterator[tuple[int, Call]]:
        for place, position in self.columns.positions.items():
            cell = row.cells[place]
            call = _CONSENSUS if cell == "-" else parse_call(clean(cell))
            if call == _CONSENSUS:
                self._dashes = True
                continue
            if call is None:
                raise FileError(
                    f"{self.table.place(row.line, self.columns.names[place])}: {cell!r} is not an amino acid.",
                    "Write capital letters, - for the consensus, . if not sequenced, # or i for an insertion, ~ or "
                    "d for a deletion.",
                )
            yield position, call

    def _from_lists(self, row: Row) -> Iterator[tuple[int, Call]]:
        texts = {place: clean(row.cells[place]) for place in self.columns.lists}
        if not any(texts.values()):
            self.blank_lists.append(row.line)
        for place, text in texts.items():
            for entry in split_list(text):
                mutation = parse_mutation(entry)
                if mutation is None or mutation.call == _CONSENSUS:
                    remedy = (
                        "Write None for an isolate without mutations, and delete one without a genotype."
                        if is_missing(text)
                        else "Write mutations like L10I, M46IL, T69ins or D67del."
                    )
                    place_name = self.table.place(row.line, self.columns.names[place])
                    raise FileError(f"{place_name}: {entry!r} is not a mutation.", remedy)
                yield mutation.position, mutation.call

    def matrix(self, consensus: str) -> tuple[sparse.csr_matrix, pd.DataFrame]:
        """The 0/1 matrix and its `var`, ordered by position. A mixture counts for each of its letters."""
        wild = dict(enumerate(consensus, 1)) or dict(self.wild_types)
        # A table without any "-" spells the wild type out, and that is no mutation.
        spelled_out = bool(self.columns.positions) and not self._dashes
        pairs = [
            (index, (position, residue))
            for (position, residues), index in self._calls.items()
            if not (spelled_out and residues == (wild.get(position),))
            for residue in residues
        ]
        features = sorted({feature for _, feature in pairs})
        column = {feature: place for place, feature in enumerate(features)}
        letters = sparse.csr_matrix(
            (np.ones(len(pairs)), ([index for index, _ in pairs], [column[feature] for _, feature in pairs])),
            shape=(len(self._calls), len(features)),
        )
        calls = sparse.csr_matrix(
            (np.ones(len(self._indices)), self._indices, self._indptr),
            shape=(len(self.irregular), len(self._calls)),
        )
        var = pd.DataFrame(
            {
                "position": np.array([position for position, _ in features], dtype=np.int64),
                "residue": [residue for _, residue in features],
                "kind": [kind_of(residue) for _, residue in features],
                "label": [
                    _label(wild.get(position, ""), position, residue) for position, residue in features
                ],
            },
            index=pd.Index([f"{position}{residue}" for position, residue in features], dtype=str),
        )
        return (calls @ letters > 0).astype(np.float32).sorted_indices(), var


def _label(wild_type: str, position: int, residue: str) -> str:
    return f"mixture at {position}" if residue == wild_type else f"{wild_type}{position}{residue}"
