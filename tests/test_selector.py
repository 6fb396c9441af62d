import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import bgmgen as bg
from bgmgen import _selector


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_scikit_learns_checks_pass(rule):
    outcomes = check_estimator(bg.BGMSelector(rule=rule, n_jobs=1))  # Before 1.6 it only raises.
    assert outcomes is None or sum(outcome["status"] == "passed" for outcome in outcomes) > 40


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_it_equals_tl_bgm_for_arrays_sparse_matrices_and_frames(family, rule):
    adata = bg.datasets.simulate(family, n_obs=200, n_vars=40, n_true=5)
    bg.tl.bgm(adata, "y", rule=rule)
    y = adata.obs["y"] if family == "linear" else adata.obs["y"].map({0: "no", 1: "yes"})
    for x in (adata.X, sparse.csc_array(adata.X), adata.to_df()):
        selector = bg.BGMSelector(rule=rule).fit(x, y)
        np.testing.assert_allclose(selector.qvalues_, adata.varm["bgm_qvalue"][:, 0])
        np.testing.assert_allclose(selector.coef_, adata.varm["bgm_coef"][:, 0], atol=1e-8)
    assert selector.family_ == family
    assert set(selector.get_feature_names_out()) == set(adata.var_names[adata.var["bgm"]])
    assert selector.get_support().sum() >= 5


def test_it_works_in_a_pipeline_and_the_level_can_change_afterwards():
    adata = bg.datasets.simulate(n_obs=200, n_vars=40, n_true=5)
    pipeline = make_pipeline(bg.BGMSelector(rule="calibrated"), LinearRegression()).fit(
        adata.X, adata.obs["y"]
    )
    assert pipeline.score(adata.X, adata.obs["y"]) > 0.5
    count = pipeline[0].get_support().sum()
    assert pipeline[0].set_params(fdr=0.9).get_support().sum() > count


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a", "b", "c"] * 4, "one against the rest"),
        (pd.Categorical([0, 1, 2] * 4), "3 labels.*family='linear'"),
        (pd.DataFrame({"cluster": pd.Categorical(range(12))}), "12 labels"),
        ([0] * 10 + [1] * 2, "classes of 10 and 2"),
        (pd.Categorical(["a"] * 11 + [None], ["a", "b"]), "only one class"),
        ([2.5] * 12, "only one class or value: it is 2.5"),
        ([np.nan] * 12, "no values"),
        ([1.0, 2.0, 4.0] + [np.nan] * 9, "only 3 rows"),
        ([np.inf, *range(11)], "infinite"),
        (pd.date_range("2020", periods=12), "Convert it to numbers or labels"),
        ([0, 1] * 5, "inconsistent numbers of samples"),
        (pd.DataFrame({"a": [0, 1] * 6, "b": [0, 1] * 6}), "1d array"),
    ],
)
def test_a_response_that_cannot_be_fitted_is_explained(y, message):
    with pytest.raises(ValueError, match=message):
        bg.BGMSelector().fit(np.random.default_rng(0).random((12, 3)), y)


def gaps(values, missing=None):
    return [missing if row % 7 == 0 else value for row, value in enumerate(values.tolist())]


# How to write a response that rises with a score, and the control and the case. None stands for a linear fit.
RESPONSES = {
    "category order": (
        lambda s: pd.Categorical(np.where(s > 0, "dex", "veh"), ["veh", "dex"]),
        ["veh", "dex"],
    ),
    "unused category": (lambda s: pd.Categorical(np.where(s > 0, "a", "c"), ["c", "b", "a"]), ["c", "a"]),
    "numeric categories": (lambda s: pd.Categorical(np.where(s > 0, 1, 5), [5, 1]), [5, 1]),
    "missing category": (lambda s: pd.Categorical(gaps(np.where(s > 0, "a", "b")), ["b", "a"]), ["b", "a"]),
    "bool": (lambda s: s > 0, [False, True]),
    "nullable bool": (lambda s: pd.array(gaps(s > 0), "boolean"), [False, True]),
    "bool and None": (lambda s: gaps(s > 0), [False, True]),
    "nullable classes": (lambda s: pd.array(gaps(2 + (s > 0)), "Int64"), [2, 3]),
    "nullable strings": (lambda s: pd.array(gaps(np.where(s > 0, "y", "n")), "string"), ["n", "y"]),
    "strings and NaN": (lambda s: gaps(np.where(s > 0, "y", "n"), np.nan), ["n", "y"]),
    "blank strings": (lambda s: gaps(np.where(s > 0, "y", "n"), " "), ["n", "y"]),
    "classes and NaN": (lambda s: gaps(1.0 * (s > 0), np.nan), [0, 1]),
    "nullable counts": (lambda s: pd.array(gaps(s.round()), "Int64"), None),
    "nullable numbers": (lambda s: pd.array(gaps(s), "Float64"), None),
    "numbers and NaN": (lambda s: np.array(gaps(s, np.nan)), None),
}


