"""False discovery rate and power of both rules, at default settings, on every scenario.

    python benchmarks/accuracy.py [--repetitions 100] [--scenario NAME ...] [--out results/accuracy]

Finished repetitions are kept in the output folder, so a second run resumes. Delete it after changing the method.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd
from scenarios import MISUSES, SCENARIOS, draw
from store import collect, markdown, mean_and_se

import bgmgen as bg
from bgmgen.engine.solver import _problem

LEVELS = (0.05, 0.1, 0.2)
RULES = ("paper", "calibrated")
LEAST_POWER = {
    ("paper", "paper"): 0.98,
    ("logistic paper", "paper"): 0.95,
    ("large n", "calibrated"): 0.65,
    ("heavy tails", "calibrated"): 0.55,
    ("logistic weak", "calibrated"): 0.58,
}


def repetition(name: str, number: int) -> list[dict[str, Any]]:
    bg.settings.verbose = False
    warnings.simplefilter("ignore" if name in MISUSES else "default", bg.BGMWarning)
    case = draw(name, number)
    adata, rows, choices = case.anndata(), [], []

    def once(*arguments: Any, real: Any = _problem.cross_validate) -> Any:
        """With one seed both rules cross-validate alike, so the second takes the first one's answer."""
        if not choices:
            choices.append(real(*arguments))
        return choices[0]

    for rule in RULES:
        with mock.patch.object(_problem, "cross_validate", once):
            bg.tl.bgm(adata, "y", rule=rule, rng=number, n_jobs=1, **case.options)
        qvalue = bg.get.results(adata).sort_values("var_index")["qvalue"].to_numpy()
        converged = bool(bg.get.contrasts(adata)["converged"].all())
        for level in LEVELS:
            selected = qvalue <= level
            fdp = (selected & ~case.true).sum() / max(selected.sum(), 1)
            power = (selected & case.true).sum() / case.true.sum() if case.true.any() else float("nan")
            rows.append({"rule": rule, "level": level, "fdr": fdp, "power": power, "converged": converged})
    return rows


def misses(summary: pd.DataFrame) -> list[str]:
    found = []
    for (name, rule, level), row in summary.iterrows():
        if name in MISUSES:
            continue
        if (rule == "calibrated" or level == 0.1) and row["fdr"] > level + 2 * row["fdr_se"]:
            found.append(f"{name}, {rule}: FDR {row['fdr']:.3f} at level {level}")
        least = LEAST_POWER.get((name, rule), 0.0)
        if rule == "calibrated":
            least = max(least, summary.loc[(name, "paper", level), "power"] - 0.06)
        if level == 0.1 and row["power"] < least:
            found.append(f"{name}, {rule}: power {row['power']:.3f}, below {least:.3f}")
    return found


def table(summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    def cell(name: str, rule: str, level: float) -> str:
        row = summary.loc[(name, rule, level)]
        power = "" if pd.isna(row["power"]) else f" / {row['power']:.2f}"
        return f"{row['fdr']:.3f} ± {row['fdr_se']:.3f}{power}"

    shown = [("paper", 0.1), *(("calibrated", level) for level in LEVELS)]
    columns = {f"{rule}, q = {level}": [cell(name, rule, level) for name in names] for rule, level in shown}
    return pd.DataFrame({"Scenario": names, **columns})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repetitions", type=int, default=100)
    parser.add_argument("--scenario", action="append", choices=[*SCENARIOS, *MISUSES])
    parser.add_argument("--out", type=Path, default=Path("results/accuracy"))
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    names = options.scenario or [*SCENARIOS, *MISUSES]
    runs = collect(repetition, names, options.repetitions, options.out, options.n_jobs)
    summary = mean_and_se(runs, ["scenario", "rule", "level"], ["fdr", "power"])
    summary.to_csv(options.out / "summary.csv")
    print(markdown(table(summary, names)))
    failed = runs[(runs["level"] == 0.1) & ~runs["converged"]]
    print(f"\nAnalyses that did not converge: {len(failed)}")
    found = misses(summary)
    print("\n".join(f"MISSED  {line}" for line in found) or "Every target is met.")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
