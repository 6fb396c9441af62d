"""Predict the response of new rows from a stored result."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData


def predict(adata: AnnData, new: AnnData, *, key: str = "bgm") -> pd.DataFrame:
    """Predict new rows, from a refit on the selected features and the covariates.

    This is bgmgen's extension. **It is for research, and not for clinical use.** Judge it only on rows that the
    analysis has not seen: on its own rows, any selection looks better than it is.

    A selected feature or a covariate that `new` lacks, or a position at which an isolate was not sequenced, is named in
    a warning and stands at its training mean. A row that lacks all selected features gets NaN. A mutation that no new
    isolate has is 0. A contrast with nothing selected gives its baseline, with a warning.

    Parameters
    ----------
    adata
        Holds the result, of any method. Its rows are not needed.
    new
        Raw or prepared, with features in any order, matched by name, symbol or gene id. Counts are normalised as the
        training data were, and logarithms are brought to the same total. It is not changed.
    key
        The name under which the result is stored.

    Returns
    -------
    A table of ``new.obs_names`` by contrasts: the response on the scale on which it was fitted (after
    `bgmgen.pp.recipe_hiv`, the natural logarithm of fold resistance), the probability of the case group, or the
    logarithm of the hazard relative to the mean training row. With
    ``split_by``, each level's model is applied to every row. A skipped contrast is NaN.
    """
    from .prediction import predictions

    return predictions(adata, new, key)
