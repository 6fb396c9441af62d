"""Bring a result that an earlier release stored up to today's form. What is stored stays as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._preparation import preparation

if TYPE_CHECKING:
    from anndata import AnnData

    from ._format import Result


def from_format_1(result: Result, adata: AnnData) -> None:
    """Format 1 did not record its preparation, so the recipe's present record stands in as far as it fits."""
    result.contrasts[["covariate_checksum", "sample_checksum"]] = np.nan
    unmarked = (result.excluded == "not marked by recipe_scrna").any(axis=1)
    marked = np.asarray(adata.var["bgm_candidate"]) if "bgm_candidate" in adata.var else unmarked
    result.fitted_on = preparation(
        adata,
        layer=result.params.get("layer"),
        responses=result.params["response"],
        marked=bool(unmarked.any() and (marked != unmarked).all()),
        # Format 1 kept only the text of a warning, and that release's wording can no longer change.
        raw_counts=any("raw counts" in warning for warning in result.warnings),
    ) | {"assumed": True}
