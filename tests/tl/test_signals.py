from pathlib import Path

import anndata
import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse

import bgmgen as bg
from bgmgen.engine.signals import _rule

COLUMNS = ["contrast", "signal", "feature", "var_index", "size", "probability", "qvalue", "sign"]


@pytest.fixture
def genes():
    """g0 to g4 are near-copies and g2 matters. g5 matters alone. g6 matters, and g7 is its mirror image."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 40))
    x[:, :5] = x[:, :1] + 0.03 * rng.standard_normal((300, 5))
    x[:, 7] = -2 * x[:, 6]
    eta = x[:, 2] - x[:, 5] + x[:, 6]
    obs = {"y": eta + rng.standard_normal(300), "case": rng.logistic(size=300) < 1.5 * eta}
    obs |= {"noise": rng.standard_normal(300), "half": np.repeat(["a", "b"], 150)}
    names = pd.DataFrame(index=[f"g{j}" for j in range(40)])
    return anndata.AnnData(x, obs=pd.DataFrame(obs, index=np.arange(300).astype(str)), var=names)


def sets(adata, **options):
    return [
        set(rows) for _, rows in bg.get.signals(adata, **options).groupby(["contrast", "signal"])["feature"]
    ]


@pytest.mark.parametrize("response", ["y", "case"])
def test_near_copies_and_identical_columns_form_one_signal_each(genes, response):
    bg.tl.signals(genes, response, fdr=0.02)
    table = bg.get.signals(genes)
    [copies] = [each for each in sets(genes) if "g2" in each]
    assert 2 < len(copies) <= 5
    assert sorted(sets(genes), key=len) == [{"g5"}, {"g6", "g7"}, copies]
    assert list(table.columns[:8]) == COLUMNS
    by_name = table.set_index("feature")
    assert by_name.loc[["g2", "g5", "g6", "g7"], "sign"].tolist() == [1, -1, 1, -1]
    assert by_name.loc[["g5", "g6", "g7"], "probability"].tolist() == [1, 0.5, 0.5]
    for _, rows in table.groupby("signal"):
        assert rows["probability"].is_monotonic_decreasing
        assert (rows["size"] == len(rows)).all()
        expected = np.corrcoef(genes.X.T)[rows["var_index"].iloc[0], rows["var_index"]]
        np.testing.assert_allclose(rows["correlation"], expected)
    assert set(genes.var_names[genes.var["signals"]]) == set(table["feature"])
    assert bg.get.contrasts(genes, "signals")["n_selected"].tolist() == [3]
    results = bg.get.results(genes, "signals").set_index("feature")
    assert results.loc[table["feature"], "signal"].tolist() == table["signal"].tolist()
    assert not results.loc[~results["selected"], "signal"].any()


def test_no_effect_gives_an_empty_table_a_plot_and_a_report(genes, tmp_path):
    bg.tl.signals(genes, "noise")
    genes.write_h5ad(tmp_path / "saved.h5ad")
    genes = anndata.read_h5ad(tmp_path / "saved.h5ad")
    assert bg.get.signals(genes).empty
    assert list(bg.get.signals(genes).columns[:8]) == COLUMNS
    assert "Nothing is selected" in bg.pl.signals(genes).texts[0].get_text()
    assert "No signal is found" in bg.report(genes, tmp_path / "r.html", key="signals").read_text("utf-8")
    pyplot.close("all")


def test_the_limits_on_a_set_hold(genes):
    bg.tl.signals(genes, "y", max_size=1, fdr=0.02)
    assert sorted(sets(genes), key=len) == [{"g5"}, {"g6", "g7"}]
    bg.tl.signals(genes, "y", min_correlation=1, fdr=0.02)
    assert sorted(sets(genes), key=len) == [{"g5"}, {"g6", "g7"}]


def test_a_lower_level_drops_signals_whole(genes):
    bg.tl.signals(genes, "y", fdr=0.2)
    assert sets(genes, fdr=0.001) == sets(genes)[:2]
    assert len(sets(genes)) > 2


@pytest.mark.parametrize("response", ["y", "case"])
def test_a_seed_gives_one_result_for_any_container_and_any_threads(genes, response, tmp_path):
    genes.X[np.abs(genes.X) < 0.3] = 0
    options = {"split_by": "half", "covariates": "noise", "rng": 4, "n_sweeps": 100}
    expected = bg.get.signals(bg.tl.signals(genes, response, n_jobs=1, copy=True, **options))
    assert expected["contrast"].nunique() == 2
    genes.X = sparse.csr_matrix(genes.X)
    genes.write_h5ad(tmp_path / "saved.h5ad")
    for adata in (genes, anndata.read_h5ad(tmp_path / "saved.h5ad", backed="r")):
        bg.tl.signals(adata, response, n_jobs=4, **options)
        pd.testing.assert_frame_equal(bg.get.signals(adata), expected)


def test_dask_gives_the_same_signals(genes):
    distributed = pytest.importorskip("distributed")
    expected = bg.get.signals(bg.tl.signals(genes, ["y", "case"], copy=True))
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    options |= {"protocol": "tcp://", "scheduler_port": 0}
    with distributed.Client(**options), joblib.parallel_config(backend="dask"):
        bg.tl.signals(genes, ["y", "case"])
    pd.testing.assert_frame_equal(bg.get.signals(genes), expected)


def test_a_covariate_takes_away_what_it_explains(genes):
    genes.obs["batch"] = genes.X[:, 5] + 0.05 * genes.obs["noise"]
    bg.tl.signals(genes, "y", covariates="batch", fdr=0.02)
    assert {"g6", "g7"} in sets(genes)
    assert not genes.var.loc["g5", "signals"]


def test_differences_between_donors_are_no_signals():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(12), 50)
    x = rng.standard_normal((600, 60)) + rng.normal(0, 0.4, (12, 60))[donor]
    x[:, 0] += 2 * (donor % 2)
    adata = anndata.AnnData(x)
    adata.obs["donor"], adata.obs["ill"] = donor, donor % 2
    bg.tl.signals(adata, "ill", sample_key="donor")
    assert sets(adata) == [{"0"}]
    with pytest.warns(bg.BGMWarning, match="sample_key='donor'"):
        bg.tl.signals(adata, "ill")
    assert len(sets(adata)) > 4


def test_panels_and_the_audit_count_signals(genes):
    bg.tl.signals(genes, "y", fdr=0.02)
    bg.tl.annotate(genes, {"S": ["g2", "g7", "g30"], "S+": ["g5"]}, key="signals")
    row = bg.get.afsr(genes, "signals").iloc[0]
    assert row[["unit", "n_selected", "n_in_panel", "afsr_plus"]].tolist() == ["signal", 3, 2, 0]
    assert row["afsr"] == pytest.approx(1 / 3)
    assert set(bg.get.signals(genes).query("S")["feature"]) == {"g2", "g7"}
    bg.tl.audit(genes, "signals", n_runs=10)
    audit = bg.get.audit(genes, "signals").query("level == 0.02").iloc[0]
    assert audit["fdr"] < 0.1  # Counted by member, it would be about a half.
    assert audit["power"] > 0.7
    assert audit["n_selected"] < 4
    with pytest.raises(ValueError, match="cannot be named 'size'"):
        bg.tl.annotate(genes, ["g2"], key="signals", name="size")


def test_every_figure_and_the_report_say_that_the_level_is_over_signals(genes, tmp_path):
    bg.tl.bgm(genes, "y")
    bg.tl.signals(genes, "y", fdr=0.02)
    bg.tl.annotate(genes, ["g2"], key=["bgm", "signals"])
    table, ax = bg.get.signals(genes), bg.pl.signals(genes)
    assert [label.get_text() for label in ax.get_yticklabels()] == table["feature"].tolist()
    assert [bar.get_width() for bar in ax.containers[0]] == table["probability"].tolist()
    for plot in (bg.pl.signals, bg.pl.effects, bg.pl.statistics):
        assert "over signals, not members" in " ".join(plot(genes, key="signals").get_title("left").split())
    assert "Members of the signals" in bg.pl.heatmap(genes, "signals").get_title("left")
    assert bg.pl.levels(genes, key="signals").get_ylabel() == "Selected signals"
    assert bg.pl.discoveries(genes, ["bgm", "signals"]).get_ylabel() == "Selected features or signals"
    assert (
        bg.pl.comparison(genes).get_yticklabels()[1].get_text() == f"Signals, FDR 0.02: {len(table)} members"
    )
    pyplot.close("all")
    for key in ("signals", ["bgm", "signals"]):
        page = bg.report(genes, tmp_path / "r.html", key=key).read_text("utf-8")
        assert "The FDR is over signals, not over their members." in page
        assert "Signals were selected by" in page
        assert ("Selected features</h2>" in page) == (key != "signals")


def test_removed_members_bring_a_warning(genes):
    bg.tl.signals(genes, "y")
    with pytest.warns(bg.BGMWarning, match="1 members of signals were removed"):
        table = bg.get.signals(genes[:, genes.var_names != "g6"])
    assert table.query("feature == 'g7'")[["size", "var_index"]].to_numpy().tolist() == [[2, 6]]


def test_chains_that_disagree_bring_a_warning(genes, monkeypatch):
    def stuck(*arguments, real=_rule.sample_posterior):
        posterior = real(*arguments)
        posterior.included[0, :, :5] = False
        return posterior

    monkeypatch.setattr(_rule, "sample_posterior", stuck)
    with pytest.warns(bg.BGMWarning, match="chains disagree"):
        bg.tl.signals(genes, "y")
    assert not bg.get.contrasts(genes, "signals")["converged"].any()


@pytest.mark.parametrize(
    "options", [{"max_size": 0}, {"min_correlation": 1.5}, {"min_correlation": "high"}, {"n_sweeps": 1}]
)
def test_a_bad_option_is_refused(genes, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        bg.tl.signals(genes, "y", **options)


def test_a_result_of_single_features_has_no_signals(genes):
    with pytest.raises(ValueError, match=r"Run bg\.tl\.signals"):
        bg.get.signals(genes)
    bg.tl.bgm(genes, "y")
    with pytest.raises(ValueError, match="has single features"):
        bg.get.signals(genes, "bgm")


def test_stored_signals_open():
    fixtures = Path(__file__).parents[1] / "fixtures"
    found = bg.get.signals(anndata.read_h5ad(fixtures / "format_2_signals.h5ad"))
    expected = pd.read_csv(fixtures / "format_2_signals.tsv", sep="\t")
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_the_demos_natural_killer_cells():
    cells = bg.datasets.pbmc()
    bg.tl.signals(cells, "bulk_labels", groups="CD56+ NK")
    assert {"GNLY", "SPON2"} & set(bg.get.signals(cells)["feature"])


@pytest.mark.parametrize(
    ("file", "response", "column", "known"),
    [
        ("bulk/expo_breast.h5ad", "her2", "symbol", {"ERBB2"}),
        ("bulk/expo_breast.h5ad", "er", "symbol", {"ESR1"}),
        ("bulk/riboflavin.h5ad", "y", None, {"YXLD_at", "YXLE_at"}),
        ("genotypes/mice_hs.h5ad", "albino", "chr", {"7"}),
    ],
)
def test_known_answers(data_dir, file, response, column, known):
    adata = anndata.read_h5ad(data_dir / file)
    bg.tl.signals(adata, response, sample_key=False)
    names = np.asarray(adata.var_names if column is None else adata.var[column].astype(str))
    assert any(known <= set(names[rows]) for _, rows in bg.get.signals(adata).groupby("signal")["var_index"])


@pytest.mark.parametrize("kind", ["noisy", "exact", "separable"])
@pytest.mark.parametrize(("p", "true"), [(1, 1), (4, 4), (30, 2)])
def test_few_features_and_perfect_fits(p, true, kind):
    rng = np.random.default_rng(0)
    adata = anndata.AnnData(rng.standard_normal((200, p)))
    eta = adata.X[:, :true].sum(axis=1)
    adata.obs["y"] = {"noisy": eta + rng.standard_normal(200), "exact": eta, "separable": eta > 0}[kind]
    bg.tl.signals(adata, "y")
    assert np.flatnonzero(adata.var["signals"]).tolist() == list(range(true))


def test_many_weak_effects_bring_a_warning():
    rng = np.random.default_rng(0)
    adata = anndata.AnnData(rng.standard_normal((200, 150)))
    adata.obs["y"] = adata.X[:, :100] @ np.where(np.arange(100) < 2, 1.5, 0.25) + rng.standard_normal(200) * 2
    with pytest.warns(bg.BGMWarning, match="too weak to be placed"):
        bg.tl.signals(adata, "y")
