"""Tell counts, logarithms and scaled values apart.

The values decide. ``uns["log1p"]`` and ``var["std"]`` are only hints: scanpy also writes them for a layer, and
they stay when ``X`` is replaced or joined to another.
"""

from __future__ import annotations

import numpy as np
from anndata import AnnData

from .._data import LARGEST_LOG, in_memory, take
from .._utils import inform, warn
from ..errors import DataError, Remedy
from ._multiples import BASES, Traces, find_traces
from ._scaled import is_scaled
from ._summary import Summary


def is_logged(adata: AnnData, summary: Summary, editable: bool) -> bool:
    """Whether ``X`` holds logarithms. What is neither those nor counts, or is both, is refused."""
    if summary.whole:
        if summary.largest <= 2:
            raise DataError(
                f"No value in X exceeds {summary.largest:g}, so it holds genotypes or presence calls, not counts.",
                Remedy("These need no normalising: pass {normalize=False}."),
            )
        return False
    if is_scaled(summary, adata.var, beyond_logs=summary.largest > LARGEST_LOG):
        raise DataError(
            f"X runs from {summary.least:.3g} to {summary.largest:.3g} and seems to be scaled or corrected, so it "
            "cannot be normalised.",
            Remedy(
                "Start from counts or logarithms{}, or pass {normalize=False} to rank these values as they are.",
                _way_back(adata),
            ),
        )
    traces = find_traces(summary.sample)
    _refuse_mixture(adata, summary, traces)
    layers = _layers(adata, summary)
    of_layer = [layer for layer in layers if layer.max() <= LARGEST_LOG and (layer % 1).any()]
    noted = "log1p" in adata.uns
    if summary.largest > LARGEST_LOG:
        logged = False
    elif traces.prevail(traces.bases > 0):
        logged = True
    elif traces.prevail(traces.linear) or any(_is_log_of(layer, summary) for layer in of_layer):
        logged = False
    else:
        noted = noted and (not of_layer or _has_equal_totals_unlogged(summary))
        logged = not _are_shares(summary, noted)
    if logged and not noted:
        warn(
            f"X holds fractions no larger than {summary.largest:.3g}, so it was taken to be logged already and was "
            "not normalised.",
            "If it holds counts, run scanpy's normalize_total and log1p first.",
            code="taken-as-logged",
        )
    if not logged and not editable:
        raise DataError(
            "X stays on disk and holds fractions that are not logarithms. Only whole counts can be "
            "normalised as they are read: read it with .to_memory(), or save it log-normalised."
        )
    if not logged:
        inform(
            f"X holds fractions up to {summary.largest:,.4g}, which were taken as expression that is not logged."
        )
    return logged


def _way_back(adata: AnnData) -> str:
    layers = [name for name in map(str, adata.layers.keys()) if "count" in name]
    places = [f"adata.X = adata.layers[{name!r}].copy()" for name in layers]
    places += ["adata = adata.raw.to_adata()"] if adata.raw is not None else []
    return f" ({places[0]})" if places else ""


def _refuse_mixture(adata: AnnData, summary: Summary, traces: Traces) -> None:
    """Refuse logarithms in some cells and none in others, as after joining a prepared and a raw object."""
    fractional = summary.fractions > 0
    raw = ~fractional & (summary.nonzero > 0)
    unlogged = np.zeros(adata.n_obs, dtype=bool)
    logged = summary.sampled[traces.bases > 0]
    if traces.occur(traces.bases > 0):
        unlogged = summary.maxima > LARGEST_LOG
        if traces.occur(traces.linear):
            unlogged[summary.sampled[traces.linear]] = True
        if (traces.bases == BASES[0]).sum() > len(
            logged
        ) / 2:  # A natural logarithm of a count is never whole.
            unlogged |= raw
    elif (
        summary.maxima[fractional].max() <= LARGEST_LOG
        and summary.fractions.sum() > 0.8 * summary.nonzero[fractional].sum()
        and not traces.linear.any()
        and not _are_equal(summary.totals)
    ):
        logged = np.flatnonzero(fractional)
        unlogged = summary.maxima > LARGEST_LOG
    else:
        return
    # In base 2, or when rounded, logarithms can be whole.
    counted = raw & (summary.maxima > 2) & (summary.nonzero >= 3)
    if counted.mean() >= 0.05:
        unlogged |= counted
    if unlogged.any():
        raise DataError(
            f"X holds logarithms for some cells, such as {adata.obs_names[logged[0]]!r}, but not for "
            f"{unlogged.sum():,} or more others, such as {adata.obs_names[unlogged.argmax()]!r}, as when a prepared "
            "AnnData is joined to a raw one.",
            "Put the counts back in the prepared part (part.X = part.layers['counts']), join the parts again, and "
            "then run recipe_scrna.",
        )


def _layers(adata: AnnData, summary: Summary) -> list[np.ndarray]:
    """The sampled cells of each layer that differs from ``X``, if scanpy has logged anything."""
    found = []
    for name, layer in adata.layers.items() if "log1p" in adata.uns else ():
        if name is not None and in_memory(layer):
            part = take(layer, summary.sampled, None)
            part = part if isinstance(part, np.ndarray) else part.toarray()
            if part.dtype.kind == "f" and part.min() >= 0 and not np.allclose(part, summary.sample):
                found.append(part)
    return found


def _is_log_of(layer: np.ndarray, summary: Summary) -> bool:
    """Whether the layer is the logarithm of ``X``, which may have been normalised first."""
    for base in BASES:
        undone = np.expm1(layer * np.log(base), dtype=float)
        factors = summary.sample.sum(axis=1) / np.maximum(undone.sum(axis=1), 1e-300)
        if np.allclose(undone * factors[:, None], summary.sample, rtol=1e-4):
            return True
    return False


def _has_equal_totals_unlogged(summary: Summary) -> bool:
    return any(_are_equal((base**summary.sample - 1).sum(axis=1)) for base in BASES)


def _are_shares(summary: Summary, noted: bool) -> bool:
    """Whether equal totals show normalised values. Logarithms have them too if normalised afterwards."""
    if not _are_equal(summary.totals):
        return False
    if np.isclose(summary.totals.max(), [1, 100], rtol=1e-4).any():
        return True
    by_quantiles = _are_equal(summary.maxima) and _are_equal(summary.nonzero)
    return not (noted or by_quantiles)


def _are_equal(per_cell: np.ndarray) -> bool:
    filled = per_cell[per_cell > 0]
    return bool(len(filled) and np.ptp(filled) <= 1e-4 * filled.max())
