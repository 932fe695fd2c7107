"""Bound propagation as ATB's plug-in: the chain rule for P(c, e), then sweeps for P(x | c, e)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beliefbounds.bounders.chain import lay_out_chain
from beliefbounds.bounders.forest import grow_forest, log2_or_zero, new_memo
from beliefbounds.bounders.propagation.blanket import MOST_COEFFICIENTS, Model, new_blanket
from beliefbounds.bounders.propagation.greedy import new_knapsack
from beliefbounds.bounders.propagation.incremental import (
    Desk,
    Layout,
    Negligible,
    bound_prefixes,
    new_trail,
    plan_schedule,
)
from beliefbounds.bounders.propagation.sweeps import Propagation
from beliefbounds.bounders.protocol import PrefixBounder, PrefixBounds
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.job import Budget, Job
from beliefbounds.problem.workers import Steps

_BLANKET = 2**10  # the paper's k for its plug-in
_EFFORT, _EFFORT_ALONE = 2, 16  # for each of many prefixes, and for the whole problem once
_BYTES_PER_STATE = 512  # of a blanket; and half of the memory is left for the rest
# Effort goes where the mass is. The chain rule is for prefixes within so many bits of the known
# part of P(e), and marginals are for those within so many of all that the active tuples leave.
_LINK_BITS, _MARGINAL_BITS = 24, 12
NOTHING_NEGLIGIBLE = Negligible(-math.inf, -math.inf)


def lay_out(job: Job, cutset: Ints) -> Steps[Layout]:
    chain = lay_out_chain(job.problem.tables, job.problem.roundings, np.ascontiguousarray(cutset))
    yield
    forest, effort = grow_forest(chain), _EFFORT if len(cutset) else _EFFORT_ALONE
    return Layout(chain, forest, plan_schedule(chain, forest, effort))


def blanket_limit(job: Job, default: int) -> int:
    """The paper's k, as far as memory allows."""
    budget = job.budget
    affordable = budget.memory // (_BYTES_PER_STATE * budget.workers.side_by_side)
    asked = default if job.parts.blanket is None else job.parts.blanket
    return max(int(min(asked, affordable, budget.largest_table, MOST_COEFFICIENTS)), 1)


def new_desk(layout: Layout, most_states: int) -> Desk:
    chain = layout.chain
    memo, blanket = new_memo(chain, layout.forest), new_blanket(chain, most_states)
    slots, tables = chain.slot_start[-1], len(chain.order)
    model = Model(memo.states, np.full(tables, tables), np.zeros(slots), np.ones(slots))
    return Desk(memo, new_trail(chain, layout.schedule), model, blanket, new_knapsack(blanket))


def bound_greedily(
    layout: Layout, desk: Desk, prefixes: Ints, negligible: Negligible, with_marginals: bool
) -> Steps[PrefixBounds]:
    rows, done = len(prefixes), 0
    log2_bounds = np.empty((2, rows))
    marginals = np.empty((2, rows, layout.chain.slot_start[-1] * with_marginals))
    prefixes = np.ascontiguousarray(prefixes)
    while done < rows:
        done = bound_prefixes(layout, desk, prefixes, done, negligible, log2_bounds, marginals)
        yield
    return PrefixBounds(*log2_bounds, *(marginals if with_marginals else ()))


@dataclass(frozen=True)
class GreedyBounder:
    layout: Layout
    most_states: int
    negligible: Negligible
    with_marginals: bool
    # Desks not in use. What they remember saves time, and changes no bound.
    spare_desks: list[Desk] = field(default_factory=list, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "spare_desks": []}

    def bound(self, prefixes: Ints) -> Steps[PrefixBounds]:
        try:
            desk = self.spare_desks.pop()
        except IndexError:
            desk = new_desk(self.layout, self.most_states)
        bounds = yield from bound_greedily(
            self.layout, desk, prefixes, self.negligible, self.with_marginals
        )
        self.spare_desks.append(desk)
        return bounds


@dataclass(frozen=True)
class SimplexBounder:
    """Starts from the greedy bounds, and narrows them by linear programmes."""

    greedy: GreedyBounder
    keep_barren: bool

    def bound(self, prefixes: Ints) -> Steps[PrefixBounds]:
        greedy = self.greedy
        bounds = yield from greedy.bound(prefixes)
        desk = new_desk(greedy.layout, greedy.most_states)
        for row in np.flatnonzero(bounds.log2_upper > max(greedy.negligible)):
            yield from bound_greedily(
                greedy.layout, desk, prefixes[row : row + 1], NOTHING_NEGLIGIBLE, False
            )
            propagation = Propagation(greedy.layout, desk, Budget())
            bounds.log2_lower[row], bounds.log2_upper[row] = yield from propagation.solve_links()
            if bounds.lower is None or bounds.upper is None:
                continue
            if not self.keep_barren:
                propagation.assume(bounds.lower[row], bounds.upper[row])
            if (yield from propagation.sweep(keep_barren=self.keep_barren, simplex=True)):
                bounds.lower[row], bounds.upper[row] = propagation.marginals()
            else:
                bounds.log2_lower[row] = bounds.log2_upper[row] = -np.inf
        return bounds


def _negligible(job: Job) -> Negligible:
    lower, upper = float(job.known.log2_lower), float(job.known.log2_upper)
    active = float(job.measures.get("log2_active_mass", -math.inf))
    log2_rest = -math.inf
    if -math.inf < active < upper < math.inf:
        log2_rest = upper + log2_or_zero(1.0 - 2.0 ** (active - upper))
    return Negligible(lower - _LINK_BITS, log2_rest - _MARGINAL_BITS)


def _prepare_greedy(job: Job, cutset: Ints) -> Steps[GreedyBounder]:
    layout = yield from lay_out(job, cutset)
    return GreedyBounder(
        layout,
        blanket_limit(job, _BLANKET),
        _negligible(job),
        bool(job.problem.wanted.any()),
    )


def prepare_abdp_plus(job: Job, cutset: Ints) -> Steps[PrefixBounder]:
    return (yield from _prepare_greedy(job, cutset))


def prepare_bdp_plus(job: Job, cutset: Ints) -> Steps[PrefixBounder]:
    return SimplexBounder((yield from _prepare_greedy(job, cutset)), keep_barren=False)


def prepare_bdp(job: Job, cutset: Ints) -> Steps[PrefixBounder]:
    return SimplexBounder((yield from _prepare_greedy(job, cutset)), keep_barren=True)
