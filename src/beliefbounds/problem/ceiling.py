"""A first, crude upper bound on Z, so that there always is one."""

import numpy as np

from beliefbounds.numeric import outward
from beliefbounds.problem.problem import Problem


def log2_ceiling(problem: Problem) -> float:
    """Put each plain factor's largest entry in its place.

    The normalised tables then sum to 1 for each assignment of the variables that have none.
    """
    tables = problem.tables
    largest = np.maximum.reduceat(tables.values, tables.value_start[:-1])[~tables.normalised]
    free = np.delete(tables.cards, tables.child[tables.normalised]).astype(np.float64)
    terms = outward.log2_up(np.concatenate([largest, free]))
    if np.isneginf(terms).any():
        return -np.inf
    # A sum of n terms of either sign is off by at most (growth - 1) times the sum of their sizes.
    error = 2 * (outward.growth(len(terms) + 1) - 1) * np.abs(terms).sum()
    return float(
        outward.up(terms.sum() + outward.up(error + outward.log2_growth(problem.roundings)))
    )
