"""The `auto` schedule: exact work by its cost, and the other methods by their measured progress.

The strands take turns, each in proportion to its weight. Their enclosures intersect, so no order of
turns can make a bound wrong.
"""

import math
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from beliefbounds.exact.subnetworks import Subnetworks
from beliefbounds.numeric import clock
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import ONLY_ROUNDING, Job, Method, Parts, Progress, log
from beliefbounds.problem.reduce import Reduction, focus
from beliefbounds.solve.methods import METHODS

_MEMORY_SHARES = {"exact": 0.5, "regions": 0.2, "atb": 0.3}
_EXACT_WEIGHT = 8.0  # while its next plan can end in time; the others' weights add up to about 1
_LEAST_WEIGHT = 0.02
_NOTICEABLE = 0.01  # a gain
_HEAD_START = 0.1  # seconds over weight: most queries are over before any other strand is begun
_WIDEST_GAP = 1e4  # bits; stands in for an unbounded ratio
_GAP_WORTH = 0.2  # beside the marginals, when they are what is asked for


@dataclass
class _Strand:
    name: str
    job: Job
    progress: Progress
    served: float = 0.0  # seconds over weight; the least served goes next
    spent: float = 0.0
    recent_gain: float = 0.0
    recent_seconds: float = 0.0
    reported_at: float = 0.0
    unreported: float = 0.0

    @property
    def rate(self) -> float:
        return self.recent_gain / self.recent_seconds if self.spent else 0.0

    def record(self, gain: float, seconds: float) -> None:
        """What is recent is the last third or so of the strand's own time."""
        self.spent += seconds
        kept = math.exp(-seconds / max(self.spent / 3, 0.3))
        self.recent_gain = kept * self.recent_gain + gain
        self.recent_seconds = kept * self.recent_seconds + seconds


def run_auto(job: Job) -> Progress:
    exact_job = _share_of(job, "exact")
    exact = Subnetworks(exact_job)
    strands = [_Strand("exact", exact_job, exact.run())]
    head_start = min(_HEAD_START, job.budget.seconds_left / 50)
    for name in ("regions", "atb") if job.problem.wanted.any() else ("atb",):
        own = _share_of(job, name)
        strands.append(_Strand(name, own, _on_open_targets(METHODS[name].load, own), head_start))
    with ExitStack() as stack:
        for strand in strands:
            stack.enter_context(closing(strand.progress))
        while strands:
            strand = min(strands, key=lambda candidate: candidate.served)
            began, before = clock.now(), job.known
            ended = yield from _take_turn(strand, job, lambda: _is_in_time(exact, job))
            seconds = max(clock.now() - began, 1e-6)
            if ended:
                return True
            if ended is False:
                strands.remove(strand)
            gain = _looseness(job, before) - _looseness(job, job.known)
            strand.record(gain, seconds)
            strand.served += seconds / _weight(strand, strands, exact, job)
            _report(strand, job, gain)
    return False


def _share_of(job: Job, name: str) -> Job:
    budget = replace(job.budget, memory=int(job.budget.memory * _MEMORY_SHARES[name]))
    # A strand's measures are of its own piece of the problem, so they are not the run's.
    return replace(job, budget=budget, parts=Parts(), measures={})


def _take_turn(
    strand: _Strand, job: Job, is_in_time: Callable[[], bool]
) -> Generator[Enclosure | None, None, bool | None]:
    """Returns the strand's verdict if it has ended."""
    # As long as a unit: on a cluster, a shorter turn would start far more work than it is charged.
    until = clock.now() + job.budget.workers.unit_seconds
    while True:
        strand.job.known = job.known
        try:
            news = next(strand.progress)
        except StopIteration as stop:
            return bool(stop.value)
        yield news
        if strand.name != "exact" and clock.now() >= until:
            return None
        # After news, the exact strand may have nothing left to do but to say that it is done.
        if strand.name == "exact" and news is None and (clock.now() >= until or not is_in_time()):
            return None


