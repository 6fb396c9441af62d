"""From an AnnData and a call to validated contrasts. Every method goes through here."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ... import _data, _results
from ..._utils import MIN_CLASS, MIN_ROWS, check_count, once_each
from ...engine.families import Family
from ...errors import DataError, Message, Remedy
from . import _columns, _doubts, _survival
from ._dependence import Nesting, Units
from ._responses import Comparison, comparisons

_MAX_CONTRASTS = 10_000
_MAX_LEVELS = 1000
_FEW_SAMPLES = 4
_FEW_ROWS, _FEW_EVENTS = 10, 25
_TOO_FEW = (
    "That is too few to judge variation between samples. The selection describes these samples; it does not "
    "support a claim about others, and its false discovery rate across samples is not assured."
)


@dataclass(frozen=True)
class Request:
    """The arguments that say which data to fit."""

    response: Any
    groups: Any = None
    reference: Any = None
    family: str = "auto"
    layer: str | None = None
    mask_var: Any = None
    mask_obs: Any = None
    min_obs: int = 3
    covariates: Any = None
    sample_key: str | Literal[False] | None = None
    split_by: str | None = None
    event: str | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """Pick these arguments out of a call's, or out of stored parameters."""
        return cls(**{item.name: arguments[item.name] for item in fields(cls) if item.name in arguments})


@dataclass(frozen=True)
class Contrast:
    """One fit. ``rows`` are positions in the plan's matrix."""

    name: str
    response: str
    family: Family
    group: str
    reference: str
    split: str
    rows: np.ndarray
    y: np.ndarray
    skipped: str
    nesting: Nesting | None = None
    """The donors or samples that the call seems to have left out."""
    event: str = ""


@dataclass(frozen=True)
class Data:
    """What the contrasts share: the rows that any of them uses, by the features to test."""

    matrix: Any
    covariates: dict[str, tuple[np.ndarray, bool]]
    """Each covariate's numbers or codes, and whether it is categorical."""
    samples: np.ndarray | None
    min_obs: int
    has_untested: bool
    """Whether the AnnData has other features too."""


@dataclass
class Plan:
    data: Data
    contrasts: list[Contrast]
    columns: np.ndarray
    """The matrix's columns, as positions in the AnnData."""
    rows: np.ndarray
    """Its rows, likewise."""
    levels: dict[str, list[str]]
    """The names behind each categorical covariate's codes."""
    masked_reason: str
    params: dict[str, Any]
    """The request, in a form that can be stored and gives the same plan again."""
    fitted_on: dict[str, Any]
    warnings: list[str]
    hint: str

    def nestings(self) -> list[Nesting]:
        """One for each response and column that the fitted contrasts have, with the most levels that any has."""
        found = [each.nesting for each in self.contrasts if each.nesting and not each.skipped]
        ordered = sorted(found, key=lambda nesting: nesting.n_levels)
        return list({(nesting.response, nesting.columns[0]): nesting for nesting in ordered}.values())


