"""The knockoff copies against their definition, and against knockpy where it is installed."""

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.covariance import LedoitWolf

from bgmgen._utils._runner import Runner
from bgmgen.engine.comparison import _knockoffs
from bgmgen.engine.comparison._symmetry import symmetric_qvalues
from bgmgen.engine.design._prepare import prepare

# A chain, a near-copy, a negative link and a loner: the entries of s differ, so a transposed factor shows.
MIXING = np.array(
    [
        [1.0, 0, 0, 0, 0],
        [0.95, 0.3, 0, 0, 0],
        [0.4, 0.5, 0.8, 0, 0],
        [0, 0, -0.7, 0.7, 0],
        [0, 0, 0, 0, 1.0],
    ]
)
MIXING /= np.linalg.norm(MIXING, axis=1, keepdims=True)
COVARIANCE = MIXING @ MIXING.T


def joint(s):
    across = COVARIANCE - np.diag(s)
    return np.block([[COVARIANCE, across], [across, COVARIANCE]])


def least_reconstructable():
    """By a general optimiser, from the definition: the least trace of the joint precision."""

    def loss(s):
        values = np.linalg.eigvalsh(joint(s))
        return (1 / values).sum() if values.min() > 0 else 1e9

    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 10_000}
    return minimize(loss, np.full(5, 0.03), method="Nelder-Mead", options=options).x


def draw(x, seed=0):
    return _knockoffs.draw_copies(prepare(x).design, np.random.default_rng(seed), Runner())


def test_s_makes_the_features_least_reconstructable():
    np.testing.assert_allclose(_knockoffs.mvr(COVARIANCE, Runner()), least_reconstructable(), rtol=0.03)


def test_features_and_copies_have_the_joint_covariance_of_knockoffs():
    x = np.random.default_rng(1).standard_normal((200_000, 5)) @ MIXING.T
    np.testing.assert_allclose(np.cov(x.T, draw(x)), joint(least_reconstructable()), atol=0.012)


def test_a_feature_that_others_determine_is_its_own_copy():
    x = np.random.default_rng(1).standard_normal((50_000, 4))
    x[:, 2] = x[:, 0] + x[:, 1]
    likeness = np.diag(np.corrcoef(x.T, draw(x)), 4)
    np.testing.assert_allclose(likeness, [1, 1, 1, 0], atol=0.02)


def test_a_seed_gives_the_copies_of_the_first_release():
    x = np.sin(np.arange(40.0).reshape(10, 4) ** 2)
    np.testing.assert_allclose(
        draw(x, seed=7)[:, 0], [0.4049684, 0.9003286, -1.0512459, 0.3950370], atol=1e-6
    )


@pytest.fixture
def knockpy(unavailable):
    """knockpy draws from NumPy's global generator, so that is seeded for the test and put back."""
    try:
        import knockpy
    except ImportError:
        unavailable("needs knockpy, the oracle: make test KNOCKOFFS=1")
    before = np.random.get_bit_generator()
    np.random.set_bit_generator(np.random.PCG64(0))
    yield knockpy
    np.random.set_bit_generator(before)


def sample(n):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, 40)) + 0.6 * rng.standard_normal((n, 1))
    x[:, 1] = 0.95 * x[:, 0] + 0.31 * x[:, 1]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    return x, LedoitWolf().fit(x).covariance_


@pytest.mark.knockpy
@pytest.mark.parametrize("n", [25, 400])
def test_newton_finds_the_mvr_solution_of_knockpy(knockpy, n):
    _, covariance = sample(n)
    expected = np.diag(knockpy.mrc.solve_mvr(covariance, converge_tol=1e-8))
    np.testing.assert_allclose(_knockoffs.mvr(covariance, Runner()), expected, rtol=0.01)


@pytest.mark.knockpy
@pytest.mark.parametrize("n", [25, 400])
def test_the_same_noise_gives_the_copies_of_knockpy(knockpy, n):
    x, covariance = sample(n)
    s = _knockoffs.mvr(covariance, Runner())
    expected = knockpy.knockoffs.GaussianSampler(x, Sigma=covariance, S=np.diag(s)).sample_knockoffs()
    found = _knockoffs.gaussian_copies(x.T, covariance, s, np.random.default_rng(0))
    np.testing.assert_allclose(found.T, expected, atol=1e-9)


@pytest.mark.knockpy
def test_the_cut_is_that_of_knockpy(knockpy):
    statistic = np.random.default_rng(0).standard_normal(100) + 3 * (np.arange(100) < 30)
    threshold = knockpy.knockoff_stats.data_dependent_threshhold(statistic, fdr=0.2, offset=1)
    assert (statistic >= threshold).any()
    assert ((symmetric_qvalues(statistic, 1) <= 0.2) == (statistic >= threshold)).all()
