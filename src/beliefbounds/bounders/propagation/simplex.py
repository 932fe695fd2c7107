"""The blanket's whole linear programme. HiGHS only proposes multipliers; the bound is ours.

For any multipliers m_y, one for each level of each member,

    sum c_s q_s <= max_s (c_s - sum of m_y over the levels of s) + sum_y max(m_y L_y, m_y U_y).
"""

import numpy as np

from beliefbounds.bounders.propagation.blanket import (
    MEMBERS,
    ROUNDINGS,
    ROWS,
    STATES,
    Blanket,
    pad,
)
from beliefbounds.numeric.arrays import Floats, Ints
from beliefbounds.numeric.outward import UNIT
from beliefbounds.problem.job import Budget
from beliefbounds.problem.workers import Steps

_COLUMNS_PER_CALL = 4096  # small programmes are solved side by side, since a call costs more
_LARGEST_MULTIPLIER = 1e6  # for objectives scaled to [0, 1]


def solve_rows(blanket: Blanket, rows: int, budget: Budget) -> Steps[list[tuple[float, float]]]:
    """Bounds on the first objectives; or none, if the greedy pass already solves the programme."""
    count = blanket.sizes[STATES]
    members = np.flatnonzero(blanket.constrained[: blanket.sizes[MEMBERS]])
    if len(members) < 2:
        return []
    possible = np.flatnonzero(blanket.caps[:count] > 0.0)
    coefficients = blanket.coefficients[: blanket.sizes[ROWS] * count].reshape(-1, count)[:rows]
    levels = blanket.levels[members[:, None], possible].astype(np.int64)

    # Of the states that no constraint tells apart, only the best can matter.
    order = np.lexsort(levels)
    levels = levels[:, order]
    starts = np.flatnonzero(np.append(True, np.diff(levels).any(axis=0)))
    signed = np.concatenate((-coefficients, coefficients))[:, possible[order]]
    objectives = np.maximum.reduceat(signed, starts, axis=1)
    used, levels = np.unique(levels[:, starts], return_inverse=True)
    levels = levels.reshape(len(members), -1)
    lower, upper = blanket.level_lower[used], blanket.level_upper[used]

    bounds = objectives.max(axis=1)
    greatest = bounds[rows:].copy()
    varying = np.flatnonzero(bounds > objectives.min(axis=1))
    step = max(_COLUMNS_PER_CALL // len(starts), 1)
    for first in range(0, len(varying), step):
        chosen = varying[first : first + step]
        multipliers = _propose(objectives[chosen], levels, lower, upper, budget.seconds_left)
        certified = certify(objectives[chosen], multipliers, levels, lower, upper)
        bounds[chosen] = np.minimum(bounds[chosen], certified)
        yield
    roundings = int(blanket.sizes[ROUNDINGS])
    return [pad(-bounds[row], bounds[rows + row], greatest[row], roundings) for row in range(rows)]


def certify(
    objectives: Floats, multipliers: Floats, levels: Ints, lower: Floats, upper: Floats
) -> Floats:
    """The right-hand side above for each objective, rounded up."""
    reduced = objectives - sum(multipliers[:, of_member] for of_member in levels)
    value = reduced.max(axis=1) + np.maximum(multipliers * lower, multipliers * upper).sum(axis=1)
    magnitude = np.abs(objectives).max(axis=1) + 2.0 * np.abs(multipliers).sum(axis=1)
    bounds: Floats = value + 2.0 * (len(levels) + len(lower) + 4) * UNIT * magnitude
    return bounds


def _propose(
    objectives: Floats, levels: Ints, lower: Floats, upper: Floats, seconds: float
) -> Floats:
    """The optimal multipliers for each objective, or zeros if HiGHS finds none."""
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    copies, states = objectives.shape
    count = len(lower)
    # Each copy has the columns q_s, then each level's mass; and a row for each level, then sum q.
    rows = np.append(np.vstack((levels, np.full(states, count))).T, np.arange(count))
    entries = np.append(np.ones(len(rows) - count), -np.ones(count))
    lengths = np.append(np.full(states, len(levels) + 1), np.ones(count, np.int64))
    matrix = csc_array(
        (
            np.tile(entries, copies),
            (rows + (count + 1) * np.arange(copies)[:, None]).ravel(),
            np.append(0, np.tile(lengths, copies).cumsum()),
        ),
        shape=(copies * (count + 1), copies * (states + count)),
    )
    least, span = objectives.min(axis=1, keepdims=True), np.ptp(objectives, axis=1, keepdims=True)
    limits = np.vstack((np.tile((0.0, np.inf), (states, 1)), np.column_stack((lower, upper))))
    solution = linprog(
        np.hstack(((least - objectives) / span, np.zeros((copies, count)))).ravel(),
        A_eq=matrix,
        b_eq=np.tile(np.append(np.zeros(count), 1.0), copies),
        bounds=np.tile(limits, (copies, 1)),
        method="highs-ds",
        options={"presolve": False, "time_limit": max(seconds, 0.01)},
    )
    if solution.status != 0:
        return np.zeros((copies, count))
    duals = np.nan_to_num(solution.eqlin.marginals.reshape(copies, -1)[:, :count])
    multipliers: Floats = -np.clip(duals, -_LARGEST_MULTIPLIER, _LARGEST_MULTIPLIER) * span
    return multipliers
