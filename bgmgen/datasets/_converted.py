"""Data sets that are published as R files. They are downloaded and converted on first use."""

from __future__ import annotations

from anndata import AnnData

from .. import io
from .._utils import not_found
from ._fetch import credit, locate


def a549_dex() -> AnnData:
    """2,641 A549 cells by 1,185 genes, under 100 nM dexamethasone (Cao et al. 2018).

    Returns
    -------
    AnnData
        UMI counts of the genes that the scAI package chose. ``obs`` has ``time_h`` (0, 1 or 3),
        ``treated`` and ``total_counts_all_genes``. The citation is in ``uns["dataset"]``.
    """
    return _open("a549_dex", "a549_dex.h5ad")


def kang(subset: str = "harmony") -> AnnData:
    """Blood cells with and without interferon beta (Kang et al. 2018).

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

    Returns
    -------
    AnnData
        UMI counts of mostly random genes. ``obs["grna_id"]`` is the guide with most UMIs in the cell, and
        ``obs["target"]`` its gene (one of 25) or "non-targeting"; ``obs["replicate"]`` has three levels.
        The citation is in ``uns["dataset"]``.
    """
    return _open("papalexi", "papalexi.h5ad")


def velmeshev() -> AnnData:
    """6,111 nuclei of the prefrontal cortex by 18,041 genes, from 23 donors (Velmeshev et al. 2019).

    Returns
    -------
    AnnData
        Counts. ``obs`` has ``donor``, ``sample``, ``cell_type`` and ``diagnosis`` ("ASD" or "Control"), which is
        the donor's: pass ``sample_key="donor"``.
    """
    return _open("velmeshev", "velmeshev_asd.h5ad")


def nki() -> AnnData:
    """319 breast tumours by 500 probes (van 't Veer et al. 2002; van de Vijver et al. 2002).

    Returns
    -------
    AnnData
        Log ratios. ``obs`` has ``age``, ``grade``, and ``time_days`` and ``event`` for distant metastasis.
    """
    return _open("nki", "nki_dmfs.h5ad")


def expo() -> AnnData:
    """353 breast tumours by 966 probes (International Genomics Consortium, GSE2109).

    Returns
    -------
    AnnData
        Log expression. ``obs`` has the receptor statuses ``er``, ``pgr`` and ``her2``, ``grade`` and ``age``.
    """
    return _open("expo", "expo_breast.h5ad")


def riboflavin() -> AnnData:
    """71 cultures of Bacillus subtilis by 4,088 genes (Bühlmann, Kalisch and Meier 2014).

    Returns
    -------
    AnnData
        Log expression. ``obs["y"]`` is the log rate of riboflavin production.
    """
    return _open("riboflavin", "riboflavin.h5ad")


def mice() -> AnnData:
    """1,814 related mice by 10,346 SNPs in strong linkage (Valdar et al. 2006).

    Returns
    -------
    AnnData
        Genotypes as 0, 1 and 2. ``obs`` has many traits, such as ``albino``, and ``var`` has ``chr`` and ``mbp``.
    """
    return _open("mice", "mice_hs.h5ad")


def _open(name: str, filename: str) -> AnnData:
    adata = io.read(locate(name, filename))
    adata.uns["dataset"] = credit(name)
    return adata
