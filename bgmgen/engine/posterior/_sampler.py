"""Sample which features matter, in several chains.

The chains start from a lasso fit. Their warm-up has several rounds, and after each the quadratic model that proposes
their moves is rebuilt round where they have been.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import Runner, require_memory
from ..design import DENSE_VALUES, Design, with_fixed
from ..families import Logistic
from ..solver import Lasso, Problem, Stream
from ._expansion import Expansion
from ._gibbs import bounded_slab_sizes, slab_sizes
from ._moves import logistic_loss, run_sweeps
from ._worlds import CANDIDATES, strongest

_CHAINS = 4
_WARM_UP = (20, 40, 60)
_EXTENSIONS, _RUN_LONGER = (
    3,
    0.75,
)  # Chains that disagree by more than this run as long again, up to so many times.
_START_Z = 2.0  # The first lasso keeps the features whose z-score exceeds about this.
_LARGE_LOG_ODDS = 1.5  # Per standard deviation: an odds ratio of 4.5.
_NEIGHBOURS, _LEAST_CORRELATION = 50, 0.5
_WORK_PER_CALL = 1e8  # A kernel returns this often, so that it can be interrupted.


@dataclass(frozen=True)
class Posterior:
    features: np.ndarray
    """The candidates. No other feature had an effect in any draw."""
    included: np.ndarray
    """Chains by draws by candidates: which have an effect."""
    coef: np.ndarray
    """Each candidate's posterior mean."""
    disagreement: float
    """The most by which two chains differ in the probability of a feature."""


