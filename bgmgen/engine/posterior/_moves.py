"""The sweeps of one chain that samples which features matter.

Moves are drawn from a quadratic model of the loss, which for least squares is the loss. For the other losses each is
then accepted with probability min(1, exp(change of the model - change of the loss)). That is delayed acceptance
(Christen and Fox 2005), and it makes the draws those of the true posterior however rough the model is.
"""

from __future__ import annotations

import numpy as np

from ..compiling import kernel
from ._gibbs import draw_effect, draw_odds, draw_slab, set_effect
from ._losses import true_loss

_NEGLIGIBLE = 10.0  # A place whose log weight is this far below the best is not offered.
# Each further effect is this much less likely a priori. With more features than rows, the data alone cannot rule out
# many weak effects and little noise.
_SPARSITY = 1.1


@kernel
def _accepts(
    signed: np.ndarray,
    times: np.ndarray,
    margins: np.ndarray,
    loss: np.ndarray,
    j: int,
    a: float,
    k: int,
    b: float,
    modelled: float,
    rng: np.random.Generator,
) -> bool:
    """Whether to add a to column j and b to column k, which changes the model by ``modelled``. Updates the loss."""
    if len(signed) == 0:
        loss[0] += modelled
        return True
    now, limit = int(loss[1]), loss[0] + modelled + rng.standard_exponential()
    new = true_loss(times, margins[now], signed[j], a, signed[k], b, margins[1 - now], limit)
    if new > limit:
        return False
    loss[0], loss[1] = new, 1 - now
    return True


@kernel
def _decay(x: float) -> float:
    """exp(-x) to within 1e-11, as a series at x / 64 squared six times. A call of exp would keep a loop scalar."""
    u = (x if x < 40.0 else 40.0) * (-1 / 64)
    e = 1 + u * (
        1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720 + u * (1 / 5040))))))
    )
    e *= e
    e *= e
    e *= e
    e *= e
    e *= e
    return e * e


@kernel
def _new_place(
    gram: np.ndarray,
    half_diagonal: np.ndarray,
    score: np.ndarray,
    coef: np.ndarray,
    j: int,
    noise: float,
    positive: float,
    uniform: float,
    weight: np.ndarray,
) -> tuple[int, float]:
    """Draw where effect j goes, and with which sign, if it keeps its size. The prior is the same at every place."""
    effect, size, row = coef[j], abs(coef[j]), gram[j]
    # The prior of the sign acts as a shift of every score.
    lean = 0.5 * np.log(positive / (1 - positive)) * noise / size
    best = (abs(score[j] + effect * row[j] + lean) - size * half_diagonal[j]) * (size / noise)
    rivals = 0
    for k in range(len(coef)):
        weight[k] = (abs(score[k] + effect * row[k] + lean) - size * half_diagonal[k]) * (size / noise)
        rivals += (weight[k] > best - _NEGLIGIBLE) & (coef[k] == 0)
    if rivals == 0:
        return j, effect
    for k in range(len(coef)):
        if weight[k] > best and coef[k] == 0:
            best = weight[k]
    total = 0.0
    for k in range(len(coef)):
        other_sign = _decay(2 * abs(score[k] + effect * row[k] + lean) * (size / noise))
        offered = (weight[k] > best - _NEGLIGIBLE) & ((coef[k] == 0) | (k == j))
        weight[k] = _decay(abs(best - weight[k])) * (1 + other_sign) * offered
        total += weight[k]
    k, left = 0, uniform * total
    while k < len(coef) and weight[k] <= left:
        k, left = k + 1, left - weight[k]
    if k == len(coef):  # By rounding alone.
        return j, effect
    link = score[k] + effect * row[k] + lean
    likelier = left * (1 + np.exp(-2 * abs(link) * size / noise)) <= weight[k]
    return k, np.copysign(size, link if likelier else -link)


@kernel
def run_sweeps(
    gram: np.ndarray,
    signed: np.ndarray,
    times: np.ndarray,
    sizes: np.ndarray,
    n_features: int,
    df: float,
    coef: np.ndarray,
    slab: np.ndarray,
    offset: np.ndarray,
    score: np.ndarray,
    margins: np.ndarray,
    loss: np.ndarray,
    rng: np.random.Generator,
    out: np.ndarray,
) -> None:
    """Write the coefficients after each sweep to a row of ``out``. The arguments from ``coef`` on are the state.

    ``signed`` has a row for each feature, then for each fixed direction: how it moves the margins, which are
    (1 - 2 y) eta or, with Cox's ``times``, eta. With no rows, the model is the loss. ``df`` is that of the noise, or 0
    if its variance is 1. ``slab`` is each effect's size, and ``offset`` the fixed directions' coefficients, which are
    standard normal under the model. ``loss`` is the loss, and which row of ``margins`` is current.
    """
    width = len(coef)
    half_diagonal, work, weight = np.empty(width), np.empty(width), np.empty(2 * len(sizes))
    active, counts = np.empty(width, np.int64), np.empty(len(sizes))
    for j in range(width):
        half_diagonal[j] = gram[j, j] / 2
    for step in range(len(out)):
        counts[:], n_positive = 0, 0
        for j in range(width):
            if coef[j] != 0:
                counts[slab[j]] += 1
                n_positive += coef[j] > 0
        odds = draw_odds(counts, _SPARSITY * n_features, rng)
        # Effects of one sign add up among correlated features. A symmetric prior would take that for many more effects.
        positive = rng.beta(1.0 + n_positive, 1.0 + counts.sum() - n_positive)
        noise = max(loss[0] / rng.standard_gamma(df / 2), 1e-12) if df else 1.0
        n_active = 0
        for j in range(width):
            variance = 0.5 / half_diagonal[j]
            estimate, error, new = coef[j] + score[j] * variance, noise * variance, 0.0
            drawn = draw_slab(estimate, error, sizes, odds, positive, rng.random(), weight)
            if drawn >= 0:
                new = draw_effect(estimate, error, sizes, drawn, rng.standard_normal())
            change = new - coef[j]
            if change != 0:
                modelled = change * (change * half_diagonal[j] - score[j])
                if _accepts(signed, times, margins, loss, j, change, j, 0.0, modelled, rng):
                    set_effect(gram, score, coef, j, new)
                    slab[j] = drawn // 2
            if coef[j] != 0:
                active[n_active] = j
                n_active += 1
        # One feature at a time cannot cross between near-copies, so effects are also moved whole.
        for _ in range(n_active):
            which = int(rng.random() * n_active)
            j = active[which]
            k, new = _new_place(gram, half_diagonal, score, coef, j, noise, positive, rng.random(), work)
            if k == j:
                continue
            old = coef[j]
            modelled = old * (old * half_diagonal[j] + score[j])
            modelled += new * (new * half_diagonal[k] - score[k] - old * gram[j, k])
            if _accepts(signed, times, margins, loss, j, -old, k, new, modelled, rng):
                set_effect(gram, score, coef, j, 0.0)
                set_effect(gram, score, coef, k, new)
                slab[k], active[which] = slab[j], k
        for j in range(len(signed) - width):
            new = rng.standard_normal()
            if _accepts(
                signed,
                times,
                margins,
                loss,
                width + j,
                new - offset[j],
                0,
                0.0,
                (new**2 - offset[j] ** 2) / 2,
                rng,
            ):
                offset[j] = new
        for j in range(width):
            out[step, j] = coef[j]
