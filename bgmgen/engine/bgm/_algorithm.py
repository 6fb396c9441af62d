"""The paper's rule: Algorithm 1 of Wu, Yuan and Jiang, with a vote over pairs of draws."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg

from ..._utils import Runner
from ..solver import Lasso, Problem, Selection
from ._mirrors import chance_coefficients, mirror_coefficients
from ._threshold import vote

_LEAST_T = 2.0


def paper_rule(
    problem: Problem,
    runner: Runner,
    *,
    fdr: float,
    n_draws: int,
    cv_repeats: int,
    mirrors: str,
    statistic: str,
    guarded: bool,
) -> Selection:
    """Fit at the one-standard-error penalty, mirror, and vote.

    Mirroring the support against itself is the published shortcut, and it lets false features through. If
    ``guarded``, two things prevent that:

    - The lasso can hold a false near-copy in place of a true feature, which cannot displace it from outside the
      support. So a pair with W > 0 is fitted again against all features.
    - Beside strong effects, a false feature can hold its place by making up for their shrinkage. In a linear fit it
      must therefore keep its sign in least squares on the support, by two standard errors. A logistic fit has no
      such refit where the classes separate, so the pairs off the support join the vote, as with ``mirrors="all"``:
      they show how large a W arises by chance.
    """
    fit, choice = problem.tune(cv_repeats, runner, 0.7)
    fit.walk_to(choice.one_se, 1e-6)
    pairs, converged = mirror_coefficients(
        fit,
        partial(problem.stream, 1),
        n_draws,
        mirrors == "all",
        runner,
        0.3,
        refit=(lambda pair: importance(pair, statistic) > 0) if guarded else None,
    )
    if guarded and problem.logistic:
        chance, solved = chance_coefficients(fit, partial(problem.stream, 6), n_draws, runner)
        pairs, converged = pairs + chance, converged and solved
    coef = fit.coef[0, problem.design.n_fixed :]
    sigma, t = (1.0, None) if problem.logistic else least_squares(fit)
    outcome = vote(importance(pairs / sigma, statistic), np.abs(coef) / sigma, fdr, runner)
    doubtful = t * np.sign(coef) < _LEAST_T if guarded and t is not None else np.zeros(len(coef), dtype=bool)
    return Selection(
        qvalue=np.where(doubtful, 1.0, outcome.qvalue),
        coef=coef * problem.unit,
        statistic=outcome.statistic,
        frequency=np.where(doubtful, 0.0, outcome.frequency),
        threshold=outcome.threshold,
        penalty=choice.one_se * abs(problem.unit),
        cv_score=choice.score,
        converged=converged and fit.converged and choice.converged,
    )


def importance(pairs: np.ndarray, statistic: str) -> np.ndarray:
    """W, from the coefficients of the plus and minus columns."""
    plus, minus = np.abs(pairs)
    return 4 * plus * minus if statistic == "product" else plus + minus


def least_squares(fit: Lasso) -> tuple[float, np.ndarray]:
    """Least squares on the support: the residual standard deviation, and each feature's t (0 off the support)."""
    support = np.flatnonzero((fit.coef[0] != 0) | (fit.weights == 0))
    part = fit.design.take(support)
    inverse, rank = linalg.pinvh(part.gram(), rtol=1e-11, return_rank=True)
    coef = inverse @ part.score(fit.y)[0]
    residual = fit.y[0] - (part.predict(coef[None])[0] if rank < part.n else fit.eta[0])
    sigma = max(float(np.sqrt(residual @ residual / max(part.n - rank, 1))), 1e-6)
    t = np.zeros(fit.design.width)
    t[support] = coef / (sigma * np.sqrt(np.diag(inverse)))
    return sigma, t[fit.design.n_fixed :]
