"""What several readers share: tables and names that a file only implies, and messages."""

from collections.abc import Callable, Sequence

import numpy as np

from beliefbounds.model.builder import Builder
from beliefbounds.model.names import shown
from beliefbounds.numeric.arrays import Floats

# Checked with pyAgrum 3.3.1. Its XDSL reader makes the same mistake, so a file that only passed
# through it is in the standard order, and nothing tells the two kinds apart.
AGRUM_ORDER = (
    "this looks written by aGrUM, which reverses the parents' order in this format; it is read in "
    "the standard order, so a model made in aGrUM WILL BE MISREAD: save that as BIF or XMLBIF"
)


def function_table(
    builder: Builder,
    scope: Sequence[int],
    results: Sequence[str],
    state_of: Callable[[str], int | None],
    place: int,
) -> Floats:
    """The table of a child that takes one given state for each combination of its parents'."""
    card, name = builder.cards[scope[-1]], builder.name(scope[-1])
    count = builder.reserve_implied(scope, place) // card
    if len(results) != count:
        message = f"the function of {name} has {len(results):,} values, but needs {count:,}"
        raise builder.error(message, place)
    states = {result: state_of(result) for result in dict.fromkeys(results)}
    for result, state in states.items():
        if state is None:
            message = (
                f"the function of {name} gives {shown(result)}, which is not one of its states"
            )
            raise builder.error(message, place)
    table = np.zeros((count, card))
    table[np.arange(count), np.array([states[result] for result in results])] = 1.0
    return table.ravel()


def fill_labels(labels: Sequence[str], meanings: Sequence[str] = ()) -> list[str]:
    """A state with no label is named by what it stands for, or else `#` and its position."""
    if len(meanings) != len(labels):
        meanings = [f"#{position}" for position in range(len(labels))]
    return [label or meaning for label, meaning in zip(labels, meanings, strict=True)]


def unsupported(name: str, kind: str) -> str:
    """The refusal of a node that is not a discrete chance node."""
    if kind in ("decision", "utility", "mau"):
        return f"{shown(name)} is a {kind} node; influence diagrams are not supported"
    return f"{shown(name)} is a {shown(kind)} node; only discrete chance nodes are supported"
