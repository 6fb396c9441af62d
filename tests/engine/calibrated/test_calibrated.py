"""The parts of the calibrated rule and of the audit, each against something independent."""

import numpy as np
import pytest
from scipy import integrate, sparse, stats

import bgmgen as bg
from bgmgen._utils._runner import Runner
from bgmgen.engine.calibrated import _samples
from bgmgen.engine.calibrated._planting import plan_planting, plant
from bgmgen.engine.calibrated._rule import calibrated_rule, robust_fit, step_up
from bgmgen.engine.design._prepare import prepare
from bgmgen.engine.families import FAMILIES, Linear, Logistic
from bgmgen.engine.posterior._gibbs import sweep
from bgmgen.engine.posterior._worlds import draw_worlds
from bgmgen.engine.solver._lasso import Lasso
from bgmgen.engine.solver._problem import Problem


def test_step_up_is_benjamini_hochberg():
    pvalue = np.random.default_rng(0).random(50) ** 3
    np.testing.assert_allclose(step_up(pvalue, 50), stats.false_discovery_control(pvalue))


def test_the_sampler_draws_from_the_posterior():
    """With orthogonal features each posterior is known by integration."""
    size, estimate, sizes, odds = 1000, 2.2, np.array([2.5, 6.0]), np.array([0.3, 0.1])
    rng, draws = np.random.default_rng(0), []
    gram, score, coef, counts = np.eye(size), np.full(size, estimate), np.zeros(size), np.zeros(2)
    for _ in range(20):
        sweep(gram, score, coef, 1.0, sizes, odds, rng.random(size), rng.standard_normal(size), counts)
        assert counts.sum() == np.count_nonzero(coef)
        draws.append(coef.copy())
    np.testing.assert_allclose(score, estimate - coef, atol=1e-12)
    grid = np.linspace(-15, 15, 3001)
    prior = sum(
        o / 2 * stats.norm.pdf(grid, s * m, 0.3 * m)
        for m, o in zip(sizes, odds, strict=True)
        for s in (1, -1)
    )
    density = prior * stats.norm.pdf(estimate, grid)
    total = integrate.trapezoid(density, grid) + stats.norm.pdf(estimate)
    assert np.mean(np.array(draws) != 0) == pytest.approx(
        integrate.trapezoid(density, grid) / total, abs=0.012
    )
    assert np.mean(draws) == pytest.approx(integrate.trapezoid(grid * density, grid) / total, abs=0.03)


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_worlds_resemble_the_truth(family):
    adata = bg.datasets.simulate(family, n_obs=600, n_vars=150, n_true=10, rng=3)
    problem = Problem.of(prepare(adata.X).design, adata.obs["y"].to_numpy(), FAMILIES[family], 0)
    worlds = draw_worlds(robust_fit(problem, 1, Runner(), 0)[0], 20, np.random.default_rng(0), Runner())
    true = adata.var["true"].to_numpy()
    assert worlds.true[:, true].mean() > 0.95
    assert worlds.true[:, ~true].sum(axis=1).mean() < 4
    spread = worlds.signal(problem.design, np.arange(20)).std(axis=1).mean() * abs(problem.unit)
    assert spread == pytest.approx((adata.X @ adata.var["beta"].to_numpy()).std(), rel=0.2)


def test_worlds_stay_sparse_when_the_classes_separate():
    rng = np.random.default_rng(4)
    y = np.arange(150) % 2
    x = rng.standard_normal((150, 300))
    x[:, :3] += 4 * y[:, None]
    fit, _ = robust_fit(Problem.of(prepare(x).design, y, Logistic(), 0), 1, Runner(), 0)
    assert draw_worlds(fit, 40, rng, Runner()).true.sum(axis=1).max() < 20


def selection(x, y, seed=0):
    problem = Problem.of(prepare(x).design, y, Logistic() if y.dtype == bool else Linear(), seed)
    return calibrated_rule(problem, Runner(), fdr=0.1, cv_repeats=1).qvalue <= 0.1


@pytest.mark.parametrize("family", ["linear", "logistic"])
@pytest.mark.parametrize("p", [1, 2, 4, 12])
def test_features_are_selected_when_all_of_them_matter_and_not_when_none_does(p, family):
    rng = np.random.default_rng(p)
    x, noise = rng.standard_normal((400, p)), rng.logistic(size=400)
    as_response = (lambda y: y) if family == "linear" else (lambda y: y > 0)
    assert selection(x, as_response(1.5 * x.sum(axis=1) + noise)).all()
    assert sum(selection(x, as_response(rng.permutation(noise))).any() for _ in range(10)) <= 3


