"""What was compared, how, and how well the analysis held its level."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results
from ..errors import ResultError
from ..tl.registry import title_of


def contrasts(adata: AnnData, key: str = "bgm", *, fdr: float | None = None) -> pd.DataFrame:
    """A row per contrast, skipped ones included: what was compared and how much is selected.

    Parameters
    ----------
    adata
        Holds the result.
    key
        The name under which the result is stored.
    fdr
        Count ``n_selected`` at this level instead of that of the fit.

    Returns
    -------
    A table with these columns:

    - ``contrast``, ``response``, ``family``, and ``group``, ``reference`` and ``split`` where they apply;
    - ``n_obs``, ``n_case`` (for survival, the events), ``n_samples`` and ``n_tested``, as they were at the fit;
    - ``fdr``, ``n_selected``, and ``least_fdr``, the least level that selects something (NaN if none does).
      These cover the features that the AnnData holds now. For `tl.signals`, ``n_selected`` counts signals;
    - ``skipped``: why the contrast was not fitted, or "";
    - ``penalty``, ``cv_score`` (the share of held-out deviance explained or, for survival, the held-out
      concordance), ``threshold`` (on the scale of the statistic, at the level of the fit) and ``converged``.
    """
    result = _results.read(adata, key)
    table = result.contrasts.drop(columns=["summary", *result.contrasts.filter(like="checksum")])
    least = np.fmin.reduce(result.qvalue, axis=0, initial=1.0)
    place = list(table.columns).index("n_tested") + 1
    table.insert(place, "least_fdr", np.where(least < 1, least, np.nan))
    selected, numbers = result.selected(fdr), _results.signal_numbers(result)
    counts = (
        selected.sum(axis=0)
        if numbers is None
        else [len(set(own[chosen])) for own, chosen in zip(numbers.T, selected.T, strict=True)]
    )
    table.insert(place, "n_selected", counts)
    table.insert(place, "fdr", _results.level(result, fdr))
    return table


def info(adata: AnnData, key: str = "bgm") -> dict[str, Any]:
    """The record of an analysis.

    Returns
    -------
    A dict of ``method`` (the function of `tl`), ``name`` (a short name for legends), ``params`` (the call's
    arguments, without those that were None), ``summaries`` (a line per contrast, as printed by the fit),
    ``warnings``, ``versions``, ``panels`` (their names), ``audit_limits`` (what the audit cannot see;
    None if there is no audit), and ``fitted_on``: the AnnData's ``n_obs`` at the fit, what a recipe had done to it,
    and ``nested_in``, the columns that looked like undeclared donors. ``unit`` is what the FDR is over:
    ``"features"`` or ``"signals"``. ``other_warnings`` are those of the readers, the recipes and the panels.
    """
    result = _results.read(adata, key)
    limits = result.tables.get("audit_limits")
    return {
        "method": result.method,
        "name": title_of(result.method, result.params),
        "params": result.params,
        "summaries": result.contrasts["summary"].tolist(),
        "warnings": result.warnings,
        "versions": result.versions,
        "panels": list(_results.panels(result)),
        "audit_limits": None if limits is None else limits["limit"].tolist(),
        "fitted_on": result.fitted_on,
        "unit": "signals" if "signals" in result.tables else "features",
        "other_warnings": list(result.tables.get("other_warnings", {}).get("warning", ())),
    }


def audit(adata: AnnData, key: str = "bgm") -> pd.DataFrame:
    """The table that `tl.audit` stored: a row per contrast and level.

    Returns
    -------
    A table of ``contrast``, ``level``, the realised ``fdr`` and ``power`` with their standard errors
    ``fdr_se`` and ``power_se``, the mean ``n_selected``, ``n_planted`` and ``n_runs``. What the audit cannot
    see is in ``info(adata, key)["audit_limits"]``.
    """
    result = _results.read(adata, key)
    if "audit" not in result.tables:
        raise ResultError(f"The result {key!r} has no audit.", f"Run bg.tl.audit(adata, key={key!r}) first.")
    return result.tables["audit"]
