import numpy as np
import pytest
from anndata import AnnData
from scipy import optimize, special
from sklearn.metrics import log_loss, mean_squared_error

import bgmgen as bg
from bgmgen.engine.families import FAMILIES, Family, Linear, Logistic
from bgmgen.engine.families._linear import Huber


def sample():
    rng = np.random.default_rng(0)
    return (
        rng.integers(2, size=20).astype(float),
        rng.normal(size=20),
        rng.random(20) * (np.arange(20) % 4 > 0),
    )


def test_losses_are_the_usual_ones():
    y, eta, weights = sample()
    assert Linear().loss(y, eta) == pytest.approx(10 * mean_squared_error(y, eta))
    assert Huber(0.7).loss(y, eta, weights) == pytest.approx(special.huber(0.7, y - eta) @ weights)
    expected = log_loss(y, special.expit(eta), sample_weight=weights, normalize=False)
    assert Logistic().loss(y, eta, weights) == pytest.approx(expected)
    rows = np.arange(5, 15)
    assert Logistic().held_out_loss(y, eta, rows) == pytest.approx(
        log_loss(y[rows], special.expit(eta[rows]))
    )


@pytest.mark.parametrize(
    "family", [Linear(), Logistic(), Huber(0.7)], ids=lambda family: type(family).__name__
)
def test_gradient_and_curvature_are_the_derivatives(family):
    """Cox's, which has other responses and weights, are in its own file."""
    y, eta, weights = sample()
    first = optimize.approx_fprime(eta, lambda point: family.loss(y, point, weights))
    second = np.diag(optimize.approx_fprime(eta, lambda point: family.gradient(y, point, weights)))
    np.testing.assert_allclose(family.gradient(y, eta, weights), first, atol=1e-5)
    excess = family.curvature(y, eta, weights) - second
    assert excess.min() > -1e-5
    assert (excess.max() > 1e-5) == family.curvature_is_bound


@pytest.fixture
def poisson():
    class Poisson(Family):
        name = "poisson"

        def loss(self, y, eta, weights=1.0):
            return float(((np.exp(eta) - y * eta + special.xlogy(y, y) - y) * weights).sum())

        def gradient(self, y, eta, weights=1.0):
            return (np.exp(eta) - y) * weights

        def curvature(self, y, eta, weights=1.0):
            return np.exp(eta) * weights

        def simulate(self, y, fitted, eta, kind, rng):
            return rng.poisson(np.exp(eta)).astype(float)

    yield
    del FAMILIES["poisson"]


@pytest.mark.parametrize(
    ("function", "options"),
    [("bgm", {}), ("bgm", {"rule": "calibrated"}), ("data_splitting", {"offset": 0})],
)
def test_one_class_is_all_that_a_new_family_needs(poisson, tmp_path, function, options):
    rng = np.random.default_rng(0)
    adata = AnnData(rng.standard_normal((400, 30)))
    adata.obs["y"] = rng.poisson(np.exp(0.4 * adata.X[:, :4].sum(axis=1)))
    getattr(bg.tl, function)(adata, "y", family="poisson", key_added="k", **options)
    assert adata.var["k"].iloc[:4].all()
    assert set(bg.get.results(adata, "k")["var_index"][:4]) == {0, 1, 2, 3}
    bg.tl.audit(adata, "k", n_runs=2)
    assert "poisson regression of y" in bg.report(adata, tmp_path / "r.html", key="k").read_text("utf-8")
