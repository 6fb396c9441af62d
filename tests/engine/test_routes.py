"""Whole analyses on the quick route, against the exact one."""

from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pytest
from anndata import AnnData
from scipy import sparse

import bgmgen as bg
from bgmgen._utils import Runner
from bgmgen.engine.bgm._algorithm import paper_rule
from bgmgen.engine.calibrated._rule import _simulate, calibrated_rule, robust_fit
from bgmgen.engine.design import _shared, prepare, shared_gram
from bgmgen.engine.families import Linear, Logistic
from bgmgen.engine.lanes import Bundle
from bgmgen.engine.posterior import draw_worlds
from bgmgen.engine.solver import Problem, _lasso

CASES = {"linear": (Linear(), 0.4), "logistic": (Logistic(), 1.0), "separate": (Logistic(), 8.0)}


def data(case, n=700, p=120):
    rng, (family, size) = np.random.default_rng(0), CASES[case]
    x = np.log1p(rng.poisson(np.exp(0.5 * rng.standard_normal((n, 3)).repeat(p // 3, axis=1) - 0.3)))
    y = (x[:, ::8] - x.mean()) @ (2 * size * rng.choice([-1, 1], p // 8)) + rng.logistic(size=n)
    return x, (y > 0).astype(float) if family.labels else y


def problem_of(case):
    x, y = data(case)
    return Problem.of(prepare(x).design, y, CASES[case][0], 0)


@pytest.mark.usefixtures("either_steps")
@pytest.mark.parametrize("solves", [np.inf, 7, 0])
@pytest.mark.parametrize("case", CASES)
def test_cross_validation_chooses_alike_even_if_the_quick_route_gives_up(monkeypatch, case, solves):
    problem, calls, solve = problem_of(case), [], Bundle.solve
    monkeypatch.setattr(
        Bundle, "solve", lambda *given: calls.append(1) or (len(calls) <= solves and solve(*given))
    )
    quick = problem.tune(3, Runner(), 0.0)[1]
    monkeypatch.setattr(_lasso, "QUICK_FROM", np.inf)
    exact = problem.tune(3, Runner(), 0.0)[1]
    assert calls
    assert quick.converged
    assert quick.one_se == pytest.approx(exact.one_se, rel=0.02)
    assert quick.least_error == pytest.approx(exact.least_error, rel=0.05)
    assert quick.score == pytest.approx(exact.score, abs=1e-3)


@pytest.mark.usefixtures("either_steps")
@pytest.mark.parametrize("case", CASES)
def test_the_worlds_give_the_exact_routes_statistics(monkeypatch, case):
    problem, runner = problem_of(case), Runner()
    fit = robust_fit(problem, 1, runner, 0.0)[0]
    worlds = draw_worlds(fit, 80, np.random.default_rng(0), runner)
    quick, converged = _simulate(problem, fit, worlds, runner)
    monkeypatch.setattr("bgmgen.engine.calibrated._rule._solve_quickly", lambda *_: None)
    exact, also_converged = _simulate(problem, fit, worlds, runner)
    assert converged
    assert also_converged
    assert 0 < np.abs(quick - exact).mean() < 0.02
    null = ~worlds.true
    assert np.quantile(quick[null], 0.99) == pytest.approx(np.quantile(exact[null], 0.99), rel=0.02)


@pytest.mark.parametrize("method", ["paper", "calibrated", "signals"])
@pytest.mark.parametrize("case", ["linear", "logistic"])
def test_a_seed_gives_one_answer_for_dense_and_sparse_input_and_any_threads(case, method):
    x, y = data(case)
    tables = []
    for matrix, n_jobs in ((x, 1), (sparse.csr_matrix(x), 2), (sparse.csc_matrix(x), 3)):
        adata = AnnData(matrix)
        adata.obs["y"], adata.obs["age"] = y, x[:, 1] + np.arange(len(y)) % 3
        options = {"covariates": ["age"], "n_jobs": n_jobs, "key_added": "bgm"}
        if method == "signals":
            bg.tl.signals(adata, "y", **options)
        else:
            bg.tl.bgm(adata, "y", rule=method, **options)
        tables.append(bg.get.results(adata).sort_values("var_index"))
    assert tables[0]["selected"].sum() >= 5
    for other in tables[1:]:
        np.testing.assert_array_equal(other["qvalue"], tables[0]["qvalue"])


@pytest.mark.parametrize("share", [0.2, 0.55, 0.8])
@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_progress_adds_up_and_a_stop_is_heard_at_any_stage(rule, share):
    problem, steps, stop = problem_of("logistic"), [], Event()
    options = {"n_draws": 16, "mirrors": "support", "statistic": "product", "guarded": True}

    def run(report):
        with Runner(2, report, stop) as runner:
            if rule == "paper":
                paper_rule(problem, runner, fdr=0.1, cv_repeats=3, **options)
            else:
                calibrated_rule(problem, runner, fdr=0.1, cv_repeats=3)

    run(steps.append)
    assert sum(steps) == pytest.approx(1)
    assert max(steps) <= 0.1
    steps.clear()
    with pytest.raises(CancelledError):
        run(lambda step: steps.append(step) or (sum(steps) > share and stop.set()))
    assert sum(steps) < share + 0.2


@pytest.mark.parametrize("weighted", [False, True])
def test_a_gram_matrix_cut_into_tasks_is_the_whole_one(monkeypatch, weighted):
    monkeypatch.setattr(_shared, "_PRODUCTS_PER_TASK", 1)
    monkeypatch.setattr(_shared, "_LEAST_ROWS", 50)
    design = problem_of("linear").design
    weights = np.random.default_rng(0).random(design.n) if weighted else None
    values = design.dense(np.arange(design.width))
    with Runner(2) as runner:
        gram = shared_gram(design, weights, runner)
    np.testing.assert_allclose(gram, (values * (weights if weighted else 1)) @ values.T, atol=1e-9)
    np.testing.assert_array_equal(gram, shared_gram(design, weights, Runner()))
