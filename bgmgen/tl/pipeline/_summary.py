"""The line that tells a user what a contrast compared and found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._utils import inform, is_guarded, once_each
from ._doubts import control_hint

if TYPE_CHECKING:
    from ._contrasts import Contrast
    from ._fit import Fit

# Held-out deviance explained. Fits of pure noise stay well below this.
_PREDICTS_WELL = 0.05
_NEARLY_SEPARATE = 0.65
_VERY_CLOSE = 0.9
_CONSERVATIVE = (
    "Little or nothing is selected, though the model predicts well. The paper's rule can be very conservative, "
    'and rule="calibrated" may find more.'
)
_UNGUARDED = (
    "{}, where the published algorithm can exceed its level. The default n_draws and cv_repeats guard it."
)


@dataclass(frozen=True)
class Summary:
    contrast: str
    line: str
    advice: list[str]

    def __str__(self) -> str:
        return " ".join([self.line, *self.advice])


def summarise(contrast: Contrast, fit: Fit, params: dict[str, Any], labels: np.ndarray) -> Summary:
    """``labels`` name the columns of the fit's matrix."""
    n, fdr, selection = len(contrast.y), params["fdr"], fit.selection
    if contrast.logistic:
        cases = int(contrast.y.sum())
        compared = f"logistic; {cases:,} cases of {contrast.group!r}, {n - cases:,} of {contrast.reference!r}"
    else:
        compared = f"linear; {n:,} rows"
    if fit.n_samples:
        compared += f"; {fit.n_samples:,} samples"
    qvalue = fit.columns.spread(selection.qvalue)
    qvalue = qvalue[~np.isnan(qvalue)]
    count = int((qvalue <= fdr).sum())
    line = f"{contrast.name} ({compared}): selected {count:,} of {len(qvalue):,} features at FDR {fdr:g}."
    if count == 0:
        least = np.ceil(qvalue.min() * 1000) / 1000
        line += f" The least level that selects any is {least:g}." if least < 1 else " No level selects any."
    if fit.near_copies and "rule" in params:
        line += f" {_near_copies(fit, labels)}"
    chose_signs = params["groups"] is not None or params["reference"] is not None
    advice = ["" if chose_signs else control_hint(contrast.group, contrast.reference)]
    if params.get("rule") == "paper":
        advice += _on_the_papers_rule(contrast, fit, params, count)
    return Summary(contrast.name, line, [text for text in advice if text])


def _near_copies(fit: Fit, labels: np.ndarray) -> str:
    pairs = []
    for feature, other, correlation in fit.near_copies[:3]:
        one, two = (int(np.argmax(fit.columns.feature == each)) for each in (feature, other))
        pairs.append(f"{labels[one]} from {labels[two]} (r = {np.trunc(100 * correlation) / 100:.2f})")
    return f"There is an effect, but near-copies share it, and the fit cannot tell {', or '.join(pairs)}."


def _on_the_papers_rule(contrast: Contrast, fit: Fit, params: dict[str, Any], count: int) -> list[str]:
    selection, advice = fit.selection, []
    little = count == 0 or count < np.count_nonzero(selection.coef) / 4
    # Undeclared donors make any model predict well, and the calibrated rule then selects the most false features.
    if little and selection.cv_score >= _PREDICTS_WELL and contrast.nesting is None:
        advice.append(_CONSERVATIVE)
    if count and params["mirrors"] == "support" and not is_guarded(params):
        feature, _, correlation = fit.correlated
        if (np.abs(correlation[selection.qvalue[feature] <= params["fdr"]]) >= _VERY_CLOSE).any():
            advice.append(_UNGUARDED.format("Some selected features have near-copies"))
        elif contrast.logistic and selection.cv_score >= _NEARLY_SEPARATE:
            advice.append(_UNGUARDED.format("The classes nearly separate"))
    return advice


def announce(summaries: list[Summary]) -> None:
    """A line per contrast. Advice that several share is given once."""
    if len(summaries) == 1:
        inform(str(summaries[0]))
        return
    advice = once_each((summary.contrast, text) for summary in summaries for text in summary.advice)
    for line in [*(summary.line for summary in summaries), *advice]:
        inform(line)
