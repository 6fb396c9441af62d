"""What a result holds beyond the selection: its model, how its data were scaled, and each feature's expression."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _data, _results
from . import _untested
from ._contrasts import Contrast, Plan
from ._fit import Fit
from ._survey import Sums, expression, survey


def complete(result: _results.Result, adata: AnnData, planned: Plan, fits: list[Fit | str]) -> None:
    layer = planned.params["layer"]
    fitted = {at: fit for at, fit in enumerate(fits) if isinstance(fit, Fit)}
    scale, result.share = _data.scale_of(adata, layer)
    result.tables["scale"] = pd.DataFrame([scale])
    result.tables["model"] = _model(adata, planned, fitted)
    result.tables["rows"] = pd.DataFrame({"name": _results.row_keys(adata.obs_names[planned.rows])})
    result.tables["other_warnings"] = pd.DataFrame({"warning": _data.earlier_warnings(adata)}, dtype=object)
    result.fitted_on["refitted"] = True
    if about := adata.uns.get("hivdb"):
        result.fitted_on["gene"] = str(about.get("gene", ""))
    for at, fit in fitted.items():
        result.effect[planned.columns, at] = fit.model.effect

    genes = _data.are_genes(adata.var)
    untested = genes & ~np.isin(np.arange(adata.n_vars), planned.columns)
    described = [at for at in fitted if planned.contrasts[at].family.labels and scale.kind != "signed"]
    surveyed = list(fitted) if untested.any() else described
    pending = (_sums(planned, planned.contrasts[at], fitted[at], adata.n_vars) for at in surveyed)
    for at, sums in zip(surveyed, survey(adata, layer, pending), strict=True):
        if at in described:
            for name, values in expression(sums, scale).items():
                getattr(result, name)[:, at] = values
            result.log2fc[~genes, at] = np.nan  # They are on another scale.
        if untested.any():
            tested = ~np.isnan(result.qvalue[:, at])
            found = _untested.overlooked(sums, tested, untested, _untested.CHANCE / len(fitted))
            if len(found):
                result.warnings.append(_warning(adata, result, sums.contrast, found))


def _sums(planned: Plan, contrast: Contrast, fit: Fit, n_features: int) -> Sums:
    """Donors that the call left out count as samples here, lest one mistake bring a second warning."""
    samples = None if contrast.nesting is None else contrast.nesting.codes
    if planned.data.samples is not None:
        samples = planned.data.samples[contrast.rows]
    codes = None if samples is None else pd.factorize(samples)[0]
    return Sums(contrast, planned.rows[contrast.rows], fit.residual, codes, n_features)


def _warning(adata: AnnData, result: _results.Result, contrast: Contrast, found: np.ndarray) -> str:
    by_recipe = "min_fraction" in result.fitted_on and "bgm_detected" in adata.var
    detected = float(np.asarray(adata.var["bgm_detected"])[found[:5]].min()) if by_recipe else None
    names = _results.feature_labels(adata)[found]
    return _untested.warning(contrast.name, names, detected, result.fitted_on.get("min_fraction", 0.0))


def _model(adata: AnnData, planned: Plan, fitted: dict[int, Fit]) -> pd.DataFrame:
    names, symbols = _results.feature_names(adata), _results.feature_symbols(adata)
    rows: list[tuple[Any, ...]] = []
    for at, fit in fitted.items():
        model, columns = fit.model, fit.columns
        rows.append((at, "baseline", "", "", -1, model.baseline, 0.0, 0.0))
        for column in np.flatnonzero(model.weight):
            j, moments = planned.columns[column], (columns.mean[column], columns.sd[column])
            rows.append((at, "feature", names[j], symbols[j], j, model.weight[column], *moments))
        terms = [
            ("level", name, planned.levels[name][code]) if categorical else ("number", name, "")
            for name, (values, categorical) in planned.data.covariates.items()
            for code in (np.unique(values[planned.contrasts[at].rows]) if categorical else [0])
        ]
        for term, weight, mean in zip(terms, model.covariate_weight, model.covariate_mean, strict=True):
            rows.append((at, *term, -1, weight, mean, 0.0))
    return pd.DataFrame(rows, columns=list(_results.MODEL_COLUMNS))
