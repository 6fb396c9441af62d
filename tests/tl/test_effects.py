import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import statsmodels.api as sm
from anndata import AnnData
from scipy import sparse, stats

import bgmgen as bg


def by_feature(adata, key="bgm"):
    return bg.get.results(adata, key).set_index("feature").loc[adata.var_names]


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("response", "model", "tolerance"), [("score", sm.OLS, 1e-6), ("state", sm.Logit, 0.02)]
)
def test_effects_and_predictions_are_those_of_statsmodels(cells, container, response, model, tolerance):
    cells.X = container(cells.X * np.geomspace(0.013, 170, 30))
    cells.obs["age"] = np.random.default_rng(1).normal(60, 9, 240) + cells.obs["score"] / 2
    bg.tl.bgm(cells, response, covariates=["tissue", "age"], rule="calibrated")
    table = by_feature(cells)
    chosen = table.index[table["selected"]]
    x = sm.add_constant(
        cells.to_df()[chosen].assign(lung=1.0 * (cells.obs["tissue"] == "lung"), age=cells.obs["age"])
    )
    y = cells.obs["score"] if model is sm.OLS else cells.obs["state"] == "stim"
    fit = model(y, x).fit(**({} if model is sm.OLS else {"disp": 0}))
    assert len(chosen) >= 4
    np.testing.assert_allclose(table.loc[chosen, "effect"], fit.params[chosen], rtol=tolerance)
    assert table["effect"].drop(chosen).isna().all()
    np.testing.assert_allclose(bg.tl.predict(cells, cells).iloc[:, 0], fit.predict(x), atol=tolerance)


def test_separate_classes_give_finite_effects_whose_sign_follows_the_reference(cells):
    cells.obs["split"] = np.where(cells.X[:, 0] > 0, "on", "off")
    bg.tl.bgm(cells, "split")
    bg.tl.bgm(cells, "split", reference="on", key_added="turned")
    assert 5 < by_feature(cells)["effect"]["g0"] < 50
    assert by_feature(cells, "turned")["effect"]["g0"] == pytest.approx(-by_feature(cells)["effect"]["g0"])


def test_identical_columns_each_have_the_effect_and_count_once(cells):
    bg.tl.bgm(cells, "score", mask_var=np.arange(30) < 29)
    effect, predicted = by_feature(cells)["effect"]["g0"], bg.tl.predict(cells, cells)
    cells.X[:, 29] = 1 - cells.X[:, 0] / 2
    bg.tl.bgm(cells, "score")
    np.testing.assert_allclose(by_feature(cells)["effect"][["g0", "g29"]], [effect, -2 * effect])
    np.testing.assert_allclose(bg.tl.predict(cells, cells), predicted)


def test_a_member_of_a_signal_has_the_effect_that_it_would_have_as_the_lead(cells):
    cells.X[:, 29] = cells.X[:, 0] + np.random.default_rng(0).normal(0, 0.005, 240)
    bg.tl.signals(cells, "score")
    members = bg.get.signals(cells)
    assert members["size"].max() == 2
    for row in members.itertuples():
        others = members[members["signal"] != row.signal].drop_duplicates("signal")["feature"]
        fit = sm.OLS(cells.obs["score"], sm.add_constant(cells.to_df()[[row.feature, *others]])).fit()
        assert row.effect == pytest.approx(fit.params[row.feature])


@pytest.mark.filterwarnings("ignore:.*not tested, but:bgmgen.BGMWarning")
def test_fold_changes_and_shares_are_those_of_scanpy():
    rng = np.random.default_rng(0)
    kind = rng.choice(list("abc"), 300)
    means = np.where(np.outer(kind == "a", np.arange(40) < 3), 6, np.geomspace(3, 0.02, 40))
    adata = AnnData(sparse.csr_matrix(rng.poisson(means)))
    adata.obs["kind"] = pd.Categorical(kind)
    bg.pp.recipe_scrna(adata, n_top_genes=10)
    for reference in ("rest", "b"):
        bg.tl.bgm(adata, "kind", groups="a", reference=reference)
        sc.tl.rank_genes_groups(adata, "kind", groups=["a"], reference=reference, method="t-test", pts=True)
        theirs, ours = (
            sc.get.rank_genes_groups_df(adata, "a").set_index("names").loc[adata.var_names],
            by_feature(adata),
        )
        np.testing.assert_allclose(ours["log2fc"], theirs["logfoldchanges"], atol=1e-4)
        np.testing.assert_allclose(ours["pct_case"], theirs["pct_nz_group"])
        others = kind != "a" if reference == "rest" else kind == "b"
        np.testing.assert_allclose(ours["pct_reference"], (adata.X[others].toarray() > 0).mean(axis=0))
        assert set(ours["group"]) == {"a"}


def test_symbols_reach_tables_figures_and_panels(cells):
    cells.var["feature_name"] = pd.Categorical(["ISG15", "IFI6", "MX1", "MX1", *[None] * 26])
    bg.tl.bgm(cells, "score")
    bg.tl.annotate(cells, {"effect": ["IFI6"]})
    table = by_feature(cells)
    assert table["symbol"][:5].tolist() == ["ISG15", "IFI6", "MX1", "MX1", "g4"]
    assert table.index[table["effect"]].tolist() == ["g1"]
    assert table["effect_"]["g1"] < 0
    assert {"ISG15", "MX1 (g2)"} <= {label.get_text() for label in bg.pl.effects(cells).get_yticklabels()}


def test_gene_sets_are_ranked_against_the_tested_genes(cells):
    bg.tl.bgm(cells, "score", mask_var=np.arange(30) < 20)
    sets = {
        "dull": ["g10", "g11"],
        "half": ["g0", "g12"],
        "best": ["g0", "g1", "g2", "g25"],
        "untested": ["g26"],
    }
    bg.tl.annotate(cells, sets)
    table, drawn = bg.get.enrichment(cells), len(bg.get.selected(cells)["score"])
    assert table["panel"].tolist() == ["best", "half", "dull"]
    expected = stats.fisher_exact([[3, 0], [drawn - 3, 20 - drawn]], alternative="greater").pvalue
    np.testing.assert_allclose(table.loc[0, ["pvalue", "pvalue_adj"]].tolist(), [expected, 3 * expected])
    assert bg.pl.effects(cells).get_legend().get_texts()[0].get_text() == "In best"


def test_hiv_is_ranked_by_fold_resistance_with_exact_tags_and_mixtures_last(data_dir):
    hiv = bg.datasets.hiv("PI")
    bg.pp.recipe_hiv(hiv)
    bg.tl.bgm(hiv, "NFV")
    bg.tl.annotate(hiv, pd.concat([drm := bg.datasets.drm_panel("PI"), bg.datasets.tsm_panel("PI")]))
    table = bg.get.results(hiv)
    assert set(table["feature"][table["DRM"]]) == set(drm["member"]) & set(hiv.var_names)
    assert bg.get.afsr(hiv)["unit"].tolist() == ["mutation", "position"]
    chosen = table[table["selected"]].set_index("label")
    assert chosen["mixture"].is_monotonic_increasing
    assert chosen["fold"][~chosen["mixture"]].is_monotonic_decreasing
    x = sm.add_constant(hiv.to_df()[chosen["feature"]].astype(float))
    fit = sm.OLS(hiv.obs["NFV"], x, missing="drop").fit()
    np.testing.assert_allclose(chosen["fold"], np.exp(fit.params[chosen["feature"]]), rtol=1e-5)
    assert chosen["fold"]["I84C"] > 5 * chosen["fold"]["L90M"]
