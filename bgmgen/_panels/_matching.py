"""Find the members of panels among an AnnData's features."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd
from anndata import AnnData

from .._results import COLUMNS, is_hiv, symbol_column
from .._utils import inform, listing, not_found, warn
from ..errors import ArgumentError, DataError, Remedy
from ._members import Matches, NameIndex, as_mutations, check_match, match_mutations

# Being a drug-resistance mutation is a property of the amino acid: L90M is one, and L90F is not.
_OF_DRMS = re.compile("(^|[^a-z])s?drms?([^a-z]|$)", re.IGNORECASE)


def find_members(
    adata: AnnData,
    table: pd.DataFrame,
    *,
    match: str = "auto",
    var_column: str | None = None,
    aliases: Mapping[str, str] | pd.DataFrame | None = None,
) -> tuple[dict[str, str], dict[str, Matches]]:
    """Each panel's unit of matching, and its matches. This can check a panel before the fit."""
    check_match(match)
    if taken := set(table["panel"]) & set(COLUMNS):
        raise ArgumentError(
            f"A panel cannot be named {listing(taken)}, like a column of the results.", "Rename it."
        )
    var = pd.DataFrame(adata.var)
    unit = match if match != "auto" else "position" if is_hiv(var) and not var_column else "name"
    if unit == "name":
        panels = _by_name(var, table, var_column, aliases)
        return dict.fromkeys(panels, unit), panels
    if var_column is not None or aliases is not None:
        raise ArgumentError(
            "var_column and aliases apply to names only.", Remedy("Leave them out, or pass {match='name'}.")
        )
    return _by_mutation(adata, table, match)


def _n_found(panels: Mapping[str, Matches]) -> int:
    return sum(bool(rows) for matches in panels.values() for rows in matches.values())


def _by_name(
    var: pd.DataFrame,
    table: pd.DataFrame,
    column: str | None,
    aliases: Mapping[str, str] | pd.DataFrame | None,
) -> dict[str, Matches]:
    if column is not None and column not in var:
        raise not_found("column of var", column, var.columns)

    def through(source: str | None) -> dict[str, Matches]:
        index = NameIndex(var.index if source is None else var[source], aliases)
        return {str(label): index.match(rows["member"]) for label, rows in table.groupby("panel", sort=False)}

    panels = through(column)
    if column is None and (symbols := symbol_column(var)):
        panels = max(panels, through(symbols), key=_n_found)
    found = _n_found(panels)
    hint = None
    if found < sum(map(len, panels.values())):
        others = {
            c: _n_found(through(c)) for c in var.select_dtypes(exclude=["number", "bool"]) if c != column
        }
        best = max(others, key=others.__getitem__, default=None)
        if best is not None and others[best] > found:
            hint = Remedy(
                "{var_column} would match {} members, against {} now.", others[best], found, var_column=best
            )
    if not found:
        place, names = ("var_names", var.index) if column is None else (f"var[{column!r}]", var[column])
        raise DataError(
            f"No panel member is in the data. The panel has {listing(table['member'], 4)}; {place} has "
            f"{listing(names, 4)}.",
            hint or Remedy("Pass {var_column} or {aliases} if their names differ."),
        )
    if hint:
        warn("Some panel members go by other names in this data:", hint, code="other-names")
    return panels


def _by_mutation(
    adata: AnnData, table: pd.DataFrame, match: str
) -> tuple[dict[str, str], dict[str, Matches]]:
    var, unit = pd.DataFrame(adata.var), "position" if match == "auto" else match
    if not is_hiv(var):
        raise DataError(
            Remedy(
                "{match} needs var['position'] and var['residue'], as bg.io.read_hivdb writes.", match=unit
            )
        )
    about = adata.uns.get("hivdb", {})
    members = _of_this_gene(as_mutations(table), str(about.get("gene", "")))
    _check_consensus(members, str(about.get("consensus", "")))
    units, panels = {}, {}
    for label, rows in members.groupby("panel", sort=False):
        exact = match == "auto" and _OF_DRMS.search(str(label)) and (rows["residue"] != "").all()
        units[str(label)] = "mutation" if exact else unit
        panels[str(label)] = match_mutations(rows, var, units[str(label)])
    if not _n_found(panels):
        raise DataError(
            f"No {unit} of the panel is in the data. The panel has {listing(table['member'], 4)}; "
            f"the data has {listing(var.index, 4)}."
        )
    return units, panels


def _of_this_gene(members: pd.DataFrame, gene: str) -> pd.DataFrame:
    """Keep the members of the data's gene: the same position number means something else in another."""
    genes = sorted(set(members["gene"]) - {""})
    if not gene:
        if len(genes) > 1:
            raise DataError(
                f"The panel covers {listing(genes)}, and the data does not say which gene it is.",
                "Keep the panel's rows for that gene.",
            )
        return members
    own = members["gene"].isin([gene, ""])
    if not own.any():
        raise DataError(
            f"The panel is for {listing(genes)}, but the data is {gene!r}.", f"Use a panel for {gene}."
        )
    if not own.all():
        inform(f"Left out {(~own).sum()} panel members that are not in {gene}.")
    return members[own]


def _check_consensus(members: pd.DataFrame, consensus: str) -> None:
    """Refuse a panel that does not name its gene, but whose positions or letters belong to another."""
    if not consensus:
        return
    beyond = members.loc[members["position"] > len(consensus), "position"].unique()
    stated = members.loc[members["wild"] != "", ["wild", "position"]].drop_duplicates().to_numpy()
    wrong = [f"{letter}{at}" for letter, at in stated if consensus[at - 1 : at] != letter]
    if len(beyond):
        cause = f"it has position {listing(beyond, 3)}, and the data's protein ends at {len(consensus)}"
    elif len(wrong) > len(stated) / 4:
        cause = f"its wild-type letters {listing(wrong, 3)} differ from the data's consensus"
    else:
        return
    raise DataError(f"The panel seems to be for another gene: {cause}.", "Use a panel for this gene.")
