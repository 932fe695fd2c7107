"""From a region's shares c(b) to bounds on their mixture, P(x | e) = E[c].

For any numbers m, one for each state of each boundary variable,

    E[c] <= max_b [c(b) - sum_i m(b_i)] + sum_s m(s) P(s | e),

and each last term is bounded by the known interval of s. The best m solves the dual of a linear
program over distributions on b. A simplex method looks for it among a pool of promising b, and each
pass over all b both certifies the current m and refills the pool. Only that pass has to be right.
"""

import math
from typing import NamedTuple

import numpy as np

from beliefbounds.bounders.regions.layout import Layout
from beliefbounds.numeric.arrays import Floats, Ints
from beliefbounds.numeric.jit import helper, inner
from beliefbounds.numeric.rounding import down, growth, up

_MOST_ROWS = 128
_POOLED_PASSES = 3
_GAP = 0.02  # stop when the bound could gain no more than this part of the interval
_PIVOT = 1e-9  # the least that is worth dividing by


class Program(NamedTuple):
    """Row r says: sign[r] * P(the boundary's state[r]) <= limit[r]. A last row sums P to 1.

    The boundary's states are numbered end to end. A boundary state b is `far * len(near) + near`.
    """

    state_start: Ints  # for each axis
    split: int  # the count of near axes
    state: Ints
    sign: Floats
    limit: Floats
    prices: Floats  # m, by state
    near: Floats  # lower bounds on the sum of m over the near axes
    far: Floats  # and over the others


class Simplex(NamedTuple):
    inverse: Floats  # of the basis
    mass: Floats  # the values of the basic variables
    gain: Floats  # and their coefficients in the objective
    duals: Floats
    column: Floats
    direction: Floats
    pool_near: Ints
    pool_far: Ints
    pool_gain: Floats


@helper
def bound_mixture(
    layout: Layout,
    axes: Ints,
    shares: Floats,
    roundings: int,
    lower: Floats,
    upper: Floats,
    slot: int,
    side: float,
    work: int,
) -> tuple[float, float]:
    """Bounds on E[c], the slot's marginal. They are disjoint if every b is impossible.

    `work` goes to tuning m for one of them: the upper if `side` is 1, and the lower if it is -1.
    """
    least, greatest = math.inf, -math.inf
    for share in shares:
        # An impossible b is NaN, which fails every comparison, here and below.
        least = share if share < least else least
        greatest = share if share > greatest else greatest
    if least > greatest:
        return 1.0, 0.0
    error = growth(roundings)
    low, high = down(down(least) / error), up(up(greatest) * error)
    # A true share is within this of the computed one. Below, the error is no larger than above.
    slack = up(high - greatest)
    if work > 0 and greatest - least > slack:
        program = _state_program(layout, axes, lower, upper)
        if len(program.state) > 0:
            floor = max(low, lower[slot]) if side > 0 else -min(high, upper[slot])
            peak = up(_maximise(program, shares, side, floor, greatest - least, work) + slack)
            low, high = (low, min(high, peak)) if side > 0 else (max(low, -peak), high)
    return max(low, 0.0), min(high, 1.0)


