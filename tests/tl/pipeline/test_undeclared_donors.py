"""The warning for a response that is nested in a column of ``obs``. Any other warning fails a test."""

import anndata
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg

DONOR = np.repeat(np.arange(12), 15)
ROW = np.arange(180)


def study(**obs):
    """Twelve donors who differ in every gene, and no effect of ``y``."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((180, 20)) + rng.normal(0, 0.4, (12, 20))[DONOR]
    obs = {"y": np.where(DONOR % 2, "ill", "well"), **obs}
    return anndata.AnnData(x, obs=pd.DataFrame(obs, index=ROW.astype(str)))


def fit(adata, **options):
    bg.tl.bgm(adata, "y", cv_repeats=1, **options)


@pytest.mark.parametrize("method", ["bgm", "knockoffs", "gaussian_mirror", "data_splitting"])
def test_every_method_names_the_column_and_the_argument(method):
    adata = study(y=30.5 + DONOR % 7, donor=DONOR)
    with pytest.warns(bg.BGMWarning, match="12 levels of 'donor'.*pass sample_key='donor'") as caught:
        getattr(bg.tl, method)(adata, "y")
    assert ("use bg.tl.bgm" in str(caught[0].message)) == (method in ("knockoffs", "gaussian_mirror"))
    assert bg.get.info(adata, method)["fitted_on"]["nested_in"] == ["donor"]
    getattr(bg.tl, method)(adata, "y", sample_key=False)
    assert not bg.get.info(adata, method)["warnings"]


def test_the_warning_comes_before_the_fit(monkeypatch):
    monkeypatch.setattr("bgmgen.tl.pipeline._analysis.run_all", None)
    with pytest.raises(bg.BGMWarning, match="'donor'"):
        fit(study(donor=DONOR))


@pytest.mark.parametrize("y", [DONOR % 2, DONOR % 3 == 0, 20.5 + 3 * DONOR, np.array(list("abc"))[DONOR % 3]])
@pytest.mark.parametrize(
    "column",
    [
        DONOR + 100,
        DONOR * 1.0,
        pd.Categorical(DONOR),
        [f"X{d}" for d in DONOR],
        pd.to_datetime(DONOR, unit="D"),
    ],
)
def test_the_columns_name_and_type_do_not_matter(column, y):
    with pytest.warns(bg.BGMWarning, match="sample_key='V7'"):
        fit(study(y=y, V7=column))


def test_a_few_mislabelled_rows_do_not_hide_the_donors():
    with pytest.warns(bg.BGMWarning, match="nearly constant within the 12 levels of 'patient'"):
        fit(study(y=(DONOR % 2 == 0) ^ (ROW % 90 == 0), patient=DONOR))


def test_donors_are_found_in_the_barcodes():
    adata = study()
    bases = np.random.default_rng(0).choice(list("ACGT"), (180, 16))
    adata.obs_names = [f"{''.join(barcode)}-{donor}" for barcode, donor in zip(bases, DONOR, strict=True)]
    with pytest.warns(bg.BGMWarning, match="barcodes in obs_names"):
        fit(adata)


@pytest.mark.parametrize(
    "obs",
    [
        {"phase": np.array(["G1", "S", "G2M"])[ROW % 3]},
        {"well": ROW % 48},
        {"name": ROW.astype(str)},
        {"the same in other words": DONOR % 2},
        {"cell_type": DONOR},
        {"leiden": DONOR},
        {"y": DONOR >= 6, "dose": DONOR / 2},
        {"y": DONOR >= 3, "treatment": np.array(["none", "1 h", "2 h", "4 h"])[DONOR // 3]},
    ],
)
def test_other_columns_raise_no_alarm(obs):
    adata = study(**obs)
    fit(adata)
    assert not bg.get.info(adata)["warnings"]


def test_donors_that_cross_the_response_bring_a_hint_only(capsys):
    fit(study(y=ROW % 2, donor=DONOR))
    assert "'donor' may name donors or batches" in capsys.readouterr().err


def test_the_calibrated_rule_is_not_recommended():
    adata = study(donor=DONOR)
    adata.X += 0.3 * (DONOR % 2)[:, None]
    fit(adata, sample_key=False, fdr=0.01)
    assert "calibrated" in bg.get.info(adata)["summaries"][0]
    with pytest.warns(bg.BGMWarning, match="'donor'"):
        fit(adata, fdr=0.01)
    assert "calibrated" not in bg.get.info(adata)["summaries"][0]


def test_the_audit_repeats_the_warning_and_the_report_leads_with_it(tmp_path):
    adata = study(donor=DONOR)
    with pytest.warns(bg.BGMWarning, match="'donor'"):
        fit(adata)
    with pytest.warns(bg.BGMWarning, match="cannot be trusted.*'donor'"):
        bg.tl.audit(adata, n_runs=2)
    assert "'donor'" in bg.get.info(adata)["audit_limits"][0]
    page = bg.report(adata, tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("The false discovery rate may not hold") < page.index("<h2")
    assert "although the response was nested in donor" in page


@pytest.mark.parametrize(
    ("labels", "options", "hinted"),
    [
        (["ASD", "Control"], {}, True),
        (["KO", "WT"], {}, True),
        (["treated", "untreated"], {}, True),
        (["ASD", "Control"], {"reference": "ASD"}, False),
        (["ctrl", "stim"], {}, False),
    ],
)
def test_a_case_group_named_like_a_control_brings_a_hint(labels, options, hinted, capsys):
    fit(study(y=np.array(labels)[ROW % 2]), **options)
    assert (f"pass reference={labels[1]!r}" in capsys.readouterr().err) == hinted