def plan(adata: AnnData, request: Request) -> Plan:
    """Validate a request and load its data. Nothing is written."""
    obs = adata.obs if isinstance(adata.obs, pd.DataFrame) else adata.obs.to_memory()
    if adata.n_obs == 0 or adata.n_vars == 0:
        raise DataError(f"This AnnData is empty: it has {adata.n_obs} rows and {adata.n_vars} features.")
    min_obs = check_count("min_obs", request.min_obs, 0)
    responses = _columns.as_list("response", [None] if request.response is None else request.response)
    groups, covariates = (_columns.as_list(name, getattr(request, name)) for name in ("groups", "covariates"))
    wanted = _columns.mask(obs, request.mask_obs, "obs")
    marked = _data.default_mask(adata) if request.mask_var is None else None
    tested = _columns.mask(adata.var, request.mask_var if marked is None else marked, "var")
    notes: list[str] = []
    reason = "outside mask_var" if marked is None else "not marked by recipe_scrna"
    if (
        request.mask_var is None
        and len(others := _data.other_features(adata.var))
        and tested[others.index].any()
    ):
        tested[others.index], reason = False, "no gene" if marked is None else reason
        notes.append(_doubts.other_features(others.unique(), adata.var_names[others.index]))
    compared = _compare(obs, request, wanted, notes)
    parts = _parts(obs, request.split_by, wanted, len(compared), notes)
    cells = [
        (each, level, np.flatnonzero(each.observed() & part)) for each in compared for level, part in parts
    ]
    used = np.zeros(adata.n_obs, dtype=bool)
    for _, _, rows in cells:
        used[rows] = True
    sample_key = request.sample_key
    samples = (
        None if sample_key is None or sample_key is False else _codes(obs, sample_key, used, "sample_key")
    )
    position = np.cumsum(used) - 1
    doubts: list[tuple[str, str]] = []
    contrasts = [_contrast(*cell, position, request, samples, doubts) for cell in cells]
    notes += once_each(doubts)
    refuse_if_none([(contrast.name, contrast.skipped) for contrast in contrasts])

    hint = ""
    if sample_key is None:
        units = Units(obs, [name for name in obs.columns if _doubts.is_clustering(adata, str(name))])
        fitted = {at: (each, rows) for at, (each, _, rows) in enumerate(cells) if not contrasts[at].skipped}
        for at, cell in fitted.items():
            contrasts[at] = replace(contrasts[at], nesting=units.nesting(*cell))
        if not any(contrast.nesting for contrast in contrasts):
            hint = units.hint(*fitted[min(fitted)], [*responses, *covariates, request.split_by])

    columns = np.flatnonzero(tested)
    adjusting = {name: _covariate(obs, name, used) for name in covariates}
    matrix = _data.load(adata, layer=request.layer, columns=columns, rows=np.flatnonzero(used))
    _require_finite(matrix, adata.var_names[columns], adata.obs_names[used])
    raw_counts = _doubts.forgot_recipe(adata, matrix, request.layer)
    notes += [_doubts.RAW_COUNTS] * raw_counts
    notes += [_doubts.clustering_warning(name) for name in responses if _doubts.is_clustering(adata, name)]
    preparation = _results.preparation(
        adata, layer=request.layer, responses=responses, marked=marked is not None, raw_counts=raw_counts
    )
    params = {
        **{item.name: getattr(request, item.name) for item in fields(request)},
        "response": responses,
        "groups": [_columns.label(group) for group in groups] or None,
        "reference": None if request.reference is None else _columns.label(request.reference),
        "mask_var": request.mask_var if isinstance(request.mask_var, str | None) else tested,
        "mask_obs": request.mask_obs if isinstance(request.mask_obs, str | None) else wanted,
        "min_obs": min_obs,
        "covariates": covariates or None,
    }
    data = Data(matrix, adjusting, None if samples is None else samples[used], min_obs, not tested.all())
    levels = {name: _columns.labels(obs[name], used)[1] for name, (_, coded) in adjusting.items() if coded}
    fitted_on = {"n_obs": adata.n_obs, **preparation}
    if compared[0].event:
        fitted_on["event"] = compared[0].event
    return Plan(
        data, contrasts, columns, np.flatnonzero(used), levels, reason, params, fitted_on, notes, hint
    )


