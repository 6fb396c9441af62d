"""Mark the features of a stored result that belong to panels of known features."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from .._panels import Panel


def annotate(
    adata: AnnData,
    panel: Panel,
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
        acid to agree as well, and is what ``"auto"`` means for a panel named DRM or SDRM.
        A name is looked for as written, then in any letter case and without an Ensembl version, then under
        its aliases.
    var_column
        The column of ``var`` to match names against, such as Ensembl ids. By default ``var_names`` or,
        if it matches more, the column of symbols.
    aliases
        Old and current symbols, as a dict or a table of two columns. Those of the built-in panels are
        always known.

    Raises
    ------
    ValueError
        If no member matches, or an HIV panel belongs to another gene than the data.
    """
    from .._panels import store_panels

    store_panels(adata, panel, key, name, match=match, var_column=var_column, aliases=aliases)
