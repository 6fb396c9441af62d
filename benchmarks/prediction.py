"""How well the refit on a selection predicts rows that it has not seen.

    python benchmarks/prediction.py

Each HIV drug is cross-validated in five folds, with the selection repeated inside each, beside scikit-learn's LassoCV
on all mutations. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV
from sklearn.metrics import r2_score, roc_auc_score
from sklearn.model_selection import KFold
from store import markdown

import bgmgen as bg

CLASSES = {"2006": ("PI", "NRTI", "NNRTI"), "current": ("PI", "NRTI", "NNRTI", "INSTI")}
RULES = {"BGM": "paper", "BGM calibrated": "calibrated"}
_LEAST_ISOLATES = 50


def quietly() -> None:
    bg.settings.verbose = False
    warnings.simplefilter("ignore")


def cross_validated(table: AnnData, drug: str) -> dict[str, float]:
    """R² of the held-out predictions, and the mean number of mutations that they use."""
    quietly()
    y, x = table.obs[drug].to_numpy(), table.X.toarray().astype(float)
    predicted, sizes = {name: np.empty(len(y)) for name in (*RULES, "LassoCV")}, []
    for train, test in KFold(5, shuffle=True, random_state=0).split(y):
        part = table[train].copy()
        for name, rule in RULES.items():
            bg.tl.bgm(part, drug, rule=rule, n_jobs=1, key_added=rule)
            predicted[name][test] = bg.tl.predict(part, table[test], key=rule)[drug]
        lasso = LassoCV(cv=5, alphas=40).fit(x[train], y[train])
        predicted["LassoCV"][test] = lasso.predict(x[test])
        sizes.append([len(bg.get.selected(part, "paper")[drug]), np.count_nonzero(lasso.coef_)])
    scores = {name: r2_score(y, values) for name, values in predicted.items()}
    return scores | dict(zip(("Size, BGM", "Size, LassoCV"), np.mean(sizes, axis=0), strict=True))


def all_drugs() -> pd.DataFrame:
    tasks = {}
    for release, classes in CLASSES.items():
        for name in classes:
            table = bg.datasets.hiv(name, release=release)
            bg.pp.recipe_hiv(table)
            for drug in table.uns["hivdb"]["drugs"]:
                if (measured := table.obs[drug].notna()).sum() >= _LEAST_ISOLATES:
                    tasks[release, name, drug] = table[measured].copy()
    scores = Parallel(-1)(delayed(cross_validated)(table, drug) for (_, _, drug), table in tasks.items())
    return pd.DataFrame(scores, pd.MultiIndex.from_tuples(tasks, names=["Release", "Class", "Drug"]))


def transfers() -> dict[str, tuple[float, float]]:
    """Each figure, and its target. The new data are passed unprepared."""
    current, old = bg.datasets.hiv("NNRTI", release="current"), bg.datasets.hiv("NNRTI")
    bg.pp.recipe_hiv(current)
    bg.tl.bgm(current, "EFV")
    r = bg.tl.predict(current, old)["EFV"].corr(np.log(old.obs["EFV"]))
    kang = bg.datasets.kang()
    first = np.random.default_rng(0).permutation(kang.n_obs) % 2 == 0
    train, stimulated = kang[first].copy(), kang.obs["condition"][~first] == "stim"
    bg.pp.recipe_scrna(train)
    bg.tl.bgm(train, "condition")
    probability = bg.tl.predict(train, kang[~first]).iloc[:, 0]
    return {
        "EFV, from the current table to that of 2006: r": (r, 0.85),
        "Kang, from one half to the other: AUC": (roc_auc_score(stimulated, probability), 0.98),
        "The same: accuracy": (((probability > 0.5) == stimulated).mean(), 0.95),
    }


def main() -> int:
    quietly()
    drugs, figures = all_drugs(), transfers()
    for table in (drugs, drugs.groupby(["Release", "Class"], sort=False).mean()):
        print(markdown(table.round(2).reset_index()), end="\n\n")
    for name, (value, least) in figures.items():
        print(f"{name} {value:.3f}{'' if value >= least else f'  MISSED {least}'}")
    return int(any(value < least for value, least in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