@pytest.fixture
def small():
    adata = bg.datasets.simulate(n_obs=150, n_vars=12, n_true=3)
    adata.obs["score"] = adata.X[:, :3].sum(axis=1) + np.random.default_rng(0).standard_normal(150)
    return adata


@pytest.mark.parametrize("name", RESPONSES)
def test_it_reads_a_response_as_tl_bgm_does(name, small):
    write, classes = RESPONSES[name]
    small.obs["y"] = y = write(small.obs["score"].to_numpy())
    bg.tl.bgm(small, "y", cv_repeats=1, n_jobs=1)
    for x, given in ((small.X, y), (sparse.csr_array(small.X), small.obs["y"]), (small.X, small.obs[["y"]])):
        selector = bg.BGMSelector(cv_repeats=1, n_jobs=1).fit(x, given)
        assert (list(selector.classes_) if hasattr(selector, "classes_") else None) == classes
        assert (selector.coef_[:3] > 0).all()
        np.testing.assert_allclose(selector.coef_, small.varm["bgm_coef"][:, 0], atol=1e-8)
        np.testing.assert_allclose(selector.qvalues_, small.varm["bgm_qvalue"][:, 0])


def test_numbers_in_any_container_give_the_same_linear_fit(small):
    def coef(y, **options):
        return bg.BGMSelector(cv_repeats=1, n_jobs=1, **options).fit(small.X, y).coef_

    y = np.array(gaps(small.obs["score"].round(), np.nan))
    masked = np.ma.array(np.nan_to_num(y, nan=99), mask=np.isnan(y))
    for same in (y.astype(np.float16), y.astype(">f8"), gaps(y, pd.NA), masked):
        np.testing.assert_array_equal(coef(same), coef(y))
    np.testing.assert_array_equal(coef(pd.Categorical(y), family="linear"), coef(y))


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("fault", ["labels", "constant", "nan", "interrupt", "warning"])
def test_a_fit_that_fails_changes_nothing(fault, fitted, small, monkeypatch):
    def faulty(*arguments, real=_selector._fit):
        if fault == "interrupt":
            raise KeyboardInterrupt
        selection, columns = real(*arguments)
        return replace(selection, converged=False), columns

    selector = bg.BGMSelector(cv_repeats=1, n_jobs=1, random_state=np.random.default_rng(0))
    x, y = small.to_df(), small.obs["score"]
    if fitted:
        selector.fit(x, y > 0)
    before = pickle.dumps(selector)
    monkeypatch.setattr(_selector, "_fit", faulty)
    other = x.iloc[:, :2:-1] * {"constant": 0, "nan": np.nan}.get(fault, 1)
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        error = {"interrupt": KeyboardInterrupt, "warning": ConvergenceWarning}.get(fault, ValueError)
        with pytest.raises(error):
            selector.fit(other, list("abc") * 50 if fault == "labels" else y)
    assert pickle.dumps(selector) == before


def test_a_refit_keeps_the_settings_and_nothing_of_the_first_fit(small):
    generator, twin = np.random.default_rng(0), np.random.default_rng(0)
    selector = bg.BGMSelector(cv_repeats=1, n_jobs=1, random_state=generator).set_output(transform="pandas")
    selector.fit(small.to_df(), small.obs["score"] > 0).fit(small.X[:, :8], small.obs["score"])
    assert not {"classes_", "feature_names_in_"} & set(vars(selector))
    assert isinstance(selector.transform(small.X[:, :8]), pd.DataFrame)
    second = int(twin.integers(2**63, size=2)[1])
    fresh = bg.BGMSelector(cv_repeats=1, n_jobs=1, random_state=second).fit(
        small.X[:, :8], small.obs["score"]
    )
    np.testing.assert_array_equal(selector.statistic_, fresh.statistic_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_selector_pickled_with_the_first_release_loads_and_refits():
    selector = pickle.loads((Path(__file__).parent / "fixtures" / "selector_0.1.0.pickle").read_bytes())
    adata = bg.datasets.simulate("logistic", n_obs=200, n_vars=12, n_true=3, rng=1)
    assert isinstance(selector, bg.BGMSelector)
    np.testing.assert_array_equal(selector.transform(adata.X), adata.X[:, [7, 11]])
    stored = selector.coef_
    np.testing.assert_allclose(selector.fit(adata.X, adata.obs["y"]).coef_, stored, atol=1e-5)
