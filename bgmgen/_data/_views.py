"""Writing to a view of an AnnData."""

from __future__ import annotations

import warnings

from anndata import AnnData, ImplicitModificationWarning

from .._utils import warn
from ..errors import Remedy


def detach(adata: AnnData) -> None:
    """Give a view data of its own, and say so: what is written to a temporary view is lost with it."""
    if not adata.is_view:
        return
    warn(
        "This AnnData is a view, such as adata[rows], so the outcome goes to a copy of it and not to the whole "
        "object. Unless the view has a name of its own, the outcome is lost.",
        Remedy(
            "Keep it with part = adata[rows].copy(), or fit the whole object with {mask_obs} or {mask_var}."
        ),
        category=ImplicitModificationWarning,
        code="view",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        adata.var = adata.var.copy()
