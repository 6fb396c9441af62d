"""Covariates, samples and the audit."""

import anndata
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg

RULES = ["paper", "calibrated"]


def selected(adata, response="y", **options):
    bg.tl.bgm(adata, response, cv_repeats=1, **options)
    return set(np.flatnonzero(adata.var["bgm"]))


def table(x, **obs):
    return anndata.AnnData(x, obs=pd.DataFrame(obs, index=np.arange(len(x)).astype(str)))


def donors(seed, n_donors=12):
    """Five of 60 genes follow a condition that is assigned by donor."""
    rng = np.random.default_rng(seed)
    donor = np.repeat(np.arange(n_donors), 60)
    x = rng.standard_normal((len(donor), 60)) + rng.normal(0, 0.4, (n_donors, 60))[donor]
    x[:, :5] += 1.2 * (donor % 2)[:, None]
    return table(x, y=donor % 2, donor=[f"d{number}" for number in donor])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["categorical", "numeric"])
def test_a_confounded_batchs_genes_are_not_selected_once_it_is_a_covariate(rule, kind):
    rng = np.random.default_rng(0)
    batch = rng.integers(0, 2, 800)
    x = rng.standard_normal((800, 40))
    x[:, 35:] += 2 * batch[:, None]
    y = rng.logistic(size=800) < 4 * batch - 2 + 1.5 * x[:, :4].sum(axis=1)
    adata = table(x, y=y, batch=np.array(["A", "B"])[batch] if kind == "categorical" else 1e6 + 1e3 * batch)
    assert len(selected(adata, rule=rule) & set(range(35, 40))) >= 3
    found = selected(adata, rule=rule, covariates="batch")
    assert found >= {0, 1, 2, 3}
    assert not found & set(range(35, 40))


def test_a_covariate_that_determines_the_response_is_an_error(cells):
    cells.obs["sample"] = cells.obs["state"].astype(str) + cells.obs["tissue"].astype(str)
    with pytest.raises(ValueError, match="covariate 'sample' determines the response 'state'"):
        bg.tl.bgm(cells, "state", covariates=["tissue", "sample"], sample_key=False)
    cells.obs["u"] = np.random.default_rng(0).random(240)
    cells.obs["v"] = cells.obs["score"] - cells.obs["u"]
    with pytest.raises(ValueError, match="covariates 'u', 'v' determines the response 'score'"):
        bg.tl.bgm(cells, "score", covariates=["u", "v"])


@pytest.mark.parametrize("rule", RULES)
def test_redundant_and_lopsided_covariates_are_handled(cells, rule):
    cells.obs["copy"], cells.obs["gene"] = cells.obs["tissue"], cells.X[:, 0]
    cells.obs["lane"] = np.where((cells.obs["state"] == "stim") & (np.arange(240) < 30), "only cases", "both")
    found = selected(cells, "state", rule=rule, covariates=["tissue", "copy", "gene", "lane"])
    assert {1, 2, 3} <= found
    assert bg.get.results(cells).set_index("feature").loc["g0", "excluded"] == "determined by the covariates"


@pytest.mark.parametrize("role", ["covariates", "sample_key"])
def test_a_missing_covariate_or_sample_is_an_error(cells, role):
    cells.obs.loc["c5", "tissue"] = np.nan
    with pytest.raises(ValueError, match="'tissue' is missing in 1 rows, first in 'c5'"):
        bg.tl.bgm(cells, "score", **{role: "tissue"})


@pytest.mark.parametrize("rule", RULES)
def test_holding_out_donors_removes_their_false_finds(rule):
    true, naive, aware = set(range(5)), [], []
    for seed in range(4):
        naive.append(selected(donors(seed), rule=rule, sample_key=False))
        aware.append(selected(donors(seed), rule=rule, sample_key="donor"))
    assert np.mean([len(found - true) / len(found) for found in naive]) > 0.3
    assert np.mean([len(found - true) / max(len(found), 1) for found in aware]) < 0.2
    assert np.mean([len(found & true) for found in aware]) >= 4


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_the_donor_can_be_both_covariate_and_sample(family, rule):
    """A constant per donor, in the features or in a numeric response, then makes no difference."""
    rng = np.random.default_rng(0)
    donor, x = np.repeat(np.arange(8), 60), rng.standard_normal((480, 30))
    signal, offsets = x[:, :4].sum(axis=1), rng.normal(0, 5, (8, 31))[donor]
    y = signal + rng.standard_normal(480) if family == "linear" else rng.logistic(size=480) < 1.5 * signal
    plain = table(x, y=y, donor=donor.astype(str))
    shifted = table(
        x + offsets[:, 1:], y=y + offsets[:, 0] if family == "linear" else y, donor=donor.astype(str)
    )
    options = {"rule": rule, "covariates": "donor", "sample_key": "donor"}
    assert selected(shifted, **options) == selected(plain, **options) >= {0, 1, 2, 3}
    assert shifted.var["bgm"].sum() <= 5
    assert bg.get.contrasts(shifted)["cv_score"].item() > 0.3


def test_too_few_samples_are_said_to_be_so():
    with pytest.warns(bg.BGMWarning, match="2 in '1' and 2 in '0'.*does not support a claim about others"):
        selected(donors(0, 4), sample_key="donor")
    with pytest.raises(ValueError, match="cannot be told from a difference between samples"):
        selected(donors(0, 3), sample_key="donor")


