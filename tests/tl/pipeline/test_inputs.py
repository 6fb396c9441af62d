"""What users bring to tl.bgm, and the right outcome for each."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bgmgen as bg

RULES = ["paper", "calibrated"]


def fitted(adata, response, **options):
    bg.tl.bgm(adata, response, **{"cv_repeats": 1, **options})
    return bg.get.results(adata).sort_values(["contrast", "var_index"], ignore_index=True)


def assert_same(found, expected):
    assert expected["selected"].sum() >= 3
    np.testing.assert_array_equal(found["selected"], expected["selected"])
    np.testing.assert_allclose(found["qvalue"], expected["qvalue"], atol=1e-9)


def read_only(x):
    x = x.copy()
    (x.data if sparse.issparse(x) else x).flags.writeable = False
    return x


CONTAINERS = [
    sparse.csr_matrix,
    sparse.csc_matrix,
    sparse.csr_array,
    sparse.csc_array,
    np.asfortranarray,
    lambda x: x.astype(np.float32),
    lambda x: sparse.csr_matrix(x.astype(np.int32)),
    lambda x: x.astype(np.uint8),
    read_only,
    lambda x: read_only(sparse.csr_matrix(x)),
]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("response", ["score", "state"])
def test_any_container_gives_the_same_selection_and_is_left_unchanged(cells, response, rule, held):
    expected = fitted(cells.copy(), response, rule=rule)
    for convert in CONTAINERS:
        adata = anndata.AnnData(held(convert(cells.X)), obs=cells.obs, var=cells.var)
        matrix = adata.X
        assert_same(fitted(adata, response, rule=rule), expected)
        assert adata.X is matrix
        np.testing.assert_array_equal(sparse.csr_matrix(matrix).toarray(), cells.X)


def test_a_view_gets_the_result_and_its_parent_does_not(cells):
    with pytest.warns(anndata.ImplicitModificationWarning, match="the outcome is lost"):
        found = fitted(cells[:200, :25], "score")
    assert_same(found, fitted(cells[:200, :25].copy(), "score"))
    assert "bgm" not in cells.var
    assert not cells.uns
    assert not cells.varm


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_backed_file_is_read_and_not_written(cells, tmp_path, convert):
    path = tmp_path / "cells.h5ad"
    anndata.AnnData(convert(cells.X), obs=cells.obs, var=cells.var).write_h5ad(path)
    before, backed = path.read_bytes(), anndata.read_h5ad(path, backed="r")
    assert_same(fitted(backed, "state"), fitted(cells, "state"))
    with pytest.raises(ValueError, match="to_memory"):
        bg.tl.bgm(backed[:100], "state")
    backed.file.close()
    assert path.read_bytes() == before


@pytest.mark.parametrize("rule", RULES)
def test_any_spelling_of_two_groups_gives_the_same_selection(cells, rule, capsys):
    expected, stim = fitted(cells, "state", rule=rule), (cells.obs["state"] == "stim").to_numpy()
    assert "cases of 'stim'" in "".join(capsys.readouterr())
    assert expected["coef"][0] > 0 > expected["coef"][1]
    text = np.where(stim, "1", "0")
    for values, options, sign, group in [
        (stim, {}, 1, "True"),
        (pd.array(stim, dtype="boolean"), {"reference": 0}, 1, "True"),
        (stim.astype(int), {}, 1, "1"),
        (stim + 1.0, {}, 1, "2"),
        (stim + 1.0, {"reference": "2"}, -1, "1"),
        (text, {"reference": 0}, 1, "1"),
        (text, {"reference": 1}, -1, "0"),
        (text, {"groups": "0"}, -1, "0"),
        (pd.Categorical(text, categories=["unused", "0", "other", "1"]), {}, 1, "1"),
    ]:
        cells.obs["y"] = values
        found = fitted(cells, "y", rule=rule, **options)
        assert_same(found, expected)
        np.testing.assert_allclose(found["coef"], sign * expected["coef"])
        assert bg.get.contrasts(cells)["group"].tolist() == [group]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_units_and_shifts_change_nothing(cells, rule, convert):
    cells.X[:, 29] = np.arange(240) < 2
    expected = fitted(cells, "score", rule=rule)
    cells.X = convert(
        cells.X * np.logspace(-6, 6, 30) + np.where(np.arange(30) % 2, np.logspace(-1, 11, 30), 0)
    )
    cells.obs["score"] = 5000 - cells.obs["score"] / 100
    found = fitted(cells, "score", rule=rule)
    assert_same(found, expected)
    np.testing.assert_allclose(found["coef"], -expected["coef"] / 100, atol=1e-9)


@pytest.mark.parametrize("store", ["h5ad", "zarr"])
def test_awkward_names_and_parameters_are_stored_whole(cells, tmp_path, store):
    cells.obs["kind"] = cells.obs["kind"].cat.rename_categories(["CD4+/CD25 T Reg", "célula β", "a b"])
    expected = fitted(cells, "kind", mask_obs=np.arange(240) > 3, reference=None, rng=2**80)
    getattr(cells, f"write_{store}")(tmp_path / f"a.{store}")
    reread = getattr(anndata, f"read_{store}")(tmp_path / f"a.{store}")
    assert "kind: CD4+/CD25 T Reg vs rest" in set(expected["contrast"])
    for table in (bg.get.results, bg.get.contrasts, bg.get.correlated):
        pd.testing.assert_frame_equal(table(reread), table(cells))
    np.testing.assert_equal(bg.get.info(reread), bg.get.info(cells))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_the_first_feature_that_is_not_finite_is_named(cells, value, convert):
    x = cells.X.copy()
    x[2, 20] = x[100, 7] = value
    cells.X = convert(x)
    with pytest.raises(ValueError, match="'g7' is NaN or infinite in row 'c100'"):
        bg.tl.bgm(cells, "score")


@pytest.mark.parametrize(
    ("options", "offered"),
    [
        ({"response": "stat"}, "state"),
        ({"reference": "Ctrl"}, "ctrl"),
        ({"groups": ["stimm"]}, "stim"),
        ({"layer": "loged"}, "logged"),
        ({"split_by": "tisue"}, "tissue"),
        ({"covariates": ["scor"]}, "score"),
        ({"sample_key": "Tissue"}, "tissue"),
        ({"rule": "calibrate"}, "calibrated"),
        ({"family": "logit"}, "logistic"),
    ],
)
def test_a_misspelling_is_offered_the_closest_name(cells, options, offered):
    cells.layers["logged"] = cells.X
    with pytest.raises(ValueError, match=f"Did you mean '{offered}'"):
        bg.tl.bgm(cells, **{"response": "state", **options})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a"] * 240, r"'y' has only one class, 'a' \(240 rows\)"),
        ([1.5] * 240, "'y' is constant: it is 1.5 in all 240 rows"),
        ([f"id{i}" for i in range(240)], "'y' has 240 different labels in 240 rows"),
        (np.arange(240), "'y' numbers its 240 rows"),
        (["a"] * 238 + ["b"] * 2, "'y' has 2 rows of 'b' and 238 of 'a'"),
        ([np.nan] * 240, "'y' has no values"),
        ([-np.inf, *range(239)], "'y' is infinite in 1 rows, first in 'c0'"),
    ],
)
def test_a_response_that_cannot_be_fitted_is_explained(cells, values, message):
    cells.obs["y"] = values
    with pytest.raises(ValueError, match=message):
        bg.tl.bgm(cells, "y")


@pytest.mark.parametrize(
    "bad",
    [
        {"fdr": 10},
        {"fdr": 0},
        {"n_draws": 1},
        {"cv_repeats": 0},
        {"n_jobs": 0},
        {"min_obs": -1},
        {"mask_var": np.ones(3, dtype=bool)},
        {"mask_obs": np.arange(240)},
        {"mask_obs": np.zeros(240, dtype=bool)},
        {"key_added": "a/b"},
        {"mirrors": "all", "rule": "calibrated"},
        {"groups": []},
    ],
)
def test_a_bad_option_is_named(cells, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        bg.tl.bgm(cells, "state", **bad)


@pytest.mark.parametrize("rule", RULES)
def test_a_rare_class_runs(rule):
    x = np.random.default_rng(1).standard_normal((2000, 20))
    x[:15, 0] += 3
    adata = anndata.AnnData(x)
    adata.obs["rare"] = np.arange(2000) < 15
    assert fitted(adata, "rare", rule=rule)["selected"][0]


@pytest.mark.parametrize("rule", RULES)
def test_classes_that_separate_give_finite_values(cells, rule, capsys):
    cells.obs["y"] = cells.X[:, 5] + cells.X[:, 6] > 1
    found = fitted(cells, "y", rule=rule)
    assert np.isfinite(found[["qvalue", "coef", "statistic"]].to_numpy()).all()
    assert found["selected"][[5, 6]].all()
    assert "can exceed its level" not in "".join(capsys.readouterr())
    bg.tl.bgm(cells, "y", rule=rule, n_draws=2, cv_repeats=1)
    assert ("can exceed its level" in "".join(capsys.readouterr())) == (rule == "paper")


@pytest.mark.parametrize("rule", RULES)
def test_a_response_without_noise_is_recovered(cells, rule):
    cells.obs["y"] = cells.X[:, 5] - 2.5 * cells.X[:, 6]
    assert np.flatnonzero(fitted(cells, "y", rule=rule)["selected"]).tolist() == [5, 6]


def test_raw_counts_warn_once(cells):
    cells.X *= 7
    with pytest.warns(bg.BGMWarning, match="pp.recipe_scrna") as caught:
        bg.tl.bgm(cells, "kind", cv_repeats=1)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert cells.var["bgm"].any()


def test_a_clustering_as_response_warns(cells):
    cells.obs["leiden_0.5"] = cells.obs["types"] = cells.obs["state"]
    cells.uns["types"] = {"params": {"resolution": 1.0}}
    for name in ("leiden_0.5", "types"):
        with pytest.warns(bg.BGMWarning, match="does not hold"):
            bg.tl.bgm(cells, name, cv_repeats=1)


@pytest.mark.filterwarnings("ignore:.*names are not unique")
def test_duplicate_names_stay_aligned_by_position(cells):
    expected = fitted(cells.copy(), "score")
    cells.var_names, cells.obs_names = ["same"] * 30, ["cell"] * 240
    assert_same(fitted(cells, "score", mask_obs=cells.obs["score"].notna()), expected)
    np.testing.assert_array_equal(cells.var["bgm"], expected["selected"])


def test_subsetting_after_the_fit_keeps_each_features_values(cells):
    expected = fitted(cells, "score").set_index("feature")
    found = bg.get.results(cells[:50, [20, 3, 0]]).set_index("feature")
    assert sorted(found.index) == ["g0", "g20", "g3"]
    pd.testing.assert_frame_equal(found[["qvalue", "coef"]], expected.loc[found.index, ["qvalue", "coef"]])


def test_nothing_selected_is_a_result_that_names_the_least_level(cells, capsys):
    cells.obs["y"] = 0.25 * cells.X[:, 0] + np.random.default_rng(5).standard_normal(240)
    assert not fitted(cells, "y", rule="calibrated", fdr=0.001)["selected"].any()
    level = float("".join(capsys.readouterr()).split("selects any is ")[1].strip().rstrip("."))
    assert bg.get.results(cells, fdr=level)["selected"].any()
    assert not bg.get.results(cells, fdr=level - 0.001)["selected"].any()
