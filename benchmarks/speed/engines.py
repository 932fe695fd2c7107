"""One engine on one case, in a process of its own. It prints its times and answers as JSON.

Each engine is handed its model ready-made, and has answered a tiny query, before the clock starts.
Then it plans and solves, until every posterior is held in the engine's own form.
"""

import json
import math
import resource
import statistics
import sys
import time
import warnings
from pathlib import Path

import numpy as np

ENOUGH_SECONDS = 1.0  # no further run starts after so long
MOST_RUNS = 7
MEMORY_CAP = 4 * 2**30


class Model:
    """Plain arrays, so that a peer's process holds nothing of ours."""

    def __init__(self, cards, scopes, arrays, evidence, bayesian):
        self.cards, self.scopes, self.arrays = cards, scopes, arrays
        self.evidence, self.bayesian = evidence, bayesian

    @classmethod
    def load(cls, path):
        with np.load(path) as saved:
            head = json.loads(str(saved["head"]))
            arrays = [saved[f"arr_{table}"] for table in range(len(head["scopes"]))]
        return cls(head["cards"], head["scopes"], arrays, dict(head["evidence"]), head["bayesian"])

    def save(self, path):
        head = {"cards": self.cards, "scopes": self.scopes, "bayesian": self.bayesian}
        head["evidence"] = list(self.evidence.items())
        np.savez(path, *self.arrays, head=json.dumps(head))

    @property
    def unobserved(self):
        return [variable for variable in range(len(self.cards)) if variable not in self.evidence]


def ours(model, threads):
    import beliefbounds as bb

    parts = [
        bb.Table(scope[-1], scope[:-1], array) if model.bayesian else bb.Factor(scope, array)
        for scope, array in zip(model.scopes, model.arrays, strict=True)
    ]
    network = bb.Network({v: range(card) for v, card in enumerate(model.cards)}, parts)

    def solve():
        return bb.infer(network, model.evidence, threads=threads, tolerance=1e-9, memory=MEMORY_CAP)

    def numbers(result):
        assert result.max_width <= 1e-9
        return [[each.midpoint for each in result[v].values()] for v in model.unobserved]

    return solve, numbers


def pyagrum_model(model):
    import pyagrum as gum

    network = gum.BayesNet() if model.bayesian else gum.MarkovRandomField()
    for variable, card in enumerate(model.cards):
        network.add(gum.RangeVariable(f"v{variable}", "", 0, card - 1))
    for scope, array in zip(model.scopes, model.arrays, strict=True):
        if model.bayesian:
            for parent in reversed(scope[:-1]):  # its first axis changes fastest
                network.addArc(parent, scope[-1])
            network.cpt(scope[-1]).fillWith(array.ravel().tolist())
        else:
            factor = gum.Tensor()
            for variable in reversed(scope):
                factor.add(network.variable(variable))
            network.addFactor(factor.fillWith(array.ravel().tolist()))
    return network


def pyagrum(model, threads):
    import pyagrum as gum

    network = pyagrum_model(model)
    engine_of = gum.LazyPropagation if model.bayesian else gum.ShaferShenoyMRFInference

    def solve():
        engine = engine_of(network)
        engine.setNumberOfThreads(threads)
        engine.setEvidence(model.evidence)
        engine.makeInference()
        return engine, [engine.posterior(variable) for variable in model.unobserved]

    gum.setNumberOfThreads(threads)
    return solve, lambda solved: [posterior.tolist() for posterior in solved[1]]


def pgmpy(model, _threads):
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork

    network = DiscreteBayesianNetwork() if model.bayesian else DiscreteMarkovNetwork()
    network.add_nodes_from(f"v{variable}" for variable in range(len(model.cards)))
    for scope, array in zip(model.scopes, model.arrays, strict=True):
        *parents, child = names = [f"v{variable}" for variable in scope]
        if model.bayesian:
            network.add_edges_from((parent, child) for parent in parents)
            columns = array.reshape(-1, array.shape[-1]).T
            network.add_cpds(TabularCPD(child, len(columns), columns, parents, array.shape[:-1]))
        else:
            network.add_edges_from((a, b) for a in names for b in names if a < b)
            network.add_factors(DiscreteFactor(names, array.shape, array))
    evidence = {f"v{variable}": state for variable, state in model.evidence.items()}

    def solve():
        engine = VariableElimination(network)
        return [engine.query([f"v{v}"], evidence, show_progress=False) for v in model.unobserved]

    return solve, lambda factors: [(each.values / each.values.sum()).tolist() for each in factors]


ENGINES = {"beliefbounds": ours, "pyAgrum": pyagrum, "pgmpy": pgmpy}


def peak_mib():
    """Unlike `ru_maxrss`, this leaves out the parent's."""
    words = Path("/proc/self/status").read_text().split()
    return int(words[words.index("VmHWM:") + 1]) / 1024


def main():
    engine, path, threads = sys.argv[1:]
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    tiny = Model([2, 2], [[0], [0, 1]], [np.array([0.3, 0.7]), np.eye(2) * 0.8 + 0.1], {1: 0}, True)
    ENGINES[engine](tiny, int(threads))[0]()
    solve, numbers = ENGINES[engine](Model.load(Path(path)), int(threads))
    print("ready", flush=True)
    times, answer = [], None
    while len(times) < MOST_RUNS and math.fsum(times) < ENOUGH_SECONDS:
        answer = None  # so that two are never held at once
        started = time.perf_counter()
        answer = solve()
        times.append(time.perf_counter() - started)
        print("ran", flush=True)
    print(json.dumps([statistics.median(times), peak_mib(), numbers(answer)]))


if __name__ == "__main__":
    main()
