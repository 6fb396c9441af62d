import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from anndata import AnnData
from scipy import sparse
from sklearn.metrics import roc_auc_score

import bgmgen as bg


def counts(seed, depth=1.0, n=300):
    rng = np.random.default_rng(seed)
    stim = np.arange(n) % 2 == 1
    means = np.where(np.outer(stim, np.arange(40) < 3), 9.0, 4.0) * rng.uniform(0.5, 2, (n, 1)) * depth
    obs = pd.DataFrame({"state": np.where(stim, "stim", "ctrl")}, index=[f"{seed}-{row}" for row in range(n)])
    return AnnData(
        sparse.csr_matrix(rng.poisson(means)), obs, pd.DataFrame(index=[f"g{j}" for j in range(40)])
    )


@pytest.fixture(scope="module")
def trained():
    adata = counts(0)
    adata.var["gene_ids"] = [f"ENSG{j:011}" for j in range(40)]
    bg.pp.recipe_scrna(adata)
    bg.tl.bgm(adata, "state")
    assert adata.var["bgm"].sum() >= 3
    return adata


def by_recipe(new, _):
    bg.pp.recipe_scrna(new)
    del new.layers["counts"]
    return new


def by_scanpy(new, _, base=2):
    new.X = new.X.astype(float)
    sc.pp.normalize_total(new, target_sum=1e4)
    sc.pp.log1p(new, base=base)
    del new.uns["log1p"]
    return new


def scaled_with_counts(new, _):
    bg.pp.recipe_scrna(new)
    new.X = standardised(new.X.toarray())
    return new


def standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def on_disk(new, folder):
    new.write_h5ad(folder / "new.h5ad")
    bg.pp.recipe_scrna(backed := anndata.read_h5ad(folder / "new.h5ad", backed="r"))
    return backed


def under_ids(new, _):
    new.var_names = [f"ENSG{j:011}.3" for j in range(40)]
    return new


def with_other_genes(new, _):
    other = AnnData(sparse.csr_matrix(np.full((300, 1), 500)), new.obs, pd.DataFrame(index=["other"]))
    return anndata.concat([other, new], axis=1)


FORMS = [by_recipe, by_scanpy, scaled_with_counts, on_disk, under_ids, with_other_genes]
FORMS += [lambda new, _: new[:, ::-1], lambda new, _: AnnData(new.X.tocsc(), new.obs, new.var)]


@pytest.mark.parametrize("form", FORMS)
def test_new_cells_are_prepared_as_the_training_cells_were(trained, form, tmp_path):
    new, known = counts(1, depth=3), trained.copy()
    x = new.X.toarray()
    by_hand = np.log1p(x / x.sum(axis=1, keepdims=True) * trained.uns["recipe_scrna"]["target_sum"])
    known.X = by_hand
    expected = bg.tl.predict(trained, known).to_numpy()
    assert roc_auc_score(new.obs["state"], expected) > 0.95
    new = form(new, tmp_path)
    before = None if new.isbacked else new.to_df()
    found = bg.tl.predict(trained, new)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert found.index.equals(new.obs_names)
    assert before is None or new.to_df().equals(before)


def test_the_stored_result_is_enough(trained, tmp_path):
    trained[:0].copy().write_h5ad(tmp_path / "model.h5ad")
    stored, new = anndata.read_h5ad(tmp_path / "model.h5ad"), counts(1)
    expected = bg.tl.predict(trained, new)
    assert bg.tl.predict(stored, new).equals(expected)
    np.testing.assert_allclose(bg.tl.predict(stored[:, 1:30], new), expected)
    np.testing.assert_allclose(bg.tl.predict(stored, new[7:8]), expected[7:8])


def test_data_that_scanpy_prepared_predicts_raw_counts():
    adata = by_scanpy(counts(0), None, base=None)
    bg.tl.bgm(adata, "state")
    np.testing.assert_allclose(bg.tl.predict(adata, counts(0)), bg.tl.predict(adata, adata), atol=1e-6)


def test_what_cannot_be_brought_to_the_scale_is_refused(trained):
    new = counts(1)
    new.X = standardised(new.X.toarray())
    with pytest.raises(bg.errors.DataError, match="raw counts"):
        bg.tl.predict(trained, new)
    bg.tl.bgm(new, "state")
    with pytest.raises(bg.errors.DataError, match="fit was on scaled"):
        bg.tl.predict(new, counts(2))
    with pytest.warns(bg.BGMWarning, match="same units"):
        bg.tl.predict(new, AnnData(new.X + 50.5, var=new.var[[]]))


def test_missing_genes_are_named(trained):
    with pytest.warns(bg.BGMWarning, match="lacks the selected 'g0'"):
        assert bg.tl.predict(trained, counts(1)[:, 1:]).notna().all().all()
    with pytest.warns(bg.BGMWarning, match="only an estimate"):
        bg.tl.predict(trained, counts(1)[:, trained.var["bgm"].to_numpy()])
    other = counts(1)
    other.var_names = other.var_names.str.upper()
    with pytest.raises(bg.errors.DataError, match="none of the selected"):
        bg.tl.predict(trained, other)


