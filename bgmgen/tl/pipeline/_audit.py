"""Rerun a stored analysis on planted effects."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import __version__, _results
from ..._utils import Runner, check_choice, check_count, inform, run_all, seed_of, warn
from ...engine.calibrated import plan_planting, plant
from ...engine.solver import adjusted
from ...errors import Message, ResultError
from ..registry import METHODS, Engine
from ._contrasts import Contrast, Data, Request, plan
from ._fit import Unfittable, build
from ._provenance import changed

_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3)
_ENOUGH_SAMPLES = 6  # Then only one run in 32 changes the sign of every sample alike.
_LIMITS = (
    "A wrong model: the planted effects are additive, so curves and interactions in the real data go unseen.",
    "An unmeasured confounder, or a cause that was not measured or not tested: the features that stand in for it "
    "count as true.",
    "A response that was derived from the same matrix, such as a clustering.",
    "Effects too small to detect: they are not planted, so the power is that for effects like those found. The "
    "standard errors cover the simulation only, not the uncertainty about what to plant.",
)
_NO_SAMPLES = "Rows that are not independent, such as the cells of one donor: the analysis had no sample_key."
_FEW_SAMPLES = "Variation between samples beyond what these samples show. With few of them, that can be much."


def run_audit(adata: AnnData, key: str, n_runs: int, rng: Any, n_jobs: int | None) -> None:
    result, seed = _results.read(adata, key), seed_of(rng)
    n_runs = check_count("n_runs", n_runs, 2, 10_000)
    method = METHODS[check_choice("method", result.method, METHODS)]
    fdr, version = result.params["fdr"], result.versions["bgmgen"]
    engine = method.bind(result.params, version)
    try:
        planned = plan(adata, Request.of(result.params))
    except ValueError as error:
        raise _changed(key, str(error)) from error
    fitted = result.contrasts[result.contrasts["skipped"] == ""]
    by_name = {contrast.name: contrast for contrast in planned.contrasts}
    for name, n_obs in zip(fitted["contrast"], fitted["n_obs"], strict=True):
        if name not in by_name or len(by_name[name].y) != n_obs:
            raise _changed(key, f"The rows of {name!r} are not the same.")

    dependence = [
        Message("The audit's figures cannot be trusted here.", nesting.warning(method.samples))
        for nesting in planned.nestings()
    ]
    for note in dependence:
        warn(note)

    contrasts = [by_name[name] for name in fitted["contrast"]]
    selected = result.selected()[planned.columns][:, fitted.index].T
    checked = list(zip(contrasts, fitted.to_dict("records"), selected, strict=True))
    shared: Any = (planned.data, seed, n_runs, key)
    plantings = run_all(_plan, shared, checked, n_jobs=n_jobs, description="audit: choosing effects")
    levels = np.array(sorted({*_LEVELS, fdr}))
    shared = (planned.data, seed, engine, list(zip(contrasts, plantings, strict=True)), levels)
    tasks = [(number, run) for number in range(len(contrasts)) for run in range(n_runs)]
    runs = pd.concat(run_all(_run, shared, tasks, n_jobs=n_jobs, description="audit"))

    if not runs["converged"].all():
        warn("Some of the audit's fits did not converge, so its figures may be wrong.", code="not-converged")
    table = _summarise(runs)
    limits = [*dependence, *_LIMITS, _NO_SAMPLES if planned.data.samples is None else _FEW_SAMPLES]
    if version != __version__:
        limits.append(
            f"What has changed since bgmgen {version} made this result: the audit ran on {__version__}."
        )
    if (few := fitted["n_samples"].between(1, _ENOUGH_SAMPLES - 1)).any():
        limits.append(
            f"With as few as {fitted['n_samples'][few].min()} samples, many runs simply repeat the data, and a real "
            "effect that was not planted counts as false. The audit's FDR is then rough, and can be far too high."
        )
        warn(limits[-1], code="few-samples")
    _results.write_tables(adata, key, {"audit": table, "audit_limits": pd.DataFrame({"limit": limits})})
    for row in table[table["level"] == fdr].to_dict("records"):
        power = "" if np.isnan(row["power"]) else f" and the power {row['power']:.2f}"
        inform(
            f"{row['contrast']}: with {row['n_planted']:.0f} effects planted, the FDR at level {fdr:g} was "
            f"{row['fdr']:.3f} ± {row['fdr_se']:.3f}{power}, over {n_runs} runs."
        )
    inform("The audit cannot see a wrong model or an unmeasured confounder.")


def _changed(key: str, cause: str) -> ResultError:
    return ResultError(
        f"The data have changed since {key!r} was fitted, so it cannot be audited. {cause}",
        "Audit the original AnnData, or run the analysis again on this one.",
    )


def _plan(
    shared: tuple[Data, int, int, str], item: tuple[Contrast, dict[Any, Any], np.ndarray], runner: Runner
) -> Any:
    (data, seed, n_runs, key), (contrast, stored, selected) = shared, item
    try:
        problem, columns = build(data, contrast, seed)
    except Unfittable as reason:
        raise _changed(key, str(reason)) from None
    if part := changed(problem, stored):
        raise _changed(key, f"The {part} of {contrast.name!r} are not the same.")
    found = np.isin(np.arange(columns.feature.max() + 1), columns.feature[selected])
    return plan_planting(adjusted(problem)[0], found, n_runs, runner)


def _run(
    shared: tuple[Data, int, Engine, list[tuple[Contrast, Any]], np.ndarray],
    item: tuple[int, int],
    runner: Runner,
) -> pd.DataFrame:
    (data, seed, engine, plantings, levels), (number, run) = shared, item
    contrast, planting = plantings[number]
    problem, true = plant(adjusted(build(data, contrast, seed)[0])[0], planting, run)
    selection = engine(problem, runner)
    selected = selection.qvalue <= levels[:, None]
    found, false = selected, ~true
    if selection.signals is not None:
        found = np.array([each.qvalue for each in selection.signals]) <= levels[:, None]
        false = np.array([not true[each.members].any() for each in selection.signals], dtype=bool)
    count = found.sum(axis=1)
    return pd.DataFrame(
        {
            "contrast": contrast.name,
            "level": levels,
            "fdr": (found & false).sum(axis=1) / np.maximum(count, 1),
            "power": (selected & true).sum(axis=1) / true.sum() if true.any() else np.nan,
            "n_selected": count,
            "n_planted": true.sum(),
            "converged": selection.converged,
        }
    )


def _summarise(runs: pd.DataFrame) -> pd.DataFrame:
    return (
        runs.groupby(["contrast", "level"], sort=False)
        .agg(
            fdr=("fdr", "mean"),
            fdr_se=("fdr", "sem"),
            power=("power", "mean"),
            power_se=("power", "sem"),
            n_selected=("n_selected", "mean"),
            n_planted=("n_planted", "mean"),
            n_runs=("fdr", "size"),
        )
        .reset_index()
    )
