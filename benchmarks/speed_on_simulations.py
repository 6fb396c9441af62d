"""The parts of speed.py that use the paper's designs and case studies, and simulated cells."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import anndata
import joblib
import numpy as np
import pandas as pd
from scenarios import SCENARIOS, draw
from scipy import sparse
from store import markdown
from timing import GLMNET, Target, measure, process_seconds, save, save_for_r

import bgmgen as bg

DATA_SETS = 3
OURS = ("bgmgen", "bgmgen, calibrated", "bgmgen, one pair", "bgmgen, one pair, all features")
LINEAR_ONLY = ("skglm CV", "knockpy", "hidimstat")


def rivals(work: Path) -> Iterator[Target]:
    """The slowest programs get only the first data set, and are set against bgmgen on that one."""
    for scenario in ("paper", "logistic paper", "logistic Kang"):
        cases = [draw(scenario, number) for number in range(DATA_SETS)]
        for number, case in enumerate(cases):
            every = save(work / scenario, str(number), case.anndata())
        first = save(work / f"{scenario}, first", "0", cases[0].anndata())
        slow = [
            "glmnet Algorithm 1, all features",
            *(LINEAR_ONLY if scenario == "paper" else ["scikit-learn CV"]),
        ]
        rows, seconds = [], {}
        for name in dict.fromkeys([*OURS, *GLMNET, "scikit-learn CV", *slow]):
            folder, count = (first, 1) if name in slow else (every, DATA_SETS)
            rounds = 3 if name == "bgmgen" else 1
            one = None if name in GLMNET else measure(name, folder, 1, rounds)  # glmnet has no threads.
            two = measure(name, folder, 2, rounds)
            seconds[name] = two.seconds / count
            lists = [
                (case.true, found)
                for case, found in zip(cases, two.selections, strict=False)
                if found is not None
            ]
            rates = np.mean(
                [[(~t[s]).sum() / max(len(s), 1), t[s].sum() / t.sum()] for t, s in lists] or [np.nan], 0
            )
            rows.append(
                {
                    "Program": name,
                    "Data sets": count,
                    "1 core (s)": f"{one.seconds / count:.2f}" if one else "",
                    "2 cores (s)": f"{seconds[name]:.2f}",
                    "Peak MB": f"{two.megabytes:.0f}",
                    "FDR / power": "{:.2f} / {:.2f}".format(*rates) if lists else "",
                }
            )
        print(f"\n### {scenario}\n\n{markdown(pd.DataFrame(rows))}", flush=True)
        pair = measure("bgmgen, one pair", first, 2).seconds
        yield Target(
            f"`{scenario}`, one pair: × faster than glmnet",
            seconds["glmnet Algorithm 1"] / seconds[OURS[2]],
            10,
        )
        yield Target(
            f"`{scenario}`, one pair: × faster than glmnet on all features", seconds[slow[0]] / pair, 100
        )
        both = seconds[slow[0]] / measure(OURS[3], first, 2).seconds
        yield Target(f'`{scenario}`, the same, with `mirrors="all"` in bgmgen too', both)
        if scenario == "paper":
            yield Target(
                "`paper`, default: × faster than `LassoCV(cv=10)`",
                seconds["scikit-learn CV"] / seconds["bgmgen"],
                2,
            )
            yield Target(
                "`paper`, default: × faster than knockpy",
                seconds["knockpy"] / measure("bgmgen", first, 2).seconds,
                15,
            )


def rules(work: Path) -> Iterator[Target]:
    seconds = {}
    for name in ["paper", "logistic paper", *SCENARIOS]:  # The first two rounds load the kernels.
        case = draw(name, 0)
        for rule in ("paper", "calibrated"):
            start = time.perf_counter()
            bg.tl.bgm(case.anndata(), "y", rule=rule, n_jobs=2, **case.options)
            seconds[name, rule] = time.perf_counter() - start
    table = pd.Series(seconds).unstack()
    ratio = table["calibrated"] / table["paper"]
    print(table.assign(ratio=ratio).round(2), file=sys.stderr)
    yield Target("Calibrated ÷ default time, median scenario", ratio.median(), most=3)
    yield Target(f"Calibrated ÷ default time, worst scenario (`{ratio.idxmax()}`)", ratio.max(), most=3)


def hiv(work: Path) -> Iterator[Target]:
    for drug_class in ("PI", "NRTI", "NNRTI"):
        adata = bg.datasets.hiv(drug_class)
        bg.pp.recipe_hiv(adata)
        folder = save(work / "hiv", drug_class, adata, for_r=False)
        for drug in adata.uns["hivdb"]["drugs"]:
            y = adata.obs[drug].to_numpy()
            x = adata.X[~np.isnan(y)].toarray()
            save_for_r(folder / drug, np.unique(x[:, x.sum(axis=0) >= 3], axis=1), y[~np.isnan(y)])
    ours = measure("bgmgen, every drug", folder, 2).seconds
    yield Target("16 HIV drugs, default: seconds", ours)
    yield Target(
        "16 HIV drugs: × faster than one pair on glmnet",
        measure("glmnet Algorithm 1", folder, 2).seconds / ours,
        1,
    )


def cells(n: int, p: int) -> anndata.AnnData:
    """Sparse counts, a tenth of them non-zero, from five latent programmes; 25 of the first 500 genes matter."""
    rng = np.random.default_rng(0)
    level = np.sort(rng.normal(-2.7, 0.9, p))[::-1].astype(np.float32)
    loadings = rng.normal(0, 0.25, (5, p)).astype(np.float32)
    step, blocks = 10_000_000 // p, []
    for first in range(0, n, step):
        rate = np.exp(level + rng.standard_normal((min(step, n - first), 5), np.float32) @ loadings)
        block = sparse.csr_matrix(rate * (rng.standard_exponential(rate.shape, np.float32) < rate))
        block.data = (1 + rng.poisson(block.data)).astype(np.float32)
        blocks.append(block)
    x = sparse.vstack(blocks, "csr")
    true = x[:, rng.choice(min(p, 500), 25, replace=False)].log1p().toarray()
    signal = (true - true.mean(axis=0)) @ (
        rng.uniform(0.2, 0.6, 25) * rng.choice([-1, 1], 25) / true.std(axis=0)
    )
    adata = anndata.AnnData(x.log1p())
    adata.obs["y"] = (rng.logistic(size=n) < signal).astype(int)
    return adata


def atlas(work: Path) -> Iterator[Target]:
    adata = cells(100_000, 2000)
    folder, size = save(work / "atlas", "0", adata), adata.X.nnz * 8 / 1e6
    ours = measure("bgmgen", folder, 2)
    yield Target("100,000 × 2,000, default: seconds", ours.seconds)
    yield Target(
        "100,000 × 2,000: × faster than `cv.glmnet`",
        measure("cv.glmnet", folder, 2).seconds / ours.seconds,
        1,
    )
    yield Target(f"100,000 × 2,000 ({size:.0f} MB): peak MB", ours.megabytes, most=3 * size + 1000)


def genes(work: Path) -> Iterator[Target]:
    few, many = (
        measure("bgmgen", save(work / str(p), "0", cells(10_000, p), for_r=False), 2) for p in (1000, 10_000)
    )
    yield Target("Ten times the genes of 10,000 × 1,000: × the time", many.seconds / few.seconds, most=12)
    yield Target("Ten times the genes: × the peak memory", many.megabytes / few.megabytes, most=12)


def cluster(work: Path) -> Iterator[Target]:
    from distributed import Client, LocalCluster

    adata, seconds = bg.datasets.papalexi(), []
    bg.pp.recipe_scrna(adata)
    for workers in (1, 2):
        options = {
            "n_workers": workers,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        with LocalCluster(**options) as local, Client(local), joblib.parallel_config(backend="dask"):
            bg.tl.bgm(
                adata, "target", groups=["STAT1", "JAK2", "IRF1", "CD86"], reference="non-targeting"
            )  # Warm.
            start = time.perf_counter()
            bg.tl.bgm(adata, "target", reference="non-targeting")
            seconds.append(time.perf_counter() - start)
    yield Target("25 Papalexi targets on two Dask workers: seconds", seconds[1])
    yield Target("25 Papalexi targets: × faster on two workers than on one", seconds[0] / seconds[1], 1.7)


def startup(work: Path) -> Iterator[Target]:
    ours, used, theirs = process_seconds(
        ["-c", "import bgmgen"],
        ["-c", "import bgmgen as bg; bg.io, bg.pp, bg.tl, bg.get, bg.pl"],
        ["-c", "import anndata"],
    )
    yield Target("`import bgmgen` ÷ `import anndata`", ours / theirs, most=1.3)
    yield Target("The same with `io`, `pp`, `tl`, `get` and `pl` loaded", used / theirs, most=1.3)
    code = "import bgmgen as bg; bg.tl.bgm(bg.datasets.simulate('logistic', n_obs=400, n_vars=200, n_true=5), 'y')"
    cold, warm = process_seconds(["-c", code], ["-c", code], rounds=1, NUMBA_CACHE_DIR=str(work / "kernels"))
    yield Target("Compilation at the first fit of an install: seconds", cold - warm)
