import inspect
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad
from click.testing import CliRunner

import bgmgen as bg
from bgmgen._report import _figures
from bgmgen.cli import main
from bgmgen.io.hiv._genes import CONSENSUS

RUN = "run cells.h5ad --response condition --out out"


@pytest.fixture(autouse=True)
def cells(tmp_path, monkeypatch):
    """Counts in which FKBP5 rises with treatment, in a folder of their own. Figures are tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_figures, "_draw", lambda caption, *_, **__: _figures.Figure("", caption))
    rng = np.random.default_rng(0)
    treated = np.arange(160) % 2
    counts = rng.poisson(20, size=(160, 30))
    counts[:, 0] = rng.poisson(10 + 9 * treated)
    obs = pd.DataFrame(
        {"condition": np.where(treated, "dex", "ctrl")}, index=[f"cell{i}" for i in range(160)]
    )
    var = pd.DataFrame(index=["FKBP5", "=SUM(A1)", *(f"G{i}" for i in range(28))])
    adata = AnnData(counts.astype(np.float32), obs=obs, var=var)
    adata.write_h5ad("cells.h5ad")
    return adata


def bgmgen(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def table(name="results", folder="out"):
    return pd.read_csv(f"{folder}/{name}.tsv", sep="\t")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_forgotten_donors_are_named_with_the_commands_flags(cells):
    cells.obs["who"] = [f"p{row % 16}" for row in range(160)]
    cells.write_h5ad("cells.h5ad")
    told = bgmgen(RUN).stderr
    assert "pass --sample-key 'who'" in told
    assert "pass --independent" in told
    assert "sample_key" not in told
    assert "Warning" not in bgmgen(f"{RUN} --sample-key who").stderr
    assert "Warning" not in bgmgen(f"{RUN} --independent").stderr
    assert "contradict" in bgmgen(f"{RUN} --independent --sample-key who", 2).stderr


def test_run_gives_what_the_library_gives(cells):
    result = bgmgen(f"{RUN} --reference dex --fdr 0.2 --seed 3 --n-top-genes 20 --panel glucocorticoid")
    bg.pp.recipe_scrna(cells, n_top_genes=20)
    bg.tl.bgm(cells, "condition", reference="dex", fdr=0.2, rng=3)
    expected = bg.get.results(cells)
    pd.testing.assert_frame_equal(bg.get.results(read_h5ad("out/results.h5ad"))[expected.columns], expected)
    np.testing.assert_allclose(table()["coef"], expected["coef"])
    assert table().loc[0, ["feature", "selected", "S"]].tolist() == ["FKBP5", True, True]
    assert "'=SUM(A1)" in table()["feature"].tolist()
    assert table("afsr")["panel"].tolist() == ["S", "S+"]
    assert "condition: ctrl vs dex" in result.stdout
    assert "FKBP5" in result.stdout


def test_run_offers_every_argument_of_the_fit_with_its_default():
    options = {option.name: option for option in main.commands["run"].params}
    for name, parameter in inspect.signature(bg.tl.bgm).parameters.items():
        if name not in ("adata", "copy"):
            assert name in options
            if parameter.default not in (None, parameter.empty):
                assert (
                    options[name].default == parameter.default
                    or f"{parameter.default} (bgm)" in options[name].help
                    or name == "key_added"
                )


def test_run_takes_any_method_with_its_own_options(cells):
    bgmgen(f"{RUN} --method data_splitting --n-splits 3 --offset 0")
    bg.pp.recipe_scrna(cells)
    bg.tl.data_splitting(cells, "condition", n_splits=3, offset=0)
    np.testing.assert_allclose(table()["qvalue"], bg.get.results(cells, "data_splitting")["qvalue"])
    assert "--rule does not apply" in bgmgen(f"{RUN} --method knockoffs --rule calibrated", 2).stderr
    assert "Use --method 'bgm', " in bgmgen(f"{RUN} --method gaussian_mirror", 1).stderr


def test_signals_are_printed_as_sets_and_written_to_their_own_table(cells, tmp_path):
    cells.X[:, 2] = cells.X[:, 0]
    cells.write_h5ad("cells.h5ad")
    result = bgmgen(f"{RUN} --method signals --min-correlation 0.6 --panel glucocorticoid --audit-runs 2")
    assert "one of FKBP5, G0" in result.stdout
    assert "not over their members" in result.stdout
    assert table("signals").query("signal == 1")["feature"].tolist() == ["FKBP5", "G0"]
    assert table("afsr").loc[0, "unit"] == "signal"
    bgmgen(RUN)
    assert not (tmp_path / "out" / "signals.tsv").exists()


def test_a_remedy_is_printed_once_and_users_names_stay_as_they_are(cells):
    cells.obs["layer=1"] = [f"p{row % 16}" for row in range(160)]
    cells.write_h5ad("cells.h5ad")
    told = bgmgen(f"{RUN} --audit-runs 2").output
    assert told.count("levels of 'layer=1'") == 2
    assert told.count("pass --sample-key 'layer=1'") == told.count("--independent") == 1


def test_a_table_with_labels_a_panel_and_aliases(cells, tmp_path):
    cells.to_df().T.to_csv("counts.csv")
    cells.obs.iloc[::-1].rename(columns={"condition": "dex/ctrl"}).to_csv("labels.csv")
    (tmp_path / "known.txt").write_text("FKBP51\nDDIT4\n")
    (tmp_path / "aliases.csv").write_text("old,current\nFKBP51,FKBP5\n")
    line = "run counts.csv --labels labels.csv --response dex/ctrl --panel known.txt --aliases aliases.csv --out out"
    result = bgmgen(line)
    assert "look like raw counts, so the recipe is 'scrna'" in result.stderr
    assert "Warning: An .h5ad cannot have the name" in result.stderr
    assert table("afsr").loc[0, ["panel", "n_in_panel", "untested"]].tolist() == ["known", 1, "DDIT4"]


def test_a_numeric_response_in_the_table_is_no_feature(cells):
    frame = np.log(cells.to_df())
    frame.assign(y=5 * frame["FKBP5"] + np.sin(np.arange(160))).to_csv("table.csv")
    bgmgen("run table.csv --orientation cells-in-rows --response y --out out")
    assert table()["feature"][0] == "FKBP5"
    assert "y" not in table()["feature"].tolist()


def test_hiv_against_a_built_in_panel(data_dir, tmp_path):
    (tmp_path / "PI.txt").symlink_to(data_dir / "hivdb_2006" / "PI_DATA.txt")
    assert (
        "is for 'RT', but the data is 'PR'"
        in bgmgen("run PI.txt --response NFV --panel tsm:NRTI --out out", 1).stderr
    )
    assert "I84C (" in bgmgen("run PI.txt --response NFV --gene PR --panel tsm:PI --out out").stdout
    assert table("afsr").loc[0, "afsr"] < 0.3


def test_a_backed_input_is_unchanged_and_gives_the_same(tmp_path):
    before = (tmp_path / "cells.h5ad").read_bytes()
    bgmgen(RUN)
    bgmgen(f"{RUN}2 --backed")
    assert (tmp_path / "cells.h5ad").read_bytes() == before
    np.testing.assert_allclose(table(folder="out2")["coef"], table()["coef"], atol=1e-5)
    assert read_h5ad("out2/results.h5ad").X.sum() == read_h5ad("cells.h5ad").X.sum()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run cells.h5ad --response conditon --out out", "Did you mean 'condition'"),
        ("run gone.h5ad --response condition --out out", "gone.h5ad"),
        (f"{RUN} --fdr 10", "such as 0.1 for 10%"),
        (f"{RUN} --panel tsm:PX", "no drug class"),
        (f"{RUN} --panel glucocorticoid --match position", "--match 'position' needs"),
        (f"{RUN} --recipe hiv", "read_hivdb"),
        ("run cells.h5ad --response condition --out cells.h5ad/out", "not a writable folder"),
        ("fetch hiv_tms", "Did you mean 'hiv_tsm'"),
    ],
)
def test_a_mistake_gives_one_message_and_no_output(line, message, tmp_path):
    result = bgmgen(f"--quiet {line}", 1)
    assert result.output.startswith("Error: ")
    assert len(result.output.splitlines()) == 1
    assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["cells.h5ad"]
    assert bg.settings.verbose


@pytest.mark.parametrize(
    "options", ["--recipe none --n-top-genes 5", "--var-column ids", "--gene PR --backed"]
)
def test_an_option_that_would_do_nothing_is_refused(options):
    assert "Error: --" in bgmgen(f"{RUN} {options}", 2).stderr


def test_warnings_are_plain_lines_even_when_quiet():
    lines = bgmgen(f"--quiet {RUN} --recipe none").stderr.splitlines()
    assert len(lines) == 1
    assert lines[0].startswith("Warning: The matrix looks like raw counts")


def test_a_rerun_replaces_the_outputs_whole_or_not_at_all(tmp_path, monkeypatch):
    bgmgen(f"{RUN} --panel glucocorticoid")
    before = contents(tmp_path / "out")
    assert (
        "would overwrite the input" in bgmgen("run out/results.h5ad --response condition --out out", 1).stderr
    )

    def interrupt(_, path):
        path.write_text("half")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(AnnData, "write_h5ad", interrupt)
        assert bgmgen(f"--quiet {RUN} --fdr 0.3", 130).output.strip() == "Interrupted."
    assert contents(tmp_path / "out") == before
    bgmgen(RUN)
    assert set(contents(tmp_path / "out")) == set(before) - {"afsr.tsv"}


def test_the_tables_outlive_a_file_that_cannot_be_written(tmp_path, monkeypatch):
    bgmgen(RUN)
    monkeypatch.setattr(AnnData, "write_h5ad", lambda *_: 1 / 0)
    assert (
        "The tables are in out, but bgmgen could not write results.h5ad"
        in bgmgen(f"{RUN} --fdr 0.3", 1).stderr
    )
    assert table("contrasts")["fdr"].item() == 0.3
    assert (tmp_path / "out" / "report.html").exists()
    assert not (tmp_path / "out" / "results.h5ad").exists()


def test_the_fit_outlives_its_audit(monkeypatch):
    def no_workers(*_, **__):
        raise TimeoutError("no workers")

    monkeypatch.setattr(bg.tl, "audit", no_workers)
    assert "no workers" in bgmgen(f"{RUN} --audit", 1).stderr
    assert "FKBP5" in set(table("selected")["feature"])


def test_sequences_are_fitted_with_their_phenotypes_and_predicted(tmp_path):
    rng, protease = np.random.default_rng(0), np.array(list(CONSENSUS["PR"]))
    mutated = (rng.random((120, 99)) < 0.3) & (np.arange(99) % 10 == 9)
    sequences = ["".join(np.where(row, "M", protease)) + CONSENSUS["RT"][:50] for row in mutated]
    Path("all.fa").write_text("".join(f">s{number}\n{text}\n" for number, text in enumerate(sequences)))
    Path("new.fa").write_text(f">wild\n{CONSENSUS['PR'] + CONSENSUS['RT']}\n>short\n{CONSENSUS['PR'][:60]}\n")
    fold = np.exp(2 * mutated[:, 89] + rng.normal(0, 0.1, 120)).round(2)
    pd.DataFrame({"NFV": fold, "AZT": fold[::-1]}).rename("s{}".format).to_csv("drugs.csv")
    assert "--labels" in bgmgen("run all.fa --gene PR --out out", 2).stderr
    assert "do not target PR: 'AZT'" in bgmgen("run all.fa --gene PR --labels drugs.csv --out out").stderr
    assert table("selected").set_index("label").loc["L90M", "fold"] == pytest.approx(np.exp(2), rel=0.1)
    assert "'short'" in bgmgen("predict out/results.h5ad new.fa --out out").stderr
    assert table("predictions")["NFV_fold"][0] == pytest.approx(1, rel=0.1)
    Path("new.rda").write_bytes((Path(__file__).parents[1] / "fixtures/r/visits.rda").read_bytes())
    bgmgen("predict out/results.h5ad new.rda --element later --out out")
    assert table("predictions")["name"].tolist() == ["c", "d"]


def test_a_scheduler_does_the_fits_and_changes_nothing():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp://", scheduler_port=0, **options
    ) as cluster:
        bgmgen(f"{RUN}2 --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    bgmgen(RUN)
    pd.testing.assert_frame_equal(table(folder="out2"), table())


def test_a_scheduler_that_does_not_answer():
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        result = bgmgen(f"{RUN} --scheduler tcp://127.0.0.1:{silent.getsockname()[1]}", 1)
    assert "No Dask scheduler answers at tcp://127.0.0.1" in result.stderr


def test_fetch_prints_the_files_that_it_finds(data_dir):
    assert str(data_dir / "hiv_tsm" / "PI.tsv") in bgmgen("fetch hiv_tsm").stdout.splitlines()


def test_demo():
    result = bgmgen("demo")
    assert "CD79A" in result.stdout
    assert "derived from expression" in " ".join(result.stdout.split())
    named = {
        *table("signals", "results/demo")["contrast"],
        *table(folder="results/demo").query("selected")["contrast"],
    }
    assert "bulk_labels: CD56+ NK vs rest" in named
    assert len(named) >= 8
    close = table("correlated", "results/demo")
    assert "MS4A1" in close.loc[close["feature"] == "CD79A", "other"].tolist()


def test_help_needs_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "bgmgen", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Usage: bgmgen run" in done.stdout
    assert not any(f" {name}\n" in done.stderr for name in ("pandas", "matplotlib", "numba", "scanpy"))


def test_run_can_audit_the_calibrated_rule():
    bgmgen(f"{RUN} --rule calibrated --cv-repeats 1 --audit-runs 3")
    audit = table("audit").set_index("level")
    assert audit.loc[0.1, "n_runs"] == 3
    assert audit.loc[0.1, "power"] > 0.5
    assert "unmeasured confounder" in Path("out/report.html").read_text(encoding="utf-8")


def test_run_writes_the_selection_and_a_workbook_in_which_text_stays_text(cells):
    from openpyxl import load_workbook

    cells.var_names = ["SEPT2", "=SUM(A1)", "007", "1e5", *cells.var_names[4:]]
    cells.obs["part"] = ["a/b:" + "x" * 40 + "12"[row // 80] for row in range(160)]
    cells.write_h5ad("cells.h5ad")
    bgmgen(f"{RUN} --split-by part")
    assert table("selected")["feature"].tolist() == table().query("selected")["feature"].tolist() != []
    book = load_workbook("out/results.xlsx")
    assert len(book.sheetnames) == 2
    header, *rows = book.worksheets[0].iter_rows()
    names = {row[1].value: (row[1].data_type, row[1].number_format) for row in rows}
    assert [names[name] for name in cells.var_names[:4]] == [("s", "@")] * 4
    assert rows[0][[cell.value for cell in header].index("effect")].value == pytest.approx(
        table()["effect"][0]
    )


def test_predict_gives_what_the_library_gives(cells, tmp_path):
    bgmgen(RUN)
    cells[:20, ::-1].to_df().to_csv("new.csv")
    printed = bgmgen("predict out/results.h5ad new.csv --orientation cells-in-rows")
    assert "not for clinical use" in printed.stderr
    bgmgen("predict out/results.h5ad new.csv --orientation cells-in-rows --out new.tsv")
    assert (tmp_path / "new.tsv").read_text() == printed.stdout
    expected = bg.tl.predict(read_h5ad("out/results.h5ad"), cells[:20])
    np.testing.assert_allclose(table("new", ".").set_index("name"), expected)
    assert "would overwrite" in bgmgen("predict out/results.h5ad new.tsv --out new.tsv", 1).stderr


def test_without_a_response_an_hiv_table_runs_every_drug(data_dir, tmp_path):
    assert "Missing option '--response'" in bgmgen("run cells.h5ad --out out", 2).stderr
    (tmp_path / "NNRTI.txt").symlink_to(data_dir / "hivdb_2006" / "NNRTI_DATA.txt")
    bgmgen("run NNRTI.txt --out out")
    assert table("contrasts")["contrast"].tolist() == ["DLV", "EFV", "NVP"]
    assert "EFV_fold" in bgmgen("predict out/results.h5ad NNRTI.txt").stdout
