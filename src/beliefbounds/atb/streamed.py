"""ATB with mini-buckets for both search and plug-in, which needs no list of tuples.

Larger tables give tighter look-ups and so a smaller search. Each size costs about four times the
last, and is searched until the next would be the better use of the time.
"""

import logging
import math
from collections.abc import Generator

from beliefbounds.atb.active import plan_solver
from beliefbounds.atb.sweep import Space, Sweep, sweep_everything
from beliefbounds.bounders.minibuckets.layout import Layout
from beliefbounds.bounders.minibuckets.lookups import read_lookups, split_cutset
from beliefbounds.bounders.minibuckets.messages import UPPER, Messages
from beliefbounds.bounders.minibuckets.method import try_exactly, tune
from beliefbounds.bounders.minibuckets.sizes import growing_sizes
from beliefbounds.numeric import clock
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Job, Progress, log

_GROWTH = 3.0  # of the work from one threshold to the next
_SEARCH_SHARE = 0.5  # of the time that the tables took
_LARGEST_STEP = 8.0  # bits


def run_streamed(job: Job, cutset: Ints | None) -> Progress:
    """Without a cutset, each size of table has the w-cutset that its split buckets make."""
    search, seconds_per_entry = None, 0.0
    for size in growing_sizes(job, job.budget.memory // 2, cutset):
        if size.exact and (yield from try_exactly(job)):
            return True
        if search is not None and size.layout.work * seconds_per_entry > job.budget.seconds_left:
            break
        search = None  # frees the last size's tables before the next are made
        started = clock.now()
        space = yield from _build(job, size.layout, cutset)
        seconds = clock.now() - started
        seconds_per_entry = seconds / size.layout.work
        if not len(space.lookups.cutset):
            return (yield from sweep_everything(job, space))
        search = _Search(job, space)
        if (yield from search.run(_SEARCH_SHARE * seconds)):
            return True
    assert search is not None
    return (yield from search.run(math.inf))


def _build(
    job: Job, layout: Layout, cutset: Ints | None
) -> Generator[Enclosure | None, None, Space]:
    messages = Messages(job.problem, layout, UPPER)
    yield from tune(messages)
    lookups = read_lookups(messages, split_cutset(layout) if cutset is None else cutset)
    del messages  # all but the values can go
    order = layout.variable[~layout.followers] if cutset is None else None
    return Space(lookups, (yield from plan_solver(job, lookups.cutset, order)))


class _Search:
    """Sweeps under a falling threshold. Each starts its sums afresh."""

    def __init__(self, job: Job, space: Space):
        self._job, self._space, self._step, self._last_work = job, space, 2.0, 0
        self._sweep = Sweep(job, space, space.lookups.log2_total - 4.0)

    def run(self, seconds: float) -> Progress:
        """For about so long, and on for as long as the bounds close quickly."""
        started, odds = clock.now(), math.inf
        while clock.now() < started + seconds:
            sweep = self._sweep
            yield from sweep.advance()
            enclosure = sweep.enclosure()
            if sweep.done:
                sweep.active.report(self._job, sweep.partial_count)
            yield enclosure
            if not sweep.done:
                continue
            if not sweep.cut_count:
                return True
            self._sweep = Sweep(self._job, self._space, self._next_threshold())
            # The next size would cost about four times the time so far, so a search that gains
            # bits faster than its time grows is the better buy.
            last_odds, odds = odds, _log2_odds(enclosure)
            if odds < min(last_odds - 1.5, 2.0):
                seconds = max(seconds, (_GROWTH + 1) * (clock.now() - started))
            if log.isEnabledFor(logging.DEBUG):
                log.debug(
                    "atb: %d nodes, %d active tuples, log2 R/S %.3g, %.3f s",
                    *(sweep.nodes, sweep.active.tuples, odds, clock.now() - started),
                )
        return False

    def _next_threshold(self) -> float:
        sweep = self._sweep
        work = sweep.nodes + sweep.active.tuples + 1
        grown = max(work / max(self._last_work, 1), 1.01)
        # Small sweeps cost little more than their overhead, so they may grow faster.
        goal = max(_GROWTH, min(20_000 / work, 10.0))
        if self._last_work:
            self._step *= min(max(math.log(goal) / math.log(grown), 0.25), 2.0)
        self._step, self._last_work = min(self._step, max(_LARGEST_STEP, self._step * 0.75)), work
        return min(sweep.threshold - self._step, sweep.largest_cut)


def _log2_odds(enclosure: Enclosure) -> float:
    """About log2 R/S."""
    gap = enclosure.log2_upper - enclosure.log2_lower
    return gap if gap > 30 else math.log2(max(math.expm1(gap * math.log(2)), 1e-300))
