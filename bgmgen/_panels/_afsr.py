"""The approximate false selection ratio of a list of names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._results import is_hiv
from .._utils import listing
from ..errors import ArgumentError
from . import _members


def afsr(
    selected: Iterable[Any],
    panel: _members.Panel,
    *,
    match: Literal["auto", "name", "position", "mutation"] = "auto",
    aliases: Mapping[str, str] | pd.DataFrame | None = None,
) -> float:
    """The share of the distinct selected names that are outside a panel.

    This is the paper's approximate false selection ratio (AFSR). Panels are incomplete, so it is only a
    stand-in for the false discovery rate. For a stored result, use `tl.annotate` and `get.afsr`.

    Parameters
    ----------
    selected
        Names of the selected features.
    panel
        A list of names, or a table of one panel. For AFSR⁺, pass the panel together with its extension.
    match
        ``"auto"`` counts distinct positions if the panel is a table of HIV mutations, and names otherwise.
        Names match as in `tl.annotate`.
    aliases
        Old and current symbols, as a dict or a table of two columns.

    Returns
    -------
    A number from 0 to 1, or NaN for an empty selection.

    Examples
    --------
    >>> afsr(["FKBP5", "NFKBIA", "RPL28", "PIP"], ["FKBP5", "NFKBIA", "DDIT4"])
    0.5
    """
    _members.check_match(match)
    names = _members.names_of(selected, "The selection")
    table = _members.as_table(panel)
    if table["panel"].nunique() > 1:
        raise ArgumentError(
            f"afsr takes one panel, but got {listing(table['panel'].unique())}.", "Choose one."
        )
    unit = match if match != "auto" else "position" if is_hiv(table) else "name"
    if unit == "name":
        index = _members.NameIndex(table["member"], aliases)
        found = [bool(rows) for name in dict.fromkeys(names) for rows in index.match([name]).values()]
        return _members.share(found.count(False), len(found))
    chosen = _members.as_mutations(pd.DataFrame({"panel": "", "member": names}))
    matches = _members.match_mutations(_members.as_mutations(table), chosen, unit)
    inside = np.isin(np.arange(len(chosen)), [row for rows in matches.values() for row in rows])
    n_selected, n_in_panel = _members.count(_members.mutation_keys(chosen, unit), inside)
    return _members.share(n_selected - n_in_panel, n_selected)
