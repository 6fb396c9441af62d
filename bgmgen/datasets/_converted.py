"""Single-cell subsets that were converted from R packages. They are found locally, never downloaded."""

from __future__ import annotations

from anndata import AnnData

from .. import io
from .._utils import not_found
from ._fetch import credit, locate


def a549_dex() -> AnnData:
    """2,641 A549 cells by 1,185 genes, under 100 nM dexamethasone (Cao et al. 2018).

    The file has no download address. It is looked for as ``scrna_a549_dex/a549_dex.h5ad`` under
    ``$BGMGEN_DATA`` and in the cache.

    Returns
    -------
    AnnData
        UMI counts of the genes that the scAI package chose. ``obs`` has ``time_h`` (0, 1 or 3),
        ``treated`` and ``total_counts_all_genes``. The citation is in ``uns["dataset"]``.
    """
    return _open("a549_dex", "a549_dex.h5ad")


def kang(subset: str = "harmony") -> AnnData:
    """Blood cells with and without interferon beta (Kang et al. 2018).

    The files have no download address. They are looked for as ``scrna_kang/kang_harmony.h5ad`` and
    ``scrna_kang/kang_muscat.h5ad`` under ``$BGMGEN_DATA`` and in the cache.

    Parameters
    ----------
    subset
        ``"harmony"``: 2,000 cells by 9,015 genes, with ``obs["condition"]`` ("ctrl" or "stim").
        ``"muscat"``: 1,556 cells by 1,267 genes, with ``obs["group_id"]`` (the condition),
        ``sample_id`` (two donors in both conditions) and ``cluster_id`` (five cell types).

    Returns
    -------
    AnnData
        UMI counts. The citation is in ``uns["dataset"]``.
    """
    if subset not in (subsets := ("harmony", "muscat")):
        raise not_found("subset", subset, subsets)
    return _open("kang", f"kang_{subset}.h5ad")


def papalexi() -> AnnData:
    """20,729 THP-1 cells by 299 genes, from a CRISPR knockout screen (Papalexi et al. 2021).

    The file has no download address. It is looked for as ``scrna_papalexi/papalexi.h5ad`` under
    ``$BGMGEN_DATA`` and in the cache.

    Returns
    -------
    AnnData
        UMI counts of mostly random genes. ``obs["grna_id"]`` is the guide with most UMIs in the cell, and
        ``obs["target"]`` its gene (one of 25) or "non-targeting"; ``obs["replicate"]`` has three levels.
        The citation is in ``uns["dataset"]``.
    """
    return _open("papalexi", "papalexi.h5ad")


def _open(name: str, filename: str) -> AnnData:
    adata = io.read(locate(name, filename))
    adata.uns["dataset"] = credit(name)
    return adata
