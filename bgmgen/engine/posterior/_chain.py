"""One chain of the sampler, and the model of the loss that proposes its moves."""

from __future__ import annotations

import numpy as np

from ..._utils import Runner, require_memory
from ..design import DENSE_VALUES, Design, with_fixed
from ..families import Logistic
from ..lanes import LANES, table
from ..solver import Problem
from ._expansion import Expansion
from ._gibbs import bounded_slab_sizes, slab_sizes
from ._losses import true_loss
from ._moves import run_sweeps

_LARGE_LOG_ODDS = 1.5  # Per standard deviation: an odds ratio of 4.5.
_WORK_PER_CALL = 1e8  # A kernel returns this often, so that it can be interrupted.


class Model:
    """What the chains share in one round: the loss, and its expansion round ``centre`` at the curvature of ``eta``."""

    def __init__(
        self,
        problem: Problem,
        features: np.ndarray,
        centre: np.ndarray,
        eta: np.ndarray,
        size: int,
        last: Model | None,
        runner: Runner,
    ) -> None:
        family, y, k = problem.family, problem.y, problem.design.n_fixed
        self.family, self.columns = family, with_fixed(problem.design, features)
        self.n_features = problem.design.width - k
        same = last is not None and len(last.columns) == len(self.columns)
        self.part: Design = last.part if last and same else problem.design.take(self.columns)
        if last and same and family.quadratic:
            self.expansion: Expansion = last.expansion
        else:
            self.expansion = Expansion(self.part, family, y, eta, size, runner)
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
        covariance = self.expansion.inverse.copy()
        if family.censored:  # The loss ignores the intercept, so there is nothing to sample.
            covariance[0] = covariance[:, 0] = 0.0
        values, vectors = np.linalg.eigh(covariance)
        kept = values > 1e-9 * values[-1]
        # These turn standard normal offsets of the fixed columns into coefficients, and back.
        self.root = vectors[:, kept] * np.sqrt(values[kept])
        self.whiten = (vectors[:, kept] / np.sqrt(values[kept])).T
        self.signed, self.order = np.empty((0, 0), np.float32), np.arange(0)
        self.sign, self.times = np.ones(len(y)), np.empty(0)
        if last:
            del last.signed  # Two of them would double the memory.
        if isinstance(family, Logistic):
            # With the rows that fit worst first, most moves that are refused need only a few rows.
            self.order = np.argsort((2 * y - 1) * middle, kind="stable")
            self.sign = 1 - 2 * y
            self.signed = self._signed_columns(runner)
        elif family.censored:
            self.order = np.lexsort((y > 0, -np.abs(y)))
            self.times, self.signed = y[self.order], self._signed_columns(runner)

    def predict(self, coef: np.ndarray) -> np.ndarray:
        return self.part.predict(coef[:, self.columns])

    def _signed_columns(self, runner: Runner) -> np.ndarray:
        part, k, sign = self.part, self.part.n_fixed, self.sign
        shape = (part.width - k + len(self.whiten), part.n)
        require_memory(4 * shape[0] * shape[1], f"Sampling {shape[0]:,} features in {part.n:,} rows")
        padded = table(shape[0], -(-part.n // LANES)).reshape(shape[0], -1)
        # Small blocks stay in the processor's cache, and share out evenly among the threads.
        out, step = padded[:, : part.n], max(DENSE_VALUES // 16 // part.width, 1)

        def fill(first: int) -> None:
            runner.advance()
            rows = self.order[first : first + step]
            fixed, values = np.split(part.dense(np.arange(part.width), rows) * sign[rows], [k])
            out[: len(values), first : first + step] = values - self.expansion.on_fixed.T @ fixed
            out[len(values) :, first : first + step] = self.root.T @ fixed

        runner.map(fill, range(0, part.n, step))
        return padded


class Chain:
    """``coef`` covers the design's columns. Each chain starts from another half of the lasso's support."""

    def __init__(self, start: np.ndarray, rng: np.random.Generator) -> None:
        self.coef, self.rng, self.is_new = start.copy(), rng, True
        self.slab = np.zeros(len(start), np.int64)

    def run(self, model: Model, length: int, runner: Runner, share: float) -> np.ndarray:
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
        margins = np.full((2, model.signed.shape[1]), -np.inf, np.float32)  # The padding adds no loss.
        margins[:, : len(model.order)] = (model.sign * eta)[model.order]
        loss = np.array([model.family.loss(model.y, eta), 0.0])
        if len(signed):
            loss[0] = true_loss(model.times, margins[0], signed[0], 0.0, signed[0], 0.0, margins[1], np.inf)
        out, done = np.empty((length, len(coef)), np.float32), 0
        while done < length:
            work = (np.count_nonzero(coef) + 20) * (len(coef) + model.part.n * bool(len(signed)))
            part = out[done : done + max(int(_WORK_PER_CALL / work), 1)]
            state = coef, slab, offset, score, margins, loss
            run_sweeps(
                expansion.gram,
                signed,
                model.times,
                model.sizes,
                model.n_features,
                model.df,
                *state,
                self.rng,
                part,
            )
            done += len(part)
            runner.advance(share * len(part) / length)
        self.coef[:k], self.coef[at], self.slab[at] = fixed() + model.root @ offset, coef, slab
        return out
