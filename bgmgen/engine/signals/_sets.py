"""Candidate sets. A set's probability is the share of draws in which one of its members has an effect."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..compiling import kernel
from ..solver import Signal

_LEAST_PROBABILITY = 0.5  # No set is offered that is more likely false than true.
_LEAST_LEAD = 0.01
_LEAST_GAIN = 0.002


def leads_of(probability: np.ndarray) -> np.ndarray:
    return np.flatnonzero(probability >= _LEAST_LEAD)


def candidate_sets(
    included: np.ndarray,
    leads: np.ndarray,
    correlation: np.ndarray,
    copies: np.ndarray,
    max_size: int,
    min_correlation: float,
) -> list[Signal]:
    """Grow sets round each lead, from the less likely features that are correlated with it.

    ``included`` is draws by features, and ``correlation`` leads by features. A size counts identical columns.
    """
    by_draw, by_feature = sparse.csr_matrix(included), sparse.csc_matrix(included)
    draw_starts, features, feature_starts, draws = (
        each.astype(np.int64) for m in (by_draw, by_feature) for each in (m.indptr, m.indices)
    )
    counts = included.sum(axis=0)
    sets: dict[frozenset[int], Signal] = {}
    members, covered = np.empty((2, min(max_size, len(copies))), np.int64)
    for lead, row in zip(leads, correlation, strict=True):
        near = (np.abs(row) >= min_correlation) & (counts / copies <= counts[lead] / copies[lead])
        size = _grow(
            draw_starts,
            features,
            feature_starts,
            draws,
            counts.copy(),
            np.flatnonzero(near),
            copies,
            lead,
            max_size,
            members,
            covered,
        )
        for last in np.flatnonzero(covered[:size] >= _LEAST_PROBABILITY * len(included)):
            own = members[: last + 1].copy()
            sets.setdefault(frozenset(own.tolist()), Signal(own, row[own], covered[last] / len(included)))
    return list(sets.values())


@kernel
def _grow(
    draw_starts: np.ndarray,
    features: np.ndarray,
    feature_starts: np.ndarray,
    draws: np.ndarray,
    gain: np.ndarray,
    near: np.ndarray,
    copies: np.ndarray,
    lead: int,
    max_size: int,
    members: np.ndarray,
    covered: np.ndarray,
) -> int:
    """Add, one by one, the feature that covers most new draws per column. Returns how many ``members`` there are.

    ``gain`` is how many uncovered draws each feature has, and ``covered`` receives the running total.
    """
    n_draws = len(draw_starts) - 1
    seen, count, size, total, best = np.zeros(n_draws, np.bool_), 0, 0, 0, lead
    while best >= 0:
        total, size = total + gain[best], size + copies[best]
        members[count], covered[count] = best, total
        count += 1
        for at in range(feature_starts[best], feature_starts[best + 1]):
            if not seen[draws[at]]:
                seen[draws[at]] = True
                for other in range(draw_starts[draws[at]], draw_starts[draws[at] + 1]):
                    gain[features[other]] -= 1
        best, most = -1, 0.0
        for j in near:
            if (
                gain[j] >= _LEAST_GAIN * n_draws
                and size + copies[j] <= max_size
                and gain[j] / copies[j] > most
            ):
                best, most = j, gain[j] / copies[j]
    return count
