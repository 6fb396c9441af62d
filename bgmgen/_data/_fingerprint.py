"""Whether ``X`` still holds the counts from which its size factors came.

Cells and genes may be subset, reordered and concatenated, and only ``obs`` survives all of that. So each cell
carries two numbers: a checksum of all its counts, which holds while it has the same genes, and its count of
one gene drawn at random, which holds while that gene is kept. Both are taken during a pass that is made anyway.

They are stored in users' files, so the keys, weights and bit layouts here must not change.
"""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from .._utils import inform
from ..errors import DataError
from ._chunks import Chunk

CHECKSUM, WITNESS = "bgm_checksum", "bgm_witness"
"""The ``obs`` columns. Their numbers have 52 bits, so that they stay exact as floats."""
GENE_KEY = "bgm_gene_key"
"""The ``var`` column by which genes are recognised after they have been renamed."""

_SUM, _GENE_SET = 2**32, 2**20
_COUNT, _KEY = 2**16, 2**36
_WEIGHT = 2**12


def stale(detail: str) -> DataError:
    """The error for size factors that do not belong to ``X``."""
    return DataError(
        f"X no longer holds the counts that pp.recipe_scrna saw ({detail}), so the size factors in "
        "obs['bgm_size_factor'] do not apply to it.",
        "Run pp.recipe_scrna again: it never takes a second logarithm.",
    )


