"""The parts of speed.py that use real cells with their own labels, which involve hundreds of genes."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad
from store import markdown
from timing import HERE, Target, Timing, measure, median, process_seconds, save

import bgmgen as bg

METHODS = {
    "Default": ("bgmgen", 1),
    "Calibrated": ("bgmgen, calibrated", 2),
    "Signals": ("bgmgen, signals", 2),
}
"""The contender, and how many times as long as adelie it may take."""


def labelled(adata: AnnData, y: pd.Series, **recipe: Any) -> AnnData:
    adata = adata.copy()
    bg.pp.recipe_scrna(adata, **recipe)
    obs = pd.DataFrame({"y": y.astype(float)})
    return AnnData(adata.X[:, adata.var["bgm_candidate"].to_numpy()], obs=obs)


def resampled(adata: AnnData, count: int) -> AnnData:
    rows = np.random.default_rng(0).integers(adata.n_obs, size=count)
    cells = AnnData(adata.X[rows])
    cells.obs["y"] = adata.obs["y"].to_numpy()[rows]
    return cells


def treated() -> AnnData:
    a549 = bg.datasets.a549_dex()
    return labelled(a549, a549.obs["treated"])


def problems() -> Iterator[tuple[str, AnnData]]:
    every_gene = {"n_top_genes": None, "min_fraction": 0}
    yield "The paper's linear design", bg.datasets.simulate()
    kang, screen, a549 = bg.datasets.kang(), bg.datasets.papalexi(), bg.datasets.a549_dex()
    yield "Kang, condition", labelled(kang, kang.obs["condition"] == "stim")
    yield "Kang, condition, all genes", labelled(kang, kang.obs["condition"] == "stim", **every_gene)
    replicate = screen.obs["replicate"]
    yield "Papalexi, one replicate", labelled(screen, replicate == replicate.iloc[0])
    yield "Papalexi, STAT1", labelled(screen, screen.obs["target"] == "STAT1")
    brain = read_h5ad(Path(os.environ["BGMGEN_DATA"]) / "scrna_brain/velmeshev_asd.h5ad")
    diagnosis = brain.obs["diagnosis"]
    for name, y in (
        ("microglia", brain.obs["cell_type"] == "Microglia"),
        ("diagnosis", diagnosis == diagnosis.iloc[0]),
    ):
        yield f"Brain, {name}", labelled(brain, y, n_top_genes=2000)
        yield f"Brain, {name}, all genes", labelled(brain, y, **every_gene)
    yield "A549, hours", labelled(a549, a549.obs["time_h"])
    yield "A549, treated", (cells := treated())
    for count in (10_000, 100_000):
        yield f"A549, treated, {count:,} cells", resampled(cells, count)


def in_turns(folder: Path) -> dict[str, Timing]:
    """Each program's median round. They take turns, so that a busy spell of the host slows all of them."""
    contenders = {"adelie": "adelie"} | {method: contender for method, (contender, _) in METHODS.items()}
    rounds = [{name: measure(contender, folder, 2) for name, contender in contenders.items()}]
    seconds = rounds[0]["adelie"].seconds
    for _ in range(6 if seconds < 0.8 else 2 if seconds < 3 else 0):
        rounds.append({name: measure(contender, folder, 2) for name, contender in contenders.items()})
    return {name: median([each[name] for each in rounds]) for name in contenders}


