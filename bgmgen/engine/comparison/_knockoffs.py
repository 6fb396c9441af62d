"""Model-X knockoffs (Candès, Fan, Janson and Lv 2018): second-order Gaussian copies.

One lasso is fitted to the features and their copies. The statistic is ``|b| - |b of the copy|``, and the cut is
that of knockoff+.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..._utils import Runner, require_memory
from ..design import DenseDesign, Design
from ..solver import Problem, Selection, Stream
from ._symmetry import cut


def knockoffs(problem: Problem, runner: Runner, *, fdr: float) -> Selection:
    """Draw the copies, and fit at the penalty of least cross-validation error."""
    design, n_fixed = problem.design, problem.design.n_fixed
    p = design.width - n_fixed
    require_memory(
        80 * design.n * p + 100 * p**2, f"Making dense knockoffs of {design.n:,} rows by {p:,} features"
    )
    copies = draw_copies(design, problem.stream(Stream.KNOCKOFF_COPIES), runner)
    runner.advance(0.6)
    # The solver favours the earlier of two equal columns, so chance decides which of a pair comes first.
    swap = p * problem.stream(Stream.KNOCKOFF_SWAPS).integers(2, size=p)
    own, other = n_fixed + np.arange(p) + swap, n_fixed + np.arange(p) + p - swap
    values = np.empty((n_fixed + 2 * p, design.n))
    values[np.append(np.arange(n_fixed), own)], values[other] = design.dense(np.arange(design.width)), copies
    fit, choice = replace(problem, design=DenseDesign(values, n_fixed)).tune(1, runner, 0.4)
    fit.walk_to(choice.least_error, 1e-5)
    coef = fit.coef[0]
    return cut(
        np.abs(coef[own]) - np.abs(coef[other]),
        fdr,
        1,
        coef=coef[own] * problem.unit,
        penalty=choice.least_error * abs(problem.unit),
        cv_score=choice.score,
        converged=fit.converged and choice.converged,
    )


def draw_copies(design: Design, stream: np.random.Generator, runner: Runner) -> np.ndarray:
    """Standardised knockoffs, as rows. Each keeps the part of its feature that the covariates explain."""
    from sklearn.covariance import ledoit_wolf

    fixed, rest = np.split(design.dense(np.arange(design.width)), [design.n_fixed])
    explained = (rest @ fixed.T / design.n) @ fixed
    rest -= explained
    scale = rest.std(axis=1, keepdims=True)
    rest /= scale
    covariance = ledoit_wolf(rest.T, assume_centered=True)[0] + 1e-8 * np.eye(len(rest))
    copies = gaussian_copies(rest, covariance, mvr(covariance, runner), stream) * scale + explained
    copies -= copies.mean(axis=1, keepdims=True)
    return copies / copies.std(axis=1, keepdims=True)


def gaussian_copies(
    features: np.ndarray, covariance: np.ndarray, s: np.ndarray, stream: np.random.Generator
) -> np.ndarray:
    """Copies of centred features, as rows, such that both have the joint covariance ``[[C, C - S], [C - S, C]]``.

    With C the covariance and S = diag(s), the copy of an observation x is normal, with mean ``x - S inverse(C) x``
    and covariance ``2 S - S inverse(C) S``.
    """
    regression = linalg.cho_solve(linalg.cho_factor(covariance), np.diag(s)).T
    root = linalg.cholesky(np.diag(2 * s) - regression * s, lower=True)
    # NumPy never changes RandomState's normal variates, so a published seed keeps its copies.
    noise = np.random.RandomState(stream.bit_generator).standard_normal(features.shape[::-1])
    return features - regression @ features + root @ noise.T


def mvr(covariance: np.ndarray, runner: Runner) -> np.ndarray:
    """The diagonal s of minimum-variance-reconstructability knockoffs (Spector and Janson 2022).

    It minimises the convex ``trace(inverse(2 covariance - diag(s))) + sum(1 / s)`` by Newton's method. Every step is
    feasible, so the copies are valid wherever it stops.
    """

    def evaluate(s: np.ndarray) -> tuple[float, np.ndarray]:
        factor, failed = linalg.lapack.dpotrf(2 * covariance - np.diag(s), lower=True)
        if failed or s.min() <= 0:
            return np.inf, factor
        lower = linalg.lapack.dpotri(factor, lower=True)[0]
        return np.trace(lower) + (1 / s).sum(), lower + np.tril(lower, -1).T

    s = 0.5 / np.diag(evaluate(np.full(len(covariance), 1e-10))[1])
    while (state := evaluate(s))[0] == np.inf:
        s /= 2
    loss, inverse = state
    for _ in range(100):
        runner.advance()
        square = inverse @ inverse.T
        gradient = s * np.diag(square) - 1 / s  # In relative changes of s, whose entries differ widely.
        hessian = 2 * inverse * square * np.outer(s, s) + np.diag(2 / s)
        step = -linalg.cho_solve(linalg.cho_factor(hessian, check_finite=False), gradient)
        if -gradient @ step < 1e-5 * loss:
            break
        while (state := evaluate(s * (1 + step)))[0] > loss + 0.25 * gradient @ step:
            step /= 2
        s, (loss, inverse) = s * (1 + step), state
    return s
