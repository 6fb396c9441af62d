"""Write problems to disk, time one program on them in a fresh process, and judge the result. Linux only."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData
from scipy import sparse

HERE = Path(__file__).parent
GLMNET = {"cv.glmnet": "cv", "glmnet Algorithm 1": "support", "glmnet Algorithm 1, all features": "all"}


class Target(NamedTuple):
    what: str
    value: float
    least: float = -np.inf
    most: float = np.inf

    def row(self) -> dict[str, str]:
        bound = (
            f"≥ {self.least:g}"
            if self.least > -np.inf
            else f"≤ {self.most:.4g}"
            if self.most < np.inf
            else ""
        )
        verdict = "" if not bound else "met" if self.least <= self.value <= self.most else "**missed**"
        return {
            "Measure": self.what,
            "Result": f"{self.value:,.{1 if self.value >= 10 else 2}f}",
            "Target": bound,
            "": verdict,
        }


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    selections: list[list[int] | None]


def save_for_r(path: Path, x: Any, y: np.ndarray) -> None:
    x = sparse.csc_matrix(x) if sparse.issparse(x) else x
    with path.with_suffix(".bin").open("wb") as file:
        np.array([*x.shape, x.nnz if sparse.issparse(x) else -1], np.int32).tofile(file)
        np.asarray(y, float).tofile(file)
        if sparse.issparse(x):
            x.indptr.astype(np.int32).tofile(file)
            x.indices.astype(np.int32).tofile(file)
        np.asarray(x.data if sparse.issparse(x) else x.T, float).tofile(file)


def save(folder: Path, name: str, adata: AnnData, for_r: bool = True, for_adelie: bool = False) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    adata.write_h5ad(folder / f"{name}.h5ad")
    if for_r:
        save_for_r(folder / name, adata.X, adata.obs["y"].to_numpy())
    if for_adelie:  # Dense, as adelie is fastest, and standardised outside the timing.
        x = (adata.X.toarray() if sparse.issparse(adata.X) else adata.X).astype(float, order="F")
        x -= x.mean(axis=0)
        x /= np.maximum(x.std(axis=0), 1e-12)
        np.savez(folder / "adelie.npz", x, adata.obs["y"].to_numpy(float))
    return folder


def run(command: list[str], cores: int, **variables: str) -> str:
    """Run a command on so many cores, and return the last line that it printed."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(cores))
    done = subprocess.run(
        command,
        env=os.environ | threads | variables,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    return done.stdout.strip().rpartition("\n")[2]


def process_seconds(*commands: list[str], rounds: int = 7, **variables: str) -> list[float]:
    """The median time that Python takes with each list of arguments, from start to exit. They take turns."""
    seconds = np.empty((rounds, len(commands)))
    for turn, which in np.ndindex(seconds.shape):
        start = time.perf_counter()
        run([sys.executable, *commands[which]], 2, **variables)
        seconds[turn, which] = time.perf_counter() - start
    return np.median(seconds, axis=0).tolist()


def measure(name: str, folder: Path, cores: int, rounds: int = 1) -> Timing:
    """The total over the folder's problems, in the median round. Short timings vary a lot on a shared host."""
    return median([_measure(name, folder, cores) for _ in range(rounds)])


def median(timings: list[Timing]) -> Timing:
    return sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]


def _measure(name: str, folder: Path, cores: int) -> Timing:
    if name == "adelie":
        script = [os.environ["ADELIE_PYTHON"], str(HERE / "adelie_cv.py")]
        timing = Timing(**json.loads(run([*script, str(folder / "adelie.npz"), str(cores)], cores)))
    elif name not in GLMNET:
        command = [sys.executable, str(HERE / "contenders.py"), name, str(folder), str(cores)]
        timing = Timing(**json.loads(run(command, cores)))
    else:
        seconds, kilobytes = run(
            ["Rscript", str(HERE / "algorithm1.R"), GLMNET[name], str(folder)], cores
        ).split()
        lists = [path.with_suffix(".selected") for path in sorted(folder.glob("*.bin"))]
        selections = [
            None if name == "cv.glmnet" else [int(j) for j in path.read_text().split()] for path in lists
        ]
        timing = Timing(float(seconds), int(kilobytes) * 1024 / 1e6, selections)
    print(
        f"{folder.name}, {name}, {cores} cores: {timing.seconds:.2f} s, {timing.megabytes:.0f} MB",
        file=sys.stderr,
    )
    return timing
