"""The genotypes of an HIV table, row by row."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd
from scipy import sparse

from ...errors import FileError
from ..tables import Row, Table, clean, is_missing
from ._calls import Calls
from ._columns import Columns
from ._genes import CONSENSUS
from ._mutations import Call, Mutation, parse_call, parse_mutation, split_list

_CONSENSUS = Call(())


class Genotypes:
    """Collects each isolate's calls, and what the lists say of the gene and its wild type."""

    def __init__(self, table: Table, columns: Columns, gene: str) -> None:
        """If `gene` is given, entries such as RT:K70R count only if they are of it."""
        self.table, self.columns, self.calls, self._gene = table, columns, Calls(), gene
        self.stated: list[list[Mutation]] = []
        self.blank_lists: list[int] = []
        self.left_out: set[str] = set()
        self._dashes = False

    @property
    def wild_types(self) -> set[tuple[int, str]]:
        return {(m.position, m.wild_type) for row in self.stated for m in row if m.wild_type}

    @property
    def genes(self) -> set[str]:
        return {m.gene for row in self.stated for m in row if m.gene}

    def add(self, row: Row) -> None:
        entries = [entry for place in self.columns.lists for entry in split_list(clean(row.cells[place]))]
        self.stated.append(
            [mutation for mutation in map(parse_mutation, entries) if mutation and self._own(mutation)]
        )
        calls = list(self._from_positions(row) if self.columns.positions else self._from_lists(row))
        self.calls.add(calls, self._outside_cover(row))

    def _own(self, mutation: Mutation) -> bool:
        if other := bool(self._gene) and mutation.gene not in ("", self._gene):
            self.left_out.add(mutation.gene)
        return not other

    def _outside_cover(self, row: Row) -> list[int]:
        """The positions before and after those that Sierra's columns such as "PR Start" give."""
        ends = [clean(row.cells[place]).removesuffix(".0") for place in self.columns.cover]
        if len(ends) < 2 or not all(re.fullmatch("[0-9]{1,4}", end) for end in ends):
            return []
        return [
            at for at in range(1, len(CONSENSUS[self._gene]) + 1) if not int(ends[0]) <= at <= int(ends[1])
        ]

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
                if self._own(mutation):
                    yield mutation.position, mutation.call

    def matrix(self, consensus: str) -> tuple[sparse.csr_matrix, pd.DataFrame]:
        # A table without any "-" spells the wild type out.
        spelled_out = bool(self.columns.positions) and not self._dashes
        return self.calls.matrix(
            dict(enumerate(consensus, 1)) or dict(self.wild_types), spelled_out=spelled_out
        )
