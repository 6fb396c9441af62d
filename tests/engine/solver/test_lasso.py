"""The solver against scikit-learn and against the optimality conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special
from sklearn import linear_model

from bgmgen._utils._runner import Runner
from bgmgen.engine.design import _design, _prepare
from bgmgen.engine.design._prepare import prepare
from bgmgen.engine.families import Linear, Logistic
from bgmgen.engine.families._linear import Huber
from bgmgen.engine.solver import _newton
from bgmgen.engine.solver._cv import cross_validate
from bgmgen.engine.solver._folds import assign_folds
from bgmgen.engine.solver._lasso import PATH_STEP, Lasso

# scikit-learn before 1.8 ignores l1_ratio unless the penalty is named.
L1 = (
    {"penalty": "l1"}
    if linear_model.LogisticRegression().get_params().get("penalty") == "l2"
    else {"l1_ratio": 1}
)


def make(seed, n, p, logistic, strength=1.0, density=1.0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    x *= rng.random((n, p)) < density
    x[:2] = rng.standard_normal((2, p))
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    signal = strength * z[:, :4] @ rng.choice([-1, 1], min(4, p))
    y = (rng.logistic(size=n) < signal).astype(float) if logistic else signal + rng.standard_normal(n)
    if logistic:
        y[:4] = 0, 1, 0, 1
    return x, z, y


def reference(z, y, logistic, penalty):
    if logistic:
        model = linear_model.LogisticRegression(
            **L1, C=1 / (len(y) * penalty), solver="saga", tol=1e-9, max_iter=100_000, random_state=0
        )
    else:
        model = linear_model.Lasso(alpha=penalty, tol=1e-12, max_iter=100_000)
    model.fit(z, y)
    return np.append(model.intercept_, model.coef_)


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(("n", "p"), [(120, 15), (50, 80)])
def test_weighted_path_agrees_with_scikit_learn(logistic, container, n, p):
    x, z, y = make(0, n, p, logistic, density=0.5)
    weights = np.random.default_rng(1).uniform(0.5, 2, p)
    fit = Lasso(prepare(container(x)).design, y, Logistic() if logistic else Linear(), weights=weights)
    top = fit.fit_fixed()
    assert top == pytest.approx(np.abs(z.T @ (y - y.mean()) / n / weights).max())
    for share in (0.6, 0.3, 0.12):
        fit.walk_to(share * top, 1e-8)
        expected = reference(z / weights, y, logistic, share * top) / np.append(1, weights)
        assert np.count_nonzero(expected) > 1
        np.testing.assert_allclose(fit.coef[0], expected, atol=2e-5)
    assert fit.converged


@given(
    seed=st.integers(0, 10_000),
    n=st.integers(12, 80),
    p=st.integers(1, 90),
    logistic=st.booleans(),
    strength=st.sampled_from([0.0, 1.0, 30.0]),
    density=st.sampled_from([0.1, 1.0]),
    share=st.sampled_from([0.9, 0.2, 0.01, 1e-3]),
    dependent=st.booleans(),
    jump=st.booleans(),
)
def test_solutions_meet_the_optimality_conditions(
    seed, n, p, logistic, strength, density, share, dependent, jump
):
    x, _, y = make(seed, n, p, logistic, strength, density)
    if dependent and p > 3:
        x[:, 3] = x[:, 0] + x[:, 1]
    design = prepare(x if density == 1 else sparse.csr_matrix(x)).design
    z = design.dense(np.arange(design.width))
    held_out = [np.arange(4, 7), np.arange(7, 9)]
    fit = Lasso(design, y, Logistic() if logistic else Linear(), held_out=held_out)
    penalty = share * fit.fit_fixed()
    (fit.solve if jump else fit.walk_to)(penalty, 1e-5)
    assert fit.converged
    for coef, rows in zip(fit.coef, held_out, strict=True):
        train = np.delete(np.arange(n), rows)
        eta = coef @ z[:, train]
        score = z[:, train] @ (y[train] - (special.expit(eta) if logistic else eta)) / len(train) / penalty
        active = np.flatnonzero(coef[1:]) + 1
        assert abs(score[0]) < 2e-5
        assert np.abs(score).max() < 1 + 2e-5
        np.testing.assert_allclose(score[active], np.sign(coef[active]), atol=2e-5)


def test_hubers_loss_meets_its_optimality_conditions():
    x, z, y = make(3, 150, 40, False)
    y[:5] += 40
    fit = Lasso(prepare(x).design, y, Huber(1.5))
    fit.solve(0.1, 1e-6)
    score = z.T @ np.clip(y - fit.coef[0, 0] - z @ fit.coef[0, 1:], -1.5, 1.5) / 150
    active = fit.coef[0, 1:] != 0
    assert active[:4].all()
    np.testing.assert_allclose(score[active], 0.1 * np.sign(fit.coef[0, 1:][active]), atol=1e-6)
    assert np.abs(score).max() < 0.1 + 1e-6


def test_covariates_are_not_penalised():
    x, z, y = make(4, 100, 10, False)
    covariate = np.random.default_rng(4).standard_normal((100, 2))
    y += 0.05 * covariate[:, 0]
    fit = Lasso(prepare(x, covariate).design, y, Linear())
    fit.walk_to(0.2, 1e-9)
    basis = np.column_stack([np.ones(100), covariate])
    free = np.eye(100) - basis @ np.linalg.pinv(basis)
    np.testing.assert_allclose(fit.coef[0, 3:], reference(free @ z, free @ y, False, 0.2)[1:], atol=1e-7)


def test_a_fit_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr(_newton, "_QUICK_STEPS", 1)
    monkeypatch.setattr(_newton, "MAX_STEPS", 1)
    x, _, y = make(5, 100, 20, True, strength=5)
    fit = Lasso(prepare(x).design, y, Logistic())
    fit.solve(1e-3, 1e-8)
    assert not fit.converged


@pytest.mark.parametrize("density", [0.01, 0.6])
@pytest.mark.parametrize("dtype", [np.float32, np.int64])
def test_large_sparse_designs_give_the_dense_products(monkeypatch, density, dtype):
    monkeypatch.setattr(_design, "DENSE_VALUES", 10)
    monkeypatch.setattr(_prepare, "QUICK_FROM", np.inf)
    rng = np.random.default_rng(6)
    x = (rng.integers(1, 50, (1500, 60)) * (rng.random((1500, 60)) < density)).astype(dtype)
    x[:, 7] = 0
    covariates = rng.standard_normal((1500, 2))
    dense, implicit = (prepare(matrix, covariates).design for matrix in (x, sparse.csr_matrix(x)))
    groups, shifts, scale = rng.integers(0, 4, 1500), rng.standard_normal((4, 62)), rng.uniform(1, 2, 62)
    shifted = _design.DenseDesign((dense.values + shifts[groups].T) * scale[:, None], 3)
    rows, weights = np.arange(0, 1500, 3), rng.random(1500)
    for expected, found in [
        (dense, implicit),
        (shifted, _design.ShiftedDesign(implicit, groups, shifts, scale)),
    ]:
        for columns in (np.arange(62), np.array([0, 1, 2, 40, 9, 17, 5]), np.r_[0:3, 61:5:-1]):
            one, two = expected.take(columns), found.take(columns)
            assert not isinstance(two, _design.DenseDesign)
            np.testing.assert_allclose(two.subset(rows).gram(), one.gram(rows=rows), atol=1e-8)
            for size in (1, 4, 12):
                coef, residual = rng.standard_normal((size, len(columns))), rng.standard_normal((size, 1500))
                np.testing.assert_allclose(two.predict(coef), coef @ one.values, atol=1e-9)
                np.testing.assert_allclose(one.predict(coef), coef @ one.values, atol=1e-9)
                np.testing.assert_allclose(two.score(residual), residual @ one.values.T, atol=1e-9)
                np.testing.assert_allclose(one.score(residual), residual @ one.values.T, atol=1e-9)
            for arguments in [(), (weights,), (weights, 5), (None, 4, rows)]:
                np.testing.assert_allclose(two.gram(*arguments), one.gram(*arguments), atol=1e-8)


def test_cross_validation_agrees_with_scikit_learn():
    x, z, y = make(7, 200, 60, False, strength=0.5)
    design, folds = prepare(x).design, assign_folds(y, Linear(), None, np.random.default_rng(0))
    base = Lasso(design, y, Linear())
    grid = base.fit_fixed() * PATH_STEP ** np.arange(0, 25, 0.05)
    choice = cross_validate(base, [folds], Runner())
    splits = [(np.delete(np.arange(200), rows), rows) for rows in folds]
    errors = linear_model.LassoCV(alphas=grid, cv=splits).fit(z, y).mse_path_
    mean, se = errors.mean(axis=1), errors.std(axis=1, ddof=1) / np.sqrt(10)
    best = mean.argmin()
    assert choice.one_se == pytest.approx(grid[np.argmax(mean <= mean[best] + se[best])], rel=0.03)
    assert choice.least_error == pytest.approx(grid[best], rel=0.1)
    assert choice.score == pytest.approx(1 - mean[best] / mean[0], abs=0.005)


def test_folds_are_stratified_and_hold_out_whole_samples():
    rng = np.random.default_rng(8)
    rare = (np.arange(200) < 7).astype(float)
    assert [rare[rows].sum() for rows in assign_folds(rare, Logistic(), None, rng)] == [1] * 7
    donor = np.repeat(np.arange(12), 10)
    folds = assign_folds((donor % 2).astype(float), Logistic(), donor, rng)
    assert sorted(np.concatenate(folds)) == list(range(120))
    assert [sorted(np.unique(donor[rows]) % 2) for rows in folds] == [[0, 1]] * 6
