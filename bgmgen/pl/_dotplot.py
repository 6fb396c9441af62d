"""scanpy's dot plot, of the selected genes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _data, _results, get
from .._utils import canvas, not_found
from ..errors import ArgumentError
from . import _lookup
from ._output import Save, shown_and_saved

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 200


@shown_and_saved
def dotplot(
    adata: AnnData,
    contrast: str | None = None,
    *,
    key: str = "bgm",
    groupby: str | Sequence[str] | None = None,
    fdr: float | None = None,
    n_top: int | None = 10,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    **options: Any,
) -> Axes:
    """The selected genes by group: their mean value, and the share of cells in which they are not zero.

    It draws the values that were fitted, under the genes' symbols. Further arguments go to ``scanpy.pl.dotplot``.

    Parameters
    ----------
    adata
        Holds the result, and the cells.
    contrast
        Its name; by default all.
    key, fdr
        The result, and a level to cut at instead of that of the fit.
    groupby
        The ``obs`` column or columns of groups. By default the response, within each level of ``split_by``.
    n_top
        Draw only this many of each contrast's best genes; None for all.
    ax
        Where to draw. By default, a new figure.
    """
    import scanpy as sc

    contrasts, table = get.contrasts(adata, key, fdr=fdr), _lookup.results(adata, key, fdr)
    contrasts["short"] = _results.short_names(contrasts)
    if contrast is not None:
        contrasts = contrasts[contrasts["contrast"] == _lookup.choose_contrast(contrasts, contrast)]
    params = get.info(adata, key)["params"]
    groups = _groups(adata, groupby, contrasts, params.get("split_by"))
    table = table[table["selected"]]
    lists = {
        canvas.plain(short): _lookup.top(table[table["contrast"] == name], n_top)[0]["var_index"].to_numpy()
        for name, short in zip(contrasts["contrast"], contrasts["short"], strict=True)
    }
    columns = np.unique(np.concatenate(list(lists.values())))
    if not len(columns):
        ax = canvas.axes(ax, 4.5, 1.5)
        ax.set_axis_off()
        canvas.notice(ax, _lookup.why_empty(contrasts))
        return ax
    rows = np.flatnonzero(groups.notna())
    values = _data.load(adata, layer=params.get("layer"), columns=columns, rows=rows).astype(float)
    names = pd.Series(map(canvas.plain, _results.feature_labels(adata)[columns]), index=columns)
    names += np.where(names.duplicated(keep=False), [f" [{column}]" for column in columns], "")
    obs = pd.DataFrame({"group ": groups[rows]}, index=rows.astype(str))
    cells = AnnData(values, obs=obs, var=pd.DataFrame(index=names.to_numpy()))
    genes = {short: names[own].tolist() for short, own in lists.items() if len(own)}
    shown: Any = genes if len(contrasts) > 1 else next(iter(genes.values()))
    if _lookup.of_signals(adata, key):
        options.setdefault("title", "Members of signals")
    drawn: Any = sc.pl.dotplot(cells, shown, "group ", ax=ax, show=False, **options)
    return drawn["mainplot_ax"]


def _groups(
    adata: AnnData, groupby: str | Sequence[str] | None, contrasts: pd.DataFrame, split_by: str | None
) -> pd.Categorical:
    if groupby is None:
        responses = contrasts.loc[contrasts["group"] != "", "response"].unique()
        if len(responses) != 1:
            raise ArgumentError(
                "There is no single response of groups to plot by.", "Name a column in groupby."
            )
        groupby = [*filter(None, [split_by]), responses[0]]
    names = [groupby] if isinstance(groupby, str) else list(groupby)
    for name in names:
        if name not in adata.obs:
            raise not_found("obs column", name, adata.obs.columns)
    grouped = pd.DataFrame(adata.obs).groupby(names, observed=True)
    labels = [", ".join(map(str, level)) for level in grouped.size().index.to_frame().to_numpy()]
    if not 0 < len(labels) <= _MOST_GROUPS:
        raise ArgumentError(f"groupby gives {len(labels):,} groups, and must give 1 to {_MOST_GROUPS}.")
    return pd.Categorical.from_codes(grouped.ngroup().fillna(-1).astype(int), list(map(canvas.plain, labels)))
