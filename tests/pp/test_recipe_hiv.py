import anndata as ad
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg

TABLE = """\
IsolateName APV NFV P1 P2 P3 P4
a 1.0 NA L {ins} K -
b 0.2 NA L {ins} K -
c 8.0 NA LM {ins} - -
d NA NA - - - .
e 4.0 NA - - K *
"""


def isolates(folder, ins="i"):
    (folder / "table.txt").write_text(TABLE.format(ins=ins).replace(" ", "\t"))
    return bg.io.read_hivdb(folder / "table.txt")


@pytest.mark.parametrize(
    ("drug_class", "shape"), [("PI", (846, 209)), ("NRTI", (634, 287)), ("NNRTI", (745, 319))]
)
def test_gives_the_papers_table(data_dir, drug_class, shape):
    path = data_dir / "hivdb_2006" / f"{drug_class}_DATA.txt"
    adata = bg.io.read_hivdb(path)
    bg.pp.recipe_hiv(adata)
    assert adata.shape == shape

    table = pd.read_csv(path, sep="\t", keep_default_na=False, dtype=str)
    regular = table.filter(regex=r"^P\d+$").stack().str.fullmatch(r"[-.]|[A-Zid]+").unstack().all(axis=1)
    for drug in adata.uns["hivdb"]["drugs"]:
        measured = pd.to_numeric(table.loc[regular, drug], errors="coerce")
        np.testing.assert_allclose(adata.obs[f"{drug}_fold"], measured)
        np.testing.assert_allclose(adata.obs[drug], np.log(measured))


@pytest.mark.parametrize("spelling", ["i", "#", "_"])
def test_mutations_are_counted_after_isolates_are_dropped(tmp_path, spelling, capsys):
    adata = isolates(tmp_path, spelling)
    bg.pp.recipe_hiv(adata)
    assert list(adata.obs_names) == ["a", "b", "c", "d"]
    assert list(adata.var_names) == ["1L", "2ins"]
    assert adata.uns["recipe_hiv"] == {"isolates_dropped": 1, "mutations_dropped": 3}
    assert adata.obs["NFV"].isna().all()
    assert "No isolate has a value for 'NFV'" in "".join(capsys.readouterr())


def test_never_a_second_logarithm(tmp_path):
    adata = isolates(tmp_path)
    bg.pp.recipe_hiv(adata)
    adata.write_h5ad(tmp_path / "once.h5ad")
    unmarked = adata.copy()
    del unmarked.uns["recipe_hiv"]
    for again in (adata, ad.read_h5ad(tmp_path / "once.h5ad"), unmarked):
        bg.pp.recipe_hiv(again)
        np.testing.assert_allclose(again.obs["APV"], np.log([1, 0.2, 8, np.nan]))


def test_a_zero_is_kept_finite_and_reported(tmp_path):
    adata = isolates(tmp_path)
    adata.obs.loc["a", "APV"] = 0
    with pytest.warns(bg.BGMWarning, match=r"1 for APV as 0\.1"):
        bg.pp.recipe_hiv(adata)
    assert adata.obs.loc["a", "APV"] == pytest.approx(np.log(0.1))
    assert adata.obs.loc["a", "APV_fold"] == 0


def test_the_current_table_has_no_infinity(data_dir):
    adata = bg.io.read_hivdb(data_dir / "hivdb_current" / "PI_DataSet.txt")
    with pytest.warns(bg.BGMWarning, match="1 for ATV.*1 for DRV"):
        bg.pp.recipe_hiv(adata)
    for drug in adata.uns["hivdb"]["drugs"]:
        assert (np.isfinite(adata.obs[drug]) == adata.obs[f"{drug}_fold"].notna()).all()


def test_a_view_leaves_its_parent_alone(tmp_path):
    parent = isolates(tmp_path)
    view = parent[:3]
    with pytest.warns(UserWarning, match="This AnnData is a view"):
        bg.pp.recipe_hiv(view)
    assert view.obs.loc["c", "APV"] == pytest.approx(np.log(8))
    assert parent.obs.loc["c", "APV"] == 8
    assert "recipe_hiv" not in parent.uns


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda obs: obs.assign(APV=np.log(obs["APV"])), r"-1\.6\d* for the isolate 'b'.*logarithms"),
        (lambda obs: obs.assign(APV="high"), "as numbers"),
        (lambda obs: obs.assign(APV_fold=obs["APV"]), "Rename that column"),
        (lambda obs: obs.rename(columns={"APV": "amprenavir"}), "'APV', which obs does not have"),
        (lambda obs: obs.drop(columns="irregular"), "read_hivdb"),
        (lambda obs: obs.assign(irregular=True), "nothing would be left"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, change, message):
    adata = isolates(tmp_path)
    adata.obs = change(adata.obs)
    before = adata.obs.copy()
    with pytest.raises(ValueError, match=message):
        bg.pp.recipe_hiv(adata)
    pd.testing.assert_frame_equal(adata.obs, before)


def resistant(tag, drugs):
    """A table whose logarithms are all positive, so that their sign does not give them away."""
    rng = np.random.default_rng(0)
    obs = pd.DataFrame({drug: rng.uniform(1.5, 90, 20).round(1) for drug in drugs}).assign(irregular=False)
    obs.index = [f"{tag}{row}" for row in range(20)]
    return ad.AnnData(rng.binomial(1, 0.5, (20, 4)).astype(float), obs, uns={"hivdb": {"drugs": drugs}})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("join", ["inner", "outer"])
@pytest.mark.parametrize("uns_merge", [None, "same", "unique", "first"])
@pytest.mark.parametrize("drugs", [["APV", "NFV"], ["NFV"], ["NFV", "SQV"], ["SQV"]])
def test_a_prepared_table_joined_to_a_raw_one_is_refused(order, join, uns_merge, drugs):
    prepared = resistant("old", ["APV", "NFV"])
    bg.pp.recipe_hiv(prepared)
    both = ad.concat([prepared, resistant("new", drugs)][::order], join=join, uns_merge=uns_merge)
    before = both.obs.copy()
    with pytest.raises(ValueError, match=r"join|obs does not have"):
        bg.pp.recipe_hiv(both)
    pd.testing.assert_frame_equal(both.obs, before)


def test_tables_of_one_kind_can_be_joined():
    parts = [resistant("a", ["APV", "NFV"]), resistant("b", ["APV", "NFV"])]
    raw = ad.concat(parts, join="outer", uns_merge="first")
    expected = np.log(raw.obs["NFV"])
    for part in parts:
        bg.pp.recipe_hiv(part)
    prepared = ad.concat(parts, uns_merge="first")
    bare = prepared.copy()
    bare.obs = bare.obs.drop(columns=["APV_fold", "NFV_fold"])
    for adata in (raw, prepared, bare):
        bg.pp.recipe_hiv(adata)
        np.testing.assert_allclose(adata.obs["NFV"], expected)
