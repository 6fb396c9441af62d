"""Designs with a known truth, shared by the benchmarks.

Effects are per standard deviation of a feature, true features are placed at random, and noise is N(0, 1)
unless a scenario says otherwise. The real matrices are looked for as `bgmgen.datasets` does; the
mice and the tumours have no loader, and are read from ``$BGMGEN_DATA``.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad

import bgmgen as bg

Rng = np.random.Generator


@dataclass
class Case:
    """One draw of a scenario. ``options`` go to `bg.tl.bgm`, and ``obs`` holds the columns that they name."""

    x: np.ndarray
    y: np.ndarray
    true: np.ndarray
    obs: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    def anndata(self) -> AnnData:
        obs = pd.DataFrame({"y": self.y, **self.obs}, index=np.arange(len(self.y)).astype(str))
        return AnnData(self.x, obs=obs)


def toeplitz(rng: Rng, n: int, p: int, rho: float) -> np.ndarray:
    return bg.datasets.simulate(n_obs=n, n_vars=p, n_true=0, rho=rho, rng=rng).X


def autoregressive(rng: Rng, n: int, p: int, rho: float) -> np.ndarray:
    x = rng.standard_normal((p, n))
    for j in range(1, p):
        x[j] = rho * x[j - 1] + np.sqrt(1 - rho**2) * x[j]
    return np.ascontiguousarray(x.T)


def factors(rng: Rng, n: int, p: int) -> np.ndarray:
    """Five latent programmes carry about half of each feature's variance."""
    return rng.standard_normal((n, 5)) @ rng.normal(0, 0.45, (5, p)) + rng.standard_normal((n, p))


def counts(rng: Rng, n: int, p: int) -> np.ndarray:
    """Raw Poisson counts, from log-normal rates that follow five programmes."""
    return rng.poisson(np.exp(0.8 * factors(rng, n, p) - 1.5)).astype(float)


