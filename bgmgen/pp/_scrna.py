"""Normalise single-cell counts and mark the genes to test."""

from __future__ import annotations

import warnings
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import sparse

from .. import _data
from .._data import Matrix, detach, in_memory, plain, stored
from .._utils import inform, listing, require_memory, warn
from ..errors import ArgumentError, DataError, Remedy
from ._kind import is_logged
from ._summary import gene_variances, summarize

if TYPE_CHECKING:
    from anndata import AnnData
    from pandas import DataFrame


@_data.keeping_warnings
def recipe_scrna(
    adata: AnnData, *, n_top_genes: int | None = 500, min_fraction: float = 0.1, normalize: bool = True
) -> None:
    """Normalise counts, take logarithms, and mark the genes that `bgmgen.tl.bgm` tests by default.

    Each cell is scaled to the median total count, and ``log(1 + x)`` is taken, as by scanpy's
    ``normalize_total`` and ``log1p``. Of the genes detected in enough cells, those of highest variance
    are marked. No gene or cell is removed. Antibodies and guides beside the genes, as ``var["feature_types"]``
    or their names show, are left as they are and not marked.

    A logarithm is never taken twice: values that are already logged are only ranked, and scaled values,
    or logarithms joined to counts, are refused. Counts that stay on disk (backed ``.h5ad``, Zarr, Dask) are
    read in chunks and left as they are; bgmgen normalises them whenever it reads them, with the same result
    as in memory.

    Parameters
    ----------
    adata
        Cells by genes, with counts in ``X``.
    n_top_genes
        How many genes to mark. None marks all that are detected in enough cells.
    min_fraction
        The least share of cells in which a gene must be non-zero.
    normalize
        False leaves ``X`` alone and ranks its values as they are. On raw counts, that is what the
        paper's authors did.

    Returns
    -------
    None. ``adata`` gets:

    ``X``, ``layers["counts"]``
        The log-normalised values and the counts, if ``X`` is in memory and was normalised. If another
        matrix already has that layer's name, the counts go to ``layers["bgm_counts"]``.
    ``obs["bgm_size_factor"]``
        In their place, if ``X`` stays on disk: the number by which each cell's counts are divided.
    ``obs["bgm_checksum"]``, ``obs["bgm_witness"]``, ``var["bgm_gene_key"]``
        With the size factors: a fingerprint of the counts, by which an analysis notices a changed ``X``.
    ``var["bgm_candidate"]``
        True for the marked genes.
    ``var["bgm_detected"]``, ``var["bgm_variance"]``
        Each gene's share of non-zero cells, and the variance by which it was ranked.
    ``uns["recipe_scrna"]``
        The arguments, ``target_sum`` if counts were normalised, and ``deferred``: whether that is done
        on reading.
    """
    _check(adata, n_top_genes, min_fraction)
    detach(adata)
    source = _data.source_of(adata)
    genes = _data.are_genes(adata.var)
    summary = summarize(source, adata.var_names[genes], None if genes.all() else np.flatnonzero(genes))
    detected, variance = np.full((2, adata.n_vars), np.nan)
    detected[genes], variance[genes] = summary.detected, summary.variance
    eligible = np.flatnonzero(detected >= min_fraction)
    if not len(eligible):
        raise DataError(
            f"No gene is detected in {min_fraction:.0%} of the cells; the most is {summary.detected.max():.1%}.",
            Remedy("Lower {min_fraction}, or filter out empty droplets first."),
        )
    earlier = adata.uns.get(_data.RECIPE, {})
    record: dict[str, Any] = {"min_fraction": float(min_fraction), "normalize": bool(normalize)}
    if n_top_genes is not None:
        record["n_top_genes"] = int(n_top_genes)
    factors = logged = recorder = None

    if not normalize:
        if "target_sum" in earlier and not earlier.get("deferred") and not summary.whole:
            raise DataError(
                Remedy(
                    "recipe_scrna has already normalised X, so {normalize=False} cannot rank the raw counts."
                ),
                "Put them back first: adata.X = adata.layers['counts'].copy().",
            )
        done = "Left X as it is."
    elif is_logged(adata if genes.all() else adata[:, genes], summary, in_memory(source)):
        if "target_sum" in earlier and not earlier.get("deferred"):
            record["target_sum"] = earlier["target_sum"]
        done = "X already holds logarithms, so it was left as it is."
    else:
        record["target_sum"] = target = _target_sum(summary.totals)
        done = f"Normalised {adata.n_obs:,} cells to {target:,g} counts each and took logarithms."
        if in_memory(source):
            logged = _log_normalize(source, target, genes)
            variance = gene_variances(logged)
        else:
            factors = np.where(summary.totals > 0, summary.totals / target, 1.0)
            recorder = _data.Recorder(adata.var_names, np.nan_to_num(detected), adata.n_obs)
            variance = gene_variances(source, factors, recorder.see)
            done += " X keeps its counts: this is applied whenever bgmgen reads it."

    marked = np.zeros(adata.n_vars, dtype=bool)
    marked[eligible[np.argsort(-variance[eligible], kind="stable")[:n_top_genes]]] = True

    if logged is not None:
        done += f" The counts are in layers[{_keep_counts(adata, source)!r}]."
        adata.X = logged
        adata.uns["log1p"] = {"base": None}
    _data.forget(adata)
    if recorder is not None:
        adata.obs[_data.PENDING] = factors
        recorder.write(adata)
    elif _data.PENDING in adata.obs:
        cast("DataFrame", adata.obs).pop(_data.PENDING)
    adata.var[_data.MARKED] = marked
    adata.var["bgm_detected"], adata.var["bgm_variance"] = detected, np.where(genes, variance, np.nan)
    adata.uns[_data.RECIPE] = {**record, "deferred": factors is not None}
    inform(
        f"{done} Marked {marked.sum():,} genes to test, by variance, of the {len(eligible):,} "
        f"detected in at least {100 * min_fraction:g}% of cells."
    )
    if len(others := _data.other_features(adata.var)):
        warn(
            f"{len(others):,} features are no genes, but {listing(others.unique())}: "
            f"{listing(adata.var_names[others.index], 3)}. They keep their values, count towards no total, and are "
            "not marked.",
            Remedy("To test them, normalise them yourself, and choose them with {mask_var}."),
            code="other-features",
        )
    if "highly_variable" in adata.var:
        inform(
            Remedy("To test your own choice of genes instead, pass {mask_var='highly_variable'} to the fit.")
        )


