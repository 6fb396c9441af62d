"""The time of signals on real labels, beside one 10-fold cross-validated lasso in adelie, on two cores.

    python benchmarks/speed_of_signals.py PYTHON [--cells 100000]

PYTHON is that of an environment with adelie, which needs NumPy 1. The exit status is 1 if a ratio is above 2.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad
from scipy import sparse
from store import markdown
from timing import measure, run, save

import bgmgen as bg

_ADELIE = """
import sys, time
import adelie, numpy as np
x, y = np.load(sys.argv[1]).values()
x = np.asfortranarray(x)
glm = adelie.glm.binomial if len(set(y)) == 2 else adelie.glm.gaussian
start = time.perf_counter()
path = {"lmda_path_size": 30, "min_ratio": 0.01}
adelie.cv_grpnet(x, glm(y), n_folds=10, n_threads=2, seed=0, progress_bar=False, **path)
print(time.perf_counter() - start)
"""


def labelled(adata: AnnData, y: pd.Series, **recipe: Any) -> AnnData:
    adata = adata.copy()
    bg.pp.recipe_scrna(adata, **recipe)
    return AnnData(adata.X[:, adata.var["bgm_candidate"].to_numpy()], obs=pd.DataFrame({"y": y.astype(int)}))


def work(cells: int) -> Iterator[tuple[str, AnnData, bool]]:
    """Each problem, and whether adelie runs on it too."""
    yield "The paper's linear design", bg.datasets.simulate(), True
    kang, screen, a549 = bg.datasets.kang(), bg.datasets.papalexi(), bg.datasets.a549_dex()
    yield "Kang, condition", labelled(kang, kang.obs["condition"] == "stim"), True
    yield (
        "The same, all genes",
        labelled(kang, kang.obs["condition"] == "stim", n_top_genes=None, min_fraction=0),
        True,
    )
    yield (
        "Papalexi, one replicate",
        labelled(screen, screen.obs["replicate"] == screen.obs["replicate"].iloc[0]),
        True,
    )
    brain = read_h5ad(Path(os.environ["BGMGEN_DATA"]) / "scrna_brain/velmeshev_asd.h5ad")
    yield "Brain, microglia", labelled(brain, brain.obs["cell_type"] == "Microglia", n_top_genes=2000), True
    yield (
        "Brain, diagnosis",
        labelled(brain, brain.obs["diagnosis"] == brain.obs["diagnosis"].iloc[0], n_top_genes=2000),
        True,
    )
    treated = labelled(a549, a549.obs["treated"])
    for count in (10_000, cells):
        rows = np.random.default_rng(0).integers(treated.n_obs, size=count)
        adata = AnnData(treated.X[rows])
        adata.obs["y"] = treated.obs["y"].to_numpy()[rows]
        yield "A549, treated, resampled", adata, False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python")
    parser.add_argument("--cells", type=int, default=100_000)
    options = parser.parse_args()
    bg.settings.verbose = False
    rows = []
    for name, adata, beside in work(options.cells):
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = measure("bgmgen, signals", save(Path(folder), "0", adata, for_r=False), 2), np.nan
            if beside:
                x = (adata.X.toarray() if sparse.issparse(adata.X) else adata.X).astype(float)
                np.savez(
                    path := f"{folder}/0.npz",
                    (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12),
                    adata.obs["y"].to_numpy(float),
                )
                theirs = float(run([options.python, "-c", _ADELIE, path], 2))
        times = {"Signals (s)": ours.seconds, "adelie (s)": theirs, "Ratio": ours.seconds / theirs}
        rows.append(
            {
                "Work": name,
                "Size": "{:,} × {:,}".format(*adata.shape),
                **times,
                "Peak MB": round(ours.megabytes),
            }
        )
        print(rows[-1], file=sys.stderr)
    table = pd.DataFrame(rows)
    print(markdown(table.round(2).astype(object).fillna("")))
    return int((table["Ratio"] > 2).any())


if __name__ == "__main__":
    sys.exit(main())
