"""Bound propagation by itself: `bdp`, `bdp+` and `abdp+`."""

import math
from collections.abc import Generator

import numpy as np

from beliefbounds.bounders.propagation.plugin import (
    blanket_limit,
    bound_greedily,
    lay_out,
    new_desk,
)
from beliefbounds.bounders.propagation.sweeps import Propagation
from beliefbounds.numeric import clock
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Job, Progress

_BLANKET = 2**14  # the least k that the paper gives BdP+ by itself
_EFFORT = 16
_SECONDS_BETWEEN_REPORTS = 0.02


def run_bdp(job: Job) -> Progress:
    """Leisink and Kappen's method, on each variable's whole Markov blanket."""
    return _propagate(job, keep_barren=True, simplex=True)


def run_bdp_plus(job: Job) -> Progress:
    """BdP within each variable's relevant subnetwork."""
    return _propagate(job, keep_barren=False, simplex=True)


def run_abdp_plus(job: Job) -> Progress:
    """BdP+ with a greedy pass in place of each linear programme."""
    return _propagate(job, keep_barren=False, simplex=False)


def _propagate(job: Job, *, keep_barren: bool, simplex: bool) -> Progress:
    slots, no_prefix = job.problem.slot_count, np.empty((1, 0), np.int64)
    layout = yield from lay_out(job, no_prefix[0], _EFFORT)
    desk = new_desk(layout, blanket_limit(job, _BLANKET))
    for log2_negligible in (math.inf, -math.inf):  # the range of each link, then the chain rule
        bounds = yield from bound_greedily(layout, desk, no_prefix, log2_negligible, False)
        found = Enclosure.unknown(slots, float(bounds.log2_lower[0]), float(bounds.log2_upper[0]))
        yield found
        if found.impossible:
            return True

    propagation = Propagation(layout, desk, job.budget)
    if job.problem.wanted.any():
        propagation.assume(job.known.lower, job.known.upper)
        sweeps = propagation.sweep(keep_barren=keep_barren, simplex=simplex)
        if not (yield from _with_reports(sweeps, propagation)):
            yield Enclosure.unknown(slots, log2_upper=-math.inf)
            return True
    if simplex:
        yield Enclosure.unknown(slots, *(yield from propagation.solve_links()))
    return not job.problem.wanted.any() and layout.chain.settled[0] == len(layout.chain.order)


def _with_reports(
    sweeps: Generator[None, None, bool], propagation: Propagation
) -> Generator[Enclosure | None, None, bool]:
    due = 0.0
    while True:
        try:
            next(sweeps)
        except StopIteration as stop:
            if stop.value:
                yield Enclosure(-math.inf, math.inf, *propagation.marginals())
            return bool(stop.value)
        if clock.now() < due:
            yield None
        else:
            yield Enclosure(-math.inf, math.inf, *propagation.marginals())
            due = clock.now() + _SECONDS_BETWEEN_REPORTS
