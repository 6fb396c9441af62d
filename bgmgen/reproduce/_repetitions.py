"""One repetition of the simulation study, and the file that keeps it."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import __version__, datasets
from .._utils import atomic_path, check_choice, listing
from ..engine.families import FAMILIES
from ..errors import ArgumentError
from ..tl import registry

if TYPE_CHECKING:
    from anndata import AnnData

    from .._utils import Runner

LEVEL = 0.1
METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "bgm": ("BGM", "bgm", {"rule": "paper"}),
    "calibrated": ("BGM calibrated", "bgm", {"rule": "calibrated"}),
    "knockoffs": ("Knockoffs", "knockoffs", {}),
    "gm": ("GM", "gaussian_mirror", {}),
    "ds": ("DS", "data_splitting", {}),
    "mds": ("MDS", "data_splitting", {"n_splits": 50}),
}
"""Each method's label, its function in `tl`, and the arguments that are not left at their defaults."""


def choose(methods: str | Sequence[str] | None) -> list[str]:
    """The methods asked for, in the usual order. By default, all."""
    asked = list(METHODS) if methods is None else [methods] if isinstance(methods, str) else list(methods)
    if not asked:
        raise ArgumentError("methods is empty.", f"Name some of {listing(METHODS)}.")
    wanted = {check_choice("method", method, METHODS) for method in asked}
    return [method for method in METHODS if method in wanted]


@dataclass(frozen=True)
class Setting:
    """The arguments of `datasets.simulate`."""

    family: Literal["linear", "logistic"]
    n_obs: int
    n_vars: int
    n_true: int
    rho: float
    delta: float

    def __str__(self) -> str:
        return f"{self.family}-{self.n_obs}x{self.n_vars}-true{self.n_true}-rho{self.rho}-delta{self.delta}"


@dataclass(frozen=True)
class Outcome:
    n_selected: int
    n_false: int
    converged: bool
    seconds: float


@dataclass(frozen=True)
class Repetition:
    method: str
    setting: Setting
    seed: int
    number: int

    def data(self) -> tuple[AnnData, int]:
        """The data and the methods' seed. They are the same for every method, and independent between settings."""
        generator = np.random.default_rng([self.seed, self.number, *str(self.setting).encode()])
        return datasets.simulate(**asdict(self.setting), rng=generator), int(generator.integers(2**63))

    def path(self, store: Path) -> Path:
        """Names all that the outcome depends on, so that a store can never serve a stale one."""
        name = f"seed{self.seed}-{self.number}.json"
        return store / f"bgmgen-{__version__}" / self.method / str(self.setting) / name

    def kept(self, store: Path | None) -> Outcome | None:
        """The outcome in the store, unless it is absent or damaged."""
        try:
            return None if store is None else Outcome(**json.loads(self.path(store).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None


def run(store: Path | None, repetition: Repetition, runner: Runner) -> Outcome:
    """Simulate, select and keep the outcome. This runs on a thread or on a remote worker."""
    from ..engine.design import prepare
    from ..engine.solver import Problem

    adata, seed = repetition.data()
    _, name, options = METHODS[repetition.method]
    engine, family = (
        registry.METHODS[name].bind(options | {"fdr": LEVEL}),
        FAMILIES[repetition.setting.family],
    )
    start = time.thread_time()
    prepared = prepare(adata.X)
    selection = engine(Problem.of(prepared.design, adata.obs["y"].to_numpy(), family, seed), runner)
    selected = prepared.columns.spread(selection.qvalue) <= LEVEL
    false = selected & ~adata.var["true"].to_numpy()
    outcome = Outcome(
        int(selected.sum()), int(false.sum()), bool(selection.converged), time.thread_time() - start
    )
    if store is not None:
        with atomic_path(repetition.path(store)) as temporary:
            temporary.write_text(json.dumps(asdict(outcome)), encoding="utf-8")
    return outcome
