"""Tests and cuts along one axis of a table, in place.

The table starts at `start` and is seen as [outer, card, inner], with the axis in the middle.
"""

import numpy as np

from beliefbounds.numeric.arrays import Flags, Floats
from beliefbounds.numeric.jit import inner as inner_kernel


@inner_kernel
def has_support(values: Floats, start: int, outer: int, card: int, inner: int, state: int) -> bool:
    for block in range(outer):
        first = start + (block * card + state) * inner
        for entry in range(first, first + inner):
            if values[np.uint64(entry)] > 0.0:
                return True
    return False


@inner_kernel
def depends_on_axis(values: Floats, start: int, outer: int, card: int, inner: int) -> bool:
    for block in range(outer):
        first = start + block * card * inner
        for entry in range(first, first + (card - 1) * inner):
            if values[np.uint64(entry)] != values[np.uint64(entry + inner)]:
                return True
    return False


@inner_kernel
def keep_states(values: Floats, start: int, outer: int, card: int, inner: int, kept: Flags) -> None:
    """Close up the table over the kept states."""
    source = target = start
    for _ in range(outer):
        for state in range(card):
            if kept[state]:
                for entry in range(inner):
                    values[np.uint64(target + entry)] = values[np.uint64(source + entry)]
                target += inner
            source += inner
