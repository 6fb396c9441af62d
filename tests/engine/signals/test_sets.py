import numpy as np
import pytest
from scipy import optimize

from bgmgen.engine.signals._choice import choose
from bgmgen.engine.signals._sets import candidate_sets, leads_of


def sets_of(seed, max_size=4):
    """Six blocks of five features, each with an effect in most draws."""
    rng = np.random.default_rng(seed)
    included = np.zeros((500, 30), dtype=bool)
    for block in range(6):
        place = 5 * block + rng.choice(5, 500, p=rng.dirichlet(np.full(5, 0.4)))
        included[np.arange(500), place] = rng.random(500) < rng.uniform(0.7, 1.2)
    leads, copies = leads_of(included.mean(axis=0)), 1 + (rng.random(30) < 0.2)
    correlation = np.kron(np.eye(6), np.full((5, 5), 0.8))[leads]
    return included, copies, candidate_sets(included, leads, correlation, copies, max_size, 0.5)


def test_a_set_has_its_share_of_draws_and_keeps_to_the_limits():
    included, copies, sets = sets_of(0)
    assert max(len(each.members) for each in sets) > 2
    for each in sets:
        assert each.probability == included[:, each.members].any(axis=1).mean()
        assert len(set(each.members // 5)) == 1
        assert copies[each.members].sum() <= 4
        assert np.argmax(included[:, each.members].mean(axis=0) / copies[each.members]) == 0


def test_the_choice_is_nearly_that_of_an_integer_solver():
    ratios = []
    for seed in range(20):
        _, copies, sets = sets_of(seed)
        worth = {id(s.members): s.probability / np.sqrt(copies[s.members].sum()) for s in sets}
        holds = np.array([np.isin(np.arange(30), each.members) for each in sets]).T
        limits = [(holds, 0, 1), ([[0.9 - each.probability for each in sets]], -np.inf, 0)]
        best = optimize.milp(-np.array([*worth.values()]), constraints=limits, integrality=1, bounds=(0, 1))
        every = choose(sets, copies, 0.1)
        members = np.concatenate([each.members for each in every])
        assert len(set(members)) == len(members)
        chosen = [each for each in every if each.qvalue <= 0.1]
        assert chosen[-1].qvalue == pytest.approx(np.mean([1 - each.probability for each in chosen]))
        ratios.append(sum(worth[id(each.members)] for each in chosen) / -best.fun)
    assert min(ratios) > 0.93
    assert np.mean(ratios) > 0.99
