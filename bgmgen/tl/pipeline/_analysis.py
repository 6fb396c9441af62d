"""Run a method on every contrast of a request, and store the outcome."""

from __future__ import annotations

from functools import cache
from importlib import metadata
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ... import __version__, _results
from ..._utils import Method, inform, run_all, seed_of, thread_count, warn
from ._contrasts import Contrast, Plan, Request, plan, refuse_if_none
from ._provenance import CHECKSUMS
from ._summary import Summary, announce, summarise

if TYPE_CHECKING:
    from collections.abc import Callable

    from anndata import AnnData

    from ._fit import Fit

WITHOUT_SAMPLES = {"knockoffs": "Knockoffs", "gaussian_mirror": "Gaussian mirrors"}
"""The methods that cannot honour a ``sample_key``."""
_LIBRARIES = ("anndata", "numba", "numpy", "pandas", "scipy")
_NUMBERS = ("qvalue", "coef", "statistic", "frequency")
_version = cache(metadata.version)


def analyse(
    adata: AnnData,
    request: Request,
    *,
    name: str,
    method: Method,
    options: dict[str, Any],
    rng: Any,
    n_jobs: int | None,
    key_added: str,
    copy: bool,
    check: Callable[[Plan], None] | None = None,
    libraries: tuple[str, ...] = (),
) -> AnnData | None:
    """``options`` are the method's own arguments, ``fdr`` among them. ``check`` may refuse the plan.

    Nothing is written until every fit is done and every warning is out.
    """
    from anndata import AnnData

    from ._fit import fit_contrast

    if not isinstance(adata, AnnData):
        raise TypeError(
            f"adata must be an AnnData; got {type(adata).__name__}. For arrays, use bg.BGMSelector."
        )
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError(
            "A backed AnnData cannot be copied, and a view of one cannot hold a result. Run on the whole object, "
            "with mask_obs and mask_var and without copy=True, or read it with .to_memory()."
        )
    _results.check_key(adata, key_added)
    thread_count(n_jobs)
    seed, fdr = seed_of(rng), _results.check_level(options["fdr"])
    planned = plan(adata, request)
    if check is not None:
        check(planned)
    nestings = planned.nestings()
    planned.warnings[:0] = [nesting.warning(name not in WITHOUT_SAMPLES) for nesting in nestings]
    for note in planned.warnings:
        warn(note)
    if planned.hint and name not in WITHOUT_SAMPLES:
        inform(planned.hint)
    shared = (planned.data, method, seed, fdr)
    fits = run_all(fit_contrast, shared, planned.contrasts, n_jobs=n_jobs, description=name)
    names = [contrast.name for contrast in planned.contrasts]
    refuse_if_none(
        [(label, fit if isinstance(fit, str) else "") for label, fit in zip(names, fits, strict=True)]
    )

    params = {**planned.params, **options, "fdr": fdr, "rng": seed}
    labels = _results.feature_labels(adata)[planned.columns]
    summaries = [
        None if isinstance(fit, str) else summarise(contrast, fit, params, labels)
        for contrast, fit in zip(planned.contrasts, fits, strict=True)
    ]
    result = _assemble(planned, fits, summaries, adata.n_vars, name, params)
    result.fitted_on = planned.fitted_on
    if nestings:
        result.fitted_on["nested_in"] = list(dict.fromkeys(nesting.columns[0] for nesting in nestings))
    result.versions = {"bgmgen": __version__, "python": python_version()}
    result.versions |= {library: _version(library) for library in (*_LIBRARIES, *libraries)}
    for note in result.warnings[len(planned.warnings) :]:
        warn(note)
    target = adata.copy() if copy else adata
    _results.write(target, key_added, result)
    announce([summary for summary in summaries if summary is not None])
    return target if copy else None


def _assemble(
    planned: Plan,
    fits: list[Fit | str],
    summaries: list[Summary | None],
    n_vars: int,
    name: str,
    params: dict[str, Any],
) -> _results.Result:
    shape, at = (n_vars, len(fits)), planned.columns
    numbers: dict[str, Any] = {field: np.full(shape, np.nan) for field in _NUMBERS}
    excluded, tie = np.full(shape, planned.masked_reason, dtype=object), np.full(shape, -1)
    # By status: tested, constant, rare, determined by the covariates.
    rare = f"non-zero in fewer than {planned.data.min_obs} rows"
    reasons = np.array(["", "constant", rare, "determined by the covariates"], dtype=object)
    notes, rows, related = list(planned.warnings), [], []
    for number, (contrast, fit) in enumerate(zip(planned.contrasts, fits, strict=True)):
        if isinstance(fit, str):
            excluded[at, number] = "contrast skipped"
            notes.append(f"Skipped {contrast.name!r}. {fit}")
            rows.append(_describe(contrast) | {"skipped": fit, "summary": notes[-1]})
            continue
        for field, values in numbers.items():
            values[at, number] = fit.columns.spread(getattr(fit.selection, field), signed=field == "coef")
        feature = fit.columns.feature
        excluded[at, number] = reasons[fit.columns.status]
        tie[at, number] = np.where(np.bincount(feature + 1)[feature + 1] > 1, feature, -1)
        related.append(_correlated(fit, at).assign(contrast=number))
        if not fit.selection.converged:
            notes.append(
                f"{contrast.name}: some fits did not converge, so this selection may be wrong. "
                "Look for extreme values, or for features or covariates that nearly duplicate each other."
            )
        rows.append(
            _describe(contrast)
            | {
                field: getattr(fit.selection, field)
                for field in ("penalty", "cv_score", "threshold", "converged")
            }
            | {"n_samples": fit.n_samples, "n_tested": int((feature >= 0).sum())}
            | fit.checksums
            | {"summary": str(summaries[number])}
        )
    tables = {"contrasts": pd.DataFrame(rows), "correlated": pd.concat(related, ignore_index=True)}
    return _results.Result(
        name,
        params,
        **numbers,
        excluded=excluded,
        tie=tie,
        id=np.arange(n_vars),
        tables=tables,
        warnings=notes,
    )


def _describe(contrast: Contrast) -> dict[str, Any]:
    return {
        "contrast": contrast.name,
        "response": contrast.response,
        "family": "logistic" if contrast.logistic else "linear",
        "group": contrast.group,
        "reference": contrast.reference,
        "split": contrast.split,
        "n_obs": len(contrast.y),
        "n_case": int(contrast.y.sum()) if contrast.logistic else 0,
        "n_samples": 0,
        "n_tested": 0,
        "skipped": "",
        "penalty": np.nan,
        "cv_score": np.nan,
        "threshold": np.nan,
        "converged": True,
        **dict.fromkeys(CHECKSUMS, np.nan),
    }


def _correlated(fit: Fit, ids: np.ndarray) -> pd.DataFrame:
    """Carry the correlations between features over to every column that each stands for."""
    first, second, correlation = fit.correlated
    pairs = pd.DataFrame({"first": first, "second": second, "correlation": correlation})
    columns = pd.DataFrame({"id": ids, "sign": fit.columns.sign}, index=fit.columns.feature)
    pairs = pairs.join(columns, on="first").join(columns.add_suffix("_other"), on="second")
    signed = pairs["correlation"] * pairs["sign"] * pairs["sign_other"]
    return pd.DataFrame({"feature": pairs["id"], "other": pairs["id_other"], "correlation": signed})
