import itertools
import math
import random

import numpy as np
import pytest

from beliefbounds.graph import cutsets
from beliefbounds.graph.cutsets import fitting_cutset, loop_cutset
from tests.bounders.unreduced import tables_of


def random_structure(seed, count=10):
    """A Bayesian network whose numbering is not topological, or every third time a Markov one."""
    rng = random.Random(seed)
    cards, order = [rng.choice((2, 2, 3, 5)) for _ in range(count)], rng.sample(range(count), count)
    scopes = [
        [*rng.sample(order[:place], min(place, rng.randint(1, 3))), child]
        for place, child in enumerate(order)
    ]
    return structure(cards, scopes, directed=seed % 3 != 0), scopes


def structure(cards, scopes, directed=True):
    return tables_of(cards, [(scope, [1.0], directed, directed) for scope in scopes])


def cuts_every_loop(scopes, cutset):
    groups = []
    for scope in scopes:
        free = set(scope) - set(cutset)
        if any(len(group & free) > 1 for group in groups):
            return False
        joined = free.union(*(group for group in groups if group & free))
        groups = [group for group in groups if not group & free] + [joined]
    return True


def clusters(scopes, order, cutset):
    waiting = [set(scope) - set(cutset) for scope in scopes]
    for variable in order:
        cluster = set().union(*(scope for scope in waiting if variable in scope))
        waiting = [scope for scope in waiting if variable not in scope] + [cluster - {variable}]
        yield cluster


def subsets(count):
    return (s for size in range(count + 1) for s in itertools.combinations(range(count), size))


def test_loop_cutsets_are_minimal_and_near_the_best():
    ratios = []
    for seed in range(40):
        tables, scopes = random_structure(seed, 9)
        cutset = loop_cutset(tables).tolist()
        assert cuts_every_loop(scopes, cutset)
        assert not any(cuts_every_loop(scopes, set(cutset) - {spare}) for spare in cutset)
        bits = np.log2(tables.cards)
        best = min(bits[list(s)].sum() for s in subsets(9) if cuts_every_loop(scopes, s))
        ratios.append(bits[cutset].sum() / best if best else 1.0)
    assert max(ratios) <= 2
    assert np.mean(ratios) < 1.05


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8])
def test_a_loop_cutset_is_in_topological_order(seed):
    tables, scopes = random_structure(seed, 30)
    ancestors = {}
    for *parents, child in scopes:
        ancestors[child] = set(parents).union(*(ancestors[parent] for parent in parents))
    cutset = loop_cutset(tables).tolist()
    assert len(cutset) > 3
    assert not any(late in ancestors[early] for early, late in itertools.combinations(cutset, 2))


def test_a_sink_does_not_cut_its_loop_and_a_polytree_needs_nothing():
    diamond = [[0], [0, 1], [0, 2], [1, 2, 3]]
    assert loop_cutset(structure([9, 3, 9, 2], diamond)).tolist() == [1]
    assert loop_cutset(structure([2] * 4, [[0], [1], [0, 1, 2], [2, 3]])).tolist() == []


@pytest.mark.parametrize("width", [0, 1, 2, 3, 20])
def test_w_cutsets_leave_that_width_and_are_near_the_best(width):
    found = best = 0
    for seed in range(8):
        _, scopes = random_structure(seed, 8)
        tables, order = structure([2] * 8, scopes), np.random.default_rng(seed).permutation(8)
        cutset = fitting_cutset(tables, order, width + 1).tolist()
        assert max(map(len, clusters(scopes, order, cutset))) <= width + 1
        bits, whole = np.log2(tables.cards), list(clusters(scopes, order, []))
        covers = (s for s in subsets(8) if all(len(c - set(s)) <= width + 1 for c in whole))
        found, best = found + bits[cutset].sum(), best + min(bits[list(s)].sum() for s in covers)
    assert found <= 1.2 * best


@pytest.mark.parametrize("excess", [1, 128])
def test_a_fitting_cutset_bounds_the_entries(excess, monkeypatch):
    monkeypatch.setattr(cutsets, "_LARGEST_EXCESS", excess)
    for seed in range(20):
        tables, scopes = random_structure(seed, 30)
        order = np.random.default_rng(seed).permutation(30)
        cutset = fitting_cutset(tables, order, 5).tolist()
        for cluster in clusters(scopes, order, cutset):
            assert math.prod(tables.cards[list(cluster)]) <= 32


def test_a_wide_grid():
    side = 150
    cells = np.arange(side * side)
    scopes = [[v - side] * (v >= side) + [v - 1] * (v % side > 0) + [v] for v in cells.tolist()]
    tables = structure([2] * len(cells), scopes)
    assert (side - 1) ** 2 / 2 <= len(loop_cutset(tables)) <= 0.55 * len(cells)
    assert 0 < len(fitting_cutset(tables, cells, 21)) < 0.95 * len(cells)
