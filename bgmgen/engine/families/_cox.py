"""Cox's model of survival, with Efron's handling of tied times.

Only the order of the times matters, so a response is one number per row: the rank of its time, from 1, negative if
the row is censored. Sums over risk sets are then cumulative sums over ranks, and nothing is sorted.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._family import Family

_LEAST_CURVATURE = 1e-9
_PERIODS = 32


class Cox(Family):
    """L = sum over times t with d events of [sum over k < d of log(R_t - k / d E_t)] - sum of eta over the events.

    R_t is the sum of exp(eta) over the rows at risk at t, and E_t that over its events.
    """

    name, scale, censored, least_good_score = "cox", "log hazard", True, 0.6

    @staticmethod
    def response(time: np.ndarray, event: np.ndarray) -> np.ndarray:
        return (np.unique(time, return_inverse=True)[1] + 1.0) * np.where(event, 1, -1)

    def loss(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
        from ._risk_sets import partial_likelihood

        used = np.broadcast_to(weights, y.shape) > 0
        return partial_likelihood(np.array(y), used, np.array(eta)) * float(np.max(weights))

    def gradient(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        out = _expected(y, eta, weights)
        out -= y > 0
        out *= weights
        return out

    def curvature(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """Each row's expected events. This bounds the Hessian, and `off_diagonal` has the rest."""
        return np.maximum(_expected(y, eta, weights), _LEAST_CURVATURE) * weights

    def off_diagonal(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """How the make-up of the risk set changes between periods of equally many events.

        Each period counts by its departure from the whole, which gives the intercept a curvature that L lacks.
        """
        risk, hazard = _baseline(y, eta)
        own, events = _expected(y, eta, 1.0) / risk, np.cumsum(np.bincount(_ranks(y), y > 0))
        ends = np.unique(events.searchsorted(np.linspace(0, events[-1], _PERIODS + 1)[1:]))
        edges = np.append(0.0, hazard[ends])
        by_period = np.clip(own - edges[:-1, None], 0, np.diff(edges)[:, None]) * risk
        counts = np.maximum(by_period.sum(axis=1, keepdims=True), 1e-300)
        return (by_period / counts - by_period.sum(axis=0) / counts.sum()) * np.sqrt(counts)

    def simulate(
        self, y: np.ndarray, fitted: np.ndarray, eta: np.ndarray, kind: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Times from the fitted baseline hazard, and censoring from its Kaplan-Meier curve, both on the times seen."""
        ranks, (_, hazard) = _ranks(y), _baseline(y, fitted)
        censored = np.bincount(ranks, y < 0)
        staying = np.cumsum(np.bincount(ranks)[::-1])[::-1] - np.bincount(ranks, y > 0)
        followed = np.cumprod(1 - censored / np.maximum(staying, 1))
        end = np.minimum(np.searchsorted(-followed, -rng.random(len(y))), ranks.max())
        time = hazard.searchsorted(
            rng.standard_exponential(len(y)) * np.exp(np.minimum(fitted.max() - eta, 600))
        )
        drawn = np.where(time <= end, np.maximum(time, 1), -np.maximum(end, 1)).astype(float)
        if (drawn > 0).sum() < 2:  # Few events must not vanish.
            kept = rng.choice(np.flatnonzero(y > 0), 2, replace=False)
            drawn[kept] = y[kept]
        return drawn

    def held_out_loss(self, y: np.ndarray, eta: np.ndarray, rows: np.ndarray) -> float:
        """What these rows add to the loss of the others (Verweij and van Houwelingen 1993)."""
        others = np.ones(len(y))
        others[rows] = 0.0

        def added(eta: np.ndarray) -> float:
            return (self.loss(y, eta) - self.loss(y, eta, others)) / len(rows)

        # Folds differ in the sizes of their events' risk sets, which says nothing of the features.
        nothing = np.zeros(len(y))
        return added(eta) - added(nothing) + self.loss(y, nothing) / len(y)

    def held_out_score(self, y: np.ndarray, eta: np.ndarray, folds: Sequence[np.ndarray]) -> float:
        """Harrell's concordance, over the pairs within each fold."""
        agreeing, pairs = np.sum([_pairs(y[rows], eta[rows]) for rows in folds], axis=0)
        return float(agreeing / pairs) if pairs else np.nan

    def standardise(self, y: np.ndarray) -> tuple[np.ndarray, float]:
        return self.response(np.abs(y), y > 0), 1.0

    def as_number(self, y: np.ndarray) -> np.ndarray:
        """The martingale residuals of a model without features."""
        return -self.gradient(y, np.zeros(len(y)))

    def strata(self, y: np.ndarray) -> np.ndarray:
        return (y > 0).astype(float)

    def is_separated(self, y: np.ndarray, eta: np.ndarray) -> bool:
        agreeing, pairs = _pairs(y, eta)
        return bool(0 < agreeing == pairs)


def _ranks(y: np.ndarray) -> np.ndarray:
    return np.abs(y).astype(np.intp)


def _expected(y: np.ndarray, eta: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    """The events that each row is expected to have had. The weights of one fit are all equal, or 0."""
    from ._risk_sets import expected_events

    risk = np.atleast_2d(eta - eta.max(axis=-1, keepdims=True))
    np.exp(np.maximum(risk, -600.0, out=risk), out=risk)
    responses, used = np.empty(risk.shape), np.empty(risk.shape, bool)
    responses[:], used[:] = y, np.asarray(weights) > 0
    expected_events(responses, used, risk)
    return risk.reshape(eta.shape)


def _baseline(y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's risk, relative to the largest, and the cumulative hazard of that one by rank."""
    from ._risk_sets import hazards

    risk = np.exp(np.maximum(eta - eta.max(), -600.0))
    return risk, hazards(np.array(y), np.ones(len(y), bool), risk)[0]


def _pairs(y: np.ndarray, eta: np.ndarray) -> tuple[float, float]:
    from ._risk_sets import concordant_pairs

    order = np.lexsort((y > 0, -np.abs(y)))
    return concordant_pairs(y[order], np.unique(eta, return_inverse=True)[1][order] + 1)
