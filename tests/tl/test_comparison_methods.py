import pickle
import sys
from functools import partial

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bgmgen as bg
from bgmgen._results import _format
from bgmgen._utils._runner import Runner
from bgmgen.engine.design._prepare import prepare
from bgmgen.engine.families import FAMILIES
from bgmgen.engine.solver._problem import Problem
from bgmgen.tl import registry

METHODS = {
    "knockoffs": bg.tl.knockoffs,
    "gm": bg.tl.gaussian_mirror,
    "ds": bg.tl.data_splitting,
    "mds": partial(bg.tl.data_splitting, n_splits=10),
    "bgm": bg.tl.bgm,
}
CASES = [(name, "linear") for name in ("knockoffs", "gm", "ds", "mds")]
CASES += [(name, "logistic") for name in ("knockoffs", "ds", "mds")]
every_case = pytest.mark.parametrize(("name", "family"), CASES)


def easy(family, seed=0, **options):
    size = {"n_obs": 300, "delta": 3} if family == "linear" else {"n_obs": 800, "delta": 12}
    return bg.datasets.simulate(
        family, **{"n_vars": 80, "n_true": 20, "rho": 0.2, **size, **options}, rng=seed
    )


def fit(name, adata, response="y", **options):
    METHODS[name](adata, response, key_added="fit", **{"n_jobs": 1, **options})
    return _format.read(adata, "fit")


def rates(name, data_sets, **options):
    """The FDR, its standard error, and the power."""
    runs = []
    for seed, adata in enumerate(data_sets):
        selected, true = (
            fit(name, adata, rng=seed, **options).qvalue[:, 0] <= 0.1,
            adata.var["true"].to_numpy(),
        )
        runs.append([(selected & ~true).sum() / max(selected.sum(), 1), selected[true].mean()])
    false_share, power = np.transpose(runs)
    return false_share.mean(), false_share.std(ddof=1) / np.sqrt(len(runs)), power.mean()


@every_case
def test_fdr_and_power_on_an_easy_design(name, family):
    fdr, se, power = rates(name, (easy(family, seed) for seed in range(20)))
    assert fdr <= 0.1 + 2 * se
    assert power >= 0.85


@pytest.mark.parametrize("name", ["knockoffs", "gm", "ds", "mds"])
def test_fdr_and_power_with_more_features_than_rows(name):
    fdr, se, power = rates(name, (easy("linear", seed, n_obs=240, n_vars=250, delta=4) for seed in range(10)))
    assert fdr <= 0.1 + 2 * se
    assert power >= 0.85


@pytest.mark.parametrize(("name", "family"), [("gm", "linear"), ("mds", "linear"), ("mds", "logistic")])
def test_only_the_offset_keeps_pure_noise_from_giving_a_list(name, family):
    noise = [easy(family, seed, n_true=0, n_obs=200) for seed in range(6)]
    lists = [sum((fit(name, each, offset=offset).qvalue <= 0.1).any() for each in noise) for offset in (0, 1)]
    assert lists[0] >= 2
    assert lists[1] == 0


@every_case
def test_the_seed_alone_decides(name, family):
    adata = easy(family, n_obs=150)
    adata.X[np.abs(adata.X) < 0.5] = 0
    first = fit(name, adata)
    np.testing.assert_array_equal(fit(name, adata, n_jobs=2).statistic, first.statistic)
    np.testing.assert_array_equal(fit(name, adata, fdr=0.3).qvalue, first.qvalue)
    other_seed = fit(name, adata, rng=1)
    assert not np.array_equal([other_seed.coef, other_seed.statistic], [first.coef, first.statistic])

    other = adata.copy()
    other.X = sparse.csr_matrix(adata.X * np.geomspace(1e-3, 1e3, adata.n_vars))
    other.obs["y"] = 5 - 100 * adata.obs["y"]
    changed = fit(name, other)
    np.testing.assert_array_equal(changed.qvalue <= 0.2, first.qvalue <= 0.2)
    np.testing.assert_allclose(changed.coef / (-100 if family == "linear" else -1), first.coef, atol=2e-3)
    chosen = first.qvalue[:, 0] <= 0.2
    assert (first.coef[chosen & adata.var["true"], 0] > 0).all()


def test_knockoffs_on_threads_leave_the_global_generator_alone():
    adata = easy("linear", n_obs=100)
    for number in range(4):
        adata.obs[f"y{number}"] = adata.obs["y"] + adata.X[:, number]
    responses = [f"y{number}" for number in range(4)]
    legacy = np.random  # The generator under test.
    legacy.seed(7)
    expected = legacy.standard_normal(4)
    legacy.seed(7)
    before = legacy.standard_normal(1)  # This leaves half of a pair of normal values in the state.
    threaded = fit("knockoffs", adata, responses, n_jobs=4)
    np.testing.assert_array_equal([*before, *legacy.standard_normal(3)], expected)
    np.testing.assert_array_equal(fit("knockoffs", adata, responses).statistic, threaded.statistic)
    np.testing.assert_array_equal(fit("knockoffs", adata, "y2").statistic[:, 0], threaded.statistic[:, 2])


@every_case
def test_a_covariate_keeps_the_features_that_it_drives_out(name, family):
    adata, rng = easy(family, n_obs=900, delta=10), np.random.default_rng(0)
    adata.obs["depth"] = depth = rng.standard_normal(adata.n_obs)
    eta = adata.X @ adata.var["beta"].to_numpy() + 6 * depth
    adata.obs["y"] = eta + rng.standard_normal(900) if family == "linear" else rng.logistic(size=900) < eta
    driven = np.flatnonzero(~adata.var["true"])[:10]
    adata.X[:, driven] += depth[:, None]
    assert (fit(name, adata).qvalue[driven] <= 0.1).sum() >= 5
    selected = fit(name, adata, covariates="depth").qvalue[:, 0] <= 0.1
    assert selected[driven].sum() <= 2
    assert selected[adata.var["true"]].mean() >= 0.85


