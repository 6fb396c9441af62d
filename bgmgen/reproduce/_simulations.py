"""The paper's simulation study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils import (
    PathLike,
    atomic_path,
    check_count,
    inform,
    listing,
    run_all,
    seed_of,
    thread_count,
    warn,
    write_table,
)
from ._repetitions import METHODS, Outcome, Repetition, Setting, choose, run
from ._simulation_figures import simulation_figures

_REPETITIONS = {"linear": 50, "logistic": 100}
_QUICK_REPETITIONS = 2


def simulations(
    out: PathLike | None = None,
    *,
    methods: str | Sequence[str] | None = None,
    quick: bool = False,
    repetitions: int | None = None,
    knockoff_repetitions: int | None = None,
    store: PathLike | None = None,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Measure each method's FDR and power, at level 0.1, on the designs of the paper's three figures.

    They are linear over the signal amplitude δ, linear over the correlation ρ, and logistic over δ: see
    `bgmgen.datasets.simulate`. Every method sees the same data sets. The full study takes about an hour of one core.

    Parameters
    ----------
    out
        A folder for ``simulations.tsv`` and the three figures, ``simulations_*.png``. By default none is written.
    methods
        Some of ``"bgm"`` (the paper's rule), ``"calibrated"``, ``"knockoffs"``, ``"gm"`` (linear only), ``"ds"`` and
        ``"mds"``. By default all.
    quick
        Small matrices, the two ends of each axis and two repetitions. It takes seconds, and settles nothing.
    repetitions
        Data sets per setting. By default the paper's 50 (linear) and 100 (logistic).
    knockoff_repetitions
        Another number for knockoffs, the slowest method.
    store
        The folder that keeps each finished repetition, by version of bgmgen, method, setting and seed, so that an
        interrupted study resumes. By default ``out/repetitions``.
    rng
        A seed or a generator.
    n_jobs
        Repetitions at a time; by default one per core. Inside ``joblib.parallel_config(backend=...)`` they run
        on that backend, whose workers write to `store`.

    Returns
    -------
    A row per ``figure``, setting and ``method``: the setting's arguments, ``repetitions``, ``fdr`` and ``power`` with
    their standard errors (``fdr_se``, ``power_se``), and the median processor time of a run in ``seconds``.
    `simulation_figures` draws it.
    """
    for name, count in (("repetitions", repetitions), ("knockoff_repetitions", knockoff_repetitions)):
        if count is not None:
            check_count(name, count, 2, 100_000)
    thread_count(n_jobs)
    seed, chosen = seed_of(rng), choose(methods)
    folder = _folder(out)
    kept = _folder(folder / "repetitions" if store is None and folder else store)

    def repeat(method: str, setting: Setting) -> list[Repetition]:
        count = (method == "knockoffs" and knockoff_repetitions) or repetitions
        count = count or (_QUICK_REPETITIONS if quick else _REPETITIONS[setting.family])
        return [Repetition(method, setting, seed, number) for number in range(count)]

    cells = [
        (figure, repeat(method, setting))
        for figure, settings in _settings(quick).items()
        for setting in settings
        for method in chosen
        if method != "gm" or setting.family == "linear"
    ]
    outcomes = _outcomes(list(dict.fromkeys(each for _, cell in cells for each in cell)), kept, n_jobs)
    table = pd.DataFrame([_summary(figure, cell, outcomes) for figure, cell in cells])
    if folder is not None:
        _write(table, folder)
    return table


def _settings(quick: bool) -> dict[str, list[Setting]]:
    linear = Setting("linear", *((150, 100, 15) if quick else (400, 1000, 50)), rho=0.5, delta=3.0)
    logistic = Setting("logistic", *((300, 100, 15) if quick else (600, 1000, 20)), rho=0.2, delta=10.0)
    step = 4 if quick else 1
    return {
        "linear_delta": [replace(linear, delta=delta) for delta in (2.5, 2.75, 3.0, 3.25, 3.5)[::step]],
        "linear_rho": [replace(linear, rho=rho) for rho in (0.2, 0.3, 0.4, 0.5, 0.6)[::step]],
        "logistic_delta": [replace(logistic, delta=delta) for delta in (9.0, 9.5, 10.0, 10.5, 11.0)[::step]],
    }


def _folder(path: PathLike | None) -> Path | None:
    """Make it now, so that a bad path fails before the work and not after."""
    if path is None:
        return None
    folder = Path(path).expanduser().absolute()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _outcomes(wanted: list[Repetition], store: Path | None, n_jobs: int | None) -> dict[Repetition, Outcome]:
    outcomes = {each: outcome for each in wanted if (outcome := each.kept(store))}
    if outcomes:
        inform(f"{len(outcomes):,} of {len(wanted):,} runs are already in {store}.")
    if todo := [each for each in wanted if each not in outcomes]:
        done = run_all(run, store, todo, n_jobs=n_jobs, description="simulations")
        outcomes |= zip(todo, done, strict=True)
    if failed := [METHODS[each.method][0] for each in wanted if not outcomes[each].converged]:
        warn(
            f"Some fits did not converge in {len(failed):,} of {len(wanted):,} runs, of "
            f"{listing(dict.fromkeys(failed))}. Those runs are counted as they ended.",
            code="not-converged",
        )
    return outcomes


def _summary(figure: str, cell: list[Repetition], outcomes: dict[Repetition, Outcome]) -> dict[str, Any]:
    setting, runs = cell[0].setting, pd.DataFrame([outcomes[each] for each in cell])
    false_share = runs["n_false"] / runs["n_selected"].clip(lower=1)
    power = (runs["n_selected"] - runs["n_false"]) / setting.n_true
    return {
        "figure": figure,
        **asdict(setting),
        "method": METHODS[cell[0].method][0],
        "repetitions": len(cell),
        "fdr": false_share.mean(),
        "fdr_se": false_share.sem(),
        "power": power.mean(),
        "power_se": power.sem(),
        "seconds": round(runs["seconds"].median(), 2),
    }


def _write(table: pd.DataFrame, folder: Path) -> None:
    from matplotlib import pyplot

    write_table(table.round(4), folder / "simulations.tsv")
    figures = simulation_figures(table)
    for name in _settings(quick=False):
        path = folder / f"simulations_{name}.png"
        if name not in figures:  # Left from a run with other methods, it would not match the table.
            path.unlink(missing_ok=True)
            continue
        with atomic_path(path) as temporary:
            figures[name].savefig(temporary, dpi=160)
        pyplot.close(figures[name])
