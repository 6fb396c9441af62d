"""Gather the contrasts' fits into one result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ... import _results
from ...errors import Message, Remedy
from ._contrasts import Contrast, Plan
from ._fit import Fit
from ._provenance import CHECKSUMS
from ._summary import Summary


def assemble(
    planned: Plan,
    fits: list[Fit | str],
    summaries: list[Summary | None],
    n_vars: int,
    name: str,
    params: dict[str, Any],
) -> _results.Result:
    shape, at = (n_vars, len(fits)), planned.columns
    numbers: dict[str, Any] = {field: np.full(shape, np.nan) for field in _results.NUMBERS}
    excluded, tie = np.full(shape, planned.masked_reason, dtype=object), np.full(shape, -1)
    # By status: tested, constant, rare, determined by the covariates.
    rare = f"non-zero in fewer than {planned.data.min_obs} rows"
    reasons = np.array(["", "constant", rare, "determined by the covariates"], dtype=object)
    notes, rows, related, members = list(planned.warnings), [], [], []
    for number, (contrast, fit) in enumerate(zip(planned.contrasts, fits, strict=True)):
        if isinstance(fit, str):
            excluded[at, number] = "contrast skipped"
            notes.append(Message(f"Skipped {contrast.name!r}.", Message(fit), code="contrast-skipped"))
            rows.append(_describe(contrast) | {"skipped": str(fit), "summary": str(notes[-1])})
            continue
        for field, values in numbers.items():
            values[at, number] = fit.columns.spread(getattr(fit.selection, field), signed=field == "coef")
        feature = fit.columns.feature
        excluded[at, number] = reasons[fit.columns.status]
        tie[at, number] = np.where(np.bincount(feature + 1)[feature + 1] > 1, feature, -1)
        related.append(_correlated(fit, at).assign(contrast=number))
        if fit.selection.signals is not None:
            members.append(_members(fit, at, number))
            notes += _too_dense(contrast, fit, params["fdr"])
        if not fit.selection.converged and fit.selection.signals is not None:
            text = f"{contrast.name}: the chains disagree, so the level may not hold, and seeds will differ."
            notes.append(Message(text, Remedy("Raise {n_sweeps}."), code="chains-disagree"))
        elif not fit.selection.converged:
            notes.append(
                Message(
                    f"{contrast.name}: some fits did not converge, so this selection may be wrong.",
                    "Look for extreme values, or for features or covariates that nearly duplicate each other.",
                    code="not-converged",
                )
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
    if members:
        tables["signals"] = pd.concat(members, ignore_index=True)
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
        "family": contrast.family.name,
        "group": contrast.group,
        "reference": contrast.reference,
        "split": contrast.split,
        "n_obs": len(contrast.y),
        "n_case": int((contrast.y > 0).sum()) if contrast.family.labels or contrast.event else 0,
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


def _too_dense(contrast: Contrast, fit: Fit, fdr: float) -> list[Message]:
    """Signals can exceed their level where the effects are too many for the rows, and most cannot be placed."""
    effects = np.nansum(fit.columns.spread(fit.selection.statistic))
    found = len([each for each in fit.selection.signals or () if each.qvalue <= fdr])
    if not 0 < found < effects / 2 or effects < max(len(contrast.y) / 10, 20):
        return []
    text = (
        f"{contrast.name}: about {effects:.0f} features seem to have effects, most of them too weak to be placed with "
        f"{len(contrast.y):,} rows. Signals can exceed their level there."
    )
    return [
        Message(
            text,
            Remedy("Compare with {method='bgm'|bg.tl.bgm} and {rule='calibrated'}."),
            code="many-weak-effects",
        )
    ]


def _members(fit: Fit, ids: np.ndarray, contrast: int) -> pd.DataFrame:
    """A row for each column that a signal's features stand for, the likeliest first."""
    selection, columns, rows = fit.selection, fit.columns, []
    for number, signal in enumerate(selection.signals or (), 1):
        order = np.argsort(-selection.statistic[signal.members], kind="stable")
        own = [
            (column, signal.correlation[at])
            for at in order
            for column in np.flatnonzero(columns.feature == signal.members[at])
        ]
        for column, correlation in own:
            feature, turned = columns.feature[column], columns.sign[column]
            rows.append(
                (
                    contrast,
                    number,
                    ids[column],
                    len(own),
                    selection.statistic[feature],
                    signal.qvalue,
                    np.sign(selection.coef[feature]) * turned,
                    np.clip(correlation * turned * columns.sign[own[0][0]], -1, 1),
                    signal.probability,
                )
            )
    return pd.DataFrame(rows, columns=list(_results.SIGNAL_COLUMNS)).astype(_results.SIGNAL_COLUMNS)
