"""Fit one contrast. This runs on a thread or on a remote worker, so it sees no AnnData."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._results import CORRELATED_LEVEL
from ..._utils import Runner, listing, require_memory
from ...engine.correlation import correlated, near_copies
from ...engine.design import Columns, prepare
from ...engine.solver import Problem, Selection, adjusted, determines
from ...errors import DataError, Remedy, message_of
from ..registry import Engine
from ._contrasts import Contrast, Data
from ._effects import Model, fit_model, full_residual
from ._provenance import checksums


class Unfittable(DataError):
    """A contrast cannot be fitted, for the reason given."""


@dataclass(frozen=True)
class Fit:
    """A contrast's outcome. ``selection`` is by feature; ``columns`` maps the matrix's columns to features."""

    selection: Selection
    columns: Columns
    correlated: tuple[np.ndarray, np.ndarray, np.ndarray]
    near_copies: list[tuple[int, int, float]]
    """If little is selected: pairs of unselected features that share a clear effect, and their correlation."""
    n_samples: int
    checksums: dict[str, float]
    model: Model
    residual: np.ndarray
    """What the untested features are set against."""


def build(data: Data, contrast: Contrast, seed: int) -> tuple[Problem, Columns]:
    """The engine's problem for a contrast, before the covariates are taken out of it."""
    if contrast.skipped:
        raise Unfittable(contrast.skipped)
    rows, matrix = contrast.rows, data.matrix
    share = len(rows) / matrix.shape[0]
    size = matrix.nnz * 8 if sparse.issparse(matrix) else min(matrix.size * 8, np.count_nonzero(matrix) * 24)
    require_memory(
        1.5 * share * size + 400 * (len(rows) + matrix.shape[1]),
        f"Fitting {len(rows):,} rows by {matrix.shape[1]:,} features",
    )
    blocks = _covariates(data, rows)
    covariates = np.hstack(list(blocks.values())) if blocks else None
    if covariates is not None and determines(covariates, contrast.y, contrast.family):
        alone = [name for name, block in blocks.items() if determines(block, contrast.y, contrast.family)]
        culprit = f"covariate {alone[0]!r}" if alone else f"combination of the covariates {listing(blocks)}"
        raise Unfittable(
            f"The {culprit} determines the response {contrast.response!r}, so nothing is left for the features "
            "to explain.",
            Remedy("Leave it out; if it names donors or samples, pass it as {sample_key}."),
        )
    prepared = prepare(matrix if share == 1 else matrix[rows], covariates, data.min_obs)
    if prepared.design.width == prepared.design.n_fixed:
        raise Unfittable(
            f"None of the {matrix.shape[1]:,} features can be tested in these {len(rows):,} rows: each is "
            f"constant, non-zero in fewer than {data.min_obs} rows, or determined by the covariates."
        )
    samples = None if data.samples is None else _in_order_of_appearance(data.samples[rows])
    problem = Problem.of(prepared.design, contrast.y, contrast.family, seed, samples)
    return replace(problem, copies=np.bincount(prepared.columns.feature + 1)[1:]), prepared.columns


def fit_contrast(
    shared: tuple[Data, Engine, int, float, bool], contrast: Contrast, runner: Runner
) -> Fit | str:
    """The fit, or the reason why there is none."""
    data, engine, seed, fdr, name_copies = shared
    try:
        problem, columns = build(data, contrast, seed)
    except Unfittable as reason:
        runner.advance(1.0)
        return message_of(reason)
    free, scale = adjusted(problem)
    selection = engine(free, runner)
    if contrast.event and selection.signals is not None:  # The sampler holds nothing out.
        selection = replace(selection, cv_score=free.tune(1, runner, 0.0)[1].score)
    copies = []
    if name_copies and selection.is_little(fdr):
        copies = [pair for pair in near_copies(free, selection, runner) if selection.qvalue[pair[0]] > fdr]
    selection = replace(selection, coef=selection.coef * scale)
    related = correlated(
        problem.design, np.flatnonzero(selection.qvalue <= max(fdr, CORRELATED_LEVEL)), runner
    )
    n_samples = 0 if problem.samples is None else int(problem.samples.max()) + 1
    covariates = np.hstack([np.empty((len(contrast.y), 0)), *_covariates(data, contrast.rows).values()])
    model = fit_model(problem, contrast.y, covariates, columns, selection, fdr, runner)
    residual = model.residual
    # A few samples would be fitted exactly by many features, and leave nothing to explain.
    if data.has_untested and problem.samples is None and contrast.nesting is None:
        residual = full_residual(problem, contrast.y, selection, runner)
    return Fit(selection, columns, related, copies, n_samples, checksums(problem), model, residual)


def _covariates(data: Data, rows: np.ndarray) -> dict[str, np.ndarray]:
    return {
        name: _expand(values[rows], categorical) for name, (values, categorical) in data.covariates.items()
    }


def _expand(values: np.ndarray, categorical: bool) -> np.ndarray:
    if not categorical:
        return values[:, None]
    levels = np.unique(values)
    require_memory(32 * len(values) * len(levels), "Expanding a covariate", "Merge its labels into fewer.")
    return (values[:, None] == levels).astype(float)


def _in_order_of_appearance(codes: np.ndarray) -> np.ndarray:
    """Renumber samples so that their names cannot change the folds."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]
