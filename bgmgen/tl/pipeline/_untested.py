"""Look for an untested feature that is far more strongly linked to what a fit leaves unexplained than chance allows.

This is a hint and no selection, so every choice here leans towards silence.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._utils import listing
from ...errors import Message, Remedy
from ._survey import Sums

CHANCE = 0.001
"""The most that a call may warn by chance, over all its contrasts and untested features."""


def overlooked(sums: Sums, tested: np.ndarray, untested: np.ndarray, chance: float) -> np.ndarray:
    """The positions of such features, the strongest first.

    Each must also beat every tested feature, or it might only echo a tested one whose effect the fit has left over.
    """
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        evidence = _among_rows(sums)
        if sums.samples is not None:
            evidence = np.minimum(evidence, np.fmax(*_among_samples(sums)) - np.log(2))
    bar = max(np.log(untested.sum() / chance), np.fmax.reduce(evidence[tested], initial=0.0))
    found = np.flatnonzero(untested & (evidence > bar))
    return found[np.argsort(-evidence[found], kind="stable")]


def _among_rows(sums: Sums) -> np.ndarray:
    """-log p of the score test, with the larger of the plain and the sandwich variance: each fails for some skew."""
    r = sums.residual
    total, _, link, weighted = sums.plain
    mean, squares = total / len(r), r @ r
    spread = sums.squared[0] - total * mean
    sandwich = sums.squared[1] - 2 * mean * weighted + mean**2 * squares
    z = (link - mean * r.sum()) / np.sqrt(np.maximum(spread * squares / len(r), sandwich))
    return np.where(spread > 1e-10 * sums.squared[0], -special.log_ndtr(-np.abs(z)) - np.log(2), np.nan)


def _among_samples(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    """-log p of two tests: that each sample's share of the link has mean 0, and that units' means are uncorrelated.

    The first sees a link within samples. The second sees one between them, also if few samples are cases.
    """
    sizes, residuals = np.bincount(sums.units), np.bincount(sums.units, sums.residual)
    filled = sizes > 0
    totals, links = sums.by_unit[:, filled]
    shares = links - np.outer(residuals[filled], sums.plain[0] / len(sums.rows))
    shares = np.add.reduceat(shares, np.unique(np.flatnonzero(filled) // 2, return_index=True)[1])
    within = shares.mean(axis=0) / shares.std(axis=0) * np.sqrt(len(shares) - 1)
    x, r = totals / sizes[filled, None], residuals[filled] / sizes[filled]
    x, r = x - x.mean(axis=0), r - r.mean()
    squared = np.minimum((r @ x) ** 2 / (r @ r) / (x**2).sum(axis=0), 1 - 1e-12)
    between = np.sqrt((len(shares) - 2) * squared / (1 - squared))
    return _surprise(within, len(shares) - 1), _surprise(between, len(shares) - 2)


def _surprise(t: np.ndarray, df: int) -> np.ndarray:
    return -np.log(2 * special.stdtr(df, -np.abs(t)))


def warning(contrast: str, names: np.ndarray, detected: float | None, min_fraction: float) -> Message:
    """``detected`` is the least share of cells with one of the features, if the recipe left them out."""
    one = len(names) == 1
    if detected is None:
        remedy = Remedy("Add {} to {mask_var}, or leave that out.", "it" if one else "them")
    elif detected >= min_fraction:
        remedy = Remedy("To test every expressed gene, run the recipe with {n_top_genes=None}.")
    else:
        text = "To test {}, run the recipe with {n_top_genes=None} and {min_fraction}."
        remedy = Remedy(text, "it" if one else "them", min_fraction=float(np.floor(detected * 100) / 100))
    return Message(
        f"{contrast}: {listing(names, 5)} {'was' if one else 'were'} not tested, but {'is' if one else 'are'} far "
        "more strongly linked to what the fit leaves unexplained than chance allows.",
        remedy,
        code="untested-features",
    )