def _check(adata: AnnData, n_top_genes: Any, min_fraction: Any) -> None:
    if n_top_genes is not None and (
        isinstance(n_top_genes, bool) or not isinstance(n_top_genes, Integral) or n_top_genes < 1
    ):
        raise ArgumentError(
            f"n_top_genes must be a whole number from 1, or None for all; got {n_top_genes!r}."
        )
    if not isinstance(min_fraction, Real) or not 0 <= float(min_fraction) <= 1:
        raise ArgumentError(f"min_fraction must be from 0 to 1, such as 0.1 for 10%; got {min_fraction!r}.")
    if adata.n_obs < 2 or not adata.n_vars:
        raise DataError(f"recipe_scrna needs two cells and a gene; got {adata.n_obs} by {adata.n_vars}.")
    if adata.is_view and adata.isbacked:
        raise DataError(
            "A view of a backed file cannot be changed.",
            Remedy(
                "Run recipe_scrna on the whole AnnData and choose cells with {mask_obs} afterwards, or read this "
                "part with .to_memory()."
            ),
        )


def _target_sum(totals: np.ndarray) -> float:
    if empty := int((totals == 0).sum()):
        warn(
            f"{empty:,} of {len(totals):,} cells have no counts at all, and stay zero.",
            "Remove them with scanpy.pp.filter_cells(adata, min_counts=1).",
            code="empty-cells",
        )
    return float(np.median(totals[totals > 0]))


def _log_normalize(counts: Any, target: float, genes: np.ndarray) -> Matrix:
    dtype = _data.float_type(counts.dtype)
    size = counts.nnz * (3 * dtype.itemsize + 4) if sparse.issparse(counts) else counts.size * dtype.itemsize
    require_memory(
        size,
        "Normalising a copy of the counts",
        "Leave them on disk: anndata.read_h5ad(path, backed='r') works with recipe_scrna and tl.bgm.",
    )
    import scanpy as sc
    from anndata import AnnData

    scratch = AnnData(plain(counts).astype(dtype))
    if not genes.all():
        totals = np.asarray(scratch.X @ genes.astype(float))
        factors = np.where(totals > 0, totals / target, 1.0)
        return _data.normalized(
            _data.Chunk(slice(None), slice(None), plain(scratch.X)), factors, genes
        ).values
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some cells have zero counts")
        sc.pp.normalize_total(scratch, target_sum=target)
    sc.pp.log1p(scratch)
    return plain(scratch.X)


def _keep_counts(adata: AnnData, counts: Any) -> str:
    """Put the counts in a layer without overwriting another matrix, and return its name."""
    name = "counts"
    if name in adata.layers:
        held = adata.layers[name]
        if in_memory(held) and not np.any(stored(plain(plain(held) != plain(counts)))):
            return name
        name = "bgm_counts"
    adata.layers[name] = counts
    return name
