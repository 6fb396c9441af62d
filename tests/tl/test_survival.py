import re
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot as plt
from scipy import sparse
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import bgmgen as bg
from bgmgen.cli import main

TRUE = ["g0", "g1", "g2", "g3"]
METHODS = {
    "paper": (bg.tl.bgm, {}),
    "calibrated": (bg.tl.bgm, {"rule": "calibrated"}),
    "signals": (bg.tl.signals, {}),
}


@pytest.fixture
def tumours(cells):
    rng = np.random.default_rng(0)
    age = rng.normal(60, 10, 240)
    failure = rng.exponential(30 * np.exp(-(cells.X[:, :4] - 0.6) @ [1.2, -1.2, 1, 1] - (age - 60) / 20))
    leaving = rng.uniform(0, 120, 240)
    cells.obs = cells.obs.assign(
        age=age, months=np.floor(np.minimum(failure, leaving)), relapsed=failure <= leaving
    )
    return cells


def fit(adata, method="paper", **options):
    function, own = METHODS[method]
    function(adata, "months", **{"event": "relapsed", "key_added": "bgm", **own, **options})
    return adata.varm["bgm_qvalue"].copy()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_effects_alike_for_sparse_input_and_other_units(tumours, method):
    expected = fit(tumours, method, covariates="age", n_jobs=1)
    assert set(TRUE) <= set(found := bg.get.selected(tumours)["months"])
    assert len(found) <= 5
    assert 0.7 < bg.get.contrasts(tumours)["cv_score"].item() < 0.9
    assert "events where relapsed = 'True'" in bg.get.info(tumours)["summaries"][0]
    tumours.X, tumours.obs["months"] = (
        sparse.csr_matrix(tumours.X),
        pd.to_timedelta(tumours.obs["months"] * 30, "D"),
    )
    np.testing.assert_array_equal(fit(tumours, method, covariates="age", n_jobs=2) <= 0.1, expected <= 0.1)


def test_effects_and_predictions_are_those_of_statsmodels(tumours):
    fit(tumours, covariates=["age", "tissue"])
    table, obs = bg.get.results(tumours).query("selected"), tumours.obs
    x = tumours.to_df()[table["feature"]].assign(age=obs["age"], lung=1.0 * (obs["tissue"] == "lung"))
    beta = PHReg(obs["months"], x, obs["relapsed"], ties="efron").fit().params
    np.testing.assert_allclose(table["effect"], beta[:-2], rtol=2e-3)
    np.testing.assert_allclose(table["hazard_ratio"], np.exp(table["effect"]))
    np.testing.assert_allclose(bg.tl.predict(tumours, tumours)["months"], (x - x.mean()) @ beta, atol=0.01)


@pytest.mark.parametrize(
    "values",
    [
        (0, 1),
        (1.0, 2.0),
        ("0:LIVING", "1:DECEASED"),
        ("Alive", "Dead"),
        ("no", "YES"),
        ("0:DiseaseFree", "1:Recurred/Progressed"),
        ("no relapse", "relapse"),
    ],
)
def test_any_spelling_of_the_event_gives_the_same(tumours, values):
    expected = fit(tumours, n_draws=2, cv_repeats=1)
    tumours.obs["relapsed"] = np.where(tumours.obs["relapsed"], values[1], values[0])
    np.testing.assert_array_equal(fit(tumours, n_draws=2, cv_repeats=1), expected)
    assert f"relapsed = '{str(values[1]).removesuffix('.0')}'" in bg.get.info(tumours)["summaries"][0]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"months": -1.0}, {}, "negative in 240 rows"),
        ({"months": ["?", "3"] * 120}, {}, "holds text such as"),
        ({"relapsed": 0}, {}, "no events"),
        ({"relapsed": ["A", "B"] * 120}, {}, "cannot be told"),
        ({"relapsed": [0, 1, 2] * 80}, {}, "cannot be told"),
        ({"censored": [0, 1] * 120}, {"event": "censored"}, "may mark the censored"),
        ({"months": 5.0, "relapsed": True}, {}, "at one time"),
        ({}, {"event": "relapse"}, "Did you mean 'relapsed'"),
        ({}, {"event": None, "family": "cox"}, "needs event="),
        ({}, {"family": "linear"}, "leave out family"),
        ({}, {"covariates": "relapsed"}, "different columns"),
    ],
)
def test_what_cannot_be_fitted_says_why(tumours, columns, options, message):
    tumours.obs = tumours.obs.assign(**columns)
    with pytest.raises(ValueError, match=message):
        fit(tumours, **options)


@pytest.mark.parametrize("method", [bg.tl.knockoffs, bg.tl.data_splitting, bg.tl.gaussian_mirror])
def test_the_comparison_methods_refuse(tumours, method):
    with pytest.raises(ValueError, match=r"cannot honour censored times.*bg\.tl\.bgm or bg\.tl\.signals"):
        method(tumours, "months", event="relapsed")