def test_the_summary_names_the_other_rule_when_the_papers_is_blind(capsys):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((3000, 80))
    adata = table(x, y=x[:, :30] @ rng.uniform(0.05, 0.1, 30) + rng.standard_normal(3000))
    assert len(selected(adata)) < 8
    assert 'rule="calibrated"' in "".join(capsys.readouterr())
    assert len(selected(adata, rule="calibrated") & set(range(30))) >= 24
    assert "calibrated" not in "".join(capsys.readouterr())


def test_the_audit_matches_a_simulation_from_the_truth():
    rng = np.random.default_rng(2)
    x = rng.standard_normal((300, 60))
    adata, truth = table(x), []
    for _ in range(40):
        adata.obs["y"] = 0.3 * x[:, :12].sum(axis=1) + rng.standard_normal(300)
        found = selected(adata, rule="calibrated", fdr=0.2)
        truth.append([len(found - set(range(12))) / len(found), len(found & set(range(12))) / 12])
    bg.tl.audit(adata, n_runs=40)
    report = bg.get.audit(adata).set_index("level")
    assert report.loc[0.2, "fdr"] == pytest.approx(np.mean(truth, axis=0)[0], abs=0.05)
    assert report.loc[0.2, "power"] == pytest.approx(np.mean(truth, axis=0)[1], abs=0.1)
    assert report.loc[0.2, "n_planted"] == pytest.approx(12, abs=3)
    assert 0 < report.loc[0.2, "fdr_se"] < 0.03
    assert report["n_selected"].is_monotonic_increasing
    assert any("confounder" in limit for limit in bg.get.info(adata)["audit_limits"])


def test_the_audit_reruns_a_saved_analysis_alike_on_any_number_of_threads(cells, tmp_path):
    options = {"mask_obs": np.arange(240) > 9, "covariates": "tissue", "groups": ["a", "b"], "reference": "c"}
    bg.tl.bgm(cells, "kind", cv_repeats=1, **options)
    cells.write_h5ad(tmp_path / "a.h5ad")
    reread, before = anndata.read_h5ad(tmp_path / "a.h5ad"), bg.get.results(cells)
    bg.tl.audit(cells, n_runs=3, n_jobs=1)
    bg.tl.audit(reread, n_runs=3, n_jobs=2)
    assert bg.get.audit(cells)["contrast"].nunique() == 2
    pd.testing.assert_frame_equal(bg.get.audit(cells), bg.get.audit(reread))
    pd.testing.assert_frame_equal(bg.get.results(cells), before)


@pytest.mark.parametrize("numeric", [False, True])
def test_the_audit_respects_samples(numeric):
    adata = donors(3)
    if numeric:
        by_donor = np.repeat(np.random.default_rng(0).standard_normal(12), 60)
        adata.obs["y"] = (
            adata.X[:, 10:15].sum(axis=1) + by_donor + np.random.default_rng(1).standard_normal(720)
        )
    selected(adata, rule="calibrated", sample_key="donor")
    bg.tl.audit(adata, n_runs=8)
    row = bg.get.audit(adata).set_index("level").loc[0.1]
    assert 4 <= row["n_planted"] <= 9
    assert row["fdr"] < 0.2
    assert row["power"] > 0.6


def test_with_few_samples_the_audit_plants_what_was_found_and_warns():
    adata = donors(0, 4)
    adata.X[:, 0] += 2 * adata.obs["y"].to_numpy()
    with pytest.warns(bg.BGMWarning, match="too few to judge"):
        found = selected(adata, sample_key="donor")
    with pytest.warns(bg.BGMWarning, match="as few as 4 samples"):
        bg.tl.audit(adata, n_runs=2)
    assert bg.get.audit(adata)["n_planted"].min() >= len(found) > 0


def test_the_audit_serves_other_methods(cells):
    bg.tl.data_splitting(cells, "score", offset=0)
    bg.tl.audit(cells, "data_splitting", n_runs=4)
    assert bg.get.audit(cells, "data_splitting")["power"].min() > 0.7


def test_the_audit_refuses_data_that_have_changed(cells):
    selected(cells, "score")
    altered = cells.copy()
    altered.X = np.log1p(altered.X)
    for adata in (cells[:200].copy(), cells[:, :20].copy(), altered):
        with pytest.raises(ValueError, match="changed since 'bgm' was fitted"):
            bg.tl.audit(adata, n_runs=2)


@pytest.mark.parametrize(("role", "part"), [("sample_key", "samples"), ("covariates", "covariates")])
def test_the_audit_refuses_a_column_that_was_redrawn_but_not_one_that_was_renamed(cells, role, part):
    cells.obs["unit"] = np.repeat(list("abcdefgh"), 30)
    selected(cells, "score", **{role: "unit"})
    cells.obs["unit"] = np.repeat(list("hgfedcba"), 30)
    bg.tl.audit(cells, n_runs=2)
    cells.obs["unit"] = np.tile(list("abcdefgh"), 30)
    with pytest.raises(ValueError, match=f"The {part} of 'score' are not the same"):
        bg.tl.audit(cells, n_runs=2)
