"""The one ATB, and the methods of the paper that are made from its parts."""

from dataclasses import replace
from itertools import count, islice

from beliefbounds.atb.active import TupleSolver, plan_solver, plan_w_cutset
from beliefbounds.atb.formulas import bounded_conditioning
from beliefbounds.atb.listed import bound_by_prior, rounds, run_listed
from beliefbounds.atb.plugins import check_parts
from beliefbounds.atb.streamed import run_streamed
from beliefbounds.atb.sweep import Space, sweep_everything
from beliefbounds.bounders.minibuckets.plugin import prepare_guide
from beliefbounds.bounders.minibuckets.sizes import DEFAULT_BLANKET, table_limit
from beliefbounds.bounders.prior import prepare_prior
from beliefbounds.bounders.propagation.methods import run_bdp_plus
from beliefbounds.graph.cutsets import loop_cutset
from beliefbounds.graph.elimination import orders
from beliefbounds.problem.job import Job, Progress
from beliefbounds.problem.workers import Steps

_ORDERS = 4
_BBDP_GROWTH = 8
_LARGEST_SLICE = 2**24  # entries in a table of `vec`
_CONDITIONING_GUIDE = 2**8  # entries in a mini-bucket


def run_atb(job: Job) -> Progress:
    """Active Tuples Bounds, with the cutset, search and bounder of `job.parts`."""
    parts = job.parts
    check_parts(parts)
    on_loop = parts.cutset == "loop"
    if parts.search == "best-first" and parts.bounder == "wmb" and parts.tuples is None:
        return (yield from run_streamed(job, loop_cutset(job.problem.tables) if on_loop else None))
    planning = (
        _on_loop_cutset(job) if on_loop else _on_w_cutset(job, table_limit(job, DEFAULT_BLANKET))
    )
    return (yield from run_listed(job, (yield from planning)))


def run_bbdp_plus(job: Job) -> Progress:
    """ATB with ABdP+, and then BdP+ from its bounds. If no h is given, again with ever more."""
    h, found = job.parts.tuples, -1.0
    for tuples in [h] if h is not None else (_BBDP_GROWTH**power for power in count(1)):
        parts = replace(job.parts, bounder="abdp+", tuples=tuples)
        if (yield from run_atb(replace(job, parts=parts))):
            return True
        if (yield from run_bdp_plus(job)):
            return True
        if found == (found := job.measures["tuples"]):  # memory or the search allows no more
            break
    return False


def run_conditioning(job: Job) -> Progress:
    """Loop-cutset conditioning (Eq. 3), in linear space."""
    return (yield from _condition(job, (yield from _on_loop_cutset(job))))


def run_vec(job: Job) -> Progress:
    """Variable elimination and conditioning: on a w-cutset, with tables as large as fit."""
    solver = yield from _on_w_cutset(job, table_limit(job, _LARGEST_SLICE))
    return (yield from _condition(job, solver))


def run_bounded_conditioning(job: Job) -> Progress:
    """Horvitz et al. (1989): h tuples of a loop cutset, and the prior of the rest."""
    check_parts(job.parts)
    solver = yield from _on_loop_cutset(job)
    cutset = solver.plan.cutset
    prior = yield from prepare_prior(job, cutset)
    for round_ in rounds(job, solver):
        if round_ is None:
            yield None
        elif round_.complete:
            yield round_.active
            return True
        else:
            rest = yield from bound_by_prior(job, cutset, prior, round_.tree)
            yield bounded_conditioning(round_.active, rest.log2_upper)
    return False


def _on_loop_cutset(job: Job) -> Steps[TupleSolver]:
    return plan_solver(job, loop_cutset(job.problem.tables))


def _on_w_cutset(job: Job, entries: int) -> Steps[TupleSolver]:
    candidates = []
    for order in islice(orders(job.problem.tables, job.seed), _ORDERS):
        candidates.append(order)
        yield
    best = min(candidates, key=lambda order: order.log2_cost)
    return (yield from plan_w_cutset(job, best, entries))


def _condition(job: Job, solver: TupleSolver) -> Progress:
    """The partial sum is a lower bound all along, and small mini-buckets bound what is left."""
    limit = min(_CONDITIONING_GUIDE, job.budget.largest_table)
    guide = yield from prepare_guide(job, solver.plan.cutset, limit)
    return (yield from sweep_everything(job, Space(guide, solver)))
