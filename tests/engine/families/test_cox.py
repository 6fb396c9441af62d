"""Against statsmodels' Cox model, with Efron's ties."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

from bgmgen.engine.design import prepare
from bgmgen.engine.families import Cox
from bgmgen.engine.posterior._losses import cox_loss
from bgmgen.engine.solver import Lasso

COX = Cox()


def patients(n=150, p=6, step=0.3, seed=0):
    rng = np.random.default_rng(seed)
    x = stats.zscore(rng.normal(size=(n, p)))
    failure, leaving = rng.exponential(np.exp(-x[:, 0] + 0.5 * x[:, 1])), rng.exponential(2, n)
    return x, np.ceil(np.minimum(failure, leaving) / step), failure <= leaving


@pytest.mark.parametrize("step", [1e-9, 0.3, 2.0])
def test_the_loss_and_its_gradient_also_without_some_rows(step):
    (x, time, event), beta = patients(step=step), np.linspace(-1, 1, 6)
    y, eta, kept = COX.response(time, event), x @ beta + 40, np.arange(150) % 5 > 0
    theirs = PHReg(time[kept], x[kept], event[kept], ties="efron")
    assert COX.loss(y, eta, 0.5 * kept) == pytest.approx(-0.5 * theirs.loglike(beta))
    np.testing.assert_allclose(COX.gradient(y, eta, 0.5 * kept) @ x, -0.5 * theirs.score(beta))
    order = np.lexsort((y > 0, -np.abs(y)))
    quick = cox_loss(y[order], (eta - x[:, 0])[order], x[order, 0], 1.0, x[order, 1], 0.0, np.empty(150))
    assert quick == pytest.approx(COX.loss(y, eta))


def test_the_hessian_is_a_close_bound():
    (x, time, event), beta = patients(600, step=1e-9), np.array([1, -0.5, 0, 0, 0, 0])
    y, z = COX.response(time, event), np.column_stack([np.ones(600), x])
    rest = COX.off_diagonal(y, x @ beta) @ z
    ours = np.linalg.inv(np.linalg.inv((z.T * COX.curvature(y, x @ beta)) @ z - rest.T @ rest)[1:, 1:])
    ratios = np.linalg.eigvals(np.linalg.solve(-PHReg(time, x, event, ties="efron").hessian(beta), ours)).real
    assert 1 - 1e-9 < ratios.min() <= ratios.max() < 1.03


def test_the_lasso_path_meets_its_conditions_in_every_fold():
    x, time, event = patients(p=40)
    held_out = [np.arange(fold, 150, 5) for fold in range(5)]
    fit = Lasso(prepare(x).design, COX.response(time, event), COX, held_out)
    for penalty in (0.2, 0.05, 0.01):
        fit.walk_to(penalty, 1e-6)
        for coef, rows in zip(fit.coef[:, 1:], held_out, strict=True):
            kept = np.delete(np.arange(150), rows)
            score = PHReg(time[kept], x[kept], event[kept], ties="efron").score(coef) / len(kept)
            np.testing.assert_allclose(score[coef != 0], penalty * np.sign(coef[coef != 0]), rtol=1e-4)
            assert np.abs(score).max() <= penalty * (1 + 1e-4)
    assert fit.converged


def test_concordance_is_that_of_counting_pairs():
    x, time, event = patients()
    risk = x[:, 0].round(1)
    first = event[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~event))
    expected = (np.sign(risk[:, None] - risk)[first].mean() + 1) / 2
    assert COX.held_out_score(COX.response(time, event), risk, [np.arange(150)]) == pytest.approx(expected)


@pytest.mark.parametrize("step", [1e-9, 0.1])
def test_simulated_patients_resemble_the_real_ones(step):
    x, time, event = patients(4000, 2, step)
    y, eta = COX.response(time, event), x @ [1, -0.5]
    drawn = COX.simulate(y, eta, eta, 0, np.random.default_rng(0))
    assert stats.ks_2samp(drawn, y).statistic < 0.04
    fit = PHReg(np.abs(drawn), x, drawn > 0, ties="efron").fit()
    np.testing.assert_allclose(fit.params, [1, -0.5], atol=0.08)
