"""The programs that speed.py times. Each runs in a process of its own:

    python contenders.py NAME FOLDER CORES

FOLDER holds ``.h5ad`` files with a response ``obs["y"]``. A JSON line gives the seconds, the peak memory and
the selections. Small problems are run first, so that imports and compiled kernels are warm for everyone.
"""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
from anndata import AnnData
from scipy import sparse

import bgmgen as bg

Selected = np.ndarray | None


def _xy(adata: AnnData) -> tuple[np.ndarray, np.ndarray, bool]:
    y = adata.obs["y"].to_numpy(dtype=float)
    return (adata.X - adata.X.mean(axis=0)) / adata.X.std(axis=0), y, set(y) == {0, 1}


def bgmgen(adata: AnnData, cores: int, **options: Any) -> Selected:
    bg.tl.bgm(adata, "y", n_jobs=cores, **options)
    return adata.var["bgm"].to_numpy()


def bgmgen_signals(adata: AnnData, cores: int) -> Selected:
    bg.tl.signals(adata, "y", n_jobs=cores)
    return None


def bgmgen_drugs(adata: AnnData, cores: int) -> Selected:
    bg.tl.bgm(adata, adata.uns["hivdb"]["drugs"] if "hivdb" in adata.uns else "y", n_jobs=cores)
    return None


def bgmgen_on_disk(adata: AnnData, cores: int) -> Selected:
    if adata.isbacked:
        bg.pp.recipe_scrna(adata, min_fraction=0)
    return bgmgen(adata, cores)


def scikit_learn(adata: AnnData, cores: int) -> Selected:
    from sklearn.linear_model import LassoCV, LogisticRegressionCV

    x, y, logistic = _xy(adata)
    if logistic:
        options = {"l1_ratios": [1.0], "solver": "liblinear", "scoring": "neg_log_loss"}
        LogisticRegressionCV(Cs=np.logspace(-2.5, -0.5, 10), cv=10, n_jobs=cores, **options).fit(x, y)
    else:
        LassoCV(cv=10, n_jobs=cores).fit(x, y)
    return None


def skglm(adata: AnnData, cores: int) -> Selected:
    """Linear only: ten folds over 30 penalties, down to a hundredth of the largest. Threads keep it warm."""
    from joblib import parallel_config
    from skglm import GeneralizedLinearEstimatorCV, datafits, penalties, solvers

    x, y, _ = _xy(adata)
    parts = datafits.Quadratic(), penalties.L1(1.0), solvers.AndersonCD()
    with parallel_config(backend="threading"):
        GeneralizedLinearEstimatorCV(*parts, cv=10, n_alphas=30, eps=0.01, n_jobs=cores).fit(
            np.asfortranarray(x), y
        )
    return None


def knockpy(adata: AnnData, cores: int) -> Selected:
    from knockpy import KnockoffFilter

    x, y, _ = _xy(adata)
    np.random.seed(0)  # noqa: NPY002  (knockpy has no other seed.)
    return KnockoffFilter(ksampler="gaussian", fstat="lasso").forward(X=x, y=y, fdr=0.1) > 0


def hidimstat(adata: AnnData, cores: int) -> Selected:
    from hidimstat import ModelXKnockoff

    x, y, _ = _xy(adata)
    model = ModelXKnockoff(random_state=0, n_jobs=cores)
    model.fit_importance(x, y)
    return np.asarray(model.fdr_selection(0.1))


CONTENDERS: dict[str, Callable[[AnnData, int], Selected]] = {
    "bgmgen": bgmgen,
    "bgmgen, calibrated": partial(bgmgen, rule="calibrated"),
    "bgmgen, one pair": partial(bgmgen, n_draws=2, cv_repeats=1),
    "bgmgen, one pair, all features": partial(bgmgen, n_draws=2, cv_repeats=1, mirrors="all"),
    "bgmgen, signals": bgmgen_signals,
    "bgmgen, every drug": bgmgen_drugs,
    "bgmgen, recipe and fit on disk": bgmgen_on_disk,
    "scikit-learn CV": scikit_learn,
    "skglm CV": skglm,
    "knockpy": knockpy,
    "hidimstat": hidimstat,
}


def peak_megabytes() -> float:
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) * 1024 / 1e6


def warm_up(run: Callable[[AnnData, int], Selected], like: AnnData, cores: int) -> None:
    """bgmgen has other kernels for small, large and sparse matrices."""
    family = "logistic" if "y" in like.obs and like.obs["y"].nunique() == 2 else "linear"
    run(bg.datasets.simulate(family, n_obs=150, n_vars=30, n_true=5), cores)
    if getattr(run, "func", run).__name__.startswith("bgmgen"):
        large = bg.datasets.simulate(family, n_obs=400, n_vars=150, n_true=5)
        if not isinstance(like.X, h5py.Dataset):
            large.X = sparse.csr_matrix(np.maximum(large.X, 0))
        run(large, cores)


def main(name: str, folder: str, cores: str) -> None:
    bg.settings.verbose = False
    warnings.simplefilter("ignore")
    run, paths = CONTENDERS[name], sorted(Path(folder).glob("*.h5ad"))
    warm_up(run, anndata.read_h5ad(paths[0], backed="r"), int(cores))
    seconds, selections = 0.0, []
    for path in paths:
        adata = anndata.read_h5ad(path, backed="r" if run is bgmgen_on_disk else None)
        print("started", flush=True)
        start = time.perf_counter()
        try:
            selected = run(adata, int(cores))
        except KeyboardInterrupt:
            print("changed" if "bgm" in adata.uns or "bgm" in adata.var else "interrupted", flush=True)
            return
        seconds += time.perf_counter() - start
        selections.append(None if selected is None else np.flatnonzero(selected).tolist())
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes(), "selections": selections}))


if __name__ == "__main__":
    main(*sys.argv[1:])
