"""Mirrors, threshold and vote against Algorithm 1, written out literally on scikit-learn."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import linear_model

import bgmgen as bg
from bgmgen._utils._runner import Runner
from bgmgen.engine.bgm import _mirrors, _working_set
from bgmgen.engine.bgm._algorithm import importance, least_squares, paper_rule
from bgmgen.engine.bgm._threshold import vote
from bgmgen.engine.design._prepare import prepare
from bgmgen.engine.families import Linear, Logistic
from bgmgen.engine.solver import Stream
from bgmgen.engine.solver._lasso import Lasso
from bgmgen.engine.solver._problem import Problem

# scikit-learn before 1.8 ignores l1_ratio unless the penalty is named.
L1 = (
    {"penalty": "l1"}
    if linear_model.LogisticRegression().get_params().get("penalty") == "l2"
    else {"l1_ratio": 1}
)


def lasso(x, y, logistic, penalty):
    """As glmnet does it: standardise, fit, and return to the columns' own scale."""
    if logistic:
        model = linear_model.LogisticRegression(
            **L1, C=1 / (len(y) * penalty), solver="saga", tol=1e-7, max_iter=100_000, random_state=0
        )
    else:
        model = linear_model.Lasso(alpha=penalty, tol=1e-10, max_iter=100_000)
    return model.fit((x - x.mean(axis=0)) / x.std(axis=0), y).coef_.ravel() / x.std(axis=0)


def literal_pairs(x, y, logistic, penalty, noise, everything):
    beta = lasso(x, y, logistic, penalty)
    used = np.arange(x.shape[1]) if everything else np.flatnonzero(beta)
    pairs = np.zeros((2, 2, x.shape[1]))
    for j, draw in itertools.product(used, range(2)):
        mirrored = np.column_stack(
            [x[:, j] + noise[j][draw], x[:, j] - noise[j][draw], x[:, used[used != j]]]
        )
        pairs[:, draw, j] = lasso(mirrored, y, logistic, penalty)[:2]
    return beta, pairs


def literal_selection(w1, w2, effect, q):
    best = np.zeros(len(w1), dtype=bool)
    for kappa in range(1, 11):
        gamma = (1 + effect) ** -float(kappa)
        m = w1 - gamma * w2
        for t in sorted({1e-300, *np.abs(m[m != 0])}):
            if ((m < -t).sum() + ((t <= m) & (m < t / gamma)).sum()) / max((m > t).sum(), 1) <= q:
                if (m > t).sum() > best.sum():
                    best = m > t
                break
    return best


def nested(w1, w2, effect, q):
    """What any level up to q selects. The estimate is a ratio of counts, so only such ratios matter."""
    ratios = {a / b for b in range(1, len(w1) + 1) for a in range(b) if a / b <= q}
    return np.any([literal_selection(w1, w2, effect, level) for level in ratios], axis=0)


@pytest.mark.parametrize("mirrors", ["support", "all"])
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_the_published_algorithm_is_reproduced(family, mirrors):
    logistic = family == "logistic"
    adata = bg.datasets.simulate(family, n_obs=200, n_vars=30, n_true=8, delta=6 if logistic else 2, rng=1)
    x = (adata.X - adata.X.mean(axis=0)) / adata.X.std(axis=0)
    problem = Problem.of(
        prepare(x).design, adata.obs["y"].to_numpy(), Logistic() if logistic else Linear(), seed=0
    )
    options = {"fdr": 0.2, "n_draws": 2, "cv_repeats": 1, "mirrors": mirrors, "guarded": False}
    found = {name: paper_rule(problem, Runner(), **options, statistic=name) for name in ("product", "sum")}
    penalty, y = found["sum"].penalty / abs(problem.unit), problem.y

    noise = [problem.stream(Stream.MIRRORS, j).standard_normal((2, 200)) for j in range(30)]
    beta, pairs = literal_pairs(x, y, logistic, penalty, noise, mirrors == "all")
    fit = Lasso(problem.design, y, Logistic() if logistic else Linear())
    fit.walk_to(penalty, 1e-8)
    ours, converged = _mirrors.fit_mirrors(
        fit, lambda j: problem.stream(Stream.MIRRORS, j), 2, mirrors == "all", Runner()
    )
    assert converged
    np.testing.assert_allclose(ours, pairs, atol=1e-4)
    np.testing.assert_allclose(found["sum"].coef, beta * problem.unit, atol=1e-5)

    support = np.column_stack([np.ones(200), x[:, beta != 0]])
    sigma = (
        1 if logistic else np.sqrt(np.linalg.lstsq(support, y, rcond=None)[1][0] / (200 - support.shape[1]))
    )
    plus, minus = np.abs(pairs)
    for name, w in {"product": 4 * plus * minus, "sum": plus + minus}.items():
        np.testing.assert_allclose(importance(ours, name), w, atol=1e-4)
        assert nested(*w, np.abs(beta) / sigma, 0.2).sum() >= 4
        for q in (0.1, 0.2):
            np.testing.assert_array_equal(found[name].qvalue <= q, nested(*w, np.abs(beta) / sigma, q))


