"""The line that tells a user what a contrast compared and found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import __version__
from ..._utils import inform, once_each
from ..registry import Method
from ._contrasts import Contrast
from ._doubts import control_hint
from ._fit import Fit


@dataclass(frozen=True)
class Summary:
    contrast: str
    line: str
    advice: list[str]

    def __str__(self) -> str:
        return " ".join([self.line, *self.advice])


def summarise(
    method: Method, contrast: Contrast, fit: Fit, params: dict[str, Any], labels: np.ndarray
) -> Summary:
    """``labels`` name the columns of the fit's matrix."""
    n, fdr, family = len(contrast.y), params["fdr"], contrast.family
    if family.labels:
        cases = int(contrast.y.sum())
        compared = (
            f"{family.name}; {cases:,} cases of {contrast.group!r}, {n - cases:,} of {contrast.reference!r}"
        )
    elif contrast.event:
        compared = f"{family.name}; {n:,} rows, {int((contrast.y > 0).sum()):,} events where {contrast.event}"
    else:
        compared = f"{family.name}; {n:,} rows"
    if fit.n_samples:
        compared += f"; {fit.n_samples:,} samples"
    qvalue = fit.columns.spread(fit.selection.qvalue)
    qvalue = qvalue[~np.isnan(qvalue)]
    count = int((qvalue <= fdr).sum())
    line = f"{contrast.name} ({compared}): selected {count:,} of {len(qvalue):,} features at FDR {fdr:g}."
    if fit.selection.signals is not None:
        found = len([each for each in fit.selection.signals if each.qvalue <= fdr])
        line = f"{contrast.name} ({compared}): {found:,} signal{'s' * (found != 1)} at FDR {fdr:g}"
        line += (
            f", holding {count:,} of {len(qvalue):,} features."
            if found
            else f" among {len(qvalue):,} features."
        )
    if count == 0:
        least = np.ceil(qvalue.min() * 1000) / 1000
        line += f" The least level that selects any is {least:g}." if least < 1 else " No level selects any."
    if fit.near_copies and count == 0:
        line += f" {_near_copies(fit, labels)}"
    chose_signs = params["groups"] is not None or params["reference"] is not None
    advice = ["" if chose_signs else control_hint(contrast.group, contrast.reference)]
    advice += method.advise(contrast, fit, {**params, "version": __version__})
    return Summary(contrast.name, line, [text for text in advice if text])


def _near_copies(fit: Fit, labels: np.ndarray) -> str:
    pairs = []
    for feature, other, correlation in fit.near_copies[:3]:
        one, two = (int(np.argmax(fit.columns.feature == each)) for each in (feature, other))
        pairs.append(f"{labels[one]} from {labels[two]} (r = {np.trunc(100 * correlation) / 100:.2f})")
    return f"There is an effect, but near-copies share it, and the fit cannot tell {', or '.join(pairs)}."


def announce(summaries: list[Summary]) -> None:
    """A line per contrast. Advice that several share is given once."""
    if len(summaries) == 1:
        inform(summaries[0].line, *summaries[0].advice)
        return
    advice = once_each((summary.contrast, text) for summary in summaries for text in summary.advice)
    for line in [*(summary.line for summary in summaries), *advice]:
        inform(line)
