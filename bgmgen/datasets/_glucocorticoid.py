"""The paper's single-cell case study: its data and its panels."""

from __future__ import annotations

from anndata import AnnData

from .. import io
from ..errors import FileError
from ._fetch import credit, locate

_S = (
    *("SERPINA6", "FKBP5", "NFKBIA", "RPL10", "SEMA3C", "HSPB1", "RBBP7", "C1QBP", "EIF4EBP1"),
    *("S100A11", "NUPR1", "MSX2", "HSPA8", "HSPA1A", "EEF1A1", "RBM24", "BCL6", "ATF4", "IGFBP4"),
    *("YWHAQ", "DDIT4", "IRX2", "GATA3-AS1", "TACSTD2", "DSCAM-AS1"),
)
_S_PLUS = ("ATP5B", "PSMB4", "YWHAZ", "NDUFA4", "MT-ND1", "COX6A1")


def gse141834() -> AnnData:
    """2,400 T47D breast cancer cells by 32,049 genes, under dexamethasone (Hoffman et al. 2020).

    The file has no known checksum, so its shape and cell names are checked. This loader has been tested
    on files written in that layout, and never on the real one.

    Returns
    -------
    AnnData
        Raw counts. ``obs["time_h"]`` is 1, 2, 4, 8 or 18 hours of treatment, or 0 for the 400 controls;
        ``obs["treated"]`` is False for those. The citation is in ``uns["dataset"]``.
    """
    path = locate("gse141834", "GSE141834_scRNAseq_rawCounts.txt.gz")
    adata = io.read(path, orientation="genes-in-rows")
    hours = adata.obs_names.str.extract(r"^Dex.(00|01|02|04|08|18)", expand=False)
    if hours.isna().any():
        raise FileError(
            f"The cell {adata.obs_names[hours.isna()][0]!r} in {path} is not named for a time point, as in 'Dex.04'.",
            "Replace or remove that file, or open it with bg.io.read.",
        )
    adata.obs["time_h"] = hours.astype(int).to_numpy()
    adata.obs["treated"] = adata.obs["time_h"] > 0
    adata.uns["dataset"] = credit("gse141834")
    return adata


def glucocorticoid_panel(expanded: bool = False) -> list[str]:
    """The genes against which the paper scores its single-cell selections.

    S has 25 genes that Dai et al. (2023) list, from their own analysis of GSE141834, as having published
    links to the glucocorticoid receptor. It is not a full list of responsive genes.

    Parameters
    ----------
    expanded
        Add the six genes of S⁺. The paper's authors gave the 21 selected genes outside S to a language
        model (Grok 3) to look for supporting literature, and kept six. S⁺ was thus chosen after seeing
        the selections, and is no independent reference.

    Returns
    -------
    list of str
        Gene symbols as the paper prints them. `bgmgen.tl.annotate` also matches their current forms,
        ATP5F1B for ATP5B and COXFA4 for NDUFA4.
    """
    return [*_S, *_S_PLUS] if expanded else list(_S)