class _Tally:
    """Each cell's checksum and its count of one gene (-1 for none), gathered from the chunks it is shown."""

    def __init__(self, keys: np.ndarray, witnesses: np.ndarray) -> None:
        self._keys, self._witnesses = keys, witnesses
        self._weights = (keys % _WEIGHT + 1).astype(float)
        self._sums, self._counts = np.zeros((2, len(witnesses)))

    def see(self, piece: Chunk) -> None:
        with np.errstate(invalid="ignore"):
            self._sums[piece.rows] += piece.values @ self._weights[piece.columns]
        places = self._witnesses[piece.rows] - (piece.columns.start or 0)
        rows = np.flatnonzero((places >= 0) & (places < piece.values.shape[1]))
        if len(rows):
            self._counts[piece.rows][rows] = np.asarray(piece.values[rows, places[rows]]).ravel()

    def _gene_set(self) -> int:
        return int(self._keys.sum()) % _GENE_SET

    def _numbers(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore"):
            checksums = self._gene_set() * _SUM + self._sums % _SUM
            return checksums, self._keys[self._witnesses] * _COUNT + self._counts % _COUNT


class Recorder(_Tally):
    """Takes the fingerprint of a matrix. Well detected genes are drawn most, since users keep those."""

    def __init__(self, genes: pd.Index, detected: np.ndarray, n_cells: int) -> None:
        keys = _name_keys(genes)
        chances = detected * ~pd.Index(keys).duplicated(keep=False)
        witnesses = np.full(n_cells, -1)
        if chances.any():
            witnesses = np.random.default_rng(0).choice(len(keys), n_cells, p=chances / chances.sum())
        super().__init__(keys, witnesses)

    def write(self, adata: Any) -> None:
        checksums, witnesses = self._numbers()
        adata.obs[CHECKSUM] = checksums.astype(np.int64)
        adata.obs[WITNESS] = np.where(self._witnesses < 0, -1, witnesses).astype(np.int64)
        adata.var[GENE_KEY] = self._keys


def forget(adata: Any) -> None:
    """Remove a fingerprint, if there is one."""
    for frame, name in ((adata.obs, CHECKSUM), (adata.obs, WITNESS), (adata.var, GENE_KEY)):
        if name in frame:
            frame.pop(name)


class _Check(_Tally):
    """Compares a matrix with its fingerprint. A cell that has none, as after an outer join, passes."""

    def __init__(self, adata: Any) -> None:
        self._cells = adata.obs_names
        self._recorded = [_floats(adata.obs, name) for name in (CHECKSUM, WITNESS)]
        keys = _floats(adata.var, GENE_KEY)
        absent = np.isnan(keys)
        keys[absent] = _name_keys(adata.var_names[absent])
        keys = keys.astype(np.int64)
        unique = np.flatnonzero(~pd.Index(keys).duplicated(keep=False))
        wanted = np.nan_to_num(self._recorded[1], nan=-1).astype(np.int64) // _COUNT
        super().__init__(keys, np.append(unique, -1)[pd.Index(keys[unique]).get_indexer(wanted)])

    def verify(self, rows: np.ndarray | None) -> None:
        """Raise if any of these rows has changed."""
        (checksums, witnesses), (old_checksums, old_witnesses) = self._numbers(), self._recorded
        changed = (old_checksums // _SUM == self._gene_set()) & (checksums != old_checksums)
        changed |= (self._witnesses >= 0) & (witnesses != old_witnesses)
        places = np.flatnonzero(changed) if rows is None else rows[changed[rows]]
        if len(places):
            raise stale(f"they differ in {len(places):,} or more cells, such as {self._cells[places[0]]!r}")


class _CheckWithoutFingerprint:
    """For objects that release 0.1.0 prepared, which have only the factors and each gene's detection."""

    def __init__(self, adata: Any, factors: np.ndarray) -> None:
        self._genes, self._factors = adata.var_names, factors
        self._recorded = _floats(adata.var, "bgm_detected") * adata.n_obs
        self._totals, self._detected = np.zeros(adata.n_obs), np.zeros(adata.n_vars)
        self._distinct_cells = adata.obs_names.is_unique

    def see(self, piece: Chunk) -> None:
        values = piece.values
        self._totals[piece.rows] += values @ np.ones(values.shape[1])
        self._detected[piece.columns] += np.asarray((values != 0).sum(axis=0)).ravel()

    def verify(self, rows: np.ndarray | None) -> None:
        if rows is None and self._has_the_same_cells():
            changed = np.flatnonzero(self._detected != np.rint(self._recorded))
            if len(changed):
                raise stale(f"{self._genes[changed[0]]!r} is now detected in another number of cells")
        targets = (self._totals / self._factors)[slice(None) if rows is None else rows]
        if not np.allclose(targets[targets > 0], targets.max(initial=0), rtol=1e-6):
            inform(
                "The size factors in obs['bgm_size_factor'] no longer match the cells' total counts. That is as "
                "it should be if genes were removed or data sets joined. If the counts were changed, run "
                "pp.recipe_scrna again."
            )

    def _has_the_same_cells(self) -> bool:
        """Shares of another number of cells would not all come out as whole numbers without a common factor."""
        counts = np.rint(self._recorded)
        return bool(
            self._distinct_cells
            and np.allclose(self._recorded, counts, rtol=0, atol=1e-6)
            and len(np.unique(counts)) >= 20
            and np.gcd.reduce(counts.astype(np.int64)) == 1
            and abs(np.median(self._factors) - 1) < 1e-9
        )


def checker(adata: Any, factors: np.ndarray) -> _Check | _CheckWithoutFingerprint:
    """Show it every chunk of ``X`` once with ``see``, then call ``verify``."""
    if CHECKSUM in adata.obs or WITNESS in adata.obs:
        return _Check(adata)
    return _CheckWithoutFingerprint(adata, factors)


def _name_keys(genes: pd.Index) -> np.ndarray:
    digests = (
        hashlib.blake2b(str(gene).encode("utf-8", "replace"), digest_size=8).digest() for gene in genes
    )
    return np.array([int.from_bytes(digest, "little") % _KEY for digest in digests], dtype=np.int64)


def _floats(frame: Any, name: str) -> np.ndarray:
    """A copy of a column, with NaN for what is missing, or was rounded by a narrower type."""
    column = pd.Series(frame[name]) if name in frame else None
    if column is None or column.dtype in (np.float32, np.float16):
        return np.full(frame.shape[0], np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