@helper
def _state_program(layout: Layout, axes: Ints, lower: Floats, upper: Floats) -> Program:
    state_start, state = np.zeros(len(axes) + 1, np.int64), np.zeros(_MOST_ROWS, np.int64)
    sign, limit = np.zeros(_MOST_ROWS), np.zeros(_MOST_ROWS)
    rows, size = 0, 1
    for axis in range(len(axes)):
        first, card = layout.slot_start[axes[axis]], layout.tables.cards[axes[axis]]
        state_start[axis + 1] = state_start[axis] + card
        size *= card
        for own in range(1 if card == 2 else 0, card):
            for side, bound in ((1.0, upper[first + own]), (-1.0, -lower[first + own])):
                if bound < max(side, 0.0) and rows < _MOST_ROWS:
                    state[rows], sign[rows], limit[rows] = state_start[axis] + own, side, bound
                    rows += 1
    split, near = 0, 1
    while near * near < size:
        near *= state_start[split + 1] - state_start[split]
        split += 1
    prices = np.zeros(state_start[-1])
    return Program(
        state_start,
        split,
        state[:rows],
        sign[:rows],
        limit[:rows],
        prices,
        np.zeros(near),
        np.zeros(size // near),
    )


@helper
def _maximise(
    program: Program, shares: Floats, side: float, floor: float, spread: float, work: int
) -> float:
    """An upper bound on E[side * c], which is known to be about `floor` or more."""
    rows, stretch = len(program.state) + 1, len(program.near)
    pool = _POOLED_PASSES * stretch
    simplex = Simplex(
        np.zeros(rows * rows),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(pool, np.int64),
        np.zeros(pool, np.int64),
        np.zeros(pool),
    )
    for place in range(pool):
        simplex.pool_gain[place] = -math.inf
    best, reached, passes = math.inf, -math.inf, 0
    while True:
        best = min(best, _certify(program, simplex, shares, side, passes))
        if passes == 0:
            _start_basis(program, simplex, spread)
        passes += 1
        work -= len(shares)
        if work <= 0 or best - reached <= _GAP * (best - floor):
            return best
        for _ in range(2 * rows):
            work -= rows * rows + 2 * pool
            if not _pivot(program, simplex, spread, 0.25 * _GAP * (best - floor)) or work <= 0:
                break
        _set_prices(program, simplex)
        reached = 0.0
        for row in range(rows):
            reached += simplex.mass[row] * simplex.gain[row]


@inner
def _certify(program: Program, simplex: Simplex, shares: Floats, side: float, passes: int) -> float:
    """The bound that the current duals give, rounded up. The best b that it meets join the pool.

    With y >= 0, sum_r y_r (limit_r - sign_r P_r) >= 0 may be added to the mixture.
    """
    near, far, stretch = program.near, program.far, len(program.near)
    _set_prices(program, simplex)
    _sum_prices(program, near, 0, program.split, True)
    _sum_prices(program, far, program.split, len(program.state_start) - 1, True)
    start = passes % _POOLED_PASSES * stretch
    tops, top_near, top_far = (
        simplex.pool_gain[start:],
        simplex.pool_near[start:],
        simplex.pool_far[start:],
    )
    for place in range(stretch):
        tops[place], top_near[place], top_far[place] = -math.inf, place, 0
    peak = -math.inf
    # Rounding is monotone, so the greatest rounded difference, moved up, bounds every difference.
    if passes % 3 != 1:
        for line in range(len(far)):
            run, price = shares[line * stretch :], far[line]
            for place in range(stretch):
                value = side * run[place] - price
                top_far[place] = line if value > tops[place] else top_far[place]
                tops[place] = value if value > tops[place] else tops[place]
        for place in range(stretch):
            if tops[place] > -math.inf:
                peak = max(peak, up(up(tops[place]) - near[place]))
    else:
        for line in range(len(far)):
            run, top, best = shares[line * stretch :], -math.inf, 0
            for place in range(stretch):
                value = side * run[place] - near[place]
                if value > top:
                    top, best = value, place
            tops[line], top_near[line], top_far[line] = top, best, line
            if top > -math.inf:
                peak = max(peak, up(up(top) - far[line]))
    for place in range(stretch):
        if tops[place] > -math.inf:
            tops[place] = side * shares[top_far[place] * stretch + top_near[place]]
    for row in range(len(program.state)):
        # m has one sign, so one of the state's rows bounds its term.
        weight = program.sign[row] * program.prices[program.state[row]]
        if weight > 0.0:
            peak = up(peak + up(weight * program.limit[row]))
    return peak


@inner
def _set_prices(program: Program, simplex: Simplex) -> None:
    """m from the duals. It is positive only with an upper limit, negative only with a lower."""
    for state in program.state:
        program.prices[state] = 0.0
    for row in range(len(program.state)):
        if 0.0 < simplex.duals[row] < 1e6:
            program.prices[program.state[row]] += program.sign[row] * simplex.duals[row]


@inner
def _sum_prices(program: Program, sums: Floats, first: int, last: int, certain: bool) -> None:
    """The sum of m for each assignment to some axes; rounded down if it has to be `certain`."""
    sums[0], filled = 0.0, 1
    for axis in range(first, last):
        start = program.state_start[axis]
        card = program.state_start[axis + 1] - start
        for own in range(card - 1, -1, -1):
            price, out = program.prices[start + own], sums[own * filled :]
            if certain and price != 0.0:
                for place in range(filled):
                    out[place] = down(sums[place] + price)
            else:
                for place in range(filled):
                    out[place] = sums[place] + price
        filled *= card


@inner
def _load_column(program: Program, simplex: Simplex, place: int) -> None:
    """The constraints' coefficients for a pooled b."""
    code = simplex.pool_far[place] * len(program.near) + simplex.pool_near[place]
    rows, row = len(program.state), 0
    for axis in range(len(program.state_start) - 1):
        start, end = program.state_start[axis], program.state_start[axis + 1]
        state, code = start + code % (end - start), code // (end - start)
        while row < rows and program.state[row] < end:
            simplex.column[row] = program.sign[row] if program.state[row] == state else 0.0
            row += 1
    simplex.column[rows] = 1.0


@inner
def _start_basis(program: Program, simplex: Simplex, spread: float) -> None:
    """All mass on the best b. A row that this breaks pays for its excess, which also caps m."""
    last, best = len(program.state), 0
    for place in range(len(simplex.pool_gain)):
        if simplex.pool_gain[place] > simplex.pool_gain[best]:
            best = place
    _load_column(program, simplex, best)
    for row in range(last):
        room = program.limit[row] - simplex.column[row]
        turn = 1.0 if room >= 0.0 else -1.0
        simplex.inverse[row * (last + 1) + row] = turn
        simplex.inverse[row * (last + 1) + last] = -turn * simplex.column[row]
        simplex.mass[row], simplex.gain[row] = abs(room), 0.0 if room >= 0.0 else -spread
    simplex.inverse[-1], simplex.mass[last], simplex.gain[last] = 1.0, 1.0, simplex.pool_gain[best]
    for row in range(last + 1):
        for other in range(last + 1):
            simplex.duals[other] += simplex.gain[row] * simplex.inverse[row * (last + 1) + other]


@inner
def _pivot(program: Program, simplex: Simplex, spread: float, worthwhile: float) -> bool:
    """Bring the most profitable slack, excess or pooled b into the basis, if there is one."""
    rows, duals, column = len(simplex.mass), simplex.duals, simplex.column
    profit, gain, entering = 1e-9 * spread, 0.0, -1
    for row in range(rows - 1):
        if max(-duals[row], duals[row] - spread) > profit:
            profit, entering = max(-duals[row], duals[row] - spread), row
    if entering >= 0:
        for row in range(rows):
            column[row] = 0.0
        column[entering], gain = (1.0, 0.0) if duals[entering] < 0.0 else (-1.0, -spread)
    else:
        _set_prices(program, simplex)
        _sum_prices(program, program.near, 0, program.split, False)
        _sum_prices(program, program.far, program.split, len(program.state_start) - 1, False)
        top = duals[-1] + worthwhile
        for place in range(len(simplex.pool_gain)):
            price = program.near[simplex.pool_near[place]] + program.far[simplex.pool_far[place]]
            if simplex.pool_gain[place] - price > top:
                top, entering = simplex.pool_gain[place] - price, place
        if entering < 0:
            return False
        profit, gain = top - duals[-1], simplex.pool_gain[entering]
        _load_column(program, simplex, entering)
    return _exchange(simplex, profit, gain)


@inner
def _exchange(simplex: Simplex, profit: float, gain: float) -> bool:
    rows, direction = len(simplex.mass), simplex.direction
    leaving, step = -1, math.inf
    for row in range(rows):
        line, rate = simplex.inverse[row * rows :], 0.0
        for other in range(rows):
            rate += line[other] * simplex.column[other]
        direction[row] = rate
        if rate > _PIVOT and simplex.mass[row] + _PIVOT < step * rate:
            leaving, step = row, (simplex.mass[row] + _PIVOT) / rate
    if leaving < 0:
        return False
    pivot_line, step = simplex.inverse[leaving * rows :], simplex.mass[leaving] / direction[leaving]
    for other in range(rows):
        pivot_line[other] /= direction[leaving]
        simplex.duals[other] += profit * pivot_line[other]
    for row in range(rows):
        if row != leaving and direction[row] != 0.0:
            line, rate = simplex.inverse[row * rows :], direction[row]
            for other in range(rows):
                line[other] -= rate * pivot_line[other]
            simplex.mass[row] = max(simplex.mass[row] - rate * step, 0.0)
    simplex.mass[leaving], simplex.gain[leaving] = step, gain
    return True