def test_missing_covariates_are_named_and_stand_at_their_mean(cells):
    bg.tl.bgm(cells, "score", covariates="tissue")
    new = cells[[0, 0, 0, 0]].to_memory(copy=True)
    new.obs = pd.DataFrame({"tissue": ["blood", "lung", "skin", None]}, index=list("abcd"))
    with pytest.warns(bg.BGMWarning, match="'tissue' has a level .*'skin'.* for 2 rows"):
        blood, lung, *unknown = bg.tl.predict(cells, new)["score"]
    np.testing.assert_allclose(unknown, (blood + lung) / 2)
    del new.obs["tissue"]
    with pytest.warns(bg.BGMWarning, match="'tissue' is not in obs"):
        np.testing.assert_allclose(bg.tl.predict(cells, new), unknown[0])


def test_an_empty_selection_predicts_its_baseline(cells):
    cells.obs["noise"] = np.random.default_rng(5).random(240) < 0.3
    bg.tl.bgm(cells, "noise")
    with pytest.warns(bg.BGMWarning, match="only the baseline"):
        np.testing.assert_allclose(bg.tl.predict(cells, cells), cells.obs["noise"].mean())


@pytest.mark.parametrize("method", ["signals", "knockoffs", "gaussian_mirror", "data_splitting"])
def test_every_method_predicts(cells, method):
    getattr(bg.tl, method)(cells, "score", fdr=0.3, mask_obs=np.arange(240) < 180)
    assert bg.tl.predict(cells, cells[180:], key=method)["score"].corr(cells.obs["score"]) > 0.9


def test_a_figure_never_passes_training_rows_off_as_new(cells):
    bg.tl.bgm(cells, ["score", "state"], mask_obs=np.arange(240) < 180)
    for new, said in [
        (cells[:50], "50 training rows: not held out"),
        (None, "180 of them"),
        (cells[180:], "60 new"),
    ]:
        for contrast in bg.get.selected(cells):
            assert said in " ".join(bg.pl.predictions(cells, new, contrast).get_title("left").split())


def isolates(path, rows, n_positions=99):
    lines = [["SeqID", "NFV", *(f"P{at}" for at in range(1, n_positions + 1))]]
    for number, (fold, calls) in enumerate(rows):
        lines.append(
            [f"{path.stem}{number}", str(fold), *(calls.get(at, "-") for at in range(1, n_positions + 1))]
        )
    path.write_text("\n".join(map("\t".join, lines)))
    return bg.io.read_hivdb(path)


def test_an_unsequenced_position_is_no_wild_type_and_a_rare_mutation_survives_the_recipe(tmp_path):
    rng = np.random.default_rng(0)
    has = rng.random((200, 3)) < 0.3
    folds = np.exp(has @ [2.0, 1.0, 0.0] + rng.normal(0, 0.1, 200)).round(2)
    calls = [dict(np.array([(30, "N"), (90, "M"), (10, "I")], dtype=object)[row]) for row in has]
    hiv = isolates(tmp_path / "old.txt", zip(folds, calls, strict=True))
    bg.pp.recipe_hiv(hiv)
    bg.tl.bgm(hiv, "NFV")
    rows = [{10: "I"}, {10: "I", 30: "N"}, {10: "I", 30: "."}, {30: "X"}, {30: ".", 90: "."}]
    new = isolates(tmp_path / "new.txt", [(1, row) for row in rows])
    expected = [0, 2, 2 * has[:, 0].mean(), 2 * has[:, 0].mean(), np.nan]
    for _ in ("raw", "prepared"):
        with pytest.warns(bg.BGMWarning, match="3 rows .* not sequenced .* 'D30N'"):
            np.testing.assert_allclose(bg.tl.predict(hiv, new)["NFV"], expected, atol=0.05)
        bg.pp.recipe_hiv(new)
    with pytest.warns(bg.BGMWarning, match="lacks the selected 'L90M'"):
        bg.tl.predict(hiv, isolates(tmp_path / "short.txt", [(1, {10: "I"})], 60))
    new.uns["hivdb"]["gene"] = "RT"
    with pytest.raises(bg.errors.DataError, match="for PR, and the new isolates are of RT"):
        bg.tl.predict(hiv, new)


def test_real_data_predicts_other_real_data(data_dir):
    current, old = bg.io.read(data_dir / "hivdb_current" / "NNRTI_DataSet.txt"), bg.datasets.hiv("NNRTI")
    bg.pp.recipe_hiv(current)
    bg.tl.bgm(current, "EFV")
    with pytest.warns(bg.BGMWarning, match="not sequenced"):
        assert bg.tl.predict(current, old)["EFV"].corr(np.log(old.obs["EFV"])) >= 0.85
    kang = bg.datasets.kang()
    train, test = kang[::2].copy(), kang[1::2]
    bg.pp.recipe_scrna(train)
    bg.tl.bgm(train, "condition")
    probability, stimulated = bg.tl.predict(train, test).iloc[:, 0], test.obs["condition"] == "stim"
    assert roc_auc_score(stimulated, probability) >= 0.98
    assert ((probability > 0.5) == stimulated).mean() >= 0.95
