"""False discovery rate and power of signals at level 0.1: on every scenario, beside SuSiE, and among real donors.

    python benchmarks/accuracy_of_signals.py [scenarios] [peers] [donors] [--repetitions 40]

``peers`` needs the packages in benchmarks/requirements.txt, and R with susieR. Finished repetitions are kept in the
output folder. Delete it after changing the method. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scenarios import SCENARIOS, WRONG_MODELS, brain, draw
from signal_peers import susie_in_r, susie_sets
from store import collect, markdown, mean_and_se

import bgmgen as bg

# The least share of effects found, and the same with each signal counted as 1 / size.
TARGETS = {
    "ar95": (0.71, 0.42),
    "ar99": (0.64, 0.14),
    "modules": (0.76, 0.39),
    "mice": (0.78, 0.30),
    "tumours": (0.80, 0.64),
    "blood": (0.98, 0.97),
}
MEASURES = ["fdr", "found", "weighted"]
Collect = Callable[..., pd.DataFrame]


def our_sets(adata: AnnData, seed: int, **options: Any) -> list[np.ndarray]:
    bg.settings.verbose = False
    with warnings.catch_warnings(action="ignore", category=bg.BGMWarning):
        bg.tl.signals(adata, "y", rng=seed, n_jobs=1, **options)
    return [rows.to_numpy() for _, rows in bg.get.signals(adata).groupby("signal")["var_index"]]


def score(sets: list[np.ndarray], true: np.ndarray) -> dict[str, float]:
    """A set finds one effect if it holds any."""
    sizes = np.array([len(each) for each in sets if true[each].any()])
    count = true.sum() or np.nan
    return {
        "fdr": 1 - len(sizes) / len(sets) if sets else 0.0,
        "found": len(sizes) / count,
        "weighted": (1 / sizes).sum() / count,
    }


def on_scenario(name: str, number: int) -> list[dict[str, Any]]:
    case = draw(name, number)
    adata = case.anndata()
    sets = our_sets(adata, number, **case.options)
    return [
        {
            "method": "Signals",
            **score(sets, case.true),
            "agreed": bg.get.contrasts(adata, "signals")["converged"].all(),
        }
    ]


def peers_on_scenario(name: str, number: int) -> list[dict[str, Any]]:
    case = draw(name, number)
    found = susie_sets(case.x, case.y) | {"susieR": susie_in_r(case.x, case.y)}
    return [{"method": method, **score(sets, case.true)} for method, sets in found.items()]


def on_donors(name: str, number: int) -> list[dict[str, Any]]:
    """Random diagnoses for the real donors' astrocytes. If planted, five genes rise by one standard deviation."""
    bg.settings.verbose = False
    rng, cells = np.random.default_rng(number), brain()
    donor = pd.factorize(cells.obs["donor"])[0]
    y, x = rng.permutation(np.arange(donor.max() + 1) % 2)[donor], cells.X.toarray()
    true = rng.permutation(x.shape[1]) < 5 * (name == "planted")
    adata = AnnData(x + np.outer(y, true * x.std(axis=0)))
    adata.obs["y"], adata.obs["donor"] = y, donor
    return [score(our_sets(adata, number, sample_key="donor"), true)]


def cell(row: pd.Series) -> str:
    power = "" if pd.isna(row["found"]) else f" / {row['found']:.2f} / {row['weighted']:.2f}"
    return f"{row['fdr']:.3f} ± {row['fdr_se']:.3f}{power}"


def scenarios(run: Collect, count: int) -> Iterator[str]:
    names = [*SCENARIOS, *WRONG_MODELS]
    runs = pd.concat(
        [
            run(on_scenario, [name for name in names if name not in TARGETS], count),
            run(on_scenario, [*TARGETS], 5 * count),
        ]
    )
    summary = mean_and_se(runs, ["scenario"], MEASURES).loc[names]
    print(markdown(pd.DataFrame({"Scenario": names, "Signals": summary.apply(cell, axis=1).to_numpy()})))
    print(f"\nThe chains disagreed in {(~runs['agreed']).sum()} of {len(runs)} analyses.\n")
    for name, row in summary.iterrows():
        if row["fdr"] > 0.1 + 2 * row["fdr_se"]:
            yield f"{name}: FDR {row['fdr']:.3f}"
        for measure, least in zip(MEASURES[1:], TARGETS.get(name, ()), strict=False):
            if round(row[measure], 2) < least:
                yield f"{name}: {measure} {row[measure]:.3f} ± {row[f'{measure}_se']:.3f}, below {least}"


def peers(run: Collect, count: int) -> Iterator[str]:
    runs = pd.concat([run(function, [*TARGETS], count) for function in (on_scenario, peers_on_scenario)])
    summary = mean_and_se(runs, ["scenario", "method"], MEASURES)
    print(markdown(summary.apply(cell, axis=1).unstack().loc[[*TARGETS]].reset_index()), end="\n\n")
    for (name, method), row in summary.iterrows():
        if (row[MEASURES[1:]] > summary.loc[(name, "Signals"), MEASURES[1:]]).any():
            yield f"{name}: behind {method}"


def donors(run: Collect, count: int) -> Iterator[str]:
    summary = mean_and_se(run(on_donors, ["random", "planted"], count), ["scenario"], MEASURES)
    print(markdown(summary.apply(cell, axis=1).rename("Signals").reset_index()), end="\n\n")
    if summary.loc["random", "fdr"] > 0.1:
        yield f"{summary.loc['random', 'fdr']:.0%} of random diagnoses gave a signal"


def main() -> int:
    parts = {part.__name__: part for part in (scenarios, peers, donors)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument(
        "--repetitions", type=int, default=40, help="The six correlated designs get five times as many."
    )
    parser.add_argument("--out", type=Path, default=Path("results/signals"))
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")

    def run(function: Any, names: list[str], count: int) -> pd.DataFrame:
        return collect(function, names, count, options.out / function.__name__, options.n_jobs)

    missed = [line for name in options.parts or parts for line in parts[name](run, options.repetitions)]
    print("\n".join(f"MISSED  {line}" for line in missed) or "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
