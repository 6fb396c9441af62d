import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from matplotlib import pyplot as plt

import bgmgen as bg
from bgmgen._report._methods import methods, preparation
from bgmgen._results import _format

SCRIPT = "<script>document.title='ran'</script>"


@pytest.fixture(scope="module")
def fitted():
    """Two features matter, and a third is close to the first."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 12))
    x[:, 2] = 0.7 * x[:, 0] + 0.7 * x[:, 2]
    adata = AnnData(x, var=pd.DataFrame(index=[SCRIPT, "=SUM(A1)", "twin", *(f"g{i}" for i in range(9))]))
    adata.obs["<b>y</b>"] = 3 * x[:, 0] - 2 * x[:, 1] + rng.normal(size=200)
    adata.obs["noise"], adata.obs["empty"] = rng.normal(size=200), np.nan
    adata.obs["batch"], adata.obs["donor"] = ["a", "b"] * 100, np.repeat(list("abcdefghij"), 20)
    adata.obs["label"] = np.where(adata.obs["<b>y</b>"] > 0, "high", "low")
    with pytest.warns(bg.BGMWarning, match="Skipped 'empty'"):
        bg.tl.bgm(adata, ["<b>y</b>", "empty"])
    bg.tl.bgm(adata, "noise", key_added="null")
    bg.tl.annotate(adata, {"S": [SCRIPT, "<i>absent"], "S+": ["=SUM(A1)"]}, key=["bgm", "null"])
    audit = pd.DataFrame(
        {"level": [0.1, 0.2], "fdr": [0.04, 0.31], "power": [0.5, 0.7], "n_selected": [4.5, 9]}
    )
    audit = audit.assign(contrast="<b>y</b>", fdr_se=0.01, power_se=0.05, n_planted=9, n_runs=20)
    _format.write_tables(
        adata, "bgm", {"audit": audit, "audit_limits": pd.DataFrame({"limit": ["A wrong model."]})}
    )
    return adata


@pytest.fixture(scope="module")
def page(fitted, tmp_path_factory):
    return bg.report(fitted, tmp_path_factory.mktemp("report") / "new" / "report.html", key=["bgm", "null"])


def words(html, section):
    inner = re.search(rf'<section id="{section}".*?</section>', html, re.DOTALL)[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", inner)).split())


def test_the_report_holds_the_whole_analysis(page):
    html = page.read_text(encoding="utf-8")
    assert "Skipped 'empty'" in words(html, "warnings")
    assert re.search(
        rf"<b>y</b> 2 {re.escape(SCRIPT)}, =SUM\(A1\) 200 12 \d+% empty Not fitted", words(html, "compared")
    )
    assert re.search(
        rf"{re.escape(SCRIPT)} 0 2\.\d+ .* S twin \(0\.\d\d\) =SUM\(A1\) 0 −2\.\d+ −1",
        words(html, "selected"),
    )
    assert "<b>y</b> S BGM (bgm) at 0.1 name 2 1 0.50 0.00 0.50 1.00 1 of 2 <i>absent" in words(
        html, "panels"
    )
    assert "=SUM(A1) selected not tested S+" in words(html, "comparison")
    assert "0.1 0.040 (0.010) 0.50 (0.05) 4.5 9 20 0.2 0.310 (0.010) above the level" in words(html, "audit")
    assert "A wrong model." in words(html, "audit")
    assert f"bgmgen {bg.__version__}" in words(html, "record")
    assert not plt.get_fignums()


def test_it_refers_to_nothing_outside_itself(page):
    html = page.read_text(encoding="utf-8")
    targets = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert all(target.startswith("data:image/") or f'id="{target[1:]}"' in html for target in targets)
    assert not re.search(r"<script|<b>y|<i>|url\(|@import", html)


def test_a_browser_draws_every_figure_and_keeps_names_as_text(page, tmp_path, unavailable):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        unavailable("needs Chromium")
    # The report forbids scripts, so a copy without that rule does the measuring.
    probe = """<script>onload = () => document.body.dataset.seen = [
        [...document.images].filter(image => image.naturalWidth > 200).length,
        document.scripts.length, document.documentElement.scrollWidth <= innerWidth]</script>"""
    html = page.read_text(encoding="utf-8")
    copy = tmp_path / "probe.html"
    copy.write_text(re.sub("<meta http-equiv[^>]*>", probe, html), encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--window-size=600,900"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", copy.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180)
    if (
        done.returncode and "No usable sandbox" in done.stderr
    ):  # Ubuntu denies the user namespaces that it needs.
        done = subprocess.run([*command, "--no-sandbox"], capture_output=True, encoding="utf-8", timeout=180)
    assert done.returncode == 0, done.stderr
    dom = done.stdout
    assert html.count("<img") >= 5
    assert f'data-seen="{html.count("<img")},1,true"' in dom
    assert "<title>Feature selection report</title>" in dom


def test_nothing_selected_in_a_subset_at_another_level(fitted, tmp_path):
    html = bg.report(fitted[:, :5], tmp_path / "r.html", key="null", fdr=0.05).read_text(encoding="utf-8")
    assert "7 of the 12 tested features were removed" in words(html, "selected")
    assert "Nothing is selected" in words(html, "selected")
    assert "No audit was run" in words(html, "audit")
    assert "run at 0.1, and cut at 0.05 afterwards" in words(html, "methods")
    assert "<img" not in html


def test_a_failed_report_leaves_the_old_one(fitted, tmp_path):
    (tmp_path / "r.html").write_text("old")
    with pytest.raises(ValueError, match="no result 'bmg'"):
        bg.report(fitted, tmp_path / "r.html", key="bmg")
    with pytest.raises(ValueError, match=r"must end in \.html"):
        bg.report(fitted, tmp_path / "cells.h5ad")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.html", "old")]


@pytest.mark.parametrize(
    ("method", "params", "said", "unsaid"),
    [
        (
            "bgm",
            {},
            ["all 240 ordered pairs", "4|β⁺β⁻|", "lasso's support", "1 could not be fitted"],
            "adjusted",
        ),
        ("bgm", {"n_draws": 2, "cv_repeats": 1}, ["one pair of draws"], "vote|averaged"),
        ("bgm", {"statistic": "sum", "mirrors": "all"}, ["|β⁺| + |β⁻|", "Each feature was"], "support"),
        ("bgm", {"rule": "calibrated"}, ["not part of the published"], "vote|draws|one-standard-error"),
        ("knockoffs", {}, ["model-X knockoffs"], "Bi-Gaussian"),
        ("gaussian_mirror", {"offset": 0}, ["Xing, Zhao and Liu", "which #{M ≤ −t} /"], "Bi-Gaussian"),
        (
            "data_splitting",
            {"n_splits": 1, "offset": 1},
            ["by data splitting", "(1 + #"],
            "multiple|debiased",
        ),
        (
            "data_splitting",
            {"n_splits": 50, "offset": 1},
            ["multiple data splitting", "50 splits"],
            "Bi-Gaussian",
        ),
    ],
)
def test_the_methods_follow_the_method(fitted, method, params, said, unsaid):
    info = bg.get.info(fitted)
    text = methods(info | {"method": method, "params": info["params"] | params}, bg.get.contrasts(fitted))
    assert [phrase for phrase in said if phrase not in text] == []
    assert not re.search(unsaid, text)


def test_the_methods_follow_the_design(fitted):
    options = {
        "reference": "low",
        "covariates": "noise",
        "sample_key": "donor",
        "split_by": "batch",
        "rng": 7,
    }
    adata = bg.tl.bgm(fitted, "label", copy=True, **options)
    text = methods(bg.get.info(adata), bg.get.contrasts(adata))
    assert (
        "logistic regression of label (high against low), separately for each level of batch, on 100 obs"
        in text
    )
    assert re.search(r"adjusted for noise.*grouped by donor \(10 samples\).*seed was 7", text)


def test_a_recipe_is_described_only_as_far_as_the_fit_used_it():
    rng = np.random.default_rng(0)
    adata = AnnData(rng.poisson(5, size=(60, 8)).astype(float))
    adata.obs["y"] = rng.normal(size=60)
    bg.pp.recipe_scrna(adata, n_top_genes=5)

    def described(**options):
        bg.tl.bgm(adata, "y", **options)
        return preparation(bg.get.info(adata)["fitted_on"])

    assert re.search(r"log\(1 \+ x\).*up to 5 of highest variance", described())
    assert "variance" not in described(mask_var=np.arange(8) < 4)
    adata.layers["other"] = rng.normal(size=(60, 8))
    assert described(layer="other") == ""


def test_the_report_describes_the_recipe_of_the_fit_and_not_a_later_one(tmp_path):
    rng = np.random.default_rng(0)
    adata = AnnData(rng.poisson(5, size=(60, 8)).astype(float))
    adata.obs["y"] = rng.normal(size=60)
    bg.pp.recipe_scrna(adata, n_top_genes=5)
    bg.tl.bgm(adata, "y")
    bg.pp.recipe_scrna(adata, n_top_genes=7)
    assert "up to 5 of highest variance" in bg.report(adata, tmp_path / "a.html").read_text(encoding="utf-8")


def test_it_opens_with_the_warnings_of_the_reader_and_the_recipe(tmp_path):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(5, (60, 4)), columns=["2-Sep", "ACTB", "GAPDH", "B2M"])
    counts.iloc[0] = 0
    counts.assign(condition=["a", "b"] * 30).rename(index="cell{}".format).to_csv(tmp_path / "counts.csv")
    with pytest.warns(bg.BGMWarning, match="dates"):
        adata = bg.io.read(tmp_path / "counts.csv")
    with pytest.warns(bg.BGMWarning, match="no counts"):
        bg.pp.recipe_scrna(adata)
    bg.tl.bgm(adata, "condition")
    html = bg.report(adata, tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search("'2-Sep'.*1 of 60 cells have no counts", words(html, "warnings"))
    assert html.index('id="warnings"') < html.index('id="compared"') < html.index('id="selected"')


def test_long_tables_fold_and_one_point_gets_no_figure(tmp_path):
    adata = bg.datasets.simulate(n_obs=300, n_vars=60, n_true=30)
    adata.obs["one"] = 3 * adata.X[:, 0] + np.random.default_rng(0).normal(size=300) / 100
    bg.tl.bgm(adata, "y")
    html = bg.report(adata, tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"<summary>{adata.var['bgm'].sum() - 12} more</summary>" in html
    bg.tl.bgm(adata, "one")
    html = bg.report(adata, tmp_path / "r.html").read_text(encoding="utf-8")
    assert adata.var["bgm"].sum() == 1
    assert "<img" not in html
    assert "The q-value is 0 because" in words(html, "selected")
