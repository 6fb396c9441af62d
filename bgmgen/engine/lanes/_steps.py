"""Proximal quasi-Newton steps for sixteen lasso problems that share one rough Hessian H.

A lane's model of its own Hessian is sigma H, corrected by BFGS for its last few steps. The corrections are of low
rank, so a coordinate's step costs about one row of H for all lanes together. An empty H stands for the identity.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..compiling import kernel
from ._vectors import LANES, if_less, least, load, most, size, spread, store, table

_MEMORY = 6
_SIGMA, _LIMIT, _VIOLATION, _LIVE, _SPARE = range(5)
_COEF, _GRADIENT, _PENALTY, _TRIAL, _TRIAL_GRADIENT, _MOVE, _DIAGONAL = range(7)


def minimise(
    gradient_at: Callable[[np.ndarray, np.ndarray], None],
    hessian: np.ndarray,
    sigma: np.ndarray,
    coef: np.ndarray,
    gradient: np.ndarray,
    penalty: np.ndarray,
    limit: np.ndarray | float,
    steps: int,
    sweeps: int,
) -> tuple[np.ndarray, bool]:
    """The coefficients after at most so many steps, and whether every lane is then optimal within its limit.

    ``gradient_at(coef, out)`` is exact. If all lanes are optimal, it was last called at the result, or never.
    """
    width = len(coef)
    state, lanes = table(7, width), table(5)
    state[_COEF], state[_GRADIENT], state[_PENALTY] = coef, gradient, penalty
    lanes[_SIGMA], lanes[_LIMIT] = sigma, limit
    history, terms = table(3, _MEMORY, width), table(2, width, 2 * _MEMORY)
    trial, trial_gradient = state[_TRIAL], state[_TRIAL_GRADIENT]
    for step in range(steps + 1):
        if not _advance(hessian, state, lanes, history, terms, step, sweeps):
            return state[_COEF], True
        if step < steps:
            gradient_at(trial, trial_gradient)
    return state[_COEF], False


@kernel
def violations(gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray, out: np.ndarray) -> None:
    """Each lane's largest departure from the optimality conditions. It is NaN if any gradient is not finite."""
    worst, check = spread(0), spread(0)
    for j in range(len(coef)):
        g, b, bound = load(gradient, j), load(coef, j), load(penalty, j)
        worst = most(worst, if_less(0, b, size(g + bound), if_less(b, 0, size(g - bound), size(g) - bound)))
        check += g - g
    store(out, 0, worst + check)


@kernel
def pressures(gradient: np.ndarray, coef: np.ndarray, penalty: np.ndarray, out: np.ndarray) -> None:
    """Each column's largest gradient, as a share of its penalty. It is infinite where a lane uses the column."""
    own = np.empty(LANES, np.float32)
    for j in range(len(out)):
        share = if_less(0, load(penalty, j), size(load(gradient, j)) / load(penalty, j), np.inf)
        store(own, 0, if_less(0, size(load(coef, j)), np.inf, share))
        out[j] = 0
        for lane in range(LANES):
            out[j] = max(out[j], own[lane])


@kernel
def _advance(
    hessian: np.ndarray,
    state: np.ndarray,
    lanes: np.ndarray,
    history: np.ndarray,
    terms: np.ndarray,
    step: int,
    sweeps: int,
) -> bool:
    """Judge the last trial, and propose the next. False if no lane needs one."""
    if step:
        _judge(hessian, state, lanes, history, (step - 1) % _MEMORY)
    violations(state[_GRADIENT], state[_COEF], state[_PENALTY], lanes[_VIOLATION])
    live = 0
    for lane in range(LANES):
        lanes[_LIVE, lane] = not lanes[_VIOLATION, lane] <= lanes[_LIMIT, lane]
        live += lanes[_LIVE, lane] > 0
    if live:
        _corrections(lanes, history, terms, step)
        _propose(hessian, state, lanes, terms, 2 * min(step, _MEMORY), sweeps)
    return live > 0


@kernel
def _four_rows(matrix: np.ndarray, j: int, vector: np.ndarray, out: np.ndarray) -> None:
    """The products of rows j to j + 3 with a table. Rows beyond the last repeat it."""
    if not len(matrix):
        for row in range(4):
            store(out, row, load(vector, min(j + row, len(vector) - 1)))
        return
    last = len(matrix) - 1
    x0, x1, x2, x3 = matrix[j], matrix[min(j + 1, last)], matrix[min(j + 2, last)], matrix[min(j + 3, last)]
    a = b = c = d = spread(0)
    for k in range(len(x0)):
        own = load(vector, k)
        a, b, c, d = a + x0[k] * own, b + x1[k] * own, c + x2[k] * own, d + x3[k] * own
    store(out, 0, a)
    store(out, 1, b)
    store(out, 2, c)
    store(out, 3, d)


