"""Algorithm 1 of Wu, Yuan and Jiang, with bgmgen's vote over pairs of draws and its guards.

====  =======================================================  ================================
1     Estimate beta                                            `initial_estimate`
2, 3  Draw the mirrors (x_j + zeta, x_j - zeta), and refit     `_mirrors.fit_mirrors`
3     W_j = 4 |beta+ beta-|                                    `importance`
4     For each kappa: gamma_j, M_j, tau_q, the selected set    `_threshold`
5     Keep the kappa that selects most                         `_threshold._select_at_best_kappa`
====  =======================================================  ================================
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg

from ..._utils import Runner
from ..design import DEPENDENT
from ..solver import Choice, Lasso, Problem, Selection, Stream
from ._mirrors import fit_chance_mirrors, fit_mirrors
from ._quick import fit_quick_mirrors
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
    """Fit, mirror, and vote.

    Mirroring the support against itself is the published shortcut, and it lets false features through. If
    ``guarded``, two things prevent that:

    - The lasso can hold a false near-copy in place of a true feature, which cannot displace it from outside the
      support. So a pair with W > 0 is fitted again against all features.
    - Beside strong effects, a false feature can hold its place by making up for their shrinkage. Under a quadratic
      loss it must therefore keep its sign in least squares on the support, by two standard errors. Other losses have
      no such refit where the classes separate, so the pairs off the support join the vote, as with ``mirrors="all"``:
      they show how large a W arises by chance.
    """
    fit, choice = initial_estimate(problem, cv_repeats, runner)
    beta = fit.coef[0, problem.design.n_fixed :]
    zeta = partial(problem.stream, Stream.MIRRORS)
    if guarded and fit.single is not None:
        pairs, converged = fit_quick_mirrors(fit, zeta, n_draws, statistic == "product", runner, 0.5)
    else:
        survives = (lambda pair: importance(pair, statistic) > 0) if guarded else None
        pairs, converged = fit_mirrors(fit, zeta, n_draws, mirrors == "all", runner, 0.5, refit=survives)
    sigma, doubtful = 1.0, np.zeros(len(beta), dtype=bool)
    if problem.family.quadratic:
        sigma, t = least_squares(fit)
        doubtful = guarded & (t * np.sign(beta) < _LEAST_T)
    elif guarded:
        chance, solved = fit_chance_mirrors(
            fit, partial(problem.stream, Stream.CHANCE_MIRRORS), n_draws, runner
        )
        pairs, converged = pairs + chance, converged and solved
    outcome = vote(importance(pairs / sigma, statistic), beta / sigma, fdr, runner)
    return Selection(
        qvalue=np.where(doubtful, 1.0, outcome.qvalue),
        coef=beta * problem.unit,
        statistic=outcome.statistic,
        frequency=np.where(doubtful, 0.0, outcome.frequency),
        threshold=outcome.threshold,
        penalty=choice.one_se * abs(problem.unit),
        cv_score=choice.score,
        converged=converged and fit.converged and choice.converged,
    )


def initial_estimate(problem: Problem, cv_repeats: int, runner: Runner) -> tuple[Lasso, Choice]:
    """beta = argmin L(y, X beta) / n + lambda |beta|_1, with lambda by the one-standard-error rule."""
    fit, choice = problem.tune(cv_repeats, runner, 0.5)
    choice.settle(fit, choice.one_se, 1e-6)
    return fit, choice


def importance(pairs: np.ndarray, statistic: str) -> np.ndarray:
    """W = 4 |beta+ beta-| or, for ``"sum"``, |beta+| + |beta-|."""
    plus, minus = np.abs(pairs)
    return 4 * plus * minus if statistic == "product" else plus + minus


def least_squares(fit: Lasso) -> tuple[float, np.ndarray]:
    """Least squares on the support: the residual standard deviation sigma, and each feature's t (0 off the support)."""
    part = fit.design.take(fit.support)
    inverse, rank = linalg.pinvh(part.gram(), rtol=DEPENDENT, return_rank=True)
    coef = inverse @ part.score(fit.y)[0]
    residual = fit.y[0] - (part.predict(coef[None])[0] if rank < part.n else fit.eta[0])
    sigma = float(np.sqrt(fit.family.noise_variance(residual @ residual / 2, max(part.n - rank, 1))))
    t = np.zeros(fit.design.width)
    t[fit.support] = coef / (sigma * np.sqrt(np.diag(inverse)))
    return sigma, t[fit.design.n_fixed :]
