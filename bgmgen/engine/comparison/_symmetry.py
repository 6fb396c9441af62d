"""The cut for a statistic that is symmetric about zero for features without an effect."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..solver import Selection


def symmetric_qvalues(statistic: np.ndarray, offset: int) -> np.ndarray:
    """The least level that selects each feature, or 1.

    A level q selects ``M >= t`` at the least t > 0 with ``(offset + #{M <= -t}) / #{M >= t} <= q``.
    """
    ordered = np.sort(statistic)
    cuts = ordered[ordered > 0]
    above = len(ordered) - np.searchsorted(ordered, cuts, "left")
    estimate = (offset + np.searchsorted(ordered, -cuts, "right")) / above
    least = np.minimum.accumulate(np.append(1.0, estimate))
    return least[np.searchsorted(cuts, statistic, "right")]


def cut(statistic: np.ndarray, fdr: float, offset: int, **fields: Any) -> Selection:
    """The selection that one such statistic gives."""
    qvalue = symmetric_qvalues(statistic, offset)
    selected = qvalue <= fdr
    threshold = float(statistic[selected].min()) if selected.any() else np.nan
    no_vote = np.full(len(qvalue), np.nan)
    return Selection(qvalue=qvalue, statistic=statistic, frequency=no_vote, threshold=threshold, **fields)
