"""Models of pgmpy and pyAgrum, against the libraries' own inference and writers."""

import itertools
import math

import numpy as np
import pytest

from beliefbounds.formats.loading import as_network
from beliefbounds.model.errors import BeliefBoundsWarning, NetworkError

gum = pytest.importorskip("pyagrum")
models = pytest.importorskip("pgmpy.models")
discrete = pytest.importorskip("pgmpy.factors.discrete")


def marginals(network):
    """By brute force over the numbers read, keyed by variable and state."""
    axis = {name: position for position, name in enumerate(network.names)}
    operands = []
    for part in network.parts:
        scope = part.scope if hasattr(part, "scope") else (*part.parents, part.child)
        operands += [part.array, [axis[name] for name in scope]]
    joint = np.einsum(*operands, list(axis.values()))
    return {
        (name, state): joint.take(index, axis[name]).sum() / joint.sum()
        for name, states in network.variables.items()
        for index, state in enumerate(states)
    }


def twins(seed):
    """One random network, with up to three parents in shuffled order, in both libraries."""
    rng = np.random.default_rng(seed)
    names = [f"v{index}" for index in rng.permutation(6)]
    states = {name: [f"{name}s{s}" for s in rng.permutation(rng.integers(2, 5))] for name in names}
    ours, theirs = models.DiscreteBayesianNetwork(), gum.BayesNet()
    for name in sorted(names):
        ours.add_node(name)
        theirs.add(gum.LabelizedVariable(name, "", states[name]))
    for position, child in enumerate(names):
        parents = [names[index] for index in rng.permutation(position)[:3]]
        cards = [len(states[parent]) for parent in parents]
        rows = rng.dirichlet(np.ones(len(states[child])), math.prod(cards))
        for parent in parents:
            ours.add_edge(parent, child)
        for parent in sorted(parents):
            theirs.addArc(parent, child)
        family = {name: states[name] for name in (child, *parents)}
        ours.add_cpds(discrete.TabularCPD(child, rows.shape[1], rows.T, parents, cards, family))
        for row, label in zip(rows, itertools.product(*map(states.get, parents)), strict=True):
            theirs.cpt(child)[dict(zip(parents, label, strict=True))] = row.tolist()
    return ours, theirs


def own_marginals(model, engine):
    return {
        (name, label): engine.posterior(name)[{name: label}]
        for name in model.names()
        for label in model.variable(name).labels()
    }


@pytest.mark.parametrize("seed", range(10))
def test_both_objects_and_their_files_agree(seed, tmp_path):
    from pgmpy import readwrite

    pgmpy_model, agrum_model = twins(seed)
    truth = own_marginals(agrum_model, gum.LazyPropagation(agrum_model))
    for model in (pgmpy_model, agrum_model):
        assert marginals(as_network(model)) == pytest.approx(truth, abs=1e-12)
    for suffix in ("bif", "bifxml", "net"):
        gum.saveBN(agrum_model, str(tmp_path / f"agrum.{suffix}"))
    for writer in ("BIFWriter", "XMLBIFWriter", "NETWriter", "XDSLWriter"):
        getattr(readwrite, writer)(pgmpy_model).write(str(tmp_path / writer))
    files = list(tmp_path.iterdir())
    assert len(files) == 7
    for file in files:
        rounding = 5e-4 if file.name == "NETWriter" else 1e-5  # the writers' own
        assert marginals(as_network(file)) == pytest.approx(truth, abs=rounding), file.name


@pytest.mark.parametrize("suffix", ["uai", "xdsl"])
def test_files_in_which_pyagrum_reverses_the_parents_draw_a_note(suffix, tmp_path):
    gum.saveBN(twins(0)[1], str(tmp_path / f"model.{suffix}"))
    with pytest.warns(BeliefBoundsWarning, match="aGrUM"):
        as_network(tmp_path / f"model.{suffix}")


def test_pyagrum_markov_random_field():
    gum.initRandom(1)
    model = gum.fastMRF("A--B[3]--C[4];C--D[3];D--A")
    truth = own_marginals(model, gum.ShaferShenoyMRFInference(model))
    assert marginals(as_network(model)) == pytest.approx(truth, abs=1e-12)


def test_pyagrum_nodes_that_store_no_table():
    gum.initRandom(1)
    model = gum.fastBN("Gone;A;B")
    model.erase("Gone")
    noisy = model.addNoisyOR(gum.LabelizedVariable("Noisy", "", 2), 0.1)
    model.addWeightedArc(model.idFromName("A"), noisy, 0.5)
    model.addWeightedArc(model.idFromName("B"), noisy, 0.8)
    model.addAND(gum.LabelizedVariable("Both", "", 2))
    model.addArcs([("A", "Both"), ("Noisy", "Both")])
    truth = own_marginals(model, gum.LazyPropagation(model))
    assert marginals(as_network(model)) == pytest.approx(truth, abs=1e-12)


def test_pgmpy_markov_network_with_names_that_are_not_strings():
    model = models.DiscreteMarkovNetwork([(1, (0, 0))])
    model.add_factors(discrete.DiscreteFactor([(0, 0), 1], [3, 2], [1, 2, 3, 4, 5, 5]))
    found = marginals(as_network(model))
    assert (found[1, 0], found[(0, 0), 1]) == pytest.approx((9 / 20, 7 / 20))


def _pair(parent_states):
    model = models.DiscreteBayesianNetwork([("A", "B")])
    model.add_cpds(
        discrete.TabularCPD(
            "B", 2, [[1, 0], [0, 1]], ["A"], [2], {"A": parent_states, "B": [0, 1]}
        ),
        discrete.TabularCPD("A", 2, [[0.2], [0.8]], state_names={"A": [True, False]}),
    )
    return model


def test_pgmpy_states_are_matched_by_name():
    assert marginals(as_network(_pair([False, True])))["B", 0] == pytest.approx(0.8)
    with pytest.raises(NetworkError, match="in one table and"):
        as_network(_pair(["x", "y"]))


def test_refusals():
    stray = _pair([True, False])
    stray.remove_edge("A", "B")
    for model, cause in [
        (stray, "parents of 'B'"),
        (models.DiscreteBayesianNetwork([("A", "B")]), "'A' has no table"),
        (models.DynamicBayesianNetwork(), "temporal"),
        (models.LinearGaussianBayesianNetwork(), "continuous"),
        (gum.fastID("*D->$U"), "influence diagram"),
        ({"A": 1}, "dict is not a network"),
    ]:
        with pytest.raises(NetworkError, match=cause):
            as_network(model)
