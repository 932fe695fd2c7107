"""Exact inference: plan for as long as that pays, and then run the plan's slices as units."""

from collections.abc import Iterator

import numpy as np

from beliefbounds.exact.evaluator import Evaluator
from beliefbounds.exact.plan import Plan
from beliefbounds.exact.planner import Planner, spread
from beliefbounds.exact.sums import Sums
from beliefbounds.model.errors import LimitError
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Budget, Job, Progress, log
from beliefbounds.problem.reduce import reduce
from beliefbounds.problem.workers import OneWorker, Steps, Workers

PLANNING_SHARE = 0.4  # of the time that the best plan so far would take
_PATIENCE = 1.5  # seconds of search before a plan that is far too slow counts as the verdict
_LONGEST_RUN = 3e8  # seconds; with no time limit, ten years are still refused
_WORTH_PROPAGATING = 0.02  # seconds of a slice
_MOST_TUPLES_A_UNIT = 2**14


def solve_exactly(job: Job) -> Progress:
    """The `exact` method. It raises LimitError if its plan cannot end in time."""
    planner = Planner(job.problem, job.budget, job.seed)
    plan = None
    while plan is None:
        affordable = min(job.budget.seconds_left, _LONGEST_RUN) * job.budget.workers.count
        verdict = (
            planner.spent > min(_PATIENCE, affordable / 8) and planner.seconds > 4 * affordable
        )
        if planner.hopeless or (verdict and planner.seconds > 1.0):
            raise LimitError(_refusal(planner, job.budget))
        if planner.spent < PLANNING_SHARE * planner.seconds / job.budget.workers.count:
            planner.improve()
            yield None
        elif (plan := (yield from planner.fit())) is None:
            raise LimitError(_refusal(planner, job.budget))
    return (yield from run_plan(plan, job))


def _refusal(planner: Planner, budget: Budget) -> str:
    seconds = planner.seconds / budget.workers.count
    if seconds <= budget.seconds_left and seconds < _LONGEST_RUN:
        cost = f"more than the {budget.memory / 2**20:.0f} MiB that are free for its tables"
    else:
        years = seconds / 3.156e7
        cost = f"about {years:.2g} years" if years > 1 else f"about {seconds:.3g} s"
        cost += f", with tables of up to 2^{planner.log2_largest:.0f} entries"
    return f"exact inference would take {cost}; the method 'auto' gives bounds within any limit"


def run_plan(plan: Plan, job: Job) -> Progress:
    """Until the last slice is in, those done give a lower bound on Z, since none is negative."""
    workers = job.budget.workers
    if plan.seconds > 8 * workers.unit_seconds:
        plan = spread(plan, job.budget)
    if plan.seconds > 0.1:
        summary = "exact: about %.2g s of work, %.0f MiB, %d slices"
        log.info(summary, plan.seconds, plan.memory / 2**20, plan.tuple_count)
    if plan.tuple_count < 4 * workers.count and (workers.in_process or plan.seconds < 1.0):
        crew = workers if workers.in_process else OneWorker()
        total = yield from _sum_slices(plan, range(plan.tuple_count), crew)
    else:
        total = Sums.zero(plan.problem.slot_count)
        for done in workers.map(_sum_slices, plan, _units(plan, workers)):
            if done is not None:
                total = total.merge(done[1])
                yield None  # a pause without news, at which a schedule may turn to other work
            yield done and Enclosure.unknown(plan.problem.slot_count, total.log2_total()[0])
    yield total.enclosure(plan.problem)
    return True


def _units(plan: Plan, workers: Workers) -> Iterator[range]:
    count = plan.tuple_count
    length = int(min(workers.unit_seconds / plan.tuple_seconds, _MOST_TUPLES_A_UNIT))
    length = max(1, min(length, count // (4 * workers.count)))
    for first in range(0, count, length):
        yield range(first, min(first + length, count))


def _sum_slices(plan: Plan, numbers: range, crew: Workers | None = None) -> Steps[Sums]:
    tuples = plan.tuples(numbers)
    if len(plan.cutset) and plan.tuple_seconds > _WORTH_PROPAGATING:
        tuples = tuples[[not _proved_zero(plan, states) for states in tuples]]
    if not len(tuples):
        return Sums.zero(plan.problem.slot_count)
    return (yield from Evaluator(plan, crew or OneWorker()).sum_tuples(tuples))


def _proved_zero(plan: Plan, states: Ints) -> bool:
    assigned = np.full(plan.problem.variable_count, -1)
    assigned[plan.cutset] = states
    return reduce(plan.problem, assigned).impossible
