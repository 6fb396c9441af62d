"""Contrasts, features, seeds and what is written."""

import _thread
import functools
import signal
import threading
import time

import anndata
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg
from bgmgen._utils import _parallel
from bgmgen.engine.bgm import _algorithm
from bgmgen.engine.solver import _newton
from bgmgen.tl.pipeline import _fit

fit = functools.partial(bg.tl.bgm, cv_repeats=1)
TRUE = ["g0", "g1", "g2", "g3"]


def chosen(adata, **options):
    table = bg.get.results(adata, **options)
    return {
        name: sorted(rows["feature"][rows["selected"]])
        for name, rows in table.groupby("contrast", sort=False)
    }


@pytest.mark.parametrize("options", [{}, {"rule": "calibrated"}, {"mirrors": "all"}, {"statistic": "sum"}])
def test_the_true_features_are_found(cells, options):
    bg.tl.bgm(cells, ["score", "state"], **options)
    found = chosen(cells)
    assert list(found) == ["score", "state: stim vs ctrl"]
    for features in found.values():
        assert set(TRUE) <= set(features)
        assert len(features) <= 6
    assert set(cells.var_names[cells.var["bgm"]]) == set().union(*found.values())


def test_coefficients_are_per_standard_deviation_in_the_responses_unit(cells):
    cells.obs["y"] = 100 * cells.X[:, 0] + np.random.default_rng(0).standard_normal(240)
    fit(cells, "y")
    assert bg.get.results(cells)["coef"][0] == pytest.approx(100 * cells.X[:, 0].std(), rel=0.01)


def test_groups_reference_and_split_choose_the_rows(cells):
    fit(cells, "kind")
    assert list(chosen(cells)) == [f"kind: {kind} vs rest" for kind in "abc"]
    fit(cells, "kind", groups=["c", "b"], reference="a", split_by="tissue")
    names = bg.get.contrasts(cells)["contrast"].tolist()
    assert names == [
        f"kind: {kind} vs a | tissue = {tissue}" for kind in "cb" for tissue in ("blood", "lung")
    ]
    part = cells[cells.obs["kind"].isin(["a", "b"]) & (cells.obs["tissue"] == "lung")].copy()
    fit(part, "kind")
    np.testing.assert_array_equal(part.varm["bgm_qvalue"][:, 0], cells.varm["bgm_qvalue"][:, 3])
    np.testing.assert_allclose(part.varm["bgm_coef"][:, 0], cells.varm["bgm_coef"][:, 3])


def test_numbers_count_as_labels_once_a_reference_is_named(cells):
    cells.obs["hours"] = cells.obs["kind"].cat.codes.to_numpy() ** 2 * 1.0
    fit(cells, "hours", reference=0)
    assert list(chosen(cells)) == ["hours: 1 vs 0", "hours: 4 vs 0"]


def test_a_missing_response_leaves_out_rows_of_that_fit_only(cells):
    cells.obs["partial"] = cells.obs["score"].where(np.arange(240) >= 40)
    cells.obs.loc[cells.obs_names[:10], "kind"] = np.nan
    fit(cells, ["score", "partial", "kind"])
    assert bg.get.contrasts(cells)["n_obs"].tolist() == [240, 200, 230, 230, 230]


def test_a_contrast_that_cannot_be_fitted_is_reported_and_the_rest_run(cells):
    cells.obs["empty"] = np.nan
    with pytest.warns(bg.BGMWarning, match="Skipped 'empty'.*no values"):
        fit(cells, ["empty", "score"])
    assert "no values" in bg.get.contrasts(cells)["skipped"][0]
    assert set(TRUE) <= set(chosen(cells)["score"])


def test_masks_and_layers(cells):
    cells.layers["real"], cells.X = cells.X, np.zeros_like(cells.X)
    cells.var["keep"] = cells.var_names != "g0"
    rows = pd.Series(np.arange(240) < 200, index=cells.obs_names)
    with pytest.warns(bg.BGMWarning, match="'g0' was not tested.*Add it to mask_var"):
        fit(cells, "score", layer="real", mask_var="keep", mask_obs=rows[::-1])
    part = anndata.AnnData(cells.layers["real"][:200, 1:], obs=cells.obs[:200])
    fit(part, "score")
    np.testing.assert_allclose(cells.varm["bgm_coef"][1:], part.varm["bgm_coef"])
    assert bg.get.results(cells).set_index("feature").loc["g0", "excluded"] == "outside mask_var"