@kernel
def _judge(hessian: np.ndarray, state: np.ndarray, lanes: np.ndarray, history: np.ndarray, slot: int) -> None:
    """Record the step s, the change of gradient y and H s. Move the lanes whose objective fell, and rescale."""
    coef, gradient, penalty = state[_COEF], state[_GRADIENT], state[_PENALTY]
    trial, trial_gradient = state[_TRIAL], state[_TRIAL_GRADIENT]
    s, y, hs = history[0, slot], history[1, slot], history[2, slot]
    change = observed = modelled = spread(0)
    for j in range(len(coef)):
        old, new, before, after = load(coef, j), load(trial, j), load(gradient, j), load(trial_gradient, j)
        store(s, j, new - old)
        store(y, j, after - before)
        # The trapezoid rule, leaning to the far end to catch an overshoot.
        change += (0.4 * before + 0.6 * after) * (new - old) + load(penalty, j) * (size(new) - size(old))
        observed += (after - before) * (new - old)
    four = np.empty((4, LANES), np.float32)
    for j in range(len(coef)):
        if j % 4 == 0:
            _four_rows(hessian, j, s, four)
        store(hs, j, load(four, j % 4))
        modelled += load(four, j % 4) * load(s, j)
    violations(trial_gradient, trial, penalty, lanes[_SPARE])
    change = if_less(load(lanes, _SPARE), load(lanes, _LIMIT), -1, change)
    for j in range(len(coef)):
        store(coef, j, if_less(change, 0, load(trial, j), load(coef, j)))
        store(gradient, j, if_less(change, 0, load(trial_gradient, j), load(gradient, j)))
    sigma = load(lanes, _SIGMA)
    fitting = least(most(observed / modelled, 0.25 * sigma), 4 * sigma)
    store(lanes, _SIGMA, if_less(change, 0, 0.5 * (sigma + fitting), most(fitting, 2 * sigma)))


@kernel
def _corrections(lanes: np.ndarray, history: np.ndarray, terms: np.ndarray, step: int) -> None:
    """Unroll BFGS, so that the model is sigma H plus the sum over t of ``terms[1, :, t] terms[0, :, t]'``."""
    width, sigma, count = history.shape[2], load(lanes, _SIGMA), min(step, _MEMORY)
    plain, weighted, stride = terms[0], terms[1], 2 * _MEMORY
    for age in range(count):
        slot = (step - count + age) % _MEMORY
        s, y, hs = history[0, slot], history[1, slot], history[2, slot]
        for j in range(width):
            store(plain, j * stride + 2 * age, sigma * load(hs, j))
            store(plain, j * stride + 2 * age + 1, load(y, j))
        for t in range(2 * age):
            along = spread(0)
            for j in range(width):
                along += load(plain, j * stride + t) * load(s, j)
            for j in range(width):
                at = j * stride + 2 * age
                store(plain, at, load(plain, at) + along * load(weighted, j * stride + t))
        modelled = observed = spread(0)
        for j in range(width):
            modelled += load(plain, j * stride + 2 * age) * load(s, j)
            observed += load(y, j) * load(s, j)
        # A step that shows no curvature, or none at all, teaches nothing.
        useful = least(observed - 1e-3 * modelled, modelled - 1e-30)
        down, up = if_less(0, useful, -1 / modelled, 0), if_less(0, useful, 1 / observed, 0)
        for j in range(width):
            at = j * stride + 2 * age
            store(weighted, at, down * load(plain, at))
            store(weighted, at + 1, up * load(plain, at + 1))


@kernel
def _propose(
    hessian: np.ndarray, state: np.ndarray, lanes: np.ndarray, terms: np.ndarray, count: int, sweeps: int
) -> None:
    """Coordinate descent on the model, over the coordinates that are active or nearly so in some lane."""
    coef, gradient, penalty, trial = state[_COEF], state[_GRADIENT], state[_PENALTY], state[_TRIAL]
    move, diagonal, plain, weighted = state[_MOVE], state[_DIAGONAL], terms[0], terms[1]
    sigma, live, stride = load(lanes, _SIGMA), load(lanes, _LIVE), 2 * _MEMORY
    members, width = np.empty(len(coef), np.uint32), 0
    for j in range(len(coef)):
        store(trial, j, load(coef, j))
        wanted = False
        for lane in range(LANES):
            near = (coef[j, lane] != 0) | (abs(gradient[j, lane]) >= 0.95 * penalty[j, lane])
            wanted |= near & (lanes[_LIVE, lane] > 0)
        members[width] = j
        width += wanted
    known = width if len(hessian) else 0
    block = np.empty((known, known), np.float32)
    for i in range(width):
        j = int(members[i])
        for k in range(known):
            block[i, k] = hessian[j, members[k]]
        own = sigma * (hessian[j, j] if known else 1)
        total = own
        for t in range(count):
            total += load(plain, j * stride + t) * load(weighted, j * stride + t)
        store(diagonal, i, 1 / most(total, 0.01 * own))
        store(move, i, spread(0))
    four, along = np.empty((4, LANES), np.float32), np.zeros((stride, LANES), np.float32)
    enough = most(0.3 * load(lanes, _LIMIT), 0.1 * load(lanes, _VIOLATION))
    for _ in range(sweeps):
        largest = spread(0)
        for i in range(width):
            j = int(members[i])
            if i % 4 == 0:
                _four_rows(block, i, move, four)
            slope = load(gradient, j) + sigma * load(four, i % 4)
            for t in range(count):
                slope += load(weighted, j * stride + t) * load(along, t)
            old, length = load(trial, j), load(diagonal, i)
            free, bound = old - slope * length, load(penalty, j) * length
            new = if_less(0, live, free - least(most(free, 0 - bound), bound), old)
            change = new - old
            store(trial, j, new)
            store(move, i, load(move, i) + change)
            for later in range(i % 4 + 1, min(4, known - i + i % 4)):
                store(four, later, load(four, later) + block[i, i - i % 4 + later] * change)
            for t in range(count):
                store(along, t, load(along, t) + load(plain, j * stride + t) * change)
            largest = most(largest, size(change) / length)
        store(lanes, _SPARE, largest - enough)
        unsettled = 0
        for lane in range(LANES):
            unsettled += lanes[_SPARE, lane] > 0
        if not unsettled:
            break
