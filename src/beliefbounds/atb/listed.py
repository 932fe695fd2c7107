"""ATB as the paper states it (Figure 2): list h tuples, solve them, and bound the partial ones."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beliefbounds.atb.active import TupleSolver
from beliefbounds.atb.formulas import Tally, tally_active, tally_prefixes
from beliefbounds.atb.plugins import SEARCHES, Plugin, find_plugin, name_of
from beliefbounds.atb.search import Search
from beliefbounds.atb.tree import TruncatedTree, truncate
from beliefbounds.bounders.minibuckets.plugin import prepare_guide
from beliefbounds.bounders.minibuckets.sizes import DEFAULT_BLANKET, table_limit
from beliefbounds.bounders.prior import prepare_prior
from beliefbounds.bounders.protocol import PrefixBounder, PrefixBounds
from beliefbounds.model.errors import ContradictionError
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Job, Progress, log
from beliefbounds.problem.workers import Steps

_GROWTH = 16  # of h from round to round, on the way to a given h
_OPEN_ENDED_GROWTH = 3
_GUIDE_LIMIT = 2**10
_ENTRIES_PER_UNIT = 2**18  # prefixes times slots


class Round(NamedTuple):
    tree: TruncatedTree
    active: Enclosure  # of the active tuples alone
    complete: bool  # whether every other tuple is impossible


class _Bounders(NamedTuple):
    slot_start: Ints
    cutset: Ints
    prior: PrefixBounder
    plugin: PrefixBounder | None


def run_listed(job: Job, solver: TupleSolver) -> Progress:
    try:
        return (yield from _run(job, solver))
    except ContradictionError as error:
        name = name_of(job.parts.bounder)
        raise ContradictionError(f"the bounder {name} contradicts what is known: {error}") from None


def _run(job: Job, solver: TupleSolver) -> Progress:
    problem, cutset, plugin = job.problem, solver.plan.cutset, find_plugin(job.parts.bounder)
    prior = _Bounders(problem.slot_start, cutset, (yield from prepare_prior(job, cutset)), None)
    best, bounders, first = Enclosure.unknown(problem.slot_count), prior, True
    for round_ in rounds(job, solver):
        if round_ is None:
            yield None
            continue
        best = best.intersect((yield from _bound(job, prior, round_)))
        if plugin.prepare is not prepare_prior:
            if not first:
                yield _checked(job, best)
            # Mini-buckets cost much to prepare. The others spare what is negligible beside S.
            if first or plugin.alone is None:
                informed = replace(job, known=_checked(job, best))
                bounders = prior._replace(plugin=(yield from plugin.prepare(informed, cutset)))
            if first:  # before any bound goes out, so that a false plug-in meets some exact tuples
                whole = bounders if plugin.alone else (yield from _without_cutset(informed, plugin))
                best = best.intersect((yield from _bound_alone(whole)))
                yield _checked(job, best)
            if len(round_.tree.active):
                best = best.intersect((yield from _bound(job, bounders, round_)))
        yield _checked(job, best)
        if round_.complete or best.impossible:
            return True
        first = False
    if plugin.alone is None:
        return False
    parts = replace(job.parts, blanket=table_limit(job, DEFAULT_BLANKET))
    return (yield from plugin.alone(replace(job, parts=parts)))


def _without_cutset(job: Job, plugin: Plugin) -> Steps[_Bounders]:
    """An order that suits the prefixes of a cutset can be a poor one for the whole problem."""
    cutset = np.empty(0, np.int64)
    prior = yield from prepare_prior(job, cutset)
    own = yield from plugin.prepare(job, cutset)
    return _Bounders(job.problem.slot_start, cutset, prior, own)


def _checked(job: Job, best: Enclosure) -> Enclosure:
    return job.known.intersect(best)


def rounds(job: Job, solver: TupleSolver) -> Generator[Round | None, None, None]:
    """Ever more active tuples, solved; the last round has the h that was asked for."""
    problem, cards = job.problem, job.problem.cards[solver.plan.cutset]
    tuple_count, search = math.prod(cards.tolist()), None
    # A search holds a few dives for each tuple, and a tree a branch for each state of each.
    room = max(job.budget.memory // (400 * int(cards.sum()) + 1), 1)
    topic = f"atb {job.parts.cutset} {job.parts.search} {name_of(job.parts.bounder)}"
    reached = job.notes.read(topic, problem).get("tuples", 0)
    *earlier, last = _counts(job.parts.tuples, min(tuple_count, room))
    for count in [*(count for count in earlier if count > reached), last]:
        complete = count == tuple_count
        if complete or count == 0:
            tuples = np.zeros((count, len(cards)), np.int64)
            if count > 1:
                tuples[:] = np.column_stack(np.unravel_index(np.arange(count), cards))
        else:
            search = search or (yield from _start_search(job, solver))
            tuples = yield from search.find(count)
            complete = search.exhausted
        yield None
        tree = truncate(tuples, cards)
        yield None
        active = yield from solver.solve_on(job.budget.workers, tree.active)
        active.report(job, tree.partial_count)
        log.debug("atb: %d active and %d partial tuples", len(tuples), tree.partial_count)
        yield Round(tree, active.enclosure(problem), complete)
        job.notes.write(topic, problem, tuples=count)


def _counts(goal: int | None, most: int) -> Iterator[int]:
    if goal is None:
        count = 1
        while count < most:
            yield count
            count *= _OPEN_ENDED_GROWTH
        yield most
        return
    counts = [min(goal, most)]
    while counts[-1] >= _GROWTH:
        counts.append(counts[-1] // _GROWTH)
    yield from reversed(counts)


def _start_search(job: Job, solver: TupleSolver) -> Steps[Search]:
    limit = min(_GUIDE_LIMIT, job.budget.largest_table)
    guide = yield from prepare_guide(job, solver.plan.cutset, limit)
    return SEARCHES[job.parts.search](guide, solver, job.seed)


def bound_by_prior(
    job: Job, cutset: Ints, prior: PrefixBounder, tree: TruncatedTree
) -> Steps[Tally]:
    return _tally_tree(job, _Bounders(job.problem.slot_start, cutset, prior, None), tree)


def _bound(job: Job, bounders: _Bounders, round_: Round) -> Steps[Enclosure]:
    if round_.complete:
        return round_.active
    rest = yield from _tally_tree(job, bounders, round_.tree)
    return tally_active(bounders.slot_start, round_.active).plus(rest).enclosure()


def _bound_alone(bounders: _Bounders) -> Steps[Enclosure]:
    """The plug-in's own enclosure, which can be far narrower than Eq. 15 and 19 are at h = 0."""
    bounds = yield from _bound_prefixes(bounders, np.full((1, len(bounders.cutset)), -1))
    totals = float(bounds.log2_lower[0]), float(bounds.log2_upper[0])
    if bounds.lower is None or bounds.upper is None or totals[1] == -math.inf:
        return Enclosure.unknown(int(bounders.slot_start[-1]), *totals)
    return Enclosure(*totals, bounds.lower[0], bounds.upper[0])


