"""Choose disjoint sets, in the manner of BLiP (Spector and Janson).

Objective, over sets of probability P::

    maximise sum(P / sqrt(size))  subject to  mean(1 - P) <= level

The linear relaxation is nearly whole. It is rounded, and then improved by exchanges. SciPy's integer solver is not
used, because it writes to standard output.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..solver import Signal

_MOVES = 300


def choose(sets: list[Signal], copies: np.ndarray, level: float) -> list[Signal]:
    """The best disjoint sets, then those that only a higher level allows. A q-value is the running mean of 1 - P."""
    from scipy import optimize

    if not sets:
        return []
    error = np.array([1 - each.probability for each in sets])
    starts = np.cumsum([0, *(len(each.members) for each in sets)])
    members = np.concatenate([each.members for each in sets])
    holds = sparse.csr_matrix((np.ones(len(members)), members, starts), shape=(len(sets), len(copies)))
    value, cost = (1 - error) / np.sqrt(holds @ copies), error - level
    limits = [optimize.LinearConstraint(holds.T, ub=1), optimize.LinearConstraint(cost, ub=0)]
    relaxed = optimize.milp(-value, constraints=limits, bounds=(0, 1)).x
    best = _disjoint(sets, np.argsort(-relaxed, kind="stable")[: np.count_nonzero(relaxed > 1e-6)])
    best = best[np.argsort(cost[best], kind="stable")]
    best = best[np.cumsum(cost[best]) <= 0]
    while (better := _exchange(holds, value, cost, best)) is not None:
        best = better
    order = _disjoint(sets, np.lexsort((-value, error, ~np.isin(np.arange(len(sets)), best))))
    qvalue = np.maximum.accumulate(np.cumsum(error[order]) / np.arange(1, len(order) + 1))
    return [replace(sets[number], qvalue=float(q)) for number, q in zip(order, qvalue, strict=True)]


def _disjoint(sets: list[Signal], order: np.ndarray) -> np.ndarray:
    """Each set in turn, unless it overlaps one that was kept."""
    taken: set[int] = set()
    kept = []
    for number in order:
        if taken.isdisjoint(members := sets[number].members.tolist()):
            taken.update(members)
            kept.append(number)
    return np.array(kept, dtype=int)


def _exchange(
    holds: sparse.csr_matrix, value: np.ndarray, cost: np.ndarray, chosen: np.ndarray
) -> np.ndarray | None:
    """A better choice within the level, by one move or two that do not touch, or None.

    A move brings in a set and drops those that it overlaps, or only drops one, or does nothing.
    """
    overlaps = (holds @ holds[chosen].T > 0).astype(float)
    drops = sparse.vstack([overlaps, sparse.eye(len(chosen) + 1, len(chosen))], "csr")
    none = np.zeros(len(chosen) + 1)
    gain = np.append(value, none) - drops @ value[chosen]
    spent = np.append(cost, none) - drops @ cost[chosen]
    # The moves worth pairing are the best for some Lagrange multiplier of the level.
    rank = np.min(
        [np.argsort(np.argsort(rate * spent - gain, kind="stable")) for rate in (0.3, 1, 3, 10, 100)], axis=0
    )
    moves = np.union1d(np.argsort(rank, kind="stable")[:_MOVES], [len(gain) - 1])
    brought = sparse.vstack([holds, sparse.csr_matrix((len(none), holds.shape[1]))], "csr")[moves]
    touch = (brought @ brought.T + drops[moves] @ drops[moves].T).toarray() > 0
    fits = np.add.outer(spent[moves], spent[moves]) + cost[chosen].sum() <= 0
    total = np.where(fits & ~touch, np.add.outer(gain[moves], gain[moves]), 0.0)
    if total.max() < 1e-9:
        return None
    pair = moves[list(np.unravel_index(total.argmax(), total.shape))]
    return np.union1d(np.delete(chosen, drops[pair].indices), pair[pair < len(value)])