def test_the_worse_kind_of_noise_counts():
    """The same rows are noisy in the features and in the response, which shuffled noise does not show."""
    spread, false = np.where(np.arange(300) < 60, 4.0, 1.0), 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((300, 60)) * spread[:, None]
        false += selection(x, spread * rng.standard_normal(300), seed).sum()
    assert false <= 22


def test_outliers_in_the_response_do_not_hide_the_effects():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x, noise = rng.standard_normal((300, 60)), rng.standard_normal(300)
        noise[:15] *= 15
        assert selection(x, 0.4 * x[:, :8].sum(axis=1) + noise, seed)[:8].sum() >= 7


def test_sample_pvalues_allow_for_the_error_of_their_adjustment():
    """Features that only follow strong effects keep a little of them after an estimated adjustment."""
    donor, pvalues = np.repeat(np.arange(12), 20), []
    for seed in range(8):
        x = np.random.default_rng(seed).standard_normal((240, 40))
        x[:, :5] += 2.0 * (donor % 2)[:, None]
        x[:, 5:] += 0.7 * x[:, np.arange(5, 40) % 5]
        problem = Problem.of(prepare(x).design, donor % 2, Logistic(), 0, donor)
        fit = Lasso(problem.design, problem.y, Logistic())
        fit.walk_to(0.05 * fit.fit_fixed(), 1e-4)
        pvalues.append(_samples.sample_pvalues(problem, fit)[5:])
    assert np.mean(np.array(pvalues) < 0.05) <= 0.07


def donors(seed, shifted=0, paired=False):
    rng = np.random.default_rng(seed)
    donor = np.repeat(np.arange(8), 40)
    y = np.arange(320) % 2 if paired else donor % 2
    x = rng.standard_normal((320, 40)) + rng.normal(0, 0.5, (16, 40))[2 * donor + y]
    x[:, :shifted] += 2.0 * y[:, None]
    return x, y, donor


@pytest.mark.parametrize("paired", [False, True])
def test_one_features_sample_pvalue_is_a_t_test_of_sample_means(paired):
    x, y, donor = donors(5, 1, paired)
    problem = Problem.of(prepare(x[:, :1]).design, y, Logistic(), 0, donor)
    fit = Lasso(problem.design, problem.y, Logistic())
    fit.fit_fixed()
    case, control = ([x[(donor == d) & (y == k), 0].mean() for d in np.unique(donor[y == k])] for k in (1, 0))
    expected = (stats.ttest_rel if paired else stats.ttest_ind)(case, control).pvalue
    assert _samples.sample_pvalues(problem, fit)[0] == pytest.approx(expected, rel=1e-4)


def test_moderation_recovers_a_known_prior():
    rng = np.random.default_rng(6)
    true = 2.0 * 8 / rng.chisquare(8, 20_000)
    observed = true * rng.chisquare(4, 20_000) / 4
    moderated, df = _samples.moderate(observed, 4)
    assert df == pytest.approx(12, abs=1)
    np.testing.assert_allclose(moderated, (8 * 2.0 + 4 * observed) / 12, rtol=0.08)


def test_planting_with_samples_keeps_the_found_effects_and_the_donors():
    x, y, donor = donors(7, 3)
    problem = Problem.of(prepare(sparse.csr_matrix(x)).design, y, Logistic(), 0, donor)
    planting = plan_planting(problem, np.zeros(40, dtype=bool), 2, Runner())
    assert planting.true[:3].all()
    differences = []
    for run in range(200):
        values = plant(problem, planting, run)[0].design.dense(np.arange(1, 41))
        differences.append(values[:, y == 1].mean(axis=1) - values[:, y == 0].mean(axis=1))
    np.testing.assert_allclose(values.mean(axis=1), 0, atol=1e-10)
    np.testing.assert_allclose(values.std(axis=1), 1)
    assert np.mean(differences, axis=0)[:3].min() > 1
    # Eight donor effects of sd 0.5 make groups differ by 0.35, in features of sd 1.12; cells alone, by 0.1.
    assert np.std(differences, axis=0)[~planting.true].mean() == pytest.approx(0.33, abs=0.06)
