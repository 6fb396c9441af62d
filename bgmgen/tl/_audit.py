"""Measure a stored analysis's false discovery rate and power on planted effects."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from anndata import AnnData


def audit(
    adata: AnnData,
    key: str = "bgm",
    *,
    n_runs: int = 50,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
) -> None:
    """Measure the false discovery rate and power of a stored analysis, on your own matrix.

    Known effects are planted, of about the size and number that the data suggest, and the stored analysis is
    run again on each simulated data set, with its covariates and samples. That takes about `n_runs` times as
    long as the analysis did. The audit is bgmgen's extension. It cannot see a wrong model, an unmeasured
    confounder, or dependence between rows that the analysis was not told about.

    Parameters
    ----------
    adata
        The AnnData that was analysed, with the same rows, features and values.
    key
        The stored result, of any method. For signals, the FDR is over signals, and the power is the share of planted
        features that are in one.
    n_runs
        Simulated data sets per contrast.
    rng
        A seed or a generator.
    n_jobs
        Threads; by default every available core. Inside ``joblib.parallel_config(backend=...)``, the runs go to
        that backend.

    Returns
    -------
    None. The table is stored with the result, in ``uns[key]``: read it with `bgmgen.get.audit` and draw it with
    `bgmgen.pl.audit`. The report shows it too.
    """
    from .pipeline import run_audit

    run_audit(adata, key, n_runs, rng, n_jobs)
