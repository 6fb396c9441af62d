import numpy as np
import pytest
from scipy import special

from bgmgen._utils import Runner
from bgmgen.engine.design import prepare
from bgmgen.engine.families import FAMILIES, Family, Linear
from bgmgen.engine.posterior import _chain, _sampler, sample_posterior
from bgmgen.engine.posterior._losses import logistic_loss
from bgmgen.engine.solver import Problem

SIZES = np.array([0.4, 1.2])


def test_the_quick_logistic_loss_is_the_loss():
    rng = np.random.default_rng(0)
    margin, one, two, out = (rng.standard_normal((4, 2064)) * np.geomspace(1e-3, 50, 2064)).astype(np.float32)
    loss = logistic_loss(margin, one, 0.5, two, -2.0, out, np.inf)
    np.testing.assert_allclose(out, margin + 0.5 * one - 2 * two, atol=1e-4)
    assert loss == pytest.approx(np.logaddexp(0, out.astype(float)).sum(), abs=1e-3)
    assert logistic_loss(margin, one, 0.5, two, -2.0, out, loss + 1e-6) == loss
    assert 1 < logistic_loss(margin, one, 0.5, two, -2.0, out, 1.0) < loss / 2


def by_weighting_the_prior(x, y, family, rng):
    """Each feature's probability, from draws of the prior weighted by their likelihood."""
    count = 1_000_000 if family == "linear" else 300_000
    shares = rng.dirichlet([10 + 0.1 * x.shape[1], 0.5, 0.5], count).cumsum(axis=1)
    slab = (rng.random((count, x.shape[1], 1)) > shares[:, None, :2]).sum(axis=2)
    signs = np.where(rng.random(slab.shape) < rng.random((count, 1)), 1, -1)
    coef = np.append(0, SIZES)[slab] * signs * rng.normal(1, 0.3, slab.shape)
    distinct = coef[coef.any(axis=1)]
    eta = np.vstack([distinct, np.zeros(x.shape[1])]) @ x.T
    if family == "linear":
        log = -(len(y) - 1) / 2 * np.log(((y - eta) ** 2).sum(axis=1))
    else:
        grid = [-np.logaddexp(0, (1 - 2 * y) * (eta + a)).sum(axis=1) for a in np.arange(-5, 5, 0.4)]
        log = special.logsumexp(grid, axis=0)
    log[-1] += np.log(count - len(distinct))
    return special.softmax(log)[:-1] @ (distinct != 0)


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_the_draws_follow_the_posterior(family, monkeypatch):
    """Two near-copies and a skewed feature, in so few rows that the quadratic model of a logistic loss is poor."""
    rng = np.random.default_rng(3)
    x = rng.standard_normal((40, 3))
    x[:, 1], x[:, 2] = x[:, 0] + 0.3 * x[:, 1], np.exp(x[:, 2])
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    eta = x @ [0.6, 0, 0.35]
    y = eta + rng.standard_normal(40) if family == "linear" else rng.logistic(size=40) < 2.5 * eta - 1
    for name in ("slab_sizes", "bounded_slab_sizes"):
        monkeypatch.setattr(_chain, name, lambda *_: SIZES)
    monkeypatch.setattr(Linear, "robust", Family.robust)
    problem = Problem.of(prepare(x).design, y, FAMILIES[family], 0)
    expected = by_weighting_the_prior(x, problem.y, family, rng)
    assert (np.abs(expected - 0.5) < 0.4).sum() >= 2
    found = sample_posterior(problem, 20_000, Runner()).included.mean(axis=(0, 1))
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_near_copies_join_the_candidates(monkeypatch):
    monkeypatch.setattr(_sampler, "CANDIDATES", 1)
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 80))
    x[:, :10] = x[:, :1] + 0.02 * rng.standard_normal((200, 10))
    problem = Problem.of(prepare(x).design, x[:, 4] + rng.standard_normal(200), Linear(), 0)
    posterior = sample_posterior(problem, 200, Runner())
    assert set(range(10)) <= set(posterior.features)
    assert len(posterior.features) < 40
    assert posterior.included.mean(axis=(0, 1))[:10].max() < 0.5
