"""What makes a network valid, tested over its flat arrays at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from beliefbounds.numeric.arrays import Floats, Ints, starts_of

# The slack keeps a decimal sum that is exactly on the edge, such as 3 x 0.33, on the inside.
TOLERATED = 0.01 + 1e-12
UNREMARKABLE = 1e-4 + 1e-12


def first_invalid(values: Floats) -> int | None:
    """The position of the first entry that is negative, infinite or NaN."""
    if len(values) == 0 or (values.min() >= 0 and values.max() < np.inf):
        return None
    return int(np.argmin((values >= 0) & (values < np.inf)))


def row_sums(values: Floats, row_counts: Ints, row_lengths: Ints) -> tuple[Floats, Ints]:
    """The sum of every row of tables that lie end to end, and where each table's sums start."""
    first_entries = starts_of(np.repeat(row_lengths, row_counts))[:-1]
    with np.errstate(over="ignore"):
        return np.add.reduceat(values, first_entries), starts_of(row_counts)


def find_cycle(parents_of: Mapping[int, Sequence[int]]) -> list[int]:
    """Variables of which each is a parent of the next, and the last of the first; or none."""
    finished: set[int] = set()
    for start in parents_of:
        if start in finished:
            continue
        path = {start: iter(parents_of[start])}
        trail = [start]
        while trail:
            parent = next(path[trail[-1]], None)
            if parent is None:
                del path[trail[-1]]
                finished.add(trail.pop())
            elif parent in path:
                return trail[trail.index(parent) :][::-1]
            elif parent in parents_of and parent not in finished:
                path[parent] = iter(parents_of[parent])
                trail.append(parent)
    return []