def blocks(rng: Rng, n: int, p: int, size: int, rho: float) -> np.ndarray:
    """Independent autoregressive blocks."""
    return np.hstack([autoregressive(rng, n, size, rho) for _ in range(p // size)])


def modules(rng: Rng, n: int, p: int, size: int, loading: float) -> np.ndarray:
    """Each module's features have the given correlation with one latent value."""
    latent = rng.standard_normal((n, p // size)).repeat(size, axis=1)
    return loading * latent + np.sqrt(1 - loading**2) * rng.standard_normal((n, p))


def _distinct(x: np.ndarray) -> np.ndarray:
    """Without the columns that repeat an earlier one, up to units and sign: those are fitted as one."""
    same = np.abs(np.corrcoef(x.T)) > 1 - 1e-9
    return x[:, ~np.tril(same, -1).any(axis=1)]


@cache
def _stored(path: str) -> np.ndarray:
    if "BGMGEN_DATA" not in os.environ:
        raise SystemExit(f"This scenario needs {path} in the folder that BGMGEN_DATA names.")
    return read_h5ad(Path(os.environ["BGMGEN_DATA"]) / path).to_df().to_numpy()


def mice(rng: Rng, p: int) -> np.ndarray:
    """Adjacent SNPs of related mice, from a random place in the genome."""
    x = _stored("genotypes/mice_hs.h5ad")
    first = rng.integers(x.shape[1] - p)
    return _distinct(x[:, first : first + p].astype(float))


@cache
def blood() -> np.ndarray:
    return bg.datasets.pbmc().X.toarray().astype(float)


@cache
def brain() -> AnnData:
    """The astrocytes of 23 donors, prepared."""
    adata = read_h5ad(Path(os.environ["BGMGEN_DATA"]) / "scrna_brain/velmeshev_asd.h5ad")
    adata = adata[adata.obs["cell_type"] == "AST-FB"].copy()
    bg.pp.recipe_scrna(adata)
    return adata[:, adata.var["bgm_candidate"]].copy()


def genotypes(rng: Rng, n: int, p: int) -> np.ndarray:
    """Correlated 0/1 features, carried by 1% to 20% of the rows."""
    x = autoregressive(rng, n, p, 0.5)
    carriers = (n * np.exp(rng.uniform(np.log(0.01), np.log(0.2), p))).astype(int)
    return (x >= np.sort(x, axis=0)[n - carriers, np.arange(p)]).astype(float)


@cache
def mutations(drug_class: str, drug: str) -> np.ndarray:
    adata = bg.datasets.hiv(drug_class)
    bg.pp.recipe_hiv(adata)
    x = adata.X[adata.obs[drug].notna().to_numpy()].toarray().astype(float)
    x = x[:, x.sum(axis=0) >= 3]
    return x[:, np.sort(np.unique(x, axis=1, return_index=True)[1])]


@cache
def expression(name: str) -> np.ndarray:
    adata = getattr(bg.datasets, name)()
    if name == "papalexi":
        adata = adata[adata.obs["target"] == "non-targeting"].copy()
    bg.pp.recipe_scrna(adata)
    return adata.X[:, adata.var["bgm_candidate"].to_numpy()].toarray().astype(float)


def planted(
    rng: Rng,
    x: np.ndarray,
    count: int,
    low: float,
    high: float,
    *,
    signs: bool = True,
    noise: np.ndarray | None = None,
    intercept: float | None = None,
) -> Case:
    """A response from ``count`` effects in [low, high]. With an intercept it is logistic."""
    beta = np.zeros(x.shape[1])
    direction = rng.choice([-1, 1], count) if signs else 1
    beta[rng.choice(len(beta), count, replace=False)] = rng.uniform(low, high, count) * direction
    signal = (x - x.mean(axis=0)) @ (beta / x.std(axis=0))
    if intercept is not None:
        return Case(x, (rng.logistic(size=len(x)) < intercept + signal).astype(int), beta != 0)
    return Case(x, signal + (rng.standard_normal(len(x)) if noise is None else noise), beta != 0)


_A = np.sqrt(np.log(1000) / 400)
_B = np.sqrt(np.log(1000) / 600)


def _paper(rng: Rng, count: int = 50, **options: Any) -> Case:
    return planted(rng, toeplitz(rng, 400, 1000, 0.5), count, 3 * _A, 3 * _A + 0.2, **options)


def _unequal_noise(rng: Rng) -> Case:
    x = toeplitz(rng, 400, 1000, 0.5)
    return planted(rng, x, 50, 3 * _A, 3 * _A + 0.2, noise=np.exp(x[:, 0] / 2) * rng.standard_normal(400))


def _logistic(rng: Rng, count: int, size: float, signs: bool) -> Case:
    return planted(rng, toeplitz(rng, 600, 1000, 0.2), count, size, size, signs=signs, intercept=0)


def _donors(rng: Rng, count: int, *, paired: bool = False, key: bool = True) -> Case:
    """12 donors of 100 cells; donor effects of sd 0.3; ``count`` of 200 genes shifted by 0.6.

    The condition is assigned by donor or, if paired, each donor gives one sample of each, with its own effects.
    """
    donor = np.repeat(np.arange(12), 100)
    y = np.tile(np.repeat([0, 1], 50), 12) if paired else donor % 2
    x = rng.standard_normal((1200, 200)) + rng.normal(0, 0.3, (12, 200))[donor]
    if paired:
        x += rng.normal(0, 0.3, (24, 200))[2 * donor + y]
    true = rng.permutation(200) < count
    x += 0.6 * np.outer(y, true)
    return Case(x, y, true, {"donor": pd.Categorical(donor)}, {"sample_key": "donor"} if key else {})


def _batch(rng: Rng, given: bool) -> Case:
    """A batch shifts 20 genes and holds 80% of the cases; 15 other genes follow the condition."""
    y = rng.integers(0, 2, 1200)
    batch = np.where(rng.random(1200) < 0.8, y, 1 - y)
    rank = rng.permutation(200)
    x = rng.standard_normal((1200, 200)) + 0.4 * np.outer(y, rank < 15) + 0.8 * np.outer(batch, rank >= 180)
    return Case(x, y, rank < 15, {"batch": pd.Categorical(batch)}, {"covariates": "batch"} if given else {})


SCENARIOS: dict[str, Callable[[Rng], Case]] = {
    "paper": lambda rng: _paper(rng, signs=False),
    "signs": _paper,
    "null": lambda rng: _paper(rng, 0),
    "few": lambda rng: _paper(rng, 5, signs=False),
    "weak": lambda rng: planted(rng, toeplitz(rng, 400, 1000, 0.5), 50, _A, _A + 0.05, signs=False),
    "heavy tails": lambda rng: _paper(rng, noise=rng.standard_t(3, 400)),
    "unequal noise": _unequal_noise,
    "large n": lambda rng: planted(rng, toeplitz(rng, 3000, 300, 0.5), 40, 0.05, 0.1),
    "autoregressive": lambda rng: planted(rng, autoregressive(rng, 500, 500, 0.8), 30, 0.2, 0.5),
    "protease": lambda rng: planted(rng, mutations("PI", "NFV"), 30, 0.1, 0.3),
    "reverse transcriptase": lambda rng: planted(rng, mutations("NRTI", "AZT"), 30, 0.1, 0.3),
    "logistic paper": lambda rng: _logistic(rng, 20, 10 * _B, False),
    "logistic null": lambda rng: _logistic(rng, 0, 0, False),
    "logistic weak": lambda rng: _logistic(rng, 20, 4 * _B, True),
    "logistic Kang": lambda rng: planted(rng, expression("kang"), 25, 0.2, 0.6, intercept=0),
    "logistic A549": lambda rng: planted(rng, expression("a549_dex"), 25, 0.2, 0.6, intercept=2.3),
    "programmes": lambda rng: planted(rng, factors(rng, 600, 400), 25, 0.1, 0.3),
    "many effects": lambda rng: planted(rng, toeplitz(rng, 1000, 200, 0.3), 80, 0.03, 0.25),
    "small study": lambda rng: planted(rng, autoregressive(rng, 80, 300, 0.3), 5, 0.5, 1.0),
    "skewed genotypes": lambda rng: planted(
        rng, genotypes(rng, 600, 300), 15, 0.2, 0.5, noise=rng.lognormal(0, 0.8, 600)
    ),
    "skewed null": lambda rng: planted(
        rng, genotypes(rng, 600, 300), 0, 0, 0, noise=rng.lognormal(0, 0.8, 600)
    ),
    "rare class": lambda rng: planted(rng, expression("papalexi"), 8, 0.4, 0.8, intercept=-4),
    "rare null": lambda rng: planted(rng, expression("papalexi"), 0, 0, 0, intercept=-3.5),
    "almost separable": lambda rng: planted(rng, factors(rng, 600, 200), 10, 2, 5, intercept=0),
    "ar95": lambda rng: planted(rng, autoregressive(rng, 600, 300, 0.95), 15, 0.2, 0.4),
    "ar99": lambda rng: planted(rng, blocks(rng, 600, 300, 20, 0.99), 10, 0.2, 0.4),
    "modules": lambda rng: planted(rng, modules(rng, 800, 300, 10, 0.95), 10, 0.3, 0.7, intercept=0),
    "mice": lambda rng: planted(rng, mice(rng, 600), 8, 0.1, 0.25),
    "tumours": lambda rng: planted(rng, _stored("bulk/expo_breast.h5ad").astype(float), 6, 0.25, 0.5),
    "blood": lambda rng: planted(rng, blood(), 6, 0.8, 1.6, intercept=-2),
    "donors": lambda rng: _donors(rng, 15),
    "donors null": lambda rng: _donors(rng, 0),
    "paired donors": lambda rng: _donors(rng, 15, paired=True),
    "batch": lambda rng: _batch(rng, True),
}

MISUSES: dict[str, Callable[[Rng], Case]] = {
    "donors, no sample_key": lambda rng: _donors(rng, 15, key=False),
    "batch, no covariate": lambda rng: _batch(rng, False),
}

WRONG_MODELS: dict[str, Callable[[Rng], Case]] = {
    "tiny effects": lambda rng: planted(rng, blood(), 200, 0.01, 0.06),
    "skewed counts": lambda rng: planted(
        rng, counts(rng, 600, 300), 8, 0.15, 0.4, noise=rng.lognormal(0, 0.8, 600)
    ),
    "huge effects": lambda rng: planted(rng, mice(rng, 400), 2, 2, 5, intercept=-1),
}
"""Further departures from the model and the prior of signals."""


def draw(name: str, repetition: int) -> Case:
    rng = np.random.default_rng([zlib.crc32(name.encode()), repetition])
    return (SCENARIOS | MISUSES | WRONG_MODELS)[name](rng)
