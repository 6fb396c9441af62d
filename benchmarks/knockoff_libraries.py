"""Compare knockpy and hidimstat, each with its defaults, and `bg.tl.knockoffs`: FDR, power and time on one core.

    pip install knockpy hidimstat
    python benchmarks/knockoff_libraries.py --runs 3

It also measures how far each library's copies are from having the features' correlations.
"""

from __future__ import annotations

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from hidimstat import ModelXKnockoff
from hidimstat.samplers import GaussianKnockoffs
from knockpy import KnockoffFilter
from knockpy.knockoffs import GaussianSampler
from scenarios import SCENARIOS, Case, autoregressive, draw
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

import bgmgen as bg
from bgmgen._utils._runner import Runner
from bgmgen.engine.comparison._knockoffs import draw_copies
from bgmgen.engine.design._prepare import prepare

LEVEL = 0.1


def with_knockpy(case: Case, seed: int) -> np.ndarray:
    np.random.seed(seed)  # noqa: NPY002  (knockpy has no other seed.)
    return (
        KnockoffFilter(ksampler="gaussian", fstat="lasso").forward(X=scale(case.x), y=case.y, fdr=LEVEL) > 0
    )


def with_hidimstat(case: Case, seed: int) -> np.ndarray:
    model = ModelXKnockoff(random_state=seed)
    model.fit_importance(case.x, case.y)
    return model.fdr_selection(LEVEL)


def with_bgmgen(case: Case, seed: int) -> np.ndarray:
    adata = case.anndata()
    bg.tl.knockoffs(adata, "y", fdr=LEVEL, rng=seed, n_jobs=1)
    return adata.var["knockoffs"].to_numpy()


def compare(scenario: str, runs: int) -> pd.DataFrame:
    rows = []
    for run in range(runs):
        case = draw(scenario, run)
        for name, select in {
            "knockpy": with_knockpy,
            "hidimstat": with_hidimstat,
            "bgmgen": with_bgmgen,
        }.items():
            start = time.process_time()
            selected = select(case, run)
            seconds = time.process_time() - start
            false_share = (selected & ~case.true).sum() / max(selected.sum(), 1)
            rows.append((name, false_share, selected[case.true].mean(), seconds))
    table = pd.DataFrame(rows, columns=[scenario, "fdr", "power", "seconds"]).groupby(scenario, sort=False)
    return table.agg({"fdr": "mean", "power": "mean", "seconds": "median"})


def covariance_errors() -> dict[str, float]:
    """The largest gap between the covariances of the copies and of the features. Sampling error is about 0.01."""
    x = autoregressive(np.random.default_rng(0), 100_000, 10, 0.5)
    np.random.seed(0)  # noqa: NPY002
    copies = {
        "knockpy": GaussianSampler(x).sample_knockoffs(),
        "hidimstat": GaussianKnockoffs().fit(x).sample(random_state=1)[0],
        "bgmgen": draw_copies(prepare(x).design, np.random.default_rng(1), Runner()).T * x.std(axis=0),
    }
    return {
        name: round(float(np.abs(np.cov(each.T) - np.cov(x.T)).max()), 3) for name, each in copies.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument(
        "--scenarios",
        nargs="+",
        choices=SCENARIOS,
        metavar="NAME",
        default=["paper", "autoregressive", "reverse transcriptase"],
    )
    arguments = parser.parse_args()
    bg.settings.verbose = False
    warnings.simplefilter("ignore")  # Both libraries warn on most runs.
    with threadpool_limits(1):
        print("Largest error in the copies' covariance:", covariance_errors(), flush=True)
        for scenario in arguments.scenarios:
            print(compare(scenario, arguments.runs).round(2), flush=True)


if __name__ == "__main__":
    main()
