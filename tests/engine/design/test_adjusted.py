"""A design with its covariates taken out, against the same done to a dense matrix."""

import numpy as np
import pytest
from scipy import sparse

from bgmgen.engine.design._prepare import prepare
from bgmgen.engine.families import Linear
from bgmgen.engine.solver import adjusted
from bgmgen.engine.solver._problem import Problem


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_every_product_is_that_of_the_standardised_residuals(convert):
    rng = np.random.default_rng(0)
    covariates = rng.standard_normal((50, 2))
    x = rng.poisson(np.exp(covariates @ rng.normal(0, 0.5, (2, 7)) - 0.5)).astype(float)
    given = prepare(convert(x), covariates).design
    problem, scale = adjusted(Problem.of(given, rng.standard_normal(50), Linear(), 0))
    design, basis = problem.design, np.column_stack([np.ones(50), covariates])
    left = x - basis @ np.linalg.lstsq(basis, x, rcond=None)[0]
    expected = np.vstack([given.dense(np.arange(3)), (left / left.std(axis=0)).T])

    def same(found, wanted):
        np.testing.assert_allclose(found, wanted, atol=1e-9)

    coef, residual = rng.standard_normal((2, 10)), rng.standard_normal((2, 50))
    rows, weights = np.arange(0, 50, 2), rng.random(25)
    same(scale, x.std(axis=0) / left.std(axis=0))
    same(problem.y @ basis, 0)
    same(design.dense(np.arange(10)), expected)
    same(design.subset(rows).dense(np.arange(10)), expected[:, rows])
    same(design.predict(coef), coef @ expected)
    same(design.score(residual), residual @ expected.T)
    same(design.gram(), expected @ expected.T)
    same(design.gram(weights, 6, rows), (expected[6:, rows] * weights) @ expected[:, rows].T)
