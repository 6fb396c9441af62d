"""The quick route's mirror fits, its two approximations and its rotation, against exact fits."""

import numpy as np
import pytest
from scipy import sparse, stats

from bgmgen._utils import Runner
from bgmgen.engine.bgm import _quick, _rotated
from bgmgen.engine.bgm._algorithm import importance
from bgmgen.engine.bgm._expanded import Expanded
from bgmgen.engine.bgm._mirrors import refit_exactly
from bgmgen.engine.bgm._threshold import vote
from bgmgen.engine.design import prepare
from bgmgen.engine.families import Linear, Logistic
from bgmgen.engine.lanes import LANES
from bgmgen.engine.solver import Lasso


def base_fit(logistic, n, p, penalty, size=0.5, thin=False):
    """Correlated features, of which every third matters, and the second is a near-copy of the first."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 1))
    x[:, 1] = x[:, 0] + 0.2 * rng.standard_normal(n)
    x = np.maximum(x, 0) if thin else x
    effects = np.geomspace(size, size / 10, len(x[0, ::3])) * rng.choice([-1, 1], len(x[0, ::3]))
    y = x[:, ::3] @ effects + rng.logistic(size=n)
    design = prepare(sparse.csr_matrix(x) if thin else x).design
    fit = Lasso(design, (y > 0).astype(float), Logistic()) if logistic else Lasso(design, y, Linear())
    fit.walk_to(penalty, 1e-8)
    assert fit.single is not None
    return fit


def quick_pairs(fit, n_draws, only_survivors):
    pairs, converged = _quick.fit_quick_mirrors(fit, np.random.default_rng, n_draws, only_survivors, Runner())
    assert converged
    return pairs


def exact_pairs(fit, n_draws):
    """For the noise that the quick route draws."""
    out = np.zeros((2, n_draws, fit.design.width - 1))
    for feature in fit.support[1:] - 1:
        blocks = np.random.default_rng(feature).standard_normal(
            (-(-n_draws // LANES), fit.design.n, LANES), np.float32
        )
        noise = np.vstack(blocks.transpose(0, 2, 1))[:n_draws]
        out[:, :, feature] = refit_exactly(fit, feature + 1, noise, Runner())[0]
    return out


@pytest.fixture
def on_all_rows(monkeypatch):
    monkeypatch.setattr(_rotated, "_GRAM_PER_BUNDLE", 0)


@pytest.mark.usefixtures("either_steps", "on_all_rows")
@pytest.mark.parametrize("thin", [False, True])
@pytest.mark.parametrize("logistic", [False, True])
def test_pairs_are_those_of_the_exact_route(logistic, thin):
    fit = base_fit(logistic, 900, 60, 0.015 if logistic else 0.1, size=2.0, thin=thin)
    exact = exact_pairs(fit, 20)
    pairs = quick_pairs(fit, 20, False)
    np.testing.assert_allclose(pairs[:, :, 2:], exact[:, :, 2:], atol=0.015)
    # Between near-copies the loss is flat.
    np.testing.assert_allclose(pairs[:, :, :2], exact[:, :, :2], atol=0.05)
    ours, wanted = importance(quick_pairs(fit, 20, True), "product"), importance(exact, "product")
    assert np.mean((ours > 0) == (wanted > 0)) > 0.995
    clear = (wanted > 0).all(axis=0)
    assert clear.sum() >= 3
    assert np.median((ours - wanted).std(axis=0)[clear] / wanted.std(axis=0)[clear]) < 0.25


def test_a_failed_fit_is_made_on_the_exact_route(monkeypatch):
    fit = base_fit(True, 600, 100, 0.04, size=1.5)
    monkeypatch.setattr(_quick.Bundle, "solve", lambda *_: False)
    np.testing.assert_allclose(quick_pairs(fit, 5, True), exact_pairs(fit, 5), atol=1e-5)


@pytest.mark.parametrize("logistic", [False, True])
def test_a_feature_that_is_ruled_out_has_no_surviving_pair(monkeypatch, logistic):
    fit, answers = base_fit(logistic, 500, 300, 0.035 if logistic else 0.17, size=0.3), []

    def recorded(*given, real=Expanded.rules_out):
        answers.append(real(*given))
        return answers[-1]

    monkeypatch.setattr(Expanded, "rules_out", recorded)
    skipped = ~quick_pairs(fit, 32, True).any(axis=(0, 1)) & (fit.coef[0, 1:] != 0)
    assert skipped.sum() >= sum(answers) >= 10
    assert not importance(exact_pairs(fit, 32), "product")[:, skipped].any()


@pytest.mark.parametrize(
    ("logistic", "n", "size", "penalty"),
    [(False, 2100, 0.5, 0.13), (True, 2600, 0.5, 0.03), (True, 6000, 2.0, 0.012)],
)
def test_pairs_without_rows_have_the_law_of_exact_ones(logistic, n, size, penalty):
    """The first two cases have hardly more rows than the approximation asks for."""
    fit = base_fit(logistic, n, 45, penalty, size)
    assert all(map(Expanded(fit).serves, fit.support[1:]))
    ours, exact = (
        importance(pairs, "product") for pairs in (quick_pairs(fit, 2000, True), exact_pairs(fit, 320))
    )
    np.testing.assert_allclose((ours > 0).mean(axis=0), (exact > 0).mean(axis=0), atol=0.1)
    lists = [vote(w[:16], fit.coef[0, 1:], 0.1, Runner()).qvalue <= 0.1 for w in (ours, exact)]
    assert (lists[0] != lists[1]).sum() <= 1
    clear = (exact > 0).mean(axis=0) > 0.5
    assert clear.sum() >= 4
    ours, exact = ours[:, clear], exact[:, clear]
    assert (np.abs(ours.mean(axis=0) - exact.mean(axis=0)) < 0.5 * exact.std(axis=0)).all()
    np.testing.assert_allclose(stats.iqr(ours, axis=0), stats.iqr(exact, axis=0), rtol=0.3)


@pytest.mark.parametrize(
    ("n", "p", "size", "penalty"), [(1500, 45, 0.5, 0.02), (2600, 400, 0.5, 0.004), (4000, 45, 20, 0.002)]
)
def test_few_rows_a_large_support_and_separate_classes_are_fitted_in_full(n, p, size, penalty):
    fit = base_fit(True, n, p, penalty, size)
    assert not any(map(Expanded(fit).serves, fit.support[1:]))


@pytest.mark.parametrize("thin", [False, True])
def test_a_rotated_fit_is_the_same_fit(thin):
    fit = base_fit(False, 900, 60, 0.1, thin=thin)
    small = _rotated.rotate(fit, Runner()).fit
    assert small.design.n == 63
    np.testing.assert_allclose(small.design.dense(np.arange(1)), 1)
    np.testing.assert_allclose(small.design.gram() / 63, fit.design.gram() / 900, atol=1e-8)
    np.testing.assert_allclose(small.gradient, fit.gradient, atol=1e-7)


def test_rotated_noise_has_the_inner_products_of_normal_noise():
    fit = base_fit(False, 900, 60, 0.1)
    rotated, noise = _rotated.rotate(fit, Runner()), np.empty((63, 20_000), np.float32)
    rotated.draw(np.random.default_rng(0), noise)
    full, small = (np.vstack([each.design.dense(np.arange(61)), each.y]) for each in (fit, rotated.fit))
    white = np.linalg.solve(np.linalg.cholesky(full @ full.T), small @ noise * 900 / 63)
    np.testing.assert_allclose(np.cov(white), np.eye(62), atol=0.04)
    assert stats.kstest(white.ravel()[::7], "norm").pvalue > 0.01
    rest = (noise**2).sum(axis=0) * 900 / 63 - (white**2).sum(axis=0)
    assert stats.kstest(rest, "chi2", (900 - 62,)).pvalue > 0.01


@pytest.mark.parametrize("fails", [False, True])
def test_rotated_pairs_have_the_law_of_exact_ones(monkeypatch, fails):
    fit = base_fit(False, 900, 60, 0.1)
    assert _rotated.pays(fit, 480 // LANES)
    if fails:
        monkeypatch.setattr(_quick.Bundle, "solve", lambda *_: False)
    ours, exact = (
        importance(pairs, "product") for pairs in (quick_pairs(fit, 480, True), exact_pairs(fit, 480))
    )
    np.testing.assert_allclose((ours > 0).mean(axis=0), (exact > 0).mean(axis=0), atol=0.1)
    clear = np.flatnonzero((exact > 0).mean(axis=0) > 0.5)
    assert len(clear) >= 4
    assert min(stats.ks_2samp(ours[:, j], exact[:, j]).pvalue for j in clear) > 0.01 / len(clear)


def test_dependent_columns_and_a_perfect_fit_can_be_rotated():
    x = np.random.default_rng(0).standard_normal((900, 60))
    x[:, 2] = x[:, 0] - x[:, 1]
    fit = Lasso(prepare(x).design, x[:, 5] + x[:, 0], Linear())
    fit.walk_to(0.05, 1e-8)
    np.testing.assert_allclose(_rotated.rotate(fit, Runner()).fit.gradient, fit.gradient, atol=1e-7)


@pytest.mark.parametrize(("logistic", "n", "p"), [(True, 900, 60), (False, 400, 300)])
def test_logistic_and_wide_fits_are_not_rotated(logistic, n, p):
    assert not _rotated.pays(base_fit(logistic, n, p, 0.1), 1000)