def labels(work: Path) -> Iterator[Target]:
    rows, ratios = [], {}
    for name, adata in problems():
        folder = save(work / "labels", "0", adata, for_r=False, for_adelie=True)
        ours = in_turns(folder)
        theirs = ours.pop("adelie")
        ratios[name] = {method: timing.seconds / theirs.seconds for method, timing in ours.items()}
        peak = max(timing.megabytes for timing in ours.values())
        rows.append(
            {
                "Work": name,
                "Size": "{:,} × {:,}".format(*adata.shape),
                "adelie (s)": f"{theirs.seconds:.2f}",
                **{method: f"{ratio:.2f}" for method, ratio in ratios[name].items()},
                "Peak MB": f"{peak:,.0f}",
            }
        )
        print(*rows[-1].values(), sep=" | ", file=sys.stderr)
        if adata.n_obs == 100_000:
            yield Target(f"{name}: peak MB", peak, most=2000)
        if name == "Brain, diagnosis, all genes":
            yield Target(f"{name}: peak ÷ a dense copy", peak / (8e-6 * np.prod(adata.shape)), most=1)
    print(f"\n### Real labels\n\n{markdown(pd.DataFrame(rows))}", flush=True)
    for method, column in pd.DataFrame(ratios).T.items():
        yield Target(
            f"{method} ÷ adelie, at worst ({column.idxmax()})", column.max(), most=METHODS[method][1]
        )


def growth(work: Path) -> Iterator[Target]:
    cells, timings = treated(), {}
    for count in (5000, 50_000, 500_000):
        folder = save(work / "growth", "0", resampled(cells, count), for_r=False)
        timings[count] = now = measure("bgmgen", folder, 2, 3 if count == 5000 else 1)
        if before := timings.get(count // 10):
            step = f"A549, from {count // 10:,} to {count:,} cells"
            yield Target(f"{step}: × the time", now.seconds / before.seconds, most=12)
            yield Target(f"{step}: × the peak memory", now.megabytes / before.megabytes, most=12)


def threads(work: Path) -> Iterator[Target]:
    folder = save(work / "threads", "0", resampled(treated(), 100_000), for_r=False)
    turns = [[measure("bgmgen", folder, cores).seconds for cores in (1, 2)] for _ in range(5)]
    one, two = np.median(turns, axis=0)
    yield Target("A549, 100,000 cells: × faster on two threads than on one", one / two, 1.6)


def disk(work: Path) -> Iterator[Target]:
    """Raw counts of the 2,000 most variable genes stay on disk. The recipe picks 500, and the label is real."""
    a549 = bg.datasets.a549_dex()
    counts = AnnData(a549.X, obs=pd.DataFrame({"y": a549.obs["treated"].astype(float)}))
    bg.pp.recipe_scrna(a549 := a549.copy(), n_top_genes=2000)
    cells = resampled(counts[:, a549.var["bgm_candidate"].to_numpy()].copy(), 1_000_000)
    folder = save(work / "disk", "0", cells, for_r=False)
    del cells
    timing = measure(name := "bgmgen, recipe and fit on disk", folder, 2)
    yield Target("A549, 1,000,000 × 2,000 on disk, 500 tested: seconds", timing.seconds)
    yield Target("The same: genes selected", len(timing.selections[0] or ()))
    yield Target("The same: peak MB", timing.megabytes, most=8000)
    waits = [_wait_after_ctrl_c(name, folder, share * timing.seconds) for share in (0.15, 0.4, 0.7)]
    yield Target("The same: seconds from Ctrl-C to the exception, worst of three", max(waits), most=2)


def _wait_after_ctrl_c(name: str, folder: Path, after: float) -> float:
    command = [sys.executable, str(HERE / "contenders.py"), name, str(folder), "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        process.stdout.readline()
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        start, answer = time.perf_counter(), process.stdout.readline()
        seconds = time.perf_counter() - start
    if answer.strip() != "interrupted":
        raise RuntimeError(f"{name} was not interrupted, and printed {answer[:200]!r}.")
    return seconds


def command(work: Path) -> Iterator[Target]:
    table = Path(os.environ["BGMGEN_DATA"]) / "hivdb_2006/PI_DATA.txt"
    run = ["-m", "bgmgen", "run", str(table), "--out", str(work / "results")]
    baseline = ["-c", "import anndata, matplotlib.pyplot"]
    imports, one, every = process_seconds(baseline, [*run, "--response", "NFV"], run)
    yield Target("`bgmgen run`, one HIV drug ÷ importing anndata and pyplot", one / imports, most=2)
    yield Target("The same, all seven drugs of the table", every / imports)
