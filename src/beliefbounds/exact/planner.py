"""The search for a cheap plan that fits in memory: greedy orders, annealing, and slicing."""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from beliefbounds.exact.plan import Plan
from beliefbounds.graph.annealing import anneal
from beliefbounds.graph.elimination import Order, orders
from beliefbounds.graph.tree import in_post_order, tree_along
from beliefbounds.numeric import clock
from beliefbounds.numeric.arrays import Floats, Ints
from beliefbounds.problem.job import Budget
from beliefbounds.problem.problem import Problem
from beliefbounds.problem.workers import Steps

_HOPELESS_BITS = 75  # no search mends an order whose largest table is beyond this
_LARGEST_TENSOR = 2**26  # entries; larger ones are slower, and their long sums round more
_ORDERS_A_ROUND = 8
_MOVES_A_CALL = 300_000
_FIRST_SWEEPS = 60
_SLACK = 1e-6
_WORTH_SLICING_SECONDS = 1e9
_SPREAD_OVERHEAD = 1.15  # what slicing for the sake of more units may add to the time


class Planner:
    """Keeps the best plan so far, and improves it a moment at a time."""

    def __init__(self, problem: Problem, budget: Budget, seed: int) -> None:
        self.problem, self._budget, self._seed = problem, budget, seed
        self.spent = 0.0  # seconds of search
        self.plan: Plan | None = None  # it fits the budget's memory
        self.seconds = math.inf  # of that plan on one core; while there is none, a lower estimate
        self.log2_largest = math.inf  # of the largest tensor, before any slicing
        self.rounds = 0
        self.whole: Plan | None = None  # the best with no regard for memory
        self._search = self._improve_forever()
        self.improve()

    def improve(self) -> None:
        began = clock.now()
        next(self._search)
        self.spent += clock.now() - began

    @property
    def hopeless(self) -> bool:
        """Whether even the best of many orders was too wide to be worth annealing."""
        return self.rounds > 0 and self.whole is None

    def _improve_forever(self) -> Iterator[None]:
        candidates = orders(self.problem.tables, self._seed)
        best = next(candidates)
        yield from self._offer_order(best)
        for self.rounds in count():
            for order in islice(candidates, _ORDERS_A_ROUND if self.rounds % 2 == 0 else 0):
                if order.log2_cost < best.log2_cost:
                    best = order
                    yield from self._offer_order(order)
                else:
                    yield
            if self.whole is not None:
                sweeps = _FIRST_SWEEPS * 2 ** min(self.rounds, 9)
                # Hot rounds can leave a poor valley, and cool ones cannot spoil a good one.
                hottest = 6.0 if self.rounds % 2 == 0 else 2.5
                seed = self._seed + self.rounds
                yield from self._offer((yield from annealed(self.whole, sweeps, hottest, seed)))

    def _offer_order(self, order: Order) -> Iterator[None]:
        if order.log2_largest <= _HOPELESS_BITS:
            yield from self._offer(
                Plan(self.problem, tree_along(self.problem.tables, order.variables))
            )
        else:
            self.seconds = min(self.seconds, 1e-9 * 2.0 ** min(order.log2_cost, 1000))
            self.log2_largest = min(self.log2_largest, order.log2_largest)
            yield

    def _offer(self, whole: Plan) -> Iterator[None]:
        if self.whole is None or whole.seconds < self.whole.seconds:
            self.whole, self.log2_largest = whole, math.log2(whole.largest)
            if self.plan is None:
                self.seconds = whole.seconds
            if fits(whole, self._budget):
                self.plan, self.seconds = whole, whole.seconds
        yield

    def fit(self) -> Steps[Plan | None]:
        """The best plan that fits in memory, sliced if need be; None if no slicing is enough."""
        whole = self.whole
        if whole is not None and whole is not self.plan and whole.seconds < _WORTH_SLICING_SECONDS:
            plan = yield from sliced(whole, self._budget, self._seed)
            if plan is not None and (self.plan is None or plan.seconds < self.plan.seconds):
                self.plan = plan
        if self.plan is not None:
            self.seconds = self.plan.seconds
        return self.plan