def test_untestable_features_are_explained_and_identical_ones_tied(cells):
    cells.X[:, 10], cells.X[:, 11] = 2, np.arange(240) < 2
    cells.X[:, 12], cells.X[:, 13] = cells.X[:, 0], 2 - cells.X[:, 0]
    fit(cells, "score")
    table = bg.get.results(cells).set_index("feature")
    assert table.loc[["g10", "g11"], "excluded"].tolist() == ["constant", "non-zero in fewer than 3 rows"]
    assert table.loc[["g10", "g11"], "qvalue"].isna().all()
    assert table.loc[["g0", "g12", "g13"], "selected"].all()
    assert table.loc["g0", "coef"] == table.loc["g12", "coef"] == -table.loc["g13", "coef"]
    assert table.loc["g0", "tied_with"] == "g12, g13"
    assert (table["tied_with"] != "").sum() == 3


def test_stored_correlations_are_those_of_the_matrix(cells):
    cells.X[:, 20] = np.where(np.arange(240) % 2, 2 - cells.X[:, 0], cells.X[:, 20])
    fit(cells, "score")
    table = bg.get.correlated(cells)
    assert table["correlation"][0] == pytest.approx(np.corrcoef(cells.X[:, 0], cells.X[:, 20])[0, 1])


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
@pytest.mark.parametrize("response", ["score", "kind"])
def test_a_seed_gives_one_result_for_any_number_of_threads(cells, rule, response):
    one, *others = (bg.tl.bgm(cells, response, rule=rule, n_jobs=n, rng=7, copy=True) for n in (1, 2, 7))
    assert "bgm" not in cells.var
    for other in others:
        pd.testing.assert_frame_equal(bg.get.results(one), bg.get.results(other), check_exact=True)


def test_a_generators_seed_is_stored_and_numpys_global_state_is_untouched(cells):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = fit(cells, "score", rng=np.random.default_rng(3), copy=True)
    again = fit(cells, "score", rng=first.uns["bgm"]["params"]["rng"], copy=True)
    other = fit(cells, "score", rng=4, copy=True)
    np.testing.assert_array_equal(first.varm["bgm_statistic"], again.varm["bgm_statistic"])
    assert not np.array_equal(first.varm["bgm_statistic"], other.varm["bgm_statistic"])
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_recutting_equals_refitting(cells, rule):
    assert chosen(fit(cells, "kind", rule=rule, copy=True), fdr=0.4) == chosen(
        fit(cells, "kind", rule=rule, fdr=0.4, copy=True)
    )


def test_a_rerun_replaces_the_result_whole_but_never_a_users_column(cells):
    fit(cells, "kind")
    bg.tl.annotate(cells, TRUE, name="known")
    fit(cells, "score")
    assert cells.varm["bgm_qvalue"].shape == (30, 1)
    assert "known" not in bg.get.results(cells)
    cells.var["mine"] = 1
    with pytest.raises(ValueError, match="not a bgmgen result"):
        fit(cells, "score", key_added="mine")


@pytest.fixture
def _interruptible():
    """A shell starts background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize(("response", "n_jobs"), [("score", 1), ("score", 2), ("kind", 2)])
def test_an_interrupted_run_changes_nothing_and_leaves_no_thread(cells, monkeypatch, response, n_jobs):
    fit(cells, "state")
    before, once, finished = bg.get.results(cells), threading.Lock(), []

    def endless(fit, draw_noise, n_draws, everything, runner, share, refit):
        if once.acquire(blocking=False):
            _thread.interrupt_main()
        for _ in range(10**5):
            runner.map(lambda _: runner.advance(), range(2))
            time.sleep(0.001)
        finished.append(True)

    monkeypatch.setattr(_algorithm, "fit_mirrors", endless)
    with pytest.raises(KeyboardInterrupt):
        fit(cells, response, n_jobs=n_jobs)
    pd.testing.assert_frame_equal(bg.get.results(cells), before)
    assert not finished
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("bgmgen")]


def test_a_failed_run_changes_nothing(cells, monkeypatch):
    monkeypatch.setattr(_fit, "correlated", None)
    with pytest.raises(TypeError):
        fit(cells, "kind")
    assert not cells.uns
    assert not cells.varm
    assert cells.var.empty


def test_a_fit_that_does_not_converge_warns_and_is_marked(cells, monkeypatch):
    monkeypatch.setattr(_newton, "_QUICK_STEPS", 0)
    monkeypatch.setattr(_newton, "MAX_STEPS", 1)
    with pytest.warns(bg.BGMWarning, match="did not converge"):
        fit(cells, "state")
    assert not bg.get.contrasts(cells)["converged"][0]


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_the_progress_bar_runs_to_its_end(cells, monkeypatch, rule):
    bars = []

    def progress(real=_parallel.progress, **options):
        bars.append(real(**options))
        return bars[-1]

    monkeypatch.setattr(_parallel, "progress", progress)
    fit(cells, "kind", rule=rule)
    assert [(round(bar.n, 6), bar.total) for bar in bars] == [(3, 3)]