def _compare(obs: pd.DataFrame, request: Request, wanted: np.ndarray, notes: list[str]) -> list[Comparison]:
    """What the responses stand for. Doubts about the call's columns go to ``notes``."""
    responses = _columns.as_list("response", [None] if request.response is None else request.response)
    groups, covariates = (_columns.as_list(name, getattr(request, name)) for name in ("groups", "covariates"))
    compares = bool(groups) or request.reference is not None
    _survival.check_request(responses, request.event, request.family, compares, covariates)
    guessed = responses * (request.family == "auto" and not compares and request.event is None)
    for name in [*responses, *covariates, request.split_by, request.sample_key, request.event]:
        if isinstance(name, str) and name in obs.columns:
            values = _columns.column(obs, name)[wanted]
            notes += _doubts.missing_as_text(values)
            notes += _doubts.codes(values) if name in covariates + guessed else []
            notes += _survival.censoring_hint(obs, name) if name in guessed else []
    columns = [_columns.column(obs, name) for name in responses]
    if request.event is not None:
        return [_survival.survival(columns[0], _columns.column(obs, request.event), wanted)]
    return [
        each
        for values in columns
        for each in comparisons(values, wanted, request.family, groups, request.reference)
    ]


def refuse_if_none(outcomes: list[tuple[str, str]]) -> None:
    """Raise if every contrast (a name, and why it was skipped) was skipped."""
    if all(reason for _, reason in outcomes):
        if len(outcomes) == 1:
            raise DataError(f"Cannot fit {outcomes[0][0]!r}.", Message(outcomes[0][1]))
        lines = [Message(f"\n  {name}:", Message(reason)) for name, reason in outcomes[:8]]
        raise DataError(f"None of the {len(outcomes)} contrasts can be fitted.", *lines)


def _parts(
    obs: pd.DataFrame, split_by: str | None, wanted: np.ndarray, n_comparisons: int, notes: list[str]
) -> list[tuple[str, np.ndarray]]:
    codes, levels = np.where(wanted, 0, -1), [""]
    if split_by is not None:
        codes, levels = _columns.labels(_columns.column(obs, split_by), wanted)
        if not levels or len(levels) > wanted.sum() / 3:
            raise DataError(
                Remedy(
                    "{split_by} has {} rows.",
                    f"{len(levels):,} levels in {wanted.sum():,}",
                    split_by=split_by,
                ),
                "It should name a column of groups, such as cell types.",
            )
        if missing := int((wanted & (codes < 0)).sum()):
            notes.append(
                Message(
                    f"{missing:,} rows have no {split_by!r} and are in no contrast.", code="unlabelled-rows"
                )
            )
    if len(levels) * n_comparisons > _MAX_CONTRASTS:
        raise DataError(
            f"This call makes {len(levels) * n_comparisons:,} contrasts, and the limit is {_MAX_CONTRASTS:,}.",
            Remedy("Run them in parts, with groups or {mask_obs} and a {key_added} for each."),
        )
    return [(level, codes == code) for code, level in enumerate(levels)]


def _contrast(
    comparison: Comparison,
    level: str,
    rows: np.ndarray,
    position: np.ndarray,
    request: Request,
    samples: np.ndarray | None,
    doubts: list[tuple[str, str]],
) -> Contrast:
    name = (
        comparison.name if request.split_by is None else f"{comparison.name} | {request.split_by} = {level}"
    )
    y, labels = comparison.y(rows), comparison.family.labels
    skipped = comparison.fault or too_little(comparison, y)
    if not skipped and samples is not None:
        sides = {comparison.group: y == 1, comparison.reference: y == 0} if labels else {"": y == y}
        if comparison.event:
            sides = {comparison.event: y > 0}
        counts = {side: len(np.unique(samples[rows][members])) for side, members in sides.items()}
        found = " and ".join(f"{count} in {side!r}" if side else str(count) for side, count in counts.items())
        found = f"The samples in {request.sample_key!r} number {found}."
        if min(counts.values()) < 2:
            skipped = f"{found} With one, an effect cannot be told from a difference between samples."
        elif min(counts.values()) < _FEW_SAMPLES:
            doubts.append((name, Message(f"{found} {_TOO_FEW}", code="few-samples")))
    if not skipped and labels and (smaller := int(min(y.sum(), len(y) - y.sum()))) < _FEW_ROWS:
        text = f"One class has only {smaller} rows, so whatever is selected rests on those few."
        doubts.append((name, Message(text, code="small-class")))
    if not skipped and comparison.event and (events := int((y > 0).sum())) < _FEW_EVENTS:
        text = f"There are only {events} events, so whatever is selected rests on those few."
        doubts.append((name, Message(text, code="few-events")))
    return Contrast(
        name,
        comparison.response,
        comparison.family,
        comparison.group,
        comparison.reference,
        level,
        position[rows],
        y,
        skipped,
        event=comparison.event,
    )


