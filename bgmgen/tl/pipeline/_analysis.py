"""Run a method on every contrast of a request, and store the outcome."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from importlib import metadata
from platform import python_version
from typing import Any

from anndata import AnnData

from ... import __version__, _results
from ..._utils import check_level, inform, listing, run_all, seed_of, thread_count, warn
from ...errors import ArgumentError, Remedy
from ..registry import Method, use_instead
from ._assembly import assemble
from ._completion import complete
from ._contrasts import Plan, Request, plan, refuse_if_none
from ._fit import fit_contrast
from ._summary import announce, summarise

_LIBRARIES = ("anndata", "numba", "numpy", "pandas", "scipy")
_version = cache(metadata.version)


def analyse(
    method: Method,
    adata: AnnData,
    request: Request,
    options: dict[str, Any],
    *,
    rng: Any,
    n_jobs: int | None,
    key_added: str,
    copy: bool,
) -> AnnData | None:
    """``options`` are the method's own arguments, and ``fdr``. Nothing is written until every warning is out."""
    engine = method.bind(options)
    _require_support_for_samples(method, request)
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"adata must be an AnnData; got {type(adata).__name__}. For arrays, use bg.BGMSelector."
        )
    if adata.isbacked and (copy or adata.is_view):
        raise ArgumentError(
            "A backed AnnData cannot be copied, and a view of one cannot hold a result.",
            Remedy(
                "Run on the whole object, with {mask_obs} and {mask_var} and without copy=True, or read it with "
                ".to_memory()."
            ),
        )
    _results.check_key(adata, key_added)
    thread_count(n_jobs)
    seed, fdr = seed_of(rng), check_level(options["fdr"])
    planned = plan(adata, request)
    _require_support_for_families(method, planned)
    planned.contrasts = [
        replace(contrast, skipped=contrast.skipped or method.too_small(contrast, planned.data.samples))
        for contrast in planned.contrasts
    ]
    nestings = planned.nestings()
    planned.warnings[:0] = [nesting.warning(method.samples) for nesting in nestings]
    for note in planned.warnings:
        warn(note)
    if planned.hint and method.samples:
        inform(planned.hint)
    shared = (planned.data, engine, seed, fdr, method.near_copies)
    fits = run_all(fit_contrast, shared, planned.contrasts, n_jobs=n_jobs, description=method.name)
    names = [contrast.name for contrast in planned.contrasts]
    refuse_if_none(
        [(label, fit if isinstance(fit, str) else "") for label, fit in zip(names, fits, strict=True)]
    )

    params = {**planned.params, **options, "fdr": fdr, "rng": seed}
    labels = _results.feature_labels(adata)[planned.columns]
    summaries = [
        None if isinstance(fit, str) else summarise(method, contrast, fit, params, labels)
        for contrast, fit in zip(planned.contrasts, fits, strict=True)
    ]
    result = assemble(planned, fits, summaries, adata.n_vars, method.name, params)
    result.fitted_on = planned.fitted_on
    complete(result, adata, planned, fits)
    if nestings:
        result.fitted_on["nested_in"] = list(dict.fromkeys(nesting.columns[0] for nesting in nestings))
    result.versions = {"bgmgen": __version__, "python": python_version()}
    result.versions |= {library: _version(library) for library in (*_LIBRARIES, *method.libraries)}
    for note in result.warnings[len(planned.warnings) :]:
        warn(note)
    target = adata.copy() if copy else adata
    _results.write(target, key_added, result)
    announce([summary for summary in summaries if summary is not None])
    return target if copy else None


def _require_support_for_samples(method: Method, request: Request) -> None:
    if not method.samples and request.sample_key is not None and request.sample_key is not False:
        cause = "{} treat rows as independent, so they cannot honour {sample_key}."
        raise ArgumentError(
            Remedy(cause, method.title(method.defaults), sample_key=request.sample_key),
            use_instead(lambda other: other.samples),
            Remedy("If the response varies within each sample, you can also pass it in {covariates}."),
        )


def _require_support_for_families(method: Method, planned: Plan) -> None:
    if not method.censoring and any(each.event for each in planned.contrasts):
        raise ArgumentError(
            Remedy("{} cannot honour censored times, and so no {event}.", method.title(method.defaults)),
            use_instead(lambda other: other.censoring),
        )
    if refused := [each for each in planned.contrasts if not method.fits(each.family.name)]:
        family, responses = refused[0].family.name, dict.fromkeys(each.response for each in refused)
        raise ArgumentError(
            f"{method.title(method.defaults)} are for {' and '.join(method.families)} models only, and "
            f"{listing(responses)} needs a {family} fit.",
            use_instead(lambda other: other.fits(family)),
        )