def annealed(plan: Plan, sweeps: int, hottest: float, seed: int) -> Steps[Plan]:
    """The plan with its tree cooled from `hottest`; not always a better one."""
    coldness = np.geomspace(hottest, 40.0, sweeps)
    one, at_once = plan.problem.tables.table_count, 1 + _MOVES_A_CALL // len(plan.tree)
    for first in range(0, sweeps, at_once):
        stage, stage_seed = coldness[first : first + at_once], (seed * 100_003 + first) % 2**62
        tree = anneal(plan.tree, plan.scopes, plan.problem.cards, stage, _SLACK, stage_seed)
        plan = Plan(plan.problem, in_post_order(tree, one, one + len(tree)), plan.cutset)
        yield
    return plan


def fits(plan: Plan, budget: Budget) -> bool:
    """Slices run side by side, each with its own memory; a whole plan is shared out by steps."""
    copies = min(budget.workers.count, plan.tuple_count)
    small_enough = plan.largest <= min(budget.largest_table, _LARGEST_TENSOR)
    return small_enough and copies * plan.memory <= budget.memory


def sliced(plan: Plan, budget: Budget, seed: int, longest: float = math.inf) -> Steps[Plan | None]:
    """Condition on one variable after another, until a slice fits and takes at most `longest`."""
    if budget.workers.count * plan.least_memory > budget.memory:
        return None
    while not (fits(plan, budget) and plan.tuple_seconds <= longest):
        if plan.largest == 1:
            return plan if fits(plan, budget) else None
        plan = _with_one_more(plan)
        if plan.largest > 2**16 and plan.seconds < _WORTH_SLICING_SECONDS:
            sweeps = min(200, 1 + int(plan.seconds * 1e5 / len(plan.tree)))
            mended = yield from annealed(plan, sweeps, 12.0, seed)
            plan = min(plan, mended, key=lambda candidate: candidate.seconds)
        yield
    return plan


def spread(plan: Plan, budget: Budget) -> Plan:
    """More slices, while they cost little, so that every worker has units of a useful length."""
    limit, workers = plan.seconds * _SPREAD_OVERHEAD, budget.workers
    while plan.tuple_seconds > workers.unit_seconds and plan.largest > 1:
        finer = _with_one_more(plan)
        if finer.seconds > limit or not fits(finer, budget):
            break
        plan = finer
    return plan


def _with_one_more(plan: Plan) -> Plan:
    """Add the variable that shrinks the large tensors most for the time that it adds."""
    scopes, cards = plan.scopes, plan.problem.cards
    bulk = scopes.size / plan.largest
    bulk = bulk if plan.has_pass_down else bulk**2  # without one, only the largest few are held
    bulk_share = _by_variable(plan, bulk) / bulk.sum()
    # A variable bears on the steps that keep it, and on the one that sums it out.
    seconds = np.append(plan.node_seconds, 0.0)
    time_share = (_by_variable(plan, seconds[:-1]) + seconds[scopes.summed_at]) / seconds.sum()
    saved = -np.log1p(-bulk_share * (1 - 1 / cards))
    added = np.log(time_share + cards * np.maximum(1 - time_share, 0.0))
    merit = np.where(plan.absent, -1.0, saved / (added + 0.05))
    cutset: Ints = np.append(plan.cutset, merit.argmax())
    return Plan(plan.problem, plan.tree, cutset)


def _by_variable(plan: Plan, per_node: Floats) -> Floats:
    """For each variable, the total over the nodes that have it."""
    weights = np.repeat(per_node, np.diff(plan.scopes.start))
    return np.bincount(plan.scopes.variables, weights, plan.problem.variable_count).astype(float)
