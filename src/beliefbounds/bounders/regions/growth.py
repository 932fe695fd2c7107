"""Grow a region outward from its target, and find c(b) = P(x | b, e) at each boundary state b.

The region is one array with an axis for each boundary variable. It has a channel for each state x
of the target: the sum, over the interior with the target at x, of the tables absorbed so far. A
step takes the boundary variable that matters most for its price, absorbs all of its tables, and
sums it out. Other interior variables may *ride* along in further channels, and so share the work.
"""

import math
from typing import NamedTuple

import numpy as np

from beliefbounds.bounders.regions.layout import Layout, mark_ancestors
from beliefbounds.bounders.regions.products import (
    Numbers,
    Step,
    add_terms,
    lay_out_runs,
    multiply_tables,
    normalise,
    number,
    share,
    total_at,
)
from beliefbounds.numeric.arrays import Flags, Floats, Ints
from beliefbounds.numeric.jit import helper, inner, kernel

OUT_OF_RANGE = -1  # in place of a count of axes: floats cannot hold this region

_MOST_AXES = 64
_SAFE = 2.0**960  # leaves room to add up the channels
_SMALL_FACTOR = 1024  # entries
_STEP_WORK = 2048  # what choosing and setting up a step costs, in entries
_DRAWS = 8  # for each sample of influence
_SERIAL, _KEPT_DEPTH = range(2)


class Region(NamedTuple):
    """Room for one region at a time."""

    sums: Numbers  # two halves, which steps write in turn
    shares: Floats  # the outcome: c(b) for each channel, or NaN where b is impossible
    axes: Ints  # the boundary
    influence: Floats  # for each axis: how far it moves c, in root mean square
    channel_slot: Ints
    axis_of: Ints  # for each variable, or -1
    current: Ints  # this region's serial number, and its subnetwork's depth
    marked: Ints  # for each table: the last region whose target descends from it
    absorbed: Ints  # for each table: the last region that took it
    chosen: Ints  # the tables of one step


def make_room(layout: Layout, entries: int, wide: bool) -> Region:
    """For regions of up to so many entries over all channels."""
    tables = layout.tables
    return Region(
        np.empty(2 * entries, np.complex128 if wide else np.float64),
        np.empty(entries),
        np.empty(_MOST_AXES, np.int64),
        np.empty(_MOST_AXES),
        np.empty(int(tables.cards.max()) + _MOST_AXES, np.int64),
        np.full(len(tables.cards), -1),
        np.zeros(2, np.int64),
        np.zeros(tables.table_count, np.int64),
        np.zeros(tables.table_count, np.int64),
        np.empty(tables.table_count, np.int64),
    )


