"""Selections scored against the annotated panels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _panels, _results
from ._analysis import info


def afsr(adata: AnnData, key: str | Sequence[str] = "bgm", *, fdr: float | None = None) -> pd.DataFrame:
    """A row per contrast and panel: how far the selection agrees with what is known.

    Parameters
    ----------
    adata
        Holds the result, with panels from `tl.annotate`.
    key
        The result. With a list of keys the table starts with ``key`` and ``method``, to compare methods.
    fdr
        Cut at this level instead of that of the fit.

    Returns
    -------
    A table with these columns:

    - ``contrast`` and ``panel``;
    - ``n_selected`` and ``n_in_panel``: distinct names, positions or mutations, as ``unit`` says. For
      `tl.signals` they count signals, and one is in a panel if a member is;
    - ``afsr``: the share of the selected that are outside the panel; NaN if nothing is selected;
    - ``afsr_plus``: the same outside both the panel ``X`` and its extension ``X+``; NaN without one;
    - ``recall``: the share of the panel's ``n_members`` that are selected;
    - ``recall_tested``: the share of its ``n_tested`` members, those with a feature that this contrast
      tested and the AnnData still holds;
    - ``fdr``, the level, and ``untested``, the other members.
    """
    if not isinstance(key, str):
        rows = [
            {"key": each, "method": info(adata, each)["name"], **row}
            for each in _results.as_keys(adata, key)
            for row in _rows(adata, each, fdr)
        ]
        return pd.DataFrame(rows)
    return pd.DataFrame(_rows(adata, key, fdr))


def _rows(adata: AnnData, key: str, fdr: float | None) -> Iterator[dict[str, Any]]:
    result = _results.read(adata, key)
    scorers = _panels.panel_scorers(adata, key, result)
    selected = result.selected(fdr)
    for column, contrast in enumerate(result.contrasts["contrast"]):
        chosen, tested = selected[:, column], ~np.isnan(result.qvalue[:, column])
        for name, scorer in scorers.items():
            n_selected, n_in_panel = scorer.count(chosen, column)
            found, reachable = len(scorer.members_among(chosen)), scorer.members_among(tested)
            yield {
                "contrast": contrast,
                "panel": name,
                "n_selected": n_selected,
                "n_in_panel": n_in_panel,
                "afsr": scorer.afsr(chosen, column),
                "afsr_plus": scorer.afsr_plus(chosen, column),
                "recall": found / len(scorer.members) if tested.any() else np.nan,
                "recall_tested": _panels.share(found, len(reachable)),
                "n_members": len(scorer.members),
                "n_tested": len(reachable),
                "unit": scorer.unit,
                "fdr": _results.level(result, fdr),
                "untested": ", ".join(member for member in scorer.members if member not in reachable),
            }
