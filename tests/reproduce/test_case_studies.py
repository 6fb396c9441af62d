import shutil

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import image, pyplot

import bgmgen as bg
from bgmgen.cli import main
from bgmgen.datasets import _manifest
from bgmgen.reproduce import _hiv


@pytest.fixture
def local(data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("BGMGEN_DATA", str(data_dir))
    monkeypatch.setenv("BGMGEN_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def isolates(tmp_path):
    """A table in Stanford's layout. Positions 30 and 90 drive NFV, 90 through two mutations."""
    rng = np.random.default_rng(0)
    letters = np.where(rng.random((200, 99)) < np.isin(np.arange(99) % 10, [4, 9]) * 0.3, "W", "-")
    letters[:, 89] = rng.choice(["-", "M", "W"], 200)
    table = pd.DataFrame(letters, columns=[f"P{position}" for position in range(1, 100)])
    effect = 2.0 * (table["P30"] != "-") + 2.0 * (table["P90"] != "-")
    table.insert(0, "NFV", np.exp(effect + rng.normal(0, 0.3, 200)).round(2))
    table.rename_axis("SeqID").to_csv(tmp_path / "own.txt", sep="\t")
    return bg.io.read_hivdb(tmp_path / "own.txt")


@pytest.fixture
def cells():
    rng = np.random.default_rng(0)
    treated = np.arange(300) % 2 == 1
    counts = rng.poisson(np.where(np.outer(treated, np.arange(30) < 3), 9, 5))
    names = ["FKBP5", "ATP5F1B", "NEW", *(f"G{number}" for number in range(27))]
    obs = pd.DataFrame(
        {"condition": np.where(treated, "dex", "vehicle")}, index=[f"c{n}" for n in range(300)]
    )
    return ad.AnnData(counts.astype(np.float32), obs=obs, var=pd.DataFrame(index=names))


@pytest.fixture
def small_gse141834(tmp_path, monkeypatch):
    """Counts of 30 genes, in place as a file in the layout of GSE141834. The first four respond to treatment."""
    hours = np.repeat([0, 1, 2, 4, 8, 18], 400)
    means = np.where(np.outer(np.arange(30) < 4, hours > 0), 5.0, 3.0)
    means[-1] = 0.05
    counts = pd.DataFrame(
        np.random.default_rng(0).poisson(means),
        index=["FKBP5", "NFKBIA", "ATP5B", "NEW", *(f"G{number}" for number in range(25)), "RARE"],
        columns=[f"Dex.{hour:02}_{cell}" for cell, hour in enumerate(hours)],
    )
    path = tmp_path / "data" / "scrna_gse141834" / "GSE141834_scRNAseq_rawCounts.txt.gz"
    path.parent.mkdir(parents=True)
    counts.to_csv(path, sep="\t", index_label=False)
    manifest = shutil.copytree(_manifest.FOLDER, tmp_path / "manifests") / "gse141834.toml"
    manifest.write_bytes(manifest.read_bytes().replace(b"rows = 32049", b"rows = 30"))
    monkeypatch.setattr(_manifest, "FOLDER", manifest.parent)
    monkeypatch.setenv("BGMGEN_DATA", str(tmp_path / "data"))
    return counts


def command(*arguments):
    return CliRunner().invoke(main, ["reproduce", *map(str, arguments)])


def test_the_papers_rule_on_all_sixteen_drugs(local, data_dir):
    study = bg.reproduce.hiv(methods="bgm")
    assert study.tables["sizes"].to_numpy().tolist() == [
        ["PI", 7, 846, 209],
        ["NRTI", 6, 634, 287],
        ["NNRTI", 3, 745, 319],
    ]
    inside = outside = 0
    for name, adata in study.data.items():
        lines = (data_dir / "hiv_tsm" / f"{name}.tsv").read_text().splitlines()
        panel = {int(line.split()[0]) for line in lines if line.strip()}
        for _, positions in bg.get.results(adata).query("selected").groupby("contrast")["position"]:
            inside, outside = inside + len(set(positions) & panel), outside + len(set(positions) - panel)
    [total] = study.tables["totals"].to_dict("records")
    assert (total["n_drugs"], total["n_in_panel"], total["n_outside"]) == (16, inside, outside)
    assert total["afsr"] == pytest.approx(outside / (inside + outside))
    assert inside >= 185
    assert total["afsr"] <= 0.25


def test_the_hiv_command_writes_what_the_library_returns(local, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    for name in ("PI.png", "mine.txt"):
        (out / name).write_text("earlier")
    outcome = command(
        "hiv", "--drug-class", "nnrti", "--methods", "gm,ds", "--fdr", 0.2, "--seed", 3, "--out", out
    )
    assert outcome.exit_code == 0, outcome.output
    study = bg.reproduce.hiv(data="NNRTI", methods=["ds", "gm"], fdr=0.2, rng=3)
    tables = {f"{name}.tsv" for name in study.tables}
    assert {path.name for path in out.iterdir()} == {
        *tables,
        "NNRTI.png",
        "NNRTI.html",
        "NNRTI.h5ad",
        "mine.txt",
    }
    for name in ("afsr", "totals"):
        pd.testing.assert_frame_equal(
            pd.read_csv(out / f"{name}.tsv", sep="\t"), study.tables[name], check_dtype=False
        )
    saved = ad.read_h5ad(out / "NNRTI.h5ad")
    assert bg.get.afsr(saved, "gm")["n_in_panel"].sum() == study.tables["totals"]["n_in_panel"][0]
    assert image.imread(out / "NNRTI.png").std() > 0
    assert "Positions at level 0.2" in outcome.stdout
    assert not pyplot.get_fignums()


def test_every_method_runs_on_a_users_table_which_stays_unchanged(isolates, tmp_path):
    before = isolates.copy()
    study = bg.reproduce.hiv(data={"mine": isolates}, panels={"mine": ["90M", "82A"]})
    pd.testing.assert_frame_equal(isolates.obs, before.obs)
    pd.testing.assert_frame_equal(isolates.var, before.var)
    scores = study.tables["afsr"].set_index("method")
    assert list(scores.index) == ["BGM", "BGM calibrated", "Knockoffs", "GM", "DS", "MDS"]
    assert scores.loc["BGM calibrated", "n_in_panel"] == 1
    assert {"30W", "90M", "90W"} <= set(study.tables["selected"].query("calibrated")["feature"])
    assert bg.get.info(study.data["mine"], "mds")["params"]["n_splits"] == 50
    for key, votes in {"gm": False, "bgm": True}.items():
        page = bg.report(study.data["mine"], tmp_path / "page.html", key=key).read_text(encoding="utf-8")
        assert ("Votes at" in page) == votes


def test_the_single_cell_study_runs_every_logistic_method_by_default(cells):
    study = bg.reproduce.scrna(data=cells, response="condition", reference="vehicle")
    assert study.methods == ["bgm", "calibrated", "knockoffs", "ds", "mds"]


def test_best_names_ties_and_never_an_empty_list():
    rows = [("A", "x", 10, 0), ("A", "y", 12, 2), ("A", "z", 0, 0), ("B", "x", 1, 3), ("B", "z", 0, 0)]
    table = pd.DataFrame([*rows, ("C", "z", 0, 0)], columns=["drug", "method", "n_in_panel", "n_outside"])
    table = table.eval("n_selected = n_in_panel + n_outside").eval("afsr = n_outside / n_selected")
    best = _hiv._best(table.assign(drug_class="PI", panel="TSM"))
    assert best[["most_inside", "lowest_afsr", "largest_net"]].to_numpy().tolist() == [
        ["y", "x", "x, y"],
        ["x", "x", "x"],
        ["", "", ""],
    ]


def test_gse141834_in_its_layout(small_gse141834, tmp_path):
    counts = small_gse141834
    outcome = command("scrna", "--methods", "bgm,calibrated", "--out", tmp_path / "out")
    assert outcome.exit_code == 0, outcome.output
    assert "from GSE141834, the paper's data" in outcome.stdout

    saved = ad.read_h5ad(tmp_path / "out" / "cells.h5ad")
    np.testing.assert_array_equal(saved.to_df(), counts.T)
    assert list(saved.var_names[~saved.var["bgm_candidate"]]) == ["RARE"]
    assert bg.get.contrasts(saved)[["n_obs", "n_case"]].to_numpy().tolist() == [[2400, 2000]]

    table = pd.read_csv(tmp_path / "out" / "afsr.tsv", sep="\t").set_index(["method", "fdr"])
    assert set(table["data"]) == {"gse141834"}
    published = table.filter(like="paper_")
    np.testing.assert_allclose(published.loc["BGM"], [[7, 0, 0], [23, 4 / 23, 1 / 23]])
    assert published.loc["BGM calibrated"].isna().all(axis=None)
    for level in (0.1, 0.2):
        row = table.loc["BGM calibrated", level]
        genes = set(row["genes"].split(", "))
        assert genes == set(bg.get.results(saved, "calibrated", fdr=level).query("selected")["feature"])
        assert {"FKBP5", "NFKBIA", "ATP5B", "NEW"} <= genes
        assert (row["afsr"], row["afsr_plus"]) == pytest.approx((1 - 2 / len(genes), 1 - 3 / len(genes)))
    assert len(list((tmp_path / "out").glob("*.png"))) == 6


def test_a549_is_named_as_other_data_and_the_papers_rule_finds_nothing_at_first(local):
    study = bg.reproduce.scrna(data="a549_dex", methods="bgm")
    assert "NOT the paper's data" in study.note
    assert "log1p" in study.data["cells"].uns
    strict, loose = study.tables["afsr"].to_dict("records")
    assert strict["n_selected"] == 0
    assert np.isnan(strict["afsr"])
    assert "FKBP5" in loose["genes"]


def test_a_users_cells_and_panel(cells):
    before = cells.X.copy()
    options = {"response": "condition", "reference": "vehicle", "methods": "calibrated"}
    study = bg.reproduce.scrna(data=cells, panel=["NEW", "G0"], **options)
    np.testing.assert_array_equal(cells.X, before)
    assert "your own data" in study.note
    table = study.tables["afsr"]
    assert table.filter(like="paper_").empty
    assert list(table["contrast"]) == ["condition: dex vs vehicle"] * 2
    assert table["n_in_panel"][0] == 1
    figures = study.figures()
    assert "BGM calibrated" in figures["levels_calibrated"].axes[0].get_title("left")
    pyplot.close("all")


def test_an_input_is_not_overwritten(cells, tmp_path):
    cells.write_h5ad(tmp_path / "cells.h5ad")
    outcome = command("scrna", "--data", tmp_path / "cells.h5ad", "--out", tmp_path)
    assert outcome.exit_code == 1
    assert "would overwrite the input" in outcome.output


def test_mistakes_are_refused_before_any_fit(isolates, cells, tmp_path, monkeypatch):
    monkeypatch.setattr(bg.tl, "bgm", lambda *_, **__: pytest.fail("It was fitted."))
    (tmp_path / "file").touch()
    own = {"data": {"mine": isolates}, "panels": {"mine": ["90M"]}, "methods": "bgm"}
    for changes, message in [
        ({"data": "PIs", "panels": None}, "drug class"),
        ({"data": []}, "data is empty"),
        ({"data": isolates}, "dict of tables"),
        ({"data": {"mine": "own.txt"}}, "Expected an AnnData"),
        ({"data": {"a/b": isolates}}, "cannot name a file"),
        ({"panels": None}, "Give one for 'mine'"),
        ({"panels": {"mime": ["90M"]}}, "Did you mean 'mine'"),
        ({"panels": {"mine": ["184V"]}}, "another gene"),
        ({"methods": "knockof"}, "knockoffs"),
        ({"fdr": 10}, "fdr must be"),
        ({"out": tmp_path / "file" / "out"}, "not a writable folder"),
    ]:
        with pytest.raises((ValueError, TypeError, OSError), match=message):
            bg.reproduce.hiv(**own | changes)
    for changes, message in [
        ({"methods": "gm"}, "linear models only"),
        ({"data": "a549"}, "The data sets are"),
        ({"panel": ["ABSENT"]}, "No panel member"),
    ]:
        with pytest.raises((ValueError, OSError), match=message):
            bg.reproduce.scrna(**{"data": cells, "response": "condition", "methods": "bgm"} | changes)
