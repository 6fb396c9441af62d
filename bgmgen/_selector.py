"""Bi-Gaussian Mirrors as a scikit-learn feature selector. Users' pickles name this module, so it must stay."""

from __future__ import annotations

import warnings
from copy import copy, deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import validation
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from ._utils import MIN_ROWS, Runner, check_level, run_all, seed_of
from .engine.design import Columns, prepare
from .engine.families import Family
from .engine.solver import Problem, Selection
from .errors import ArgumentError, DataError
from .tl.pipeline import read_target
from .tl.registry import METHODS, Engine

_MIN_OBS = METHODS["bgm"].defaults["min_obs"]
_validate_data = getattr(validation, "validate_data", None) or BaseEstimator._validate_data  # Before 1.6.


class BGMSelector(SelectorMixin, BaseEstimator):
    """Select features at a false discovery rate, with the engine and defaults of `bgmgen.tl.bgm`.

    It takes arrays, sparse matrices and DataFrames. Constant columns, and those non-zero in fewer than three
    rows, are not tested. The same seed gives the same selection as `bgmgen.tl.bgm`.

    It reads y as that function reads a column. A Categorical holds labels, even if they are numbers, and of two
    labels the later category is the case. Rows whose y is missing or blank are left out of the fit.

    Parameters
    ----------
    family
        ``"auto"`` fits a logistic model if y has two values, and a linear one to other numbers. For three or
        more classes, fit each against the rest. scikit-survival's structured y gives a Cox model.
    fdr
        The share of false finds to allow. It can be changed after `fit`.
    rule
        ``"paper"`` or ``"calibrated"``.
    n_draws, cv_repeats, mirrors
        As in `bgmgen.tl.bgm`.
    random_state
        A seed, a Generator, a RandomState or None.
    n_jobs
        Threads; by default every available core, or a worker's share of them inside a parallel search.

    Attributes
    ----------
    qvalues_
        The least level that selects each feature: 1 if none does, NaN if it was not tested.
    coef_
        The lasso's coefficients, per standard deviation of each feature.
    statistic_, frequency_
        As in `bgmgen.get.results`.
    family_
        The model that was fitted.
    classes_
        For a logistic fit, the control and the case label.
    penalty_
        The lasso's penalty.
    """

    def __init__(
        self,
        family: str = "auto",
        fdr: float = 0.1,
        rule: str = "paper",
        n_draws: int = 16,
        cv_repeats: int = 3,
        mirrors: str = "support",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.family = family
        self.fdr = fdr
        self.rule = rule
        self.n_draws = n_draws
        self.cv_repeats = cv_repeats
        self.mirrors = mirrors
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> BGMSelector:
        """Fit on observations by features, and a response. A fit that fails leaves the selector as it was."""
        draft = copy(self)
        draft._learn(X, y, seed_of(deepcopy(self.random_state)))
        seed_of(self.random_state)  # Only a finished fit moves a generator on.
        self.__dict__ = draft.__dict__
        return self

    def _learn(self, X: Any, y: Any, seed: int) -> None:
        engine = METHODS["bgm"].bind(self.get_params())
        if y is None:
            raise ArgumentError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        X = _validate_data(self, X, accept_sparse="csr", ensure_min_samples=MIN_ROWS)
        observed, response, family, classes = read_target(y, self.family)
        check_consistent_length(X, observed)
        shared = (X if observed.all() else X[observed], response, family, engine, seed)
        [(selection, columns)] = run_all(_fit, shared, [None], n_jobs=self.n_jobs, description="bgm")
        if not selection.converged:
            warnings.warn("Some fits did not converge; the selection may be wrong.", ConvergenceWarning, 3)
        self.family_ = family.name
        self.__dict__.pop("classes_", None)
        if classes is not None:
            self.classes_ = classes
        self.qvalues_ = columns.spread(selection.qvalue)
        self.coef_ = columns.spread(selection.coef, signed=True)
        self.statistic_ = columns.spread(selection.statistic)
        self.frequency_ = columns.spread(selection.frequency)
        self.penalty_ = selection.penalty

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.qvalues_ <= check_level(self.fdr)

    def _more_tags(self) -> dict[str, Any]:
        """The tags, for scikit-learn before 1.6."""
        return {"requires_y": True, "preserves_dtype": [np.float64, np.float32]}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _fit(
    shared: tuple[Any, np.ndarray, Family, Engine, int], _: None, runner: Runner
) -> tuple[Selection, Columns]:
    matrix, y, family, engine, seed = shared
    prepared = prepare(matrix, min_obs=_MIN_OBS)
    if prepared.design.width == prepared.design.n_fixed:
        raise DataError(
            f"No column of X can be tested: each is constant, or non-zero in under {_MIN_OBS} rows."
        )
    return engine(Problem.of(prepared.design, y, family, seed), runner), prepared.columns
