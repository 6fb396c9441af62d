"""Recognise values that were divided by each gene's standard deviation.

Without centring they are not negative, and after clipping or a choice of cells their variances are not 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ._summary import Summary


def is_scaled(summary: Summary, var: Any, *, beyond_logs: bool) -> bool:
    """For a matrix with fractions. `beyond_logs` says that some are too large to be logarithms."""
    n_cells, varying = len(summary.totals), summary.variance[summary.variance > 0]
    if summary.least < 0 or (len(varying) and np.allclose(varying, 1, atol=2 / n_cells + 1e-3)):
        return True
    if not len(varying):
        return False
    # Equal counts in a cell stay equal when cells are normalised or logged, but not when genes are scaled.
    tied = _tied_share(summary.sample, summary.largest)
    if _undone_by_deviations(summary, var, tied):
        return True
    if tied > 0.1:
        return False
    unclipped = (np.abs(varying - 1) < 1e-4) | (np.abs(varying * (1 - 1 / n_cells) - 1) < 1e-4)
    if unclipped.sum() >= max(3, len(varying) / 10):
        return True
    low, middle, high = np.quantile(varying, [0.25, 0.5, 0.75])
    if beyond_logs and low > 0.4 and high < 2.5:
        return True
    if 0.2 < middle < 3 and high < 8 * low and _genes_have_own_units(summary):
        return True
    return bool(middle < 3 and (_is_clipped(summary) or _rare_genes_are_high(summary)))


def _tied_share(sample: np.ndarray, ceiling: float = np.inf) -> float:
    """The share of values between 0 and the ceiling that repeat another in their row."""
    ordered = np.sort(sample, axis=1)
    inside = (ordered > 0) & (ordered < ceiling)
    pairs = inside[:, 1:] & inside[:, :-1]
    tied = pairs & (np.diff(ordered, axis=1) <= 4e-7 * ordered[:, 1:])
    return float(tied.sum() / max(pairs.sum(), 1))


def _undone_by_deviations(summary: Summary, var: Any, tied: float) -> bool:
    """Whether ``X`` times scanpy's ``var["std"]`` is more like the values that it scaled than ``X`` itself."""
    for name in (name for name in var.columns if str(name).partition(" ")[0] == "std"):
        mean_name = "mean" + name.removeprefix("std")
        if mean_name not in var or var[name].dtype.kind != "f" or var[mean_name].dtype.kind != "f":
            continue
        deviations, means = np.asarray(var[name], dtype=float), np.asarray(var[mean_name], dtype=float)
        unclipped = np.where(summary.sample < summary.largest, summary.sample, 0)
        if _tied_share(unclipped * deviations) > tied + 0.1:
            return True
        known = (deviations > 0) & (means > 0) & (summary.means > 0)
        if tied <= 0.1 and known.any():
            as_it_is = np.log(summary.means[known] / means[known])
            undone = as_it_is + np.log(deviations[known])
            if np.median(np.abs(undone)) < min(np.median(np.abs(as_it_is)) / 3, 0.2):
                return True
    return False


def _genes_have_own_units(summary: Summary) -> bool:
    """Whether two genes share no values, yet have one ratio in many cells: those where their counts are equal."""
    genes = np.argsort(-summary.detected, kind="stable")[:50]
    values = np.unique(summary.sample[:, genes], axis=0)
    values[(values == 0) | (values == summary.largest)] = np.nan
    distinct = np.concatenate([np.unique(column[column > 0]) for column in values.T])
    if len(genes) < 10 or len(np.unique(distinct)) < max(100, 0.95 * len(distinct)):
        return False
    return _tied_share((values[:, 1:] / values[:, :-1]).T) > 0.05


def _is_clipped(summary: Summary) -> bool:
    """Whether many genes end at one round ceiling, as under ``max_value``."""
    at_ceiling = summary.sample == summary.largest
    return bool(
        (2 * summary.largest).is_integer()
        and at_ceiling.any(axis=0).sum() >= max(3, (summary.detected > 0).sum() / 20)
        and at_ceiling.any(axis=1).sum() >= 3
        and summary.variance.max() < 3
    )


def _rare_genes_are_high(summary: Summary) -> bool:
    """A gene seen in few cells is low in those too. Scaling makes it high: about 1 / sqrt(its share of cells)."""
    genes = (summary.detected > 0) & (summary.detected < 0.8)
    share = np.log(summary.detected[genes])
    level = np.log(summary.means[genes]) - share
    if genes.sum() < 10 or share.std() < 0.2 or level.std() == 0:
        return False
    correlation = np.corrcoef(share, level)[0, 1]
    slope = correlation * level.std() / share.std()
    beyond_chance = correlation < -3 / np.sqrt(genes.sum())
    return bool(beyond_chance and slope < -0.08 and abs(np.median(level + share / 2)) < 1)
