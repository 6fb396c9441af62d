"""FDR and power for survival, and the time beside a cross-validated Cox lasso.

    python benchmarks/survival.py accuracy [--repetitions 100]
    python benchmarks/survival.py speed

The yardstick for power is the linear calibrated rule on martingale residuals. `speed` needs R's glmnet, and in
ADELIE_PYTHON the Python of an environment with adelie. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scenarios import autoregressive, mutations
from scipy import optimize, stats
from store import collect, markdown, mean_and_se

import bgmgen as bg
from bgmgen.engine.families import Cox

LEVEL = 0.1
VARIANTS = {
    "20% censored": 0.2,
    "50% censored": 0.5,
    "80% censored": 0.8,
    "heavy ties": 0.5,
    "no effect": 0.5,
}
SCENARIOS = [f"{design}, {variant}" for design in ("AR(1)", "NKI") for variant in VARIANTS]
SCENARIOS += [
    "Protease, 50% censored",
    "Protease, no effect",
]  # Rare mutations, whose scores are far from normal.
SURVIVAL: dict[str, Any] = {"response": "time", "event": "event"}
METHODS = {
    "BGM": (bg.tl.bgm, SURVIVAL),
    "Calibrated": (bg.tl.bgm, {**SURVIVAL, "rule": "calibrated"}),
    "Signals": (bg.tl.signals, SURVIVAL),
    "Martingale": (bg.tl.bgm, {"response": "residual", "rule": "calibrated"}),
}
GLMNET = """suppressMessages(library(glmnet)); d <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
y <- cbind(time = d[, 1], status = d[, 2])
cat(system.time(cv.glmnet(d[, -(1:2)], y, family = "cox", nlambda = 30, lambda.min.ratio = 0.01))[["elapsed"]])"""
ADELIE = """import sys, time, numpy as np, adelie as ad
d = np.loadtxt(sys.argv[1], delimiter=","); x = np.asfortranarray(d[:, 2:]); start = time.perf_counter()
glm = ad.glm.cox(np.zeros(len(d)), d[:, 0].copy(), d[:, 1].copy())
ad.cv_grpnet(x, glm, n_folds=10, lmda_path_size=30, min_ratio=0.01, intercept=False, progress_bar=False, seed=0)
print(time.perf_counter() - start)"""


def tumours() -> np.ndarray:
    x = bg.datasets.nki().X.astype(float)
    return (x - x.mean(axis=0)) / x.std(axis=0)


DESIGNS = {
    "AR(1)": (lambda rng, n: autoregressive(rng, n, 500, 0.5), 15, (0.25, 0.5)),
    "NKI": (lambda rng, n: tumours(), 6, (0.4, 0.8)),
    "Protease": (lambda rng, n: mutations("PI", "NFV"), 10, (0.2, 0.4)),
}
"""The matrix, the number of effects, and their range in log hazard per standard deviation."""


def draw(name: str, repetition: int, n: int = 600) -> tuple[AnnData, np.ndarray]:
    """Weibull times, censored by uniform ones. Heavy ties round both up to one of about ten visits."""
    (design, variant), rng = name.split(", "), np.random.default_rng([zlib.crc32(name.encode()), repetition])
    matrix, count, sizes = DESIGNS[design]
    x = matrix(rng, n)
    if design == "Protease":
        x = stats.zscore(x)
    beta = np.zeros(x.shape[1])
    if variant != "no effect":
        beta[rng.choice(len(beta), count, replace=False)] = rng.uniform(*sizes, count) * rng.choice(
            [-1, 1], count
        )
    failure, leaving = (rng.standard_exponential(len(x)) / np.exp(x @ beta)) ** (2 / 3), rng.random(len(x))
    leaving *= np.exp(
        optimize.brentq(lambda s: (np.exp(s) * leaving < failure).mean() - VARIANTS[variant], -20, 20)
    )
    times, event = np.minimum(failure, leaving), failure <= leaving
    if variant == "heavy ties":
        times = np.ceil(10 * times / times.max())
    obs = {"time": times, "event": event, "residual": Cox().as_number(Cox.response(times, event))}
    return AnnData(x, pd.DataFrame(obs).rename(index=str)), beta != 0


def quietly() -> None:
    bg.settings.verbose = False
    warnings.simplefilter("ignore")


def repetition(name: str, number: int) -> list[dict[str, Any]]:
    quietly()
    (adata, true), rows = draw(name, number), []
    for method, (function, options) in METHODS.items():
        function(adata, **options, rng=number, n_jobs=1, key_added="fit")
        table = bg.get.results(adata, "fit").query("selected")
        hits = (
            pd.Series(true[table["var_index"]])
            .groupby(table.get("signal", table["var_index"]).to_numpy())
            .any()
        )
        power = true[table["var_index"]].sum() / true.sum() if true.any() else 0.0
        rows.append({"method": method, "fdr": (~hits).sum() / max(len(hits), 1), "power": power})
    return rows


def accuracy(count: int, store: Path) -> bool:
    table = mean_and_se(
        collect(repetition, SCENARIOS, count, store, -1), ["scenario", "method"], ["fdr", "power"]
    )
    cells = table.apply(lambda row: f"{row['fdr']:.2f} ± {row['fdr_se']:.2f} / {row['power']:.2f}", axis=1)
    print(markdown(cells.unstack().loc[SCENARIOS, list(METHODS)].reset_index()))
    ours, power = table.drop("Martingale", level="method"), table["power"].unstack()
    missed = [
        *ours.index[ours["fdr"] > LEVEL + 2 * ours["fdr_se"]],
        *power.index[power["Calibrated"] < power["Martingale"]],
    ]
    print(f"MISSED: {missed}" if missed else "All targets met.")
    return not missed


def seconds(adata: AnnData) -> float:
    start = time.perf_counter()
    bg.tl.bgm(adata, **SURVIVAL)
    return time.perf_counter() - start


def speed() -> bool:
    adelie = os.environ.get("ADELIE_PYTHON")
    real = bg.datasets.nki()
    real.X, real.obs["time"] = tumours(), real.obs["time_days"]
    cases = {"AR(1), 600 rows": draw("AR(1), 50% censored", 0)[0], "NKI, real times": real}
    peers = {"glmnet": ["Rscript", "-e", GLMNET], **({"adelie": [adelie, "-c", ADELIE]} if adelie else {})}
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, adata in cases.items():
            np.savetxt(
                path := f"{folder}/data.csv",
                np.column_stack([adata.obs[["time", "event"]], adata.X]),
                "%.6g",
                ",",
            )
            ours = min(seconds(adata) for _ in range(3))
            theirs = {
                peer: float(
                    subprocess.run([*command, path], capture_output=True, check=True).stdout.split()[-1]
                )
                for peer, command in peers.items()
            }
            ratios.append(ours / min(theirs.values()))
            print(f"{name}: {ours:.2f} s, {ratios[-1]:.2f} times the faster of {theirs}")
    few, many = (seconds(draw("AR(1), 50% censored", 0, n)[0]) for n in (3000, 30_000))
    print(f"3,000 rows: {few:.1f} s; ten times the rows: {many / few:.1f} times as long")
    return max(ratios) <= 1 and many <= 12 * few


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("--repetitions", type=int, default=100)
    parser.add_argument("--store", type=Path, default=Path("results/survival"))
    options = parser.parse_args()
    quietly()
    return int(not (accuracy(options.repetitions, options.store) if options.what == "accuracy" else speed()))


if __name__ == "__main__":
    sys.exit(main())
