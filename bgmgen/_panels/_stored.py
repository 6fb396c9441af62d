"""Keep panels with a stored result, and score its selections against them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results
from .._utils import inform, listing, recording, warn
from ..errors import ArgumentError, ResultError
from ._matching import find_members
from ._members import Matches, Panel, as_table, count, mutation_keys, share

_LISTED_PANELS = 5


def store_panels(
    adata: AnnData, panel: Panel, key: str | Sequence[str], name: str | None, **matching: Any
) -> None:
    results = {each: _results.read(adata, each) for each in _results.as_keys(adata, key)}
    with recording() as warned:
        units, panels = find_members(adata, as_table(panel, name), **matching)
        _describe(panels, units)
    taken = {*_results.SIGNAL_COLUMNS} & {*panels}
    if taken and any("signals" in result.tables for result in results.values()):
        raise ArgumentError(
            f"A panel cannot be named {listing(taken)}, like a column of the signals.", "Rename it."
        )
    for each, result in results.items():
        _results.write_tables(adata, each, _tables(result, panels, units, warned))


def _describe(panels: Mapping[str, Matches], units: Mapping[str, str]) -> None:
    absent = {label: [m for m, rows in matches.items() if not rows] for label, matches in panels.items()}
    empty = [label for label in panels if len(absent[label]) == len(panels[label])]
    if len(panels) > _LISTED_PANELS:
        inform(
            f"Stored {len(panels)} panels, {len(empty)} with no member in the data. bg.get.enrichment ranks them."
        )
        return
    if empty:
        warn(
            f"No member of {listing(empty)} is in the data, so every selected feature counts as outside.",
            code="panel-absent",
        )
    for label, matches in panels.items():
        kind = "members" if units[label] == "name" else f"{units[label]}s"
        rest = f" Not measured: {listing(absent[label], 12)}." if absent[label] else ""
        found = len(matches) - len(absent[label])
        inform(f"Panel {label!r}: {found} of {len(matches)} {kind} are in the data.{rest}")


def _tables(
    result: _results.Result, panels: Mapping[str, Matches], units: Mapping[str, str], warned: list[str]
) -> dict[str, pd.DataFrame]:
    """A row per member and matched feature (its id, or -1 for none), after the panels stored before."""
    rows = [
        (label, units[label], member, int(feature))
        for label, matches in panels.items()
        for member, found in matches.items()
        for feature in (result.id[found] if found else [-1])
    ]
    table = pd.DataFrame(rows, columns=["panel", "unit", "member", "feature"])
    if (earlier := result.tables.get("panels")) is not None:
        table = pd.concat([earlier[~earlier["panel"].isin(panels)], table], ignore_index=True)
    warnings = dict.fromkeys([*result.tables.get("other_warnings", {}).get("warning", ()), *warned])
    return {"panels": table, "other_warnings": pd.DataFrame({"warning": list(warnings)}, dtype=object)}


class Scorer:
    """Scores any selection of the current features against one panel."""

    def __init__(self, adata: AnnData, result: _results.Result, table: pd.DataFrame) -> None:
        self.unit = str(table["unit"].iloc[0])
        self.members: list[str] = list(dict.fromkeys(table["member"]))
        self.inside = _results.in_panel(result, table)
        self.extension: Scorer | None = None
        self._matched = table[table["row"] >= 0]
        var = pd.DataFrame(adata.var)
        if self.unit == "name":
            self._units = _results.feature_names(adata)
        elif _results.is_hiv(var):
            self._units = np.array(mutation_keys(var, self.unit), dtype=object)
        else:
            raise ResultError(
                "An HIV panel needs var['position'] and var['residue'], which have been removed."
            )
        self._signals = _results.signal_numbers(result)
        if self._signals is not None:
            self.unit = "signal"

    def count(self, chosen: np.ndarray, contrast: int, inside: np.ndarray | None = None) -> tuple[int, int]:
        """The number of distinct units that a contrast selects, and of those in the panel."""
        inside = self.inside if inside is None else inside
        if self._signals is None:
            return count(self._units[chosen], inside[chosen])
        numbers = self._signals[:, contrast]
        return len(set(numbers[chosen])), len(set(numbers[chosen & inside]))

    def count_features(self, chosen: np.ndarray) -> tuple[int, int]:
        """The same by name, position or mutation, also for signals."""
        return count(self._units[chosen], self.inside[chosen])

    def afsr(self, chosen: np.ndarray, contrast: int, inside: np.ndarray | None = None) -> float:
        n_selected, n_inside = self.count(chosen, contrast, inside)
        return share(n_selected - n_inside, n_selected)

    def afsr_plus(self, chosen: np.ndarray, contrast: int) -> float:
        return self.afsr(chosen, contrast, self.inside | self.extension.inside) if self.extension else np.nan

    def members_among(self, features: np.ndarray) -> set[str]:
        return set(self._matched["member"][features[self._matched["row"].to_numpy()]])


def panel_scorers(adata: AnnData, key: str, result: _results.Result) -> dict[str, Scorer]:
    """A scorer for each annotated panel. It is an error to have none."""
    scorers = {name: Scorer(adata, result, table) for name, table in _results.panels(result).items()}
    if not scorers:
        raise ResultError(
            f"The result {key!r} has no panel.", f"Run bg.tl.annotate(adata, panel, key={key!r}) first."
        )
    for name, scorer in scorers.items():
        extension = scorers.get(f"{name}+") or scorers.get(f"{name}⁺")
        if extension is not None and extension.unit == scorer.unit:
            scorer.extension = extension
    return scorers