def sample_posterior(problem: Problem, n_sweeps: int, runner: Runner) -> Posterior:
    """``n_sweeps`` draws from each chain, or more if they disagree."""
    design, k = problem.design, problem.design.n_fixed
    fit = _first_fit(problem, runner)
    problem = replace(problem, y=fit.family.pseudo_response(problem.y, fit.eta[0]))
    features = strongest(fit, max(CANDIDATES, int(np.count_nonzero(fit.coef[0]))))
    centre = fit.coef[0].copy()
    chains = [_Chain(centre, problem.stream(Stream.CHAINS, number)) for number in range(_CHAINS)]

    def run(model: _Model, length: int, counted: bool = True) -> np.ndarray:
        share = counted * length / (sum(_WARM_UP) + n_sweeps) / _CHAINS
        return np.array(runner.map(lambda chain: chain.run(model, length, runner, share), chains))

    model = _Model(problem, features, centre, fit.eta, int(np.count_nonzero(centre)), None)
    for turn, length in enumerate(_WARM_UP):
        recent = run(model, length)[:, length // 2 :]
        states = np.array([chain.coef for chain in chains])
        centre = states.mean(axis=0)
        change = recent.mean(axis=(0, 1)) - centre[k + features]
        centre[k + features] += change
        centre[:k] -= model.expansion.on_fixed @ change
        if turn == 1:
            likely = features[(recent != 0).mean(axis=(0, 1)) >= 0.1]
            features = np.union1d(features, _neighbours(design, likely, len(features), runner))
        model = _Model(
            problem, features, centre, model.predict(states), int(np.count_nonzero(states)) // _CHAINS, model
        )
    draws = run(model, n_sweeps)
    for _ in range(_EXTENSIONS):
        if _disagreement(draws != 0) > _RUN_LONGER:
            draws = np.concatenate([draws, run(model, n_sweeps, counted=False)], axis=1)
    return Posterior(features, draws != 0, draws.mean(axis=(0, 1), dtype=float), _disagreement(draws != 0))


def _disagreement(included: np.ndarray) -> float:
    return float(np.ptp(included.mean(axis=1), axis=0).max())


def _first_fit(problem: Problem, runner: Runner) -> Lasso:
    """The lasso at a penalty in proportion to its own residuals (the scaled lasso). It needs no cross-validation."""
    fit, n = Lasso(problem.design, problem.y, problem.family), problem.design.n
    top = fit.fit_fixed()
    while fit.penalty > 1e-4 * top and len(fit.support) < n / 2:
        runner.advance()
        wanted = _START_Z * np.linalg.norm(fit.residuals()) / n
        if fit.penalty < 1.1 * wanted:
            break
        fit.solve(max(wanted, 0.6 * fit.penalty), 1e-2)
    return fit.robust() if top > 1e-12 else fit


def _neighbours(design: Design, likely: np.ndarray, n_candidates: int, runner: Runner) -> np.ndarray:
    """The features that could stand in for the likely ones, so that a true near-copy is never left out."""
    found = [likely]
    step = int(np.clip(DENSE_VALUES // max(design.n, design.width), 5, 64))
    for first in range(0, len(likely) * (n_candidates < design.width - design.n_fixed), step):
        runner.advance()
        size = np.abs(design.score(design.dense(design.n_fixed + likely[first : first + step]))) / design.n
        size = size[:, design.n_fixed :]
        bound = np.partition(size, -_NEIGHBOURS, axis=1)[:, -_NEIGHBOURS, None]
        found.append(np.nonzero(size >= np.maximum(bound, _LEAST_CORRELATION))[1])
    return np.concatenate(found)


class _Model:
    """What the chains share in one round: the loss, and its expansion round ``centre`` at the curvature of ``eta``."""

    def __init__(
        self,
        problem: Problem,
        features: np.ndarray,
        centre: np.ndarray,
        eta: np.ndarray,
        size: int,
        last: _Model | None,
    ) -> None:
        family, y, k = problem.family, problem.y, problem.design.n_fixed
        self.family, self.columns = family, with_fixed(problem.design, features)
        self.n_features = problem.design.width - k
        same = last is not None and len(last.columns) == len(self.columns)
        self.part: Design = last.part if last and same else problem.design.take(self.columns)
        if last and same and family.quadratic:
            self.expansion: Expansion = last.expansion
        else:
            curvature = None if family.quadratic else family.curvature(y, eta).mean(axis=0)
            self.expansion = Expansion(self.part, curvature, size)
        self.centre, middle = centre[self.columns], self.predict(centre[None])[0]
        step, self.score = self.expansion.scores(-family.gradient(y, middle))
        self.centre[:k] += step
        self.y, self.df = y, max(self.part.n - k, 1.0) * family.quadratic
        noise = family.noise_variance(family.loss(y, middle), self.part.n)
        error, largest = self.expansion.standard_error(noise), np.abs(self.centre[k:]).max()
        # Where classes can separate, ever larger effects fit ever better, so there the sizes are bounded.
        sizes = (
            slab_sizes(error, 2 * largest)
            if family.quadratic
            else bounded_slab_sizes(error, max(largest, _LARGE_LOG_ODDS))
        )
        self.sizes: np.ndarray = last.sizes if last else sizes
        values, vectors = np.linalg.eigh(self.expansion.inverse)
        kept = values > 1e-9 * values[-1]
        self.root, self.whiten = (
            vectors[:, kept] * np.sqrt(values[kept]),
            (vectors[:, kept] / np.sqrt(values[kept])).T,
        )
        self.signed = np.empty((0, 0))
        if last:
            del last.signed
        if isinstance(family, Logistic):
            self.signed = self._signed_columns()

    def predict(self, coef: np.ndarray) -> np.ndarray:
        return self.part.predict(coef[:, self.columns])

    def _signed_columns(self) -> np.ndarray:
        part, k, sign = self.part, self.part.n_fixed, 1 - 2 * self.y
        shape = (part.width - k + len(self.whiten), part.n)
        dtype = np.dtype(np.float64 if shape[0] * shape[1] <= DENSE_VALUES else np.float32)
        require_memory(
            shape[0] * shape[1] * dtype.itemsize, f"Sampling {shape[0]:,} features in {part.n:,} rows"
        )
        out, step = np.empty(shape, dtype), max(DENSE_VALUES // 4 // part.width, 1)
        for first in range(0, part.n, step):
            rows = np.arange(first, min(first + step, part.n))
            fixed, values = np.split(part.dense(np.arange(part.width), rows) * sign[rows], [k])
            out[: len(values), first : first + step] = values - self.expansion.on_fixed.T @ fixed
            out[len(values) :, first : first + step] = self.root.T @ fixed
        return out


class _Chain:
    """``coef`` covers the design's columns. Each chain starts from another half of the lasso's support."""

    def __init__(self, start: np.ndarray, rng: np.random.Generator) -> None:
        self.coef, self.rng, self.is_new = start.copy(), rng, True
        self.slab = np.zeros(len(start), np.int64)

    def run(self, model: _Model, length: int, runner: Runner, share: float) -> np.ndarray:
        """Draws by candidates."""
        k, expansion, signed = model.part.n_fixed, model.expansion, model.signed
        at = model.columns[k:]
        coef, slab = self.coef[at], self.slab[at]
        if self.is_new:
            coef *= self.rng.random(len(coef)) < 0.5
            slab = np.abs(np.abs(coef)[:, None] - model.sizes).argmin(axis=1)
            # So far from the model's centre, the true loss would refuse nearly every move that the model proposes.
            signed, self.is_new = signed[:0], False
        score = model.score - expansion.gram @ (coef - model.centre[k:])

        def fixed() -> np.ndarray:
            return model.centre[:k] - expansion.on_fixed @ (coef - model.centre[k:])

        offset = model.whiten @ (self.coef[:k] - fixed()) * bool(len(signed))
        eta = model.part.predict(np.concatenate([fixed() + model.root @ offset, coef])[None])[0]
        margins, loss = (
            np.tile((1 - 2 * model.y) * eta, (2, 1)),
            np.array([model.family.loss(model.y, eta), 0.0]),
        )
        if len(signed):
            loss[0] = logistic_loss(margins[0], signed[0], 0.0, signed[0], 0.0, margins[1])
        out, done = np.empty((length, len(coef)), np.float32), 0
        while done < length:
            work = (np.count_nonzero(coef) + 20) * (len(coef) + model.part.n * bool(len(signed)))
            part = out[done : done + max(int(_WORK_PER_CALL / work), 1)]
            state = coef, slab, offset, score, margins, loss
            run_sweeps(
                expansion.gram, signed, model.sizes, model.n_features, model.df, *state, self.rng, part
            )
            done += len(part)
            runner.advance(share * len(part) / length)
        self.coef[:k], self.coef[at], self.slab[at] = fixed() + model.root @ offset, coef, slab
        return out
