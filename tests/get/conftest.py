import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

from bgmgen._results import _format


@pytest.fixture
def stored():
    """Store a result whose q-values are given by hand, as {contrast: a value per feature}."""

    def store(features, qvalues, *, key="bgm", method="bgm", tie=None, pairs=(), **params):
        adata = features
        if not isinstance(features, AnnData):
            adata = AnnData(np.zeros((2, len(features))))
            adata.var_names = features
        qvalue = np.array(list(qvalues.values()), dtype=float).T
        tested = ~np.isnan(qvalue)
        rank = np.where(tested, np.arange(adata.n_vars)[:, None], np.nan)
        contrasts = pd.DataFrame({"contrast": list(qvalues), "n_tested": tested.sum(axis=0), "summary": ""})
        result = _format.Result(
            method=method,
            params={"fdr": 0.1, **params},
            qvalue=qvalue,
            coef=-rank,
            statistic=rank,
            frequency=1 - qvalue,
            excluded=np.where(tested, "", "constant").astype(object),
            tie=np.full(qvalue.shape, -1) if tie is None else np.array(tie).T,
            id=np.arange(adata.n_vars),
            tables={
                "contrasts": contrasts,
                "correlated": pd.DataFrame(pairs, columns=["contrast", "feature", "other", "correlation"]),
            },
        )
        _format.write(adata, key, result)
        return adata

    return store


@pytest.fixture
def saved(tmp_path):
    """An AnnData as it comes back from an .h5ad file."""
    from anndata import read_h5ad

    def round_trip(adata):
        adata.write_h5ad(tmp_path / "saved.h5ad")
        return read_h5ad(tmp_path / "saved.h5ad")

    return round_trip
