"""A network with more variables below those that it has."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from beliefbounds.model.builder import Contents
from beliefbounds.model.errors import NetworkError
from beliefbounds.model.network import Network, network_from
from beliefbounds.model.parts import Table
from beliefbounds.model.tables import Tables


def extended(
    network: Network, variables: Mapping[Any, Iterable[Hashable]], tables: Sequence[Table]
) -> Network:
    """The same network, then new variables with their tables. Only what is new is checked."""
    known = network.lookup.variables.exact
    if any(name in known for name in variables) or any(t.child in known for t in tables):
        raise NetworkError("only new variables and their own tables can extend a network")
    old = {name: known[name] for table in tables for name in table.parents if name in known}
    addition = Network({name: network.states[old[name]] for name in old} | dict(variables), tables)
    count = len(network.names)
    position = np.array([*old.values(), *range(count, count + len(variables))], np.int64)
    first, second = network.tables, addition.tables
    joined = Tables(
        cards=np.append(first.cards, second.cards[len(old) :]),
        scope_start=np.append(first.scope_start, first.scope_start[-1] + second.scope_start[1:]),
        scope_vars=np.append(first.scope_vars, position[second.scope_vars]),
        value_start=np.append(first.value_start, first.value_start[-1] + second.value_start[1:]),
        values=np.append(first.values, second.values),
        child=np.append(first.child, position[second.child]),
        normalised=np.append(first.normalised, second.normalised),
    )
    names = network.names + addition.names[len(old) :]
    states = network.states + addition.states[len(old) :]
    return network_from(
        Contents(names, states, joined, network.gates, network.roundings, network.source)
    )