def donors(seed, n_donors=24):
    """Donors differ in every feature and, for reasons of their own, in the response."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(n_donors), 25)
    x = rng.standard_normal((len(donor), 60)) + rng.standard_normal((n_donors, 60))[donor]
    true = np.arange(60) < 15
    y = x @ (0.6 * true) + 2 * rng.standard_normal(n_donors)[donor] + rng.standard_normal(len(donor))
    obs = pd.DataFrame({"y": y, "donor": donor}, index=np.arange(len(y)).astype(str))
    return ad.AnnData(x, obs=obs, var=pd.DataFrame({"true": true}, index=np.arange(60).astype(str)))


def test_splitting_by_whole_samples_holds_the_fdr():
    assert rates("ds", map(donors, range(12)))[0] > 0.3
    fdr, se, power = rates("ds", map(donors, range(12)), sample_key="donor")
    assert fdr <= 0.1 + 2 * se
    assert power > 0.5


@pytest.mark.parametrize("name", ["knockoffs", "gm"])
def test_sample_key_is_refused_where_rows_must_be_independent(name):
    with pytest.raises(ValueError, match="cannot honour sample_key='donor'"):
        fit(name, donors(0), sample_key="donor")


def test_gaussian_mirrors_refuse_a_logistic_fit_and_write_nothing():
    adata = easy("logistic")
    adata.obs["dose"] = adata.X[:, 0]
    with pytest.raises(ValueError, match="linear models only, and 'y'"):
        bg.tl.gaussian_mirror(adata, ["dose", "y"])
    assert not adata.uns


def test_gaussian_mirrors_use_the_lasso_on_dependent_columns():
    adata = easy("linear")
    assert (
        bg.get.contrasts(bg.tl.gaussian_mirror(adata, "y", copy=True), "gaussian_mirror")["penalty"]
        .isna()
        .all()
    )
    adata.X[:, 0] = adata.X[:, 1] + adata.X[:, 2]
    result = fit("gm", adata)
    assert result.contrasts["penalty"].notna().all()
    assert (result.qvalue[adata.var["true"]] <= 0.1).mean() >= 0.85


def test_a_contrast_too_small_to_halve_is_skipped():
    adata = easy("linear")
    adata.obs["few"] = adata.obs["y"].where(np.arange(300) < 11)
    with pytest.warns(bg.BGMWarning, match="Skipped 'few'. Splitting in two needs 12 rows, and there are 11"):
        assert (fit("ds", adata, ["y", "few"]).qvalue[:, 0] <= 0.1).any()
    with pytest.warns(bg.BGMWarning, match="too few"), pytest.raises(ValueError, match="needs 4 samples"):
        fit("ds", donors(0, n_donors=3), sample_key="donor")


@pytest.mark.filterwarnings("ignore:.*one class has only")
@pytest.mark.parametrize("shape", [(12, 1), (12, 2), (13, 200)])
@every_case
def test_the_smallest_problems_finish(name, family, shape):
    x = np.random.default_rng(0).standard_normal(shape)
    adata = ad.AnnData(x)
    adata.obs["y"] = x[:, 0] > np.median(x[:, 0]) if family == "logistic" else x[:, 0]
    result = fit(name, adata)
    assert np.isfinite([result.qvalue, result.coef, result.statistic]).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [("ds", {"n_splits": 0}), ("ds", {"n_splits": 2.5}), ("ds", {"offset": 2}), ("gm", {"offset": True})],
)
def test_bad_options(name, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        fit(name, easy("linear"), **options)


def test_knockoffs_need_no_knockpy(monkeypatch):
    for name in ["knockpy", *(name for name in sys.modules if name.startswith("knockpy."))]:
        monkeypatch.setitem(sys.modules, name, None)
    adata = easy("linear")
    result = fit("knockoffs", adata)
    assert (result.qvalue[adata.var["true"]] <= 0.1).mean() >= 0.9
    assert "knockpy" not in result.versions


@pytest.mark.parametrize(("name", "family"), [*CASES, ("bgm", "linear")])
def test_a_saved_result_gives_its_method_back(name, family, tmp_path):
    adata = easy(family, n_obs=150)
    fit(name, adata, rng=4)
    adata.write_h5ad(tmp_path / "saved.h5ad")
    result = _format.read(ad.read_h5ad(tmp_path / "saved.h5ad"), "fit")
    method = pickle.loads(pickle.dumps(registry.METHODS[result.method].bind(result.params)))
    problem, shares = Problem.of(prepare(adata.X).design, adata.obs["y"], FAMILIES[family], 4), []
    np.testing.assert_allclose(method(problem, Runner(report=shares.append)).qvalue, result.qvalue[:, 0])
    assert sum(shares) == pytest.approx(1)


def test_known_resistance_mutations_are_found_by_every_method(data_dir):
    hiv = bg.datasets.hiv("PI")
    bg.pp.recipe_hiv(hiv)
    bg.tl.knockoffs(hiv, "NFV")
    bg.tl.gaussian_mirror(hiv, "NFV")
    bg.tl.data_splitting(hiv, "NFV", n_splits=20)
    keys = ["knockoffs", "gaussian_mirror", "data_splitting"]
    assert hiv.var.loc[["30N", "90M"], keys].all(axis=None)
    assert bg.get.comparison(hiv).set_index("feature").loc["30N", "n_methods"] == 3