def _tally_tree(job: Job, bounders: _Bounders, tree: TruncatedTree) -> Steps[Tally]:
    """Batches are sized by the problem and added in order, so that a run repeats exactly."""
    workers, slots = job.budget.workers, job.problem.slot_count
    width = (
        slots if bounders.plugin is not None and job.problem.wanted.any() else len(bounders.cutset)
    )
    batch = max(_ENTRIES_PER_UNIT // max(width, slots // 16, 1), 1)
    units = (
        (start, tree.partial_tuples(start, start + batch))
        for start in range(0, tree.partial_count, batch)
    )
    total, early, due = Tally.empty(slots), {}, 0
    for finished in workers.map(_tally_unit, bounders, units):
        if finished is not None:
            early[finished[0][0]] = finished[1]
        while due in early:
            total, due = total.plus(early.pop(due)), due + batch
        yield
    return total


def _tally_unit(bounders: _Bounders, unit: tuple[int, Ints]) -> Steps[Tally]:
    bounds = yield from _bound_prefixes(bounders, unit[1])
    return tally_prefixes(bounders.slot_start, bounders.cutset, unit[1], bounds)


def _bound_prefixes(bounders: _Bounders, prefixes: Ints) -> Steps[PrefixBounds]:
    """The plug-in's bounds, never looser than BF's: Theorems 3.2 to 3.4 rest on that."""
    prior = yield from bounders.prior.bound(prefixes)
    rows = np.flatnonzero(prior.log2_upper > -np.inf)
    if bounders.plugin is None or not len(rows):
        return prior
    own = yield from bounders.plugin.bound(prefixes[rows])
    log2_lower, log2_upper = prior.log2_lower.copy(), prior.log2_upper.copy()
    log2_lower[rows], log2_upper[rows] = (
        own.log2_lower,
        np.minimum(own.log2_upper, log2_upper[rows]),
    )
    if not (log2_lower <= log2_upper).all():
        row = int(np.argmin(log2_lower <= log2_upper))
        raise ContradictionError(
            f"its lower bound on log2 P(c, e) is {log2_lower[row]}, "
            f"above the upper bound {log2_upper[row]}"
        )
    if own.lower is None or own.upper is None:
        return PrefixBounds(log2_lower, log2_upper)
    # Marginals hold on the condition that the prefix is possible, so disjoint ones refute it.
    refuted = rows[~(own.lower <= own.upper).all(axis=1)]
    if (log2_lower[refuted] > -np.inf).any():
        raise ContradictionError("its bounds on a marginal are disjoint, for a possible tuple")
    log2_upper[refuted] = -np.inf
    if len(rows) == len(prefixes):
        return PrefixBounds(log2_lower, log2_upper, own.lower, own.upper)
    lower, upper = np.zeros((2, len(prefixes), own.lower.shape[1]))
    lower[rows], upper[rows] = own.lower, own.upper
    return PrefixBounds(log2_lower, log2_upper, lower, upper)