@kernel
def grow(
    layout: Layout,
    region: Region,
    target: int,
    largest: int,
    work: int,
    seed: int,
    may_ride: Flags,
    seats: int,
) -> tuple[int, int, int]:
    """Fill `shares`, and return the counts of axes, of channels, and of each share's roundings.

    No step spans more than `largest` assignments, and all together take about `work` operations.
    Riders get up to `seats` channels. With no channel at all, not even the first step fitted.
    """
    cards, axes, room = layout.tables.cards, region.axes, len(region.shares)
    states, source, sink = cards[target], region.sums[:room], region.sums[room:]
    region.current[_SERIAL] += 1
    region.current[_KEPT_DEPTH] = mark_ancestors(
        layout,
        target,
        int(2 * math.log2(work)),
        region.current[_SERIAL],
        region.marked,
        region.chosen,
    )
    source[0] = number(source, 1.0)
    axes[0], region.axis_of[target], region.influence[0] = target, 0, 1.0
    count, size, channels, roundings = np.int64(1), states, np.int64(0), 0
    extent = np.ones(2)  # every positive number so far lies between these, partial products too

    while count > 0 and work > 0:
        growth_allowed = min(largest, 2 * room // max(channels, 2)) // size
        axis = _choose_axis(layout, region, count, growth_allowed)
        if axis < 0:
            break
        variable = axes[axis]
        step = _plan_step(layout, region, count, axis)
        rest = _assignments(step.lengths) // cards[variable]
        work -= len(step.tables) * step.factor_size
        if work < 0:
            _forget_axes(region, count, len(step.lengths))
            break
        work -= _STEP_WORK + rest * cards[variable] * max(channels, 2) // 2

        factor = multiply_tables(layout.tables, region.axis_of, step, source, extent)
        extent[1] *= cards[variable]
        if source.itemsize == 8 and not (extent[0] * _SAFE > 1.0 and extent[1] < _SAFE):
            _forget_axes(region, 0, len(step.lengths))
            return OUT_OF_RANGE, 0, 0

        # The target gets a channel for each state. A binary rider needs only its last.
        added = 1 if channels and cards[variable] == 2 else cards[variable]
        seated = channels + added <= min(states + seats, room // rest, len(region.channel_slot))
        if channels and not (may_ride[variable] and seated):
            added = 0
        _take_step(step, factor, source, sink, rest, states, channels, added)
        for channel in range(added):
            region.channel_slot[channels + channel] = (
                layout.slot_start[variable + 1] - added + channel
            )
        roundings += len(step.tables) + cards[variable] + (states if added else 0)
        source, sink = sink, source
        count, size, channels = len(step.lengths) - 1, rest, channels + added

        region.axis_of[variable] = -1
        for later in range(axis, count):
            axes[later] = axes[later + 1]
            region.axis_of[axes[later]] = later
        seed = _sample_influence(cards, region, source, count, size, states, seed)

    _forget_axes(region, 0, count)
    if channels:
        normalise(source, sink, region.shares, size, states, channels)
    # A share is a quotient: the roundings of both its parts, of their total, and its own.
    return count, channels, 2 * (roundings + layout.roundings) + states


@inner
def _assignments(lengths: Ints) -> int:
    product = 1
    for length in lengths:
        product *= length
    return product


@inner
def _forget_axes(region: Region, first: int, last: int) -> None:
    for axis in range(first, last):
        region.axis_of[region.axes[axis]] = -1


@inner
def _is_pending(layout: Layout, region: Region, table: int) -> bool:
    """Whether the table is in the target's subnetwork, and not yet in the region."""
    serial = region.current[_SERIAL]
    kept = layout.depth[table] <= region.current[_KEPT_DEPTH] or region.marked[table] == serial
    return bool(kept and region.absorbed[table] != serial)


@inner
def _add_neighbours(
    layout: Layout, region: Region, count: int, axis: int, allowed: int
) -> tuple[int, int]:
    """Give axes to the other variables of an axis's pending tables, or stop beyond `allowed`.

    Returns the new count of axes, and the factor by which the region grows.
    """
    tables, variable, growth = layout.tables, region.axes[axis], 1
    for member in range(layout.member_start[variable], layout.member_start[variable + 1]):
        table = layout.member_of[member]
        if not _is_pending(layout, region, table):
            continue
        for place in range(tables.scope_start[table], tables.scope_start[table + 1]):
            neighbour = tables.scope_vars[place]
            if region.axis_of[neighbour] < 0:
                growth *= tables.cards[neighbour]
                if growth > allowed or count == _MOST_AXES:
                    return count, allowed + 1
                region.axes[count], region.axis_of[neighbour] = neighbour, count
                count += 1
    return count, growth


@inner
def _choose_axis(layout: Layout, region: Region, count: int, allowed: int) -> int:
    """The axis with the most influence for the bits that it adds; -1 if none fits."""
    best, best_worth = -1, -1.0
    for axis in range(count):
        widened, growth = _add_neighbours(layout, region, count, axis, allowed)
        _forget_axes(region, count, widened)
        if growth <= allowed:
            bits = math.log2(growth / layout.tables.cards[region.axes[axis]])
            if bits < 0.0:
                return axis
            worth = (region.influence[axis] + 1e-100) / (bits + 0.5) ** 2
            if worth > best_worth:
                best, best_worth = axis, worth
    return best


@helper
def _plan_step(layout: Layout, region: Region, old_axes: int, summed: int) -> Step:
    """Give axes to the step's new variables, and mark its tables as absorbed."""
    tables = layout.tables
    count, _ = _add_neighbours(layout, region, old_axes, summed, np.int64(2**40))
    lengths, strides = np.zeros(count, np.int64), np.zeros(count, np.int64)
    strides[summed] = 1
    taken, factor_size = 0, tables.cards[region.axes[summed]]
    # All tables of the summed variable must come. Those that lie wholly on the new boundary may:
    # their zeros rule out boundary states.
    for turn in range(old_axes - 1, count):
        required = turn < old_axes
        variable = region.axes[summed if required else turn]
        for member in range(layout.member_start[variable], layout.member_start[variable + 1]):
            table = layout.member_of[member]
            if not _is_pending(layout, region, table):
                continue
            first, last, size_with = (
                tables.scope_start[table],
                tables.scope_start[table + 1],
                factor_size,
            )
            for place in range(first, last):
                axis = region.axis_of[tables.scope_vars[place]]
                if axis < 0:
                    size_with = 0
                elif strides[axis] == 0:
                    size_with *= tables.cards[region.axes[axis]]
            if required or 0 < size_with <= _SMALL_FACTOR:
                for place in range(first, last):
                    strides[region.axis_of[tables.scope_vars[place]]] = 1
                region.absorbed[table], region.chosen[taken] = region.current[_SERIAL], table
                taken, factor_size = taken + 1, size_with
    stride = 1
    for axis in range(count):
        lengths[axis] = tables.cards[region.axes[axis]]
        if strides[axis]:
            strides[axis] = stride
            stride *= lengths[axis]
    return Step(lengths, old_axes, summed, strides, factor_size, region.chosen[:taken])


@helper
def _take_step(
    step: Step,
    factor: Numbers,
    source: Numbers,
    sink: Numbers,
    rest: int,
    states: int,
    channels: int,
    added: int,
) -> None:
    runs, factor = lay_out_runs(step, factor, channels == 0)
    card = step.lengths[step.summed]
    for channel in range(channels):
        values, out = source[channel * runs.source_size :], sink[channel * rest :]
        for state in range(0, card, 2):
            add_terms(runs, values, factor, out, state, min(card - state, 2), state == 0)
    # A new channel is the whole region, with the summed variable held at one state.
    for new in range(added):
        out = sink[(channels + new) * rest :]
        for channel in range(states if channels else 1):
            values = source[channel * runs.source_size :]
            add_terms(runs, values, factor, out, card - added + new, np.int64(1), channel == 0)


@inner
def _sample_influence(
    cards: Ints, region: Region, sums: Numbers, count: int, size: int, states: int, seed: int
) -> int:
    """Estimate how far each axis moves c where c is extreme, since that is where bounds are set.

    Only the choice of region depends on it. Returns the next seed.
    """
    samples = min(size, 4 + int(math.sqrt(size / states) / 4))
    for axis in range(count):
        region.influence[axis] = 0.0
    for sample in range(samples):
        channel, side = sums[sample // 2 % states * size :], 1.0 if sample % 2 else -1.0
        place, top = sample, -math.inf
        for _ in range(_DRAWS if samples < size else 0):
            seed = seed * 48271 % 2147483647
            value = side * share(channel[seed % size], total_at(sums, seed % size, size, states))
            if value > top:
                place, top = seed % size, value
        here, stride = share(channel[place], total_at(sums, place, size, states)), 1
        for axis in range(count):
            card = cards[region.axes[axis]]
            beside = place + stride * (1 if place // stride % card < card - 1 else 1 - card)
            change = here - share(channel[beside], total_at(sums, beside, size, states))
            if not math.isnan(change):
                region.influence[axis] += change * change
            stride *= card
    for axis in range(count):
        region.influence[axis] = math.sqrt(region.influence[axis] / samples)
    return seed
