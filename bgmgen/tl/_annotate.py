"""Mark the features of a stored result that belong to panels of known features."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import pandas as pd

from .. import _panels, _results
from .._results import COLUMNS, as_keys
from .._utils import inform, listing, not_found, warn

if TYPE_CHECKING:
    from anndata import AnnData

_LISTED_PANELS = 5


def annotate(
    adata: AnnData,
    panel: _panels.Panel,
    *,
    key: str | Sequence[str] = "bgm",
    name: str | None = None,
    match: Literal["auto", "name", "position", "mutation"] = "auto",
    var_column: str | None = None,
    aliases: Mapping[str, str] | pd.DataFrame | None = None,
) -> None:
    """Set a stored result against panels of known genes or mutations.

    The panels are stored with the result in ``uns[key]``. `get.results` then has a column for each, and
    `get.afsr`, the plots and the report use them. A panel replaces an earlier one of the same name, and a
    rerun of the analysis drops them all. Members that were not measured are listed.

    Parameters
    ----------
    adata
        Holds the result.
    panel
        A list of names, a dict of such lists, or a table with columns ``panel`` and ``member``, as from
        `io.read_panel`. A panel named ``X+`` extends the panel ``X``, which gives AFSR⁺.
    key
        The result, or several.
    name
        A name for a single panel. A plain list is called ``"panel"``.
    match
        ``"auto"`` is ``"position"`` for HIV data and ``"name"`` otherwise. ``"mutation"`` needs the amino
        acid to agree as well. A name is looked for as written, then in any letter case and without an
        Ensembl version, then under its aliases.
    var_column
        The column of ``var`` to match names against, such as Ensembl ids. By default, ``var_names``.
    aliases
        Old and current symbols, as a dict or a table of two columns. Those of the built-in panels are
        always known.

    Raises
    ------
    ValueError
        If no member matches, or an HIV panel belongs to another gene than the data.
    """
    results = {each: _results.read(adata, each) for each in as_keys(adata, key)}
    unit, panels = find_members(
        adata, _panels.as_table(panel, name), match=match, var_column=var_column, aliases=aliases
    )
    _describe(panels, unit)
    for each, result in results.items():
        _results.write_tables(adata, each, _tables(result, panels, unit))


def find_members(
    adata: AnnData,
    table: pd.DataFrame,
    *,
    match: str,
    var_column: str | None,
    aliases: Mapping[str, str] | pd.DataFrame | None,
) -> tuple[str, dict[str, _panels.Matches]]:
    """The unit of matching, and each panel's matches. This can check a panel before the fit."""
    _panels.check_match(match)
    if taken := set(table["panel"]) & set(COLUMNS):
        raise ValueError(
            f"A panel cannot be named {listing(taken)}, like a column of the results. Rename it."
        )
    var = pd.DataFrame(adata.var)
    unit = match if match != "auto" else "position" if _panels.is_hiv(var) and not var_column else "name"
    if unit == "name":
        panels = _by_name(var, table, var_column, aliases)
    elif var_column is not None or aliases is not None:
        raise ValueError("var_column and aliases apply to names only. Leave them out, or pass match='name'.")
    else:
        panels = _by_mutation(adata, table, unit)
    return unit, panels


def _n_found(panels: Mapping[str, _panels.Matches]) -> int:
    return sum(bool(rows) for matches in panels.values() for rows in matches.values())


