"""The blood cells that ship inside scanpy."""

from __future__ import annotations

import warnings

import pandas as pd
from anndata import AnnData
from scipy import sparse


def pbmc() -> AnnData:
    """700 peripheral blood mononuclear cells by 765 genes. It needs no download.

    This is scanpy's reduced copy of the 68k PBMC data of 10x Genomics (Zheng et al. 2017). The cell types
    were themselves assigned from expression, so a selection for them illustrates the method and is no
    independent discovery.

    Returns
    -------
    AnnData
        ``X`` holds log-normalised values (scanpy's ``.raw``), sparse. ``obs["bulk_labels"]`` is the cell
        type; ``obs`` also has quality measures, the cell-cycle ``phase`` and the clustering ``louvain``.
        Scanpy's graphs, embeddings and rankings came from scaled values, and are left out.
    """
    import scanpy as sc

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The file's layout is old, which the user cannot mend.
        shipped = sc.datasets.pbmc68k_reduced()
    return AnnData(
        sparse.csr_matrix(shipped.raw.X),
        obs=shipped.obs.rename_axis(None),
        var=pd.DataFrame(index=shipped.raw.var_names.rename(None)),
        uns={"log1p": {"base": None}},
    )
