"""Sixteen fits in single precision, against products and fits in double precision."""

import numpy as np
import pytest
from scipy import sparse

from bgmgen.engine.design import prepare
from bgmgen.engine.families import Linear, Logistic
from bgmgen.engine.families._linear import Huber
from bgmgen.engine.lanes import LANES, Bundle, single, table
from bgmgen.engine.solver import Lasso, Problem, adjusted, solve_apart

N, P = 2501, 61  # More rows than one sum takes, and no multiple of any block.
FAMILIES = {"linear": Linear(), "Huber": Huber(1.0), "logistic": Logistic()}


def design_of(kind):
    rng = np.random.default_rng(0)
    x = np.exp(rng.standard_normal((N, P)) + rng.standard_normal((N, 1)))
    if "sparse" in kind:
        x = x * (rng.random((N, P)) < 0.3)
        # Single precision would lose this column, unless it is centred.
        x[:, 5] = 1e6 + rng.standard_normal(N)
        x[:, 6] *= 1e-30
        x[:, 7] = 0.0
        x = sparse.csr_matrix(x)
    design = prepare(x, rng.standard_normal((N, 2)) if "covariates" in kind else None).design
    return adjusted(Problem.of(design, rng.standard_normal(N), Linear(), 0))[0].design


@pytest.fixture(scope="module", params=["dense", "sparse", "dense, covariates", "sparse, covariates"])
def design(request):
    return design_of(request.param)


def responses(design, family, size):
    """Each lane has effects of its own."""
    rng = np.random.default_rng(1)
    coef = size * rng.standard_normal((LANES, design.width)) * (rng.random((LANES, design.width)) < 0.2)
    y = design.predict(coef) + rng.logistic(size=(LANES, N))
    return (y > 0).astype(float) if family.labels else y


def bundle_of(design, family, y):
    lanes = table(N)
    lanes[:] = y.T
    bundle = Bundle(single(design), family.clip, lanes, lambda: None)
    bundle.evaluate()
    return bundle


def penalties(fit, penalty):
    return np.repeat((penalty * fit.weights).astype(np.float32)[:, None], LANES, axis=1)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_pass_gives_the_exact_gradient_and_leaves_out_missing_rows(design, name):
    family, rng = FAMILIES[name], np.random.default_rng(2)
    y, used = responses(design, family, 0.5), rng.random((LANES, N)) < 0.9
    bundle = bundle_of(design, family, np.where(used, y, np.nan))
    bundle.coef[:] = rng.standard_normal(bundle.coef.shape)
    bundle.evaluate()
    eta = design.predict(bundle.coef.T.astype(float))
    gradient = design.score(family.gradient(y, eta, used / used.sum(axis=1, keepdims=True)))
    np.testing.assert_allclose(bundle.eta.T, eta, atol=1e-4)
    np.testing.assert_allclose(bundle.gradient.T, gradient, atol=2e-5)


def test_parts_of_the_matrix_hold_the_designs_values(design):
    columns, rows = np.r_[:3, 4:40:3], np.arange(0, N, 3)
    part, values = single(design).view(columns).compact(rows), design.dense(columns, rows)
    np.testing.assert_allclose(part.columns(np.arange(len(columns))).T, values, atol=1e-5)
    weights = np.random.default_rng(3).uniform(0.5, 1, len(rows)) / len(rows)
    exact = (values * weights) @ values.T
    np.testing.assert_allclose(part.gram(weights, rows_per_column=1000), exact, atol=1e-5)
    assert part.gram(weights, rows_per_column=8)[0, 0] == pytest.approx(exact[0, 0], rel=0.01)


@pytest.mark.usefixtures("either_steps")
@pytest.mark.parametrize("name", FAMILIES)
def test_solutions_are_those_of_the_exact_route(design, name):
    family = FAMILIES[name]
    y = responses(design, family, 0.5)
    exact, bundle = Lasso(design, y, family), bundle_of(design, family, y)
    exact.walk_to(0.02, 1e-7)
    assert bundle.solve(penalties(exact, 0.02), 1e-5)
    assert np.count_nonzero(exact.coef) > 100
    np.testing.assert_allclose(bundle.coef.T, exact.coef, atol=1e-3)


@pytest.mark.parametrize("solve", [Bundle.solve, solve_apart])
def test_almost_separate_classes_end_optimal_in_all_rows_and_columns(design, solve):
    y, family, penalty = responses(design, Logistic(), 20.0), Logistic(), 1e-3
    exact, bundle = Lasso(design, y, family), bundle_of(design, family, y)
    exact.walk_to(3 * penalty, 1e-2)
    bundle.coef[:] = exact.coef.T
    bundle.evaluate()
    assert solve(bundle, penalties(exact, penalty), 0.01 * penalty)
    coef, bound = bundle.coef.T.astype(float), penalty * exact.weights
    gradient = design.score(family.gradient(y, design.predict(coef), 1 / N))
    off = np.where(coef == 0, np.abs(gradient) - bound, np.abs(gradient + bound * np.sign(coef)))
    assert off.max() < 0.011 * penalty


@pytest.mark.parametrize(("start", "limit"), [(0.0, 1e-15), (np.nan, 1e-3)])
def test_a_bundle_that_falls_short_says_so(start, limit):
    design = design_of("dense")
    y = responses(design, Linear(), 0.5)
    bundle = bundle_of(design, Linear(), y)
    bundle.coef[3, 4] = start
    bundle.evaluate()
    assert not bundle.solve(penalties(Lasso(design, y, Linear()), 0.02), limit)
