"""The features that a selected one may stand in for."""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from .._utils import Runner
from .design import DEPENDENT, Design, with_fixed
from .solver import Problem, Selection

_MOST = 20
_LEAST_CORRELATION = 0.2
_LEAST_CONCORDANCE = 0.55
_NEAR_COPY = 0.7  # Such features share half of their variance.
_STRONGEST = 30


def correlated(
    design: Design, features: np.ndarray, runner: Runner
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of one of ``features`` and one of its most correlated others, and their correlations."""

    def strongest(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        runner.advance()
        correlation = design.score(design.dense(design.n_fixed + chosen))[:, design.n_fixed :] / design.n
        correlation[np.arange(len(chosen)), chosen] = 0.0
        size = np.abs(correlation)
        most = min(_MOST, size.shape[1])
        bound = np.partition(size, -most, axis=1)[:, -most, None]
        row, other = np.nonzero(size >= np.maximum(bound, _LEAST_CORRELATION))
        return chosen[row], other, correlation[row, other]

    step = int(np.clip(2_000_000 // max(design.n, design.width), 5, 64))
    step = min(step, max(-(-len(features) // 2), 15))  # Work for two threads.
    parts = runner.map(strongest, [features[i : i + step] for i in range(0, len(features), step)])
    nothing = (np.empty(0, int), np.empty(0, int), np.empty(0))
    first, second, correlation = (np.concatenate(part) for part in zip(nothing, *parts, strict=True))
    return first, second, correlation


def near_copies(problem: Problem, selection: Selection, runner: Runner) -> list[tuple[int, int, float]]:
    """Features with a clear effect that their near-copies could carry as well, each with its closest copy.

    The strongest features of the fit are thinned to leads that are no copies of each other. A lead counts if least
    squares finds its effect given the other leads, after Bonferroni's correction, and it then fails: in the method's
    own statistic, or in least squares with its copies added.
    """
    design = problem.design
    if selection.cv_score <= (_LEAST_CONCORDANCE if problem.family.censored else 0.01):
        return []
    size = np.abs(selection.coef)
    strongest = np.argsort(-size, kind="stable")[: min(_STRONGEST, np.count_nonzero(size), design.n // 5)]
    first, second, correlation = correlated(design, strongest, runner)
    near = np.abs(correlation) >= _NEAR_COPY
    leads: list[int] = []
    for feature in strongest.tolist():
        if not np.isin(second[near & (first == feature)], leads).any():
            leads.append(feature)
    features = np.union1d(leads, second[near]).astype(int)
    part = design.take(with_fixed(design, features))
    y = problem.family.as_number(problem.y)
    gram, link = part.gram(), part.score(y[None])[0]
    level = 0.05 / (design.width - design.n_fixed)

    def is_clear(lead: int, others: np.ndarray | list[int]) -> bool:
        model = np.union1d(leads, others).astype(int)
        columns = with_fixed(design, np.searchsorted(features, model))
        inverse, rank = linalg.pinvh(gram[np.ix_(columns, columns)], rtol=DEPENDENT, return_rank=True)
        coef, df = inverse @ link[columns], max(design.n - rank, 1)
        variance = max(y @ y - coef @ link[columns], 1e-12) / df
        at = design.n_fixed + np.searchsorted(model, lead)
        return bool(2 * special.stdtr(df, -abs(coef[at]) / np.sqrt(variance * inverse[at, at])) < level)

    found = []
    for lead in leads:
        own = np.flatnonzero(near & (first == lead))
        if not len(own) or not is_clear(lead, []):
            continue
        if selection.statistic[lead] <= 0 or not is_clear(lead, second[own]):
            closest = own[np.abs(correlation[own]).argmax()]
            found.append((lead, int(second[closest]), float(correlation[closest])))
    return found
