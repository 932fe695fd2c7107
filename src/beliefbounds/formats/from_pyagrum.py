"""pyAgrum's model objects. The library itself is never imported."""

from typing import Any

import numpy as np

from beliefbounds.model.builder import Builder
from beliefbounds.numeric.arrays import Floats

_REFUSED = {
    "InfluenceDiagram": "influence diagrams (decision and utility nodes) are not supported",
    "CredalNet": "credal networks are not supported",
}


def read_pyagrum(model: Any, builder: Builder) -> None:
    kinds = [kind.__name__ for kind in type(model).__mro__]
    bayesian = "IBayesNet" in kinds
    if not bayesian and "IMarkovRandomField" not in kinds:
        refusal = f"pyAgrum's {kinds[0]} is not supported; give a BayesNet or a MarkovRandomField"
        raise builder.error(_REFUSED.get(kinds[0], refusal))
    nodes = sorted(model.nodes())
    for node in nodes:
        builder.add_variable(model.variable(node).name(), model.variable(node).labels())
    tensors = map(model.cpt, nodes) if bayesian else map(model.factor, model.factors())
    for tensor in tensors:
        # The first variable runs fastest, and in a conditional table it is the child.
        scope = [builder.find(name) for name in reversed(tensor.names)]
        builder.size_of(scope)
        (builder.add_table if bayesian else builder.add_factor)(scope, _entries(tensor))


def _entries(tensor: Any) -> Floats:
    """Noisy and logical nodes store no entries: their own `toarray()` gives stray memory."""
    dense = type(tensor)()
    for position in range(tensor.nbrDim()):
        dense.add(tensor.variable(position))
    dense.fillWith(tensor)
    return np.array(dense.toarray(), np.float64).ravel()
