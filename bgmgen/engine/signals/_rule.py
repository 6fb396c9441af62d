"""Find the signals of one problem."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._utils import Runner
from ..calibrated import MARGIN, joint_sample_pvalues, n_testable, step_up
from ..design import DENSE_VALUES, with_fixed
from ..posterior import Posterior, sample_posterior
from ..solver import Problem, Selection, Signal
from ._choice import choose
from ._sets import candidate_sets, leads_of

_DISAGREEMENT = 0.9


def find_signals(
    problem: Problem, runner: Runner, *, fdr: float, max_size: int, min_correlation: float, n_sweeps: int
) -> Selection:
    """A feature's statistic is the probability that it matters, which identical columns share equally."""
    p = problem.design.width - problem.design.n_fixed
    posterior = sample_posterior(problem, n_sweeps, runner)
    features = posterior.features
    copies = np.ones(len(features), int) if problem.copies is None else problem.copies[features]
    included = posterior.included.reshape(-1, len(features))
    probability = included.mean(axis=0) / copies
    leads = leads_of(probability * copies)
    correlation = _correlations(problem, features, leads, runner)

    sets = candidate_sets(included, leads, correlation, copies, max_size, min_correlation)
    chosen = choose(sets, copies, fdr / MARGIN - 1e-6)
    signals = [replace(each, qvalue=min(MARGIN * each.qvalue, 1.0)) for each in chosen]
    if problem.samples is not None and signals:
        rivals = np.abs(correlation[np.searchsorted(leads, [each.members[0] for each in signals])]).max(
            axis=0
        )
        signals = _across_samples(problem, posterior, signals, rivals >= min(min_correlation, 0.5))
    converged = _agree(posterior, [each for each in signals if each.qvalue <= fdr], fdr)

    qvalue, coef, statistic = np.ones(p), np.zeros(p), np.zeros(p)
    coef[features], statistic[features] = posterior.coef * problem.unit, probability
    found = tuple(replace(each, members=features[each.members]) for each in signals if each.qvalue < 1)
    for each in found:
        qvalue[each.members] = each.qvalue
    return Selection(qvalue, coef, statistic, np.full(p, np.nan), converged=converged, signals=found)


def _correlations(problem: Problem, features: np.ndarray, leads: np.ndarray, runner: Runner) -> np.ndarray:
    """Leads by features, as the user would compute them: before any covariates are taken out."""
    design = problem.given or problem.design
    part, k = design.take(with_fixed(design, features)), design.n_fixed
    step = max(DENSE_VALUES // design.n, 5)

    def task(first: int) -> np.ndarray:
        runner.advance()
        return part.score(part.dense(k + leads[first : first + step]))[:, k:] / design.n

    return np.vstack([np.empty((0, len(features))), *runner.map(task, range(0, len(leads), step))])


def _across_samples(
    problem: Problem, posterior: Posterior, signals: list[Signal], is_rival: np.ndarray
) -> list[Signal]:
    """Also test each signal's lead with the samples as the units, given the other leads and strong features.

    A signal's own members and near-copies are not among those, since they would explain it away.
    """
    leads = np.array([each.members[0] for each in signals])
    is_rival[np.concatenate([each.members for each in signals])] = True
    others = np.flatnonzero(~is_rival)
    others = others[np.argsort(-np.abs(posterior.coef[others]), kind="stable")]
    tested = np.concatenate([leads, others])[: n_testable(problem, len(leads))]
    pvalue = joint_sample_pvalues(problem, posterior.features[tested], posterior.coef[tested])
    across = step_up(pvalue[posterior.features[leads]], MARGIN * len(pvalue))
    judged = [replace(each, qvalue=max(each.qvalue, q)) for each, q in zip(signals, across, strict=True)]
    return sorted(judged, key=lambda each: each.qvalue)


def _agree(posterior: Posterior, selected: list[Signal], fdr: float) -> bool:
    """False if one chain is sure of a feature that another never takes, or alone puts the FDR far above the level."""
    if posterior.disagreement > _DISAGREEMENT:
        return False
    missed = [1 - posterior.included[:, :, each.members].any(axis=2).mean(axis=1) for each in selected]
    return not missed or bool(np.mean(missed, axis=0).max() <= fdr + 0.15)