def _reach(exact: Subnetworks, job: Job) -> float:
    """The time that is left, over what the next exact plan needs."""
    left = min(max(job.budget.seconds_left, 0.0), 1e8) * job.budget.workers.count
    return left / max(exact.next_seconds, 1e-9)


def _is_in_time(exact: Subnetworks, job: Job) -> bool:
    return _reach(exact, job) >= 0.5  # estimates can be that far off


def _weight(strand: _Strand, strands: list[_Strand], exact: Subnetworks, job: Job) -> float:
    if strand.name == "exact":
        # Out of reach, its time goes to planning, which is the less likely to help the further.
        hope = 2 * _reach(exact, job) ** 0.4
        weight = _EXACT_WEIGHT if _is_in_time(exact, job) else hope
        # Plans that each settle a few targets deserve less, if there is no time for all of them.
        coverage = min(max(_reach(exact, job), 1.0) * exact.next_share, 1.0)
        # A little search often makes a plan a thousand times cheaper.
        patience = min(max(job.budget.seconds_left, 1.0) / 100, 2.0)
        return max(weight * coverage, math.exp(-strand.spent / patience), _LEAST_WEIGHT / 2)
    best = max((other.rate for other in strands if other.name != "exact"), default=0.0)
    # A method may need a moment before it shows any progress.
    benefit_of_doubt = math.exp(-strand.spent / 0.3) if strand.recent_gain < _NOTICEABLE else 0.0
    return max((strand.rate / best) ** 2 if best > 0 else 1.0, benefit_of_doubt, _LEAST_WEIGHT)


def _looseness(job: Job, known: Enclosure) -> float:
    """On a log scale, so that each halving of the mean width, or of the gap, counts the same."""
    floor = max(job.tolerance, ONLY_ROUNDING)
    gap = math.log(min(known.log2_upper - known.log2_lower, _WIDEST_GAP) + floor)
    if not job.problem.wanted.any():
        return gap
    return math.log(_mean_width(job, known) + floor) + _GAP_WORTH * gap


def _mean_width(job: Job, known: Enclosure) -> float:
    widths = (known.upper - known.lower)[job.problem.wanted_slots]
    return float(widths.mean()) if len(widths) else 0.0


def _report(strand: _Strand, job: Job, gain: float) -> None:
    strand.unreported += gain
    if strand.spent >= 1.5 * strand.reported_at or strand.unreported > 0.5:
        gap = (job.known.log2_upper - job.known.log2_lower) * math.log10(2)
        line = "%-7s after %.2f s of its own: gain %.2g; mean width %.3g, P(e) within 10^%.3g"
        log.info(
            line, strand.name, strand.spent, strand.unreported, _mean_width(job, job.known), gap
        )
        strand.reported_at, strand.unreported = strand.spent, 0.0


def _on_open_targets(load: Callable[[], Method], job: Job) -> Progress:
    """The method on what bears on the open targets, begun again when those are far fewer."""
    while True:
        piece = focus(job.problem, job.open_variables())
        if piece.impossible or not piece.problem.variable_count:
            yield piece.at_first_sight()
            return True
        inner = job.about(piece.problem, piece.restrict(job.known))
        target_count = int(piece.problem.wanted.sum())
        with closing(load()(inner)) as progress:
            while not _is_outgrown(job, piece, target_count):
                try:
                    news = next(progress)
                except StopIteration as stop:
                    return bool(stop.value)
                yield news and piece.lift(news)
                inner.known = inner.known.intersect(piece.restrict(job.known))


def _is_outgrown(job: Job, piece: Reduction, target_count: int) -> bool:
    """Closed targets matter only if they were holding barren variables in the problem."""
    still_open = job.open_variables()
    if 2 * still_open.sum() >= target_count:
        return False
    return 2 * focus(job.problem, still_open).problem.variable_count < piece.problem.variable_count