def test_missing_values_splits_few_events_and_no_censoring(tumours):
    tumours.obs["months"] = tumours.obs["months"].mask(np.arange(240) < 4)
    tumours.obs["relapsed"] = np.where(np.arange(240) < 120, 1.0, np.arange(240) % 20 == 0)
    tumours.obs.loc["c5", "relapsed"] = np.nan
    with pytest.warns(bg.BGMWarning, match="only 6 events"):
        fit(tumours, split_by="tissue")
    contrasts = bg.get.contrasts(tumours)
    assert contrasts[["n_obs", "n_case"]].to_numpy().tolist() == [[115, 115], [120, 6]]
    assert contrasts["converged"].all()


def test_a_time_without_its_event_brings_a_hint(tumours):
    with pytest.warns(bg.BGMWarning, match="pass event='relapsed'"):
        fit(tumours, event=None)
    fit(tumours, event=None, family="linear")
    bg.tl.bgm(tumours, "age")
    assert not bg.get.info(tumours)["warnings"]


@pytest.mark.parametrize("sample_key", [None, "centre"])
def test_the_audit(tumours, sample_key):
    tumours.obs["centre"] = np.arange(240) % 40
    fit(tumours, "calibrated", cv_repeats=1, sample_key=sample_key)
    bg.tl.audit(tumours, n_runs=8)
    row = bg.get.audit(tumours).query("level == 0.1").iloc[0]
    assert row["fdr"] < 0.25
    assert row["power"] > 0.6


def test_cells_that_share_their_patients_survival(tumours):
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(24), 10)
    tumours.X = rng.normal(size=(24, 30))[patient] + rng.normal(size=(240, 30))
    tumours.obs = (
        tumours.obs[["months", "relapsed"]].iloc[patient].set_axis(tumours.obs_names).assign(patient=patient)
    )
    with pytest.warns(bg.BGMWarning, match="sample_key='patient'"):
        assert (fit(tumours, "calibrated") <= 0.1).any()
    for method in METHODS:
        assert not (fit(tumours, method, sample_key="patient") <= 0.1).any()


def test_the_selector_takes_a_structured_y(tumours):
    y = np.rec.fromarrays([tumours.obs["relapsed"], tumours.obs["months"]], names="status,time")
    selector = bg.BGMSelector().fit(tumours.X, y)
    np.testing.assert_allclose(selector.qvalues_, fit(tumours)[:, 0])
    assert selector.family_ == "cox"


def test_the_curves_are_kaplan_meiers_and_say_whose_they_are(tumours):
    training, new = tumours[:160].copy(), tumours[160:]
    fit(training)
    assert "not held out" in bg.pl.survival(training).get_title("left")
    ax, risk = bg.pl.survival(training, new), bg.tl.predict(training, new)["months"]
    assert "80 new rows" in ax.get_title("left")
    low = new.obs[risk.rank() < 40.5]
    theirs, (x, y) = SurvfuncRight(low["months"], low["relapsed"]), ax.lines[0].get_data()
    np.testing.assert_allclose(
        np.array(y)[np.searchsorted(x, theirs.surv_times, "right") - 1], theirs.surv_prob
    )
    assert [text.get_text() for text in ax.texts][:3] == ["At risk", "Low risk", str(len(low))]
    assert bg.pl.effects(training).get_xlabel() == "Hazard ratio per unit"
    with pytest.raises(ValueError, match=r"pl\.survival"):
        bg.pl.predictions(training)
    plt.close("all")


@pytest.mark.parametrize("method", ["bgm", "signals"])
def test_the_command_line_and_the_report(tumours, tmp_path, method):
    tumours.to_df().join(tumours.obs[["months"]]).assign(os=1 * tumours.obs["relapsed"]).to_csv(
        tmp_path / "a.csv", index_label="patient"
    )
    line = f"run {tmp_path}/a.csv --response months --event os --method {method} --out {tmp_path}/out"
    outcome = CliRunner().invoke(main, line.split())
    assert outcome.exit_code == 0, outcome.output
    text = " ".join(
        re.sub("<[^>]*>", " ", (tmp_path / "out" / "report.html").read_text(encoding="utf-8")).split()
    )
    assert re.search(
        rf"Events Tested Held-out concordance .* {tumours.obs['relapsed'].sum()} 30 0\.[78]", text
    )
    assert "hazard ratio" in text.lower()
    stored = anndata.read_h5ad(tmp_path / "out" / "results.h5ad")
    assert bg.tl.predict(stored[:0].copy(), tumours, key=method)["months"].corr(tumours.obs["months"]) < -0.4


def test_a_stored_result_still_opens():
    """The file is never regenerated."""
    stored = bg.io.read(Path(__file__).parents[1] / "fixtures" / "format_3_cox.h5ad")
    ratios = bg.get.results(stored).query("selected").set_index("feature")["hazard_ratio"]
    assert ratios.to_dict() == pytest.approx({"g0": 2.443674, "g1": 0.4807}, abs=1e-6)
    assert bg.tl.predict(stored, stored).iloc[0, 0] == pytest.approx(0.171699, abs=1e-6)
