"""Isolates' calls, gathered one isolate at a time into an AnnData of isolates by mutations."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from ..._utils import inform, listing
from ...errors import Message, Remedy
from ._mutations import Call, as_ranges, kind_of


class Calls:
    def __init__(self) -> None:
        self.irregular: list[bool] = []
        self.unsequenced: list[str] = []
        self.n_unsequenced: list[int] = []
        self._calls: dict[tuple[int, tuple[str, ...]], int] = {}
        self._indices, self._indptr = array("i"), array("q", [0])

    @property
    def last_position(self) -> int:
        return max((position for position, _ in self._calls), default=0)

    def add(
        self, calls: Sequence[tuple[int, Call]], unsequenced: Iterable[int] = (), *, sound: bool = True
    ) -> None:
        for position, call in calls:
            if call.residues:
                self._indices.append(self._calls.setdefault((position, call.residues), len(self._calls)))
        self._indptr.append(len(self._indices))
        self.irregular.append(not (sound and all(call.regular for _, call in calls)))
        gaps = {*unsequenced, *(position for position, call in calls if not call.sequenced)}
        self.unsequenced.append(as_ranges(gaps))
        self.n_unsequenced.append(len(gaps))

    def matrix(
        self, wild: Mapping[int, str], *, spelled_out: bool = False
    ) -> tuple[sparse.csr_matrix, pd.DataFrame]:
        """The 0/1 matrix and its `var`, ordered by position. A mixture counts for each of its letters.

        If the wild type is `spelled_out`, it alone is no mutation.
        """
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


def isolate_names(given: Sequence[str], notes: list[str]) -> pd.Index:
    index = pd.Index([name or f"isolate_{row}" for row, name in enumerate(given, 1)])
    if index.has_duplicates:
        repeats = index[index.duplicated()]
        notes.append(
            f"{len(repeats)} rows repeat an isolate's name ({listing(repeats.unique(), 3)}). "
            "All are kept, with _1, _2, ... added."
        )
        index = make_index_unique(index, join="_")
    return index


def assemble(
    path: Path,
    calls: Calls,
    obs: pd.DataFrame,
    features: tuple[sparse.csr_matrix, pd.DataFrame],
    *,
    gene: str,
    consensus: str,
    n_positions: int,
    drugs: Sequence[str],
    notes: list[str],
) -> AnnData:
    """Put the parts together, and print the notes."""
    matrix, var = features
    obs["n_unsequenced"], obs["irregular"] = calls.n_unsequenced, calls.irregular
    obs["unsequenced"] = calls.unsequenced
    if partial := np.count_nonzero(calls.n_unsequenced):
        notes.append(f"{partial} isolates have unsequenced positions, which count as not mutated in a fit.")
    if not consensus:
        notes.append(
            Message(
                "The gene could not be told.", Remedy("For labels like L90M, pass {gene=} or {consensus=}.")
            )
        )
    inform(f"{path.name}: {len(obs)} isolates, {len(var)} {gene or 'HIV'} mutations.")
    for note in notes:
        inform(" ", Message(note))
    about = {
        "drugs": np.array(drugs, dtype=object),
        "gene": gene,
        "consensus": consensus,
        "n_positions": n_positions,
        "mutations": np.array(var.index, dtype=object),
        "notes": np.array(list(map(str, notes)), dtype=object),
    }
    return AnnData(matrix, obs=obs, var=var, uns={"hivdb": about})
