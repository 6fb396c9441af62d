"""Panels ranked by how much of a selection they hold."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _panels, _results


def enrichment(adata: AnnData, key: str = "bgm", *, fdr: float | None = None) -> pd.DataFrame:
    """A row per contrast and panel, the most enriched first. Use it for a collection of gene sets, such as a GMT file.

    The background is the features that the contrast tested, not the genome. A signal counts by its lead alone, since
    its members are correlated. The test takes features to be independent, which genes are not, so read it as a ranking.

    Parameters
    ----------
    adata
        Holds the result, with panels from `tl.annotate`.
    key, fdr
        The result, and a level to cut at instead of that of the fit.

    Returns
    -------
    A table with these columns:

    - ``contrast`` and ``panel``. A panel with no tested member has no row;
    - ``n_selected``, of which ``n_in_panel`` are members; ``n_background``, of which ``n_tested`` are members;
    - ``fold_enrichment``: the members' share of the selection, over their share of the background;
    - ``pvalue``, of the one-sided hypergeometric test, and ``pvalue_adj``, after Benjamini and Hochberg's correction
      over the contrast's panels;
    - ``features``: the selected members.
    """
    from scipy import stats

    result = _results.read(adata, key)
    scorers, labels = _panels.panel_scorers(adata, key, result), _results.feature_labels(adata)
    selected, rows = result.selected(fdr) & _results.leads(result), []
    for column, contrast in enumerate(result.contrasts["contrast"]):
        chosen, tested = selected[:, column], ~np.isnan(result.qvalue[:, column])
        for name, scorer in scorers.items():
            counts = (*scorer.count_features(chosen), *scorer.count_features(tested))
            rows.append((column, contrast, name, *counts, ", ".join(labels[chosen & scorer.inside])))
    names = ["n_selected", "n_in_panel", "n_background", "n_tested"]
    table = pd.DataFrame(rows, columns=["column", "contrast", "panel", *names, "features"])
    table = table[table["n_tested"] > 0].copy()
    drawn, hits, background, members = (table[name] for name in names)
    table["fold_enrichment"] = hits / drawn * background / members
    table["pvalue"] = stats.hypergeom.sf(hits - 1, background, members, drawn).clip(0, 1)
    table["pvalue_adj"] = table.groupby("column")["pvalue"].transform(stats.false_discovery_control)
    table["features"] = table.pop("features")
    return (
        table.sort_values(["column", "pvalue"], kind="stable").drop(columns="column").reset_index(drop=True)
    )