def too_little(comparison: Comparison, y: np.ndarray) -> str:
    name, n = comparison.response, len(y)
    if comparison.case is not None:
        cases = int(y.sum())
        if min(cases, n - cases) < MIN_CLASS:
            return (
                f"{name!r} has {cases:,} rows of {comparison.group!r} and {n - cases:,} of "
                f"{comparison.reference!r}; each class needs at least {MIN_CLASS}."
            )
    elif n < MIN_ROWS:
        return (
            f"{name!r} has {'no values' if n == 0 else f'a value in only {n} rows'}; a fit needs {MIN_ROWS}."
        )
    elif comparison.event:
        if (events := int((y > 0).sum())) < MIN_CLASS:
            return f"{name!r} has {events or 'no'} events in {n:,} rows; a fit needs {MIN_CLASS}."
        if (y == y[y > 0].min()).sum() == (np.abs(y) >= y[y > 0].min()).sum():
            return f"All events of {name!r} are at one time, which no row outlasts."
    elif np.ptp(y) <= 1e-14 * np.abs(y).max():
        return f"{name!r} is constant: it is {y[0]:g} in all {n:,} rows."
    return ""


def _require_present(name: str, missing: np.ndarray, obs: pd.DataFrame, role: str) -> None:
    if missing.any():
        raise DataError(
            f"The {role} {name!r} is missing in {missing.sum():,} rows, first in "
            f"{str(obs.index[missing.argmax()])!r}.",
            Remedy("Fill it in, or leave those rows out with {mask_obs}."),
        )


def _codes(obs: pd.DataFrame, name: str, used: np.ndarray, role: str) -> np.ndarray:
    codes, _ = _columns.labels(_columns.column(obs, name), used)
    _require_present(name, used & (codes < 0), obs, role)
    return codes


def _covariate(obs: pd.DataFrame, name: str, used: np.ndarray) -> tuple[np.ndarray, bool]:
    values = _columns.column(obs, name)
    if _columns.is_numeric(values):
        numbers = _columns.numbers(values, used, "covariate")
        _require_present(name, used & np.isnan(numbers), obs, "covariate")
        return numbers[used], False
    codes = _codes(obs, name, used, "covariate")[used]
    if codes.max() + 1 > min(_MAX_LEVELS, len(codes) / 2):
        raise DataError(
            f"The covariate {name!r} has {codes.max() + 1:,} labels in {len(codes):,} rows; the limit is half the "
            f"rows, and {_MAX_LEVELS:,}.",
            "If these are measurements, convert them to numbers.",
        )
    return codes, True


def _require_finite(matrix: Any, features: pd.Index, rows: pd.Index) -> None:
    values = matrix.data if sparse.issparse(matrix) else matrix
    if values.size == 0 or values.dtype.kind != "f" or np.isfinite([values.min(), values.max()]).all():
        return
    bad = ~np.isfinite(values)
    if sparse.issparse(matrix):
        at_row, at_column = (
            np.searchsorted(matrix.indptr, np.flatnonzero(bad), "right") - 1,
            matrix.indices[bad],
        )
    else:
        at_row, at_column = np.nonzero(bad)
    first = at_column.argmin()
    raise DataError(
        f"The feature {str(features[at_column[first]])!r} is NaN or infinite in row {str(rows[at_row[first]])!r} "
        f"({len(at_row):,} such values in all).",
        Remedy("Fill them in, or leave them out with {mask_var} or {mask_obs}."),
    )
