from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import bgmgen as bg
from bgmgen.cli import main
from bgmgen.reproduce import _repetitions, _simulations

FIGURES = ["linear_delta", "linear_rho", "logistic_delta"]


def study(**options):
    table = bg.reproduce.simulations(**{"methods": "ds", "quick": True, "n_jobs": 1, **options})
    return table.drop(columns="seconds")


@pytest.fixture
def runs(monkeypatch):
    """The repetitions that were computed, as opposed to read."""
    done = []

    def run(store, repetition, runner):
        done.append(repetition)
        return _repetitions.run(store, repetition, runner)

    monkeypatch.setattr(_simulations, "run", run)
    return done


def test_the_command_writes_the_table_and_the_three_figures(tmp_path):
    outcome = CliRunner().invoke(main, ["reproduce", "simulations", "--quick", "--out", str(tmp_path)])
    assert outcome.exit_code == 0, outcome.output
    table = pd.read_csv(tmp_path / "simulations.tsv", sep="\t")
    methods = table.groupby("figure")["method"].unique().map(list)
    assert methods["linear_rho"] == ["BGM", "BGM calibrated", "Knockoffs", "GM", "DS", "MDS"]
    assert methods["logistic_delta"] == ["BGM", "BGM calibrated", "Knockoffs", "DS", "MDS"]
    assert (table.groupby("method")["power"].mean() > 0.8).all()
    for name in FIGURES:
        assert pyplot.imread(tmp_path / f"simulations_{name}.png").std() > 0

    outcome = CliRunner().invoke(
        main, ["reproduce", "simulations", "--quick", "--out", str(tmp_path), "--methods", "gm"]
    )
    assert outcome.exit_code == 0, outcome.output
    assert not (tmp_path / "simulations_logistic_delta.png").exists()


def test_the_table_is_what_the_public_functions_give():
    row = study(methods="mds", repetitions=3).iloc[2]
    setting = _simulations._settings(quick=True)[row["figure"]][0]
    assert (row["rho"], row["delta"]) == (setting.rho, setting.delta)
    false_share, power = [], []
    for number in range(3):
        adata, seed = _repetitions.Repetition("bgm", setting, 0, number).data()
        bg.tl.data_splitting(adata, "y", n_splits=50, rng=seed, n_jobs=1)
        truth = adata.var["true"][adata.var["data_splitting"]]
        false_share.append((~truth).mean())
        power.append(truth.sum() / 15)
    expected = [f(values) for values in (false_share, power) for f in (np.mean, lambda v: pd.Series(v).sem())]
    np.testing.assert_allclose(row[["fdr", "fdr_se", "power", "power_se"]].astype(float), expected)


def test_an_interrupted_study_resumes(tmp_path, monkeypatch, runs):
    counting = _simulations.run

    def interrupted(*arguments):
        if len(runs) == 5:
            raise KeyboardInterrupt
        return counting(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(_simulations, "run", interrupted)
        with pytest.raises(KeyboardInterrupt):
            study(store=tmp_path)
    runs[0].path(tmp_path).write_text('{"n_selected": 3')
    resumed = study(store=tmp_path)
    assert len(runs) == 12 + 1
    pd.testing.assert_frame_equal(resumed, study())


def test_the_store_serves_no_other_seed_method_or_version(tmp_path, monkeypatch, runs):
    first = study(store=tmp_path, methods="gm")
    pd.testing.assert_frame_equal(study(store=tmp_path, methods="gm"), first)
    assert len(runs) == 8
    assert not study(store=tmp_path, methods="gm", rng=1).equals(first)
    study(store=tmp_path, methods=["gm", "ds"])
    assert len(runs) == 8 + 8 + 12
    monkeypatch.setattr(_repetitions, "__version__", "next")
    study(store=tmp_path, methods="gm")
    assert len(runs) == 8 + 8 + 12 + 8


def test_threads_and_processes_give_the_same_table(tmp_path):
    alone = study()
    pd.testing.assert_frame_equal(study(n_jobs=2), alone)
    with joblib.parallel_config(backend="loky"):
        pd.testing.assert_frame_equal(study(n_jobs=2, store=tmp_path), alone)
    assert len(list(tmp_path.rglob("*.json"))) == 12


def test_the_full_study_has_the_papers_sizes(monkeypatch):
    asked = []

    def outcomes(wanted, *_):
        asked.extend(wanted)
        return dict.fromkeys(wanted, _repetitions.Outcome(0, 0, True, 0.0))

    monkeypatch.setattr(_simulations, "_outcomes", outcomes)
    table = study(quick=False)
    assert len(asked) == 9 * 50 + 5 * 100
    sizes = table[["family", "n_obs", "n_vars", "n_true", "repetitions"]].drop_duplicates()
    assert sizes.to_numpy().tolist() == [["linear", 400, 1000, 50, 50], ["logistic", 600, 1000, 20, 100]]

    recorded = pd.read_csv(Path(__file__).parents[2] / "docs" / "simulations.tsv", sep="\t")
    settings = list(table.columns[:9])
    pd.testing.assert_frame_equal(
        recorded.loc[recorded["method"] == "DS", settings].reset_index(drop=True), table[settings]
    )


def test_knockoffs_can_have_their_own_number(monkeypatch):
    monkeypatch.setattr(_simulations, "run", lambda *_: _repetitions.Outcome(0, 0, True, 0.0))
    table = study(methods=["knockoffs", "ds"], repetitions=5, knockoff_repetitions=3)
    assert dict(zip(table["method"], table["repetitions"], strict=True)) == {"Knockoffs": 3, "DS": 5}


def test_figures_show_the_tables_numbers():
    table = study()
    figures = bg.reproduce.simulation_figures(table)
    assert list(figures) == FIGURES
    rows = table[table["figure"] == "linear_rho"]
    for ax, column in zip(figures["linear_rho"].axes, ["fdr", "power"], strict=True):
        line, _, (bars,) = ax.containers[0]
        np.testing.assert_allclose(line.get_xydata(), rows[["rho", column]])
        np.testing.assert_allclose(
            [np.ptp(bar[:, 1]) for bar in bars.get_segments()], 4 * rows[f"{column}_se"]
        )
    pyplot.close("all")
    with pytest.raises(ValueError, match="lacks 'power'"):
        bg.reproduce.simulation_figures(table.drop(columns="power"))


@pytest.mark.parametrize(
    ("options", "message"),
    [("--methods ds,knockof", "Did you mean 'knockoffs'"), ("--repetitions 1", "repetitions must be")],
)
def test_mistakes_get_one_message(tmp_path, options, message):
    outcome = CliRunner().invoke(main, ["reproduce", "simulations", "--out", str(tmp_path), *options.split()])
    assert outcome.exit_code == 1
    assert message in outcome.output
    assert not list(tmp_path.iterdir())