def _by_name(
    var: pd.DataFrame,
    table: pd.DataFrame,
    column: str | None,
    aliases: Mapping[str, str] | pd.DataFrame | None,
) -> dict[str, _panels.Matches]:
    if column is not None and column not in var:
        raise not_found("column of var", column, var.columns)

    def through(source: str | None) -> dict[str, _panels.Matches]:
        index = _panels.NameIndex(var.index if source is None else var[source], aliases)
        return {str(label): index.match(rows["member"]) for label, rows in table.groupby("panel", sort=False)}

    panels = through(column)
    found = _n_found(panels)
    hint = ""
    if found < sum(map(len, panels.values())):
        others = {
            c: _n_found(through(c)) for c in var.select_dtypes(exclude=["number", "bool"]) if c != column
        }
        best = max(others, key=others.__getitem__, default=None)
        if best is not None and others[best] > found:
            hint = f"var_column={best!r} would match {others[best]} members, against {found} now."
    if not found:
        place, names = ("var_names", var.index) if column is None else (f"var[{column!r}]", var[column])
        raise ValueError(
            f"No panel member is in the data. The panel has {listing(table['member'], 4)}; {place} has "
            f"{listing(names, 4)}. {hint or 'Pass var_column or aliases if their names differ.'}"
        )
    if hint:
        warn(f"Some panel members go by other names in this data: {hint}")
    return panels


def _by_mutation(adata: AnnData, table: pd.DataFrame, unit: str) -> dict[str, _panels.Matches]:
    var = pd.DataFrame(adata.var)
    if not _panels.is_hiv(var):
        raise ValueError(
            f"match={unit!r} needs var['position'] and var['residue'], as bg.io.read_hivdb writes."
        )
    about = adata.uns.get("hivdb", {})
    members = _of_this_gene(_panels.as_mutations(table), str(about.get("gene", "")))
    _check_consensus(members, str(about.get("consensus", "")))
    panels = {
        str(label): _panels.match_mutations(rows, var, unit)
        for label, rows in members.groupby("panel", sort=False)
    }
    if not _n_found(panels):
        raise ValueError(
            f"No {unit} of the panel is in the data. The panel has {listing(table['member'], 4)}; "
            f"the data has {listing(var.index, 4)}."
        )
    return panels


def _of_this_gene(members: pd.DataFrame, gene: str) -> pd.DataFrame:
    """Keep the members of the data's gene: the same position number means something else in another."""
    genes = sorted(set(members["gene"]) - {""})
    if not gene:
        if len(genes) > 1:
            raise ValueError(
                f"The panel covers {listing(genes)}, and the data does not say which gene it is. "
                "Keep the panel's rows for that gene."
            )
        return members
    own = members["gene"].isin([gene, ""])
    if not own.any():
        raise ValueError(
            f"The panel is for {listing(genes)}, but the data is {gene!r}. Use a panel for {gene}."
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
    raise ValueError(f"The panel seems to be for another gene: {cause}. Use a panel for this gene.")


def _describe(panels: Mapping[str, _panels.Matches], unit: str) -> None:
    absent = {label: [m for m, rows in matches.items() if not rows] for label, matches in panels.items()}
    if empty := [label for label in panels if len(absent[label]) == len(panels[label])]:
        warn(f"No member of {listing(empty)} is in the data, so every selected feature counts as outside.")
    if len(panels) > _LISTED_PANELS:
        inform(f"Stored {len(panels)} panels. bg.get.afsr lists the members of each that were not tested.")
        return
    for label, matches in panels.items():
        kind = "members" if unit == "name" else f"{unit}s"
        rest = f" Not measured: {listing(absent[label], 12)}." if absent[label] else ""
        found = len(matches) - len(absent[label])
        inform(f"Panel {label!r}: {found} of {len(matches)} {kind} are in the data.{rest}")


def _tables(
    result: _results.Result, panels: Mapping[str, _panels.Matches], unit: str
) -> dict[str, pd.DataFrame]:
    """A row per member and matched feature (its id, or -1 for none), after the panels stored before."""
    rows = [
        (label, unit, member, int(feature))
        for label, matches in panels.items()
        for member, found in matches.items()
        for feature in (result.id[found] if found else [-1])
    ]
    table = pd.DataFrame(rows, columns=["panel", "unit", "member", "feature"])
    if (earlier := result.tables.get("panels")) is not None:
        table = pd.concat([earlier[~earlier["panel"].isin(panels)], table], ignore_index=True)
    return {"panels": table}
