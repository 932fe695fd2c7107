"""Depth-first search that cuts every prefix whose upper bound is under a threshold.

Its leaves are active tuples and the prefixes that it cuts are partial tuples. These and the open
prefixes of its stack cover each tuple once, at every moment.
"""

import math
from typing import NamedTuple

import numpy as np

from beliefbounds.bounders.minibuckets.lookups import Lookups, bound_children
from beliefbounds.numeric.arrays import Floats, Ints
from beliefbounds.numeric.jit import inner, kernel

_FLOOR = -900.0  # a cut prefix counts for at least 2^this of the threshold, and so never for 0

DEPTH, NODES, CUTS, LEAVES = range(4)


class Stack(NamedTuple):
    """Prefixes not yet visited: each follows `path` to some depth, and then takes an open state."""

    path: Ints
    open: Floats  # by the cutset's slots, the bound of the open prefix that ends so, or -inf
    depth: int

    def copy(self) -> "Stack":
        return Stack(self.path.copy(), self.open.copy(), self.depth)

    @property
    def size(self) -> int:
        return int((self.open > -np.inf).sum())

    def halves(self) -> tuple["Stack", "Stack"]:
        slots, first, second = np.flatnonzero(self.open > -np.inf), self.copy(), self.copy()
        first.open[slots[1::2]] = second.open[slots[::2]] = -np.inf
        return first, second


class Cuts(NamedTuple):
    """Sums of the bounds of the cut prefixes, in units of the threshold."""

    fixed: Floats  # by the cutset's slots, of those that fix that state
    by_length: Floats
    largest: Floats  # one number: the greatest threshold that would have cut fewer


def first_stack(lookups: Lookups) -> Stack:
    """All the tuples of a cutset that is not empty."""
    stack = Stack(
        np.zeros(len(lookups.cutset), np.int64), np.full(lookups.slot_start[-1], -np.inf), 0
    )
    if not lookups.root_zeros:
        bound_children(lookups, stack.path, 0, lookups.root, stack.open[: lookups.slot_start[1]])
    return stack


def no_cuts(lookups: Lookups) -> Cuts:
    lengths = len(lookups.cutset) + 1
    return Cuts(np.zeros(lookups.slot_start[-1]), np.zeros(lengths), np.full(1, -np.inf))


@kernel
def descend(
    lookups: Lookups,
    path: Ints,
    open_: Floats,
    threshold: float,
    margin: float,
    cuts: Cuts,
    leaves: Ints,
    counts: Ints,
    nodes: int,
) -> None:
    """Search until the stack is empty, `leaves` is full or so many nodes are expanded.

    A whole tuple costs more than a node, so it must clear the threshold by `margin`. `counts`
    holds the depth, which ends at -1, and what this call has expanded, cut and found.
    """
    below = np.zeros(len(path))  # what was cut at each depth and under it, along the path
    _descend(lookups, path, open_, threshold, margin, cuts, leaves, counts, nodes, below)


@inner
def _descend(
    lookups: Lookups,
    path: Ints,
    open_: Floats,
    threshold: float,
    margin: float,
    cuts: Cuts,
    leaves: Ints,
    counts: Ints,
    nodes: int,
    below: Floats,
) -> None:
    starts, last = lookups.slot_start, len(path) - 1
    depth, expanded, cut, found = counts[DEPTH], 0, 0, 0
    while depth >= 0 and expanded < nodes and found < len(leaves):
        best = starts[depth]
        for slot in range(best + 1, starts[depth + 1]):
            if open_[slot] > open_[best]:
                best = slot
        bound = open_[best]
        if bound == -np.inf:
            _hand_up(starts, path, depth, below, cuts.fixed)
            depth -= 1
            continue
        open_[best], path[depth] = -np.inf, best - starts[depth]
        if depth == last:
            for place in range(len(path)):
                leaves[found, place] = path[place]
            found += 1
            continue
        depth += 1
        expanded += 1
        bound_children(lookups, path, depth, bound, open_[starts[depth] : starts[depth + 1]])
        raised = margin if depth == last else 0.0
        for slot in range(starts[depth], starts[depth + 1]):
            if -np.inf < open_[slot] - raised < threshold:
                mass = math.exp2(max(open_[slot] - threshold, _FLOOR))
                cuts.fixed[slot] += mass
                cuts.by_length[depth + 1] += mass
                cuts.largest[0] = max(cuts.largest[0], open_[slot] - raised)
                below[depth] += mass
                open_[slot] = -np.inf
                cut += 1
    counts[DEPTH], counts[NODES], counts[CUTS], counts[LEAVES] = depth, expanded, cut, found
    for level in range(depth, 0, -1):
        _hand_up(starts, path, level, below, cuts.fixed)


@inner
def _hand_up(starts: Ints, path: Ints, depth: int, below: Floats, fixed: Floats) -> None:
    if depth > 0:
        fixed[starts[depth - 1] + path[depth - 1]] += below[depth]
        below[depth - 1] += below[depth]
        below[depth] = 0.0