@pytest.mark.parametrize("logistic", [False, True])
def test_mirror_fits_do_not_depend_on_the_route(monkeypatch, logistic):
    adata = bg.datasets.simulate(
        "logistic" if logistic else "linear", n_obs=100, n_vars=150, n_true=10, rng=2
    )
    fit = Lasso(prepare(adata.X).design, adata.obs["y"].to_numpy(float), Logistic() if logistic else Linear())
    fit.walk_to(0.15 * fit.fit_fixed(), 1e-8)

    def pairs():
        return _mirrors.fit_mirrors(fit, np.random.default_rng, 7, True, Runner(), tol=1e-7)

    quick, converged = pairs()
    monkeypatch.setattr(_working_set, "_inverse", lambda hessian, leading: None)
    monkeypatch.setattr(_mirrors, "_BATCH_VALUES", 1)
    general, also_converged = pairs()
    assert converged
    assert also_converged
    assert np.count_nonzero(quick) > 50
    np.testing.assert_allclose(quick, general, atol=1e-5)


def base_fit(logistic, share):
    """A fit among near-copies, and its standardised matrix."""
    rng = np.random.default_rng(3)
    x = rng.standard_normal((120, 5)).repeat(4, axis=1) + 0.1 * rng.standard_normal((120, 20))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    y = 2 * x[:, ::8].sum(axis=1) + rng.logistic(size=120)
    fit = Lasso(
        prepare(x).design, (y > 0).astype(float) if logistic else y, Logistic() if logistic else Linear()
    )
    fit.walk_to(share * fit.fit_fixed(), 1e-9)
    return fit, x


@pytest.mark.parametrize("logistic", [False, True])
def test_a_surviving_pair_is_refitted_against_all_features(logistic):
    fit, x = base_fit(logistic, 0.15)
    noise = [np.random.default_rng(j).standard_normal((2, 120)) for j in range(20)]
    among_support, among_all = (
        literal_pairs(x, fit.y[0], logistic, fit.penalty, noise, everything)[1]
        for everything in (False, True)
    )
    expected = np.where(among_support.all(axis=0), among_all, among_support)
    ours, converged = _mirrors.fit_mirrors(
        fit, np.random.default_rng, 2, False, Runner(), tol=1e-7, refit=lambda pair: pair.all(axis=0)
    )
    assert converged
    assert np.abs(expected - among_support).max() > 0.02
    np.testing.assert_allclose(ours, expected, atol=1e-3)


def test_pairs_off_the_support_survive_as_often_and_as_strongly_as_when_all_are_mirrored():
    rng = np.random.default_rng(4)
    x = rng.standard_normal((150, 60))
    fit = Lasso(
        prepare(x).design, (rng.logistic(size=150) < 3 * x[:, :3].sum(axis=1)).astype(float), Logistic()
    )
    fit.walk_to(0.12 * fit.fit_fixed(), 1e-8)
    off = fit.coef[0, 1:] == 0
    quick = _mirrors.fit_chance_mirrors(fit, np.random.default_rng, 400, Runner())[0]
    literal = _mirrors.fit_mirrors(fit, np.random.default_rng, 400, True, Runner())[0]
    assert not quick[:, :, ~off].any()
    quick, literal = (
        w[w > 0] for w in (importance(pairs[:, :, off], "product") for pairs in (quick, literal))
    )
    assert len(literal) > 200
    assert len(quick) == pytest.approx(len(literal), rel=0.2)
    assert stats.ks_2samp(quick, literal).pvalue > 0.01


def test_least_squares_on_the_support_gives_the_textbook_t():
    fit, x = base_fit(False, 0.1)
    support = fit.coef[0, 1:] != 0
    used = np.column_stack([np.ones(120), x[:, support]])
    coef, (squares,), *_ = np.linalg.lstsq(used, fit.y[0], rcond=None)
    variance = squares / (120 - used.shape[1])
    sigma, t = least_squares(fit)
    assert sigma**2 == pytest.approx(variance)
    np.testing.assert_allclose(
        t[support], (coef / np.sqrt(variance * np.diag(np.linalg.inv(used.T @ used))))[1:]
    )
    assert not t[~support].any()


@given(seed=st.integers(0, 10_000), p=st.integers(1, 14), n_draws=st.sampled_from([2, 3]))
def test_qvalues_and_the_vote_follow_the_literal_rule(seed, p, n_draws):
    rng = np.random.default_rng(seed)
    effect = rng.exponential(0.2, p) * (rng.random(p) < 0.8)
    w = np.maximum(effect + rng.normal(0, 0.1, (n_draws, p)), 0) ** 2
    pairs = [(0, 1)] if n_draws == 2 else list(itertools.permutations(range(n_draws), 2))
    for q in (0.1, 0.34):
        outcome = vote(w, effect, q, Runner())
        votes = np.mean([nested(w[a], w[b], effect, q) for a, b in pairs], axis=0)
        np.testing.assert_array_equal(outcome.qvalue <= q, votes > 0.5)
        np.testing.assert_allclose(outcome.frequency, votes)
        if n_draws == 2:
            np.testing.assert_array_equal(
                outcome.statistic > outcome.threshold, literal_selection(*w, effect, q)
            )
