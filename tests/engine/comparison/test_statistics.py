"""Each comparison method against a literal, slow version on scikit-learn, given the same noise and penalty."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import Lasso

from bgmgen._utils._runner import Runner
from bgmgen.engine.comparison import _gaussian_mirror, _knockoffs, _splitting
from bgmgen.engine.comparison._symmetry import symmetric_qvalues
from bgmgen.engine.design._prepare import prepare
from bgmgen.engine.families import Linear, Logistic
from bgmgen.engine.solver import Stream
from bgmgen.engine.solver._folds import assign_folds
from bgmgen.engine.solver._problem import Problem


def make(n, p, logistic=False, covariates=None):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, p)) + 0.6 * rng.standard_normal((n, 1))
    x += 0 if covariates is None else covariates
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    eta = x[:, :12] @ np.resize([0.8, -0.6], 12)
    y = rng.logistic(size=n) < eta if logistic else eta + rng.standard_normal(n)
    return x, Problem.of(prepare(x, covariates).design, y, Logistic() if logistic else Linear(), seed=3)


def lasso(x, y, penalty):
    return Lasso(alpha=penalty, tol=1e-10, max_iter=100_000).fit(x, y).coef_


def logistic_lasso(x, y, penalty):
    """The intercept and coefficients, with each coefficient split into two parts that are not negative."""

    def objective(v):
        eta = v[0] + x @ np.subtract(*v[1:].reshape(2, -1))
        slope = (expit(eta) - y) / len(y)
        value = np.mean(np.logaddexp(0, eta) - y * eta) + penalty * v[1:].sum()
        return value, np.r_[slope.sum(), penalty + slope @ x, penalty - slope @ x]

    bounds = [(None, None)] + [(0, None)] * (2 * x.shape[1])
    v = minimize(objective, np.zeros(len(bounds)), jac=True, bounds=bounds, tol=1e-14).x
    return v[0], np.subtract(*v[1:].reshape(2, -1))


def least_squares(x, y):
    """The coefficients and the residual, with an intercept."""
    x = np.column_stack([np.ones(len(x)), x])
    coef = np.linalg.lstsq(x, y, rcond=None)[0]
    return coef[1:], y - x @ coef


def literal_cut(m, q, offset):
    for t in [0, *np.sort(np.abs(m))]:
        if (offset + (m < -t).sum()) / max((m > t).sum(), 1) <= q:
            return m > t
    return np.zeros(len(m), bool)


def literal_mds(statistics, q):
    lists = [literal_cut(m, q, 1) for m in statistics]
    rates = np.round(np.mean([chosen / max(chosen.sum(), 1) for chosen in lists], axis=0), 12)
    fitting = [rate for rate in rates if rates[rates <= rate].sum() <= q + 1e-9]
    return rates, rates > max(fitting, default=0)


@given(st.lists(st.integers(-6, 14), min_size=1, max_size=40), st.sampled_from([0, 1]))
def test_qvalues_give_the_published_cut_at_every_level(values, offset):
    m = np.array(values, float)
    for q in (0.05, 0.1, 0.25, 0.5, 0.9):
        assert ((symmetric_qvalues(m, offset) <= q) == literal_cut(m, q, offset)).all()


@pytest.mark.parametrize(("n", "p"), [(200, 30), (70, 90), (90, 70)])
def test_gaussian_mirror(n, p):
    x, problem = make(n, p)
    found = _gaussian_mirror.gaussian_mirror(problem, Runner(), fdr=0.2, offset=0)
    by_lasso, penalty = n < 2 * p, found.penalty / abs(problem.unit)
    assert np.isnan(penalty) != by_lasso
    support = lasso(x, problem.y, penalty) != 0 if by_lasso else np.ones(p, bool)
    streams = [problem.stream(Stream.GAUSSIAN_MIRRORS, first) for first in (0, _gaussian_mirror._BLOCK)]
    noise = np.vstack([stream.standard_normal((_gaussian_mirror._BLOCK, n)) for stream in streams])
    expected = np.empty(p)
    for j in range(p):
        others = x[:, support & (np.arange(p) != j)]
        norms = [np.linalg.norm(least_squares(others, column)[1]) for column in (x[:, j], noise[j])]
        z = noise[j] * norms[0] / norms[1]
        mirrored = np.column_stack([x[:, j] + z, x[:, j] - z, np.delete(x, j, axis=1)])
        sd = mirrored.std(axis=0)
        b = (
            lasso(mirrored / sd, problem.y, penalty) / sd
            if by_lasso
            else least_squares(mirrored, problem.y)[0]
        )
        expected[j] = abs(b[0] + b[1]) - abs(b[0] - b[1])
    assert (expected < 0).any()
    np.testing.assert_allclose(found.statistic, expected, atol=1e-4)
    assert ((found.qvalue <= 0.2) == literal_cut(expected, 0.2, 0)).all()


def halves_of(problem, number):
    stream = problem.stream(Stream.SPLITS, number)
    first, second = assign_folds(problem.y, problem.family, None, stream, 2)
    assert sorted([*first, *second]) == list(range(len(problem.y)))
    return first, second


def literal_linear_split(x, problem, number, penalty):
    first, second = halves_of(problem, number)
    b1, b2 = lasso(x[first], problem.y[first], penalty), np.zeros(x.shape[1])
    b2[b1 != 0] = least_squares(x[second][:, b1 != 0], problem.y[second])[0]
    return np.sign(b1 * b2) * (abs(b1) + abs(b2))


def test_linear_data_splitting():
    x, problem = make(160, 100)
    found = _splitting.data_splitting(problem, Runner(), fdr=0.2, n_splits=1, offset=1)
    expected = literal_linear_split(x, problem, 0, found.penalty / abs(problem.unit))
    np.testing.assert_allclose(found.statistic, expected, atol=1e-3)
    assert ((found.qvalue <= 0.2) == literal_cut(expected, 0.2, 1)).all()
    assert (found.qvalue <= 0.2).any()


def test_a_wide_half_is_not_fitted_below_a_hundredth_of_its_top_penalty():
    x, problem = make(160, 100)
    problem = problem.with_response(
        x[:, :3].sum(axis=1), seed=3
    )  # Without noise, less penalty is always better.
    found = _splitting.data_splitting(problem, Runner(), fdr=0.2, n_splits=1, offset=1)
    rows = halves_of(problem, 0)[0]
    top = np.abs((problem.y[rows] - problem.y[rows].mean()) @ x[rows]).max() / len(rows)
    assert found.penalty / abs(problem.unit) == pytest.approx(top / 100)


def test_multiple_data_splitting(monkeypatch):
    monkeypatch.setattr(
        _splitting, "_TOL", 1e-8
    )  # Inclusion rates jump if two close statistics change places.
    x, problem = make(200, 60)
    found = _splitting.data_splitting(problem, Runner(), fdr=0.1, n_splits=12, offset=1)
    statistics = [literal_linear_split(x, problem, k, found.penalty / abs(problem.unit)) for k in range(12)]
    rates, selected = literal_mds(statistics, 0.1)
    np.testing.assert_allclose(found.statistic, rates, atol=1e-10)
    assert selected.any()
    assert ((found.qvalue <= 0.1) == selected).all()
    lower = [literal_mds(statistics, q / 1000)[1] for q in range(85, 101)]
    assert ((found.qvalue <= 0.085) == np.all(lower, axis=0)).all()
    higher = [literal_mds(statistics, q / 100)[1] for q in range(10, 21)]
    assert ((found.qvalue <= 0.2) == np.any(higher, axis=0)).all()


def test_features_in_every_list_are_not_discarded_for_tying():
    qvalues = np.ones((10, 30))
    qvalues[:, :20] = qvalues[0, 20] = 0.05
    selected = _splitting.combine(qvalues, 0.1, np.zeros(30)).qvalue <= 0.1
    assert np.flatnonzero(selected).tolist() == list(range(20))


def test_a_coefficient_that_the_second_half_cannot_determine_is_zero():
    x, problem = make(40, 12)
    x[:20, 1], x[:20, 3] = 0, x[:20, 2]
    half = prepare(x).design.subset(np.arange(20))
    coef = _splitting._least_squares(half, problem.y[:20])[1:]
    assert (coef[1:4] == 0).all()
    others = np.delete(half.values[1:].T, [1, 3], axis=1)
    np.testing.assert_allclose(coef[4:], least_squares(others, problem.y[:20])[0][2:])


def test_logistic_data_splitting():
    x, problem = make(300, 25, logistic=True)
    (n, p), y = x.shape, problem.y
    found = _splitting.data_splitting(problem, Runner(), fdr=0.2, n_splits=1, offset=1)
    intercept, b = logistic_lasso(x, y, found.penalty * np.sqrt(2))
    w = expit(intercept + x @ b) * expit(-intercept - x @ b)
    size = np.sqrt(np.average(x**2, axis=0, weights=w))
    z = np.empty_like(x)
    for j in range(p):
        others = np.delete(x / size, j, axis=1)
        node = Lasso(alpha=np.sqrt(np.log(p) / n) * size[j], tol=1e-10).fit(others, x[:, j], sample_weight=w)
        z[:, j] = x[:, j] - node.predict(others)
    expected = np.ones(p)
    for rows in halves_of(problem, 0):
        intercept, b = logistic_lasso(x[rows], y[rows], found.penalty)
        mean = expit(intercept + x[rows] @ b)
        information = (mean * (1 - mean)) @ (z * x)[rows]
        debiased = b + (y[rows] - mean) @ z[rows] / information
        expected *= debiased / (np.sqrt((mean * (1 - mean)) @ z[rows] ** 2) / information)
    np.testing.assert_allclose(found.statistic, expected, atol=0.02, rtol=0.01)
    assert ((found.qvalue <= 0.2) == literal_cut(expected, 0.2, 1)).all()


@pytest.mark.parametrize("logistic", [False, True])
def test_knockoff_statistic(logistic):
    x, problem = make(300, 30, logistic)
    found = _knockoffs.knockoffs(problem, Runner(), fdr=0.2)
    both = np.hstack(
        [x, _knockoffs.draw_copies(problem.design, problem.stream(Stream.KNOCKOFF_COPIES), Runner()).T]
    )
    penalty = found.penalty / abs(problem.unit)
    b = logistic_lasso(both, problem.y, penalty)[1] if logistic else lasso(both, problem.y, penalty)
    expected = abs(b[:30]) - abs(b[30:])
    np.testing.assert_allclose(found.statistic, expected, atol=1e-4)
    assert ((found.qvalue <= 0.2) == literal_cut(expected, 0.2, 1)).all()
    assert (found.qvalue <= 0.2).any()


def test_copies_have_the_features_correlations_also_with_a_covariate():
    covariate = np.random.default_rng(5).standard_normal((20_000, 1))
    x, problem = make(20_000, 12, covariates=covariate)
    copies = _knockoffs.draw_copies(problem.design, problem.stream(Stream.FOLDS), Runner()).T
    own, cross, apart = x.T @ x / len(x), x.T @ copies / len(x), ~np.eye(12, dtype=bool)
    np.testing.assert_allclose(copies.T @ copies / len(x), own, atol=0.02)
    np.testing.assert_allclose(cross[apart], own[apart], atol=0.02)
    np.testing.assert_allclose(covariate.T @ copies / len(x), covariate.T @ x / len(x), atol=0.02)
    assert np.diag(cross).max() < 0.7
