"""Judge features against the variation between donors or samples.

Cells of one sample share its quirks, so a feature can be linked to the response beyond doubt among these cells
and yet differ between the groups no more than any two samples do. Each feature is therefore also tested with
the samples as the units: its link to the response, given the other strong features, is set against a
cluster-robust variance (with the leverage correction and degrees of freedom of Bell and McCaffrey), which is
moderated across features as in Smyth's limma.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from ..design import Design, with_fixed
from ..posterior import strongest
from ..solver import Lasso, Problem, unexplained

_LEAST_CANDIDATES = 100


def units_of(problem: Problem) -> np.ndarray:
    """Codes of the groups of rows that share a sample and, if the response is a label, a class."""
    assert problem.samples is not None
    codes = 2 * problem.samples + problem.y.astype(int) if problem.family.labels else problem.samples
    return np.unique(codes, return_inverse=True)[1]


def group_sums(design: Design, groups: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Groups by columns: the (weighted) sum of each column over each group's rows."""
    weights = np.ones(design.n) if weights is None else weights
    members = sparse.csc_matrix((weights, (groups, np.arange(design.n))))
    out = np.zeros((members.shape[0], design.width))
    for first in range(0, design.n, 4096):
        rows = np.arange(first, min(first + 4096, design.n))
        out += members[:, rows] @ design.dense(np.arange(design.width), rows).T
    return out


def free_response(problem: Problem) -> np.ndarray:
    """The response without what the fixed columns explain, scaled like them."""
    residual = unexplained(
        problem.design.dense(np.arange(problem.design.n_fixed)), problem.family.as_number(problem.y)
    )
    return residual / residual.std()


def sample_pvalues(problem: Problem, fit: Lasso) -> np.ndarray:
    """A p-value for each feature; 1 for those too weak to be worth testing."""
    k = problem.design.n_fixed
    features = strongest(fit, n_testable(problem, int(np.count_nonzero(fit.coef[0, k:]))))
    direction = np.where(fit.coef[0] != 0, fit.coef[0], -fit.gradient[0])[k + features]
    return joint_sample_pvalues(problem, features, direction)


def n_testable(problem: Problem, wanted: int) -> int:
    """How many features to test together: enough to moderate their variances, and few enough for the rows."""
    return min(max(_LEAST_CANDIDATES, wanted), max((problem.design.n - problem.design.n_fixed) // 3, 1))


def joint_sample_pvalues(problem: Problem, features: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Test some features, each given the others, for a link of the given sign. All other features get 1."""
    assert problem.samples is not None
    design, k, n = problem.design, problem.design.n_fixed, problem.design.n
    part, y = design.take(with_fixed(design, features)), free_response(problem)
    gram, link = part.gram(), part.score(y[None])[0]
    adjust, adjustment_error = _adjustment(part, gram, link, y, units_of(problem))

    # Each sample's share of every feature's link with the response, after the fixed columns and the link itself.
    shares = group_sums(part, problem.samples, y)
    mass = np.bincount(problem.samples, y**2)
    basis = np.column_stack([shares[:, :k], mass])
    loadings = np.vstack([gram[:k, k:], link[k:]]) / n
    deviations = (shares[:, k:] - basis @ loadings) @ adjust
    kept = mass - (basis**2).sum(axis=1) / n
    inflation = np.divide(mass, kept, out=np.zeros(len(mass)), where=kept > 1e-9 * mass.max())
    pvalue = np.ones(design.width - k)
    if not inflation.any():
        return pvalue
    scaled = basis * np.sqrt(inflation / n)[:, None]
    diagonal, leverage = inflation * mass, (scaled**2).sum(axis=1)
    squares = (diagonal**2 - 2 * diagonal * leverage).sum() + ((scaled.T @ scaled) ** 2).sum()
    variance, df = moderate(inflation @ deviations**2, (diagonal - leverage).sum() ** 2 / squares)

    t = (link[k:] @ adjust) / np.sqrt(variance + adjustment_error)
    pvalue[features] = np.where(t * direction > 0, 2 * special.stdtr(df, -np.abs(t)), 1.0)
    return pvalue


def _adjustment(
    part: Design, gram: np.ndarray, link: np.ndarray, y: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that frees each feature of the others, and the variance that estimating it adds to a link.

    It is learnt within samples where they have rows enough: otherwise many features together would explain
    away the very differences between a few samples that are to be measured.
    """
    k, n = part.n_fixed, part.n
    products = np.block([[gram, link[:, None]], [link[None], np.array([[n]])]])
    df = n - part.width - 1
    if n - units.max() - 1 > 2 * part.width:
        sums = np.column_stack([group_sums(part, units), np.bincount(units, y)])
        products -= 0.99 * (sums.T / np.bincount(units)) @ sums
        df -= units.max()
    df = max(df, 1)
    ridge = 1e-8 * n * np.eye(len(products))
    covariance = np.linalg.inv(np.linalg.inv(products + ridge)[k:-1, k:-1])
    # Correlations are shrunk by the share of them that is noise, as by Schaefer and Strimmer.
    variance, size = np.diag(covariance), len(covariance)
    observed = (covariance**2 / np.outer(variance, variance)).sum() - size
    signal_share = max(1 - size * (size - 1) / (df + size) / max(observed, 1e-12), 0.0)
    precision = np.linalg.inv(signal_share * covariance + (1 - signal_share) * np.diag(variance))
    own, solved = np.diag(precision), precision @ link[k:]
    return precision / own, signal_share**2 * np.maximum(link[k:] @ solved - solved**2 / own, 0.0) / own / df


def moderate(variance: np.ndarray, df: float) -> tuple[np.ndarray, float]:
    """Shrink variances towards a prior fitted to their logarithms. Returns them and their degrees of freedom."""
    from scipy import optimize

    variance = np.maximum(variance, max(1e-5 * np.median(variance), 1e-300))
    if len(variance) < 5:
        return variance, df
    logs = np.log(variance) - special.digamma(df / 2) + np.log(df / 2)
    most = df * (len(variance) - 1)  # The prior cannot know more than all the other features together.
    excess = logs.var(ddof=1) - special.polygamma(1, df / 2)
    prior_df = most
    if excess > special.polygamma(1, most / 2):
        prior_df = optimize.brentq(lambda value: special.polygamma(1, value / 2) - excess, 1e-6, most)
    prior = np.exp(logs.mean() + special.digamma(prior_df / 2) - np.log(prior_df / 2))
    return (prior_df * prior + df * variance) / (prior_df + df), df + prior_df
