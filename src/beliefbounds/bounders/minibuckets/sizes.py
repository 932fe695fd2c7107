"""The order and the size of the tables, round by round."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beliefbounds.bounders.minibuckets.layout import Layout, lay_out
from beliefbounds.graph.elimination import Order, find_order
from beliefbounds.numeric.arrays import Ints
from beliefbounds.problem.job import Job

DEFAULT_BLANKET = 2**10  # the paper's k, for runs whose tables do not grow

_FIRST_LIMIT = 2**8
_GREATEST_LIMIT = 2**26
_WORK_PER_ORDER = 1000  # for each variable: the table entries that pay for one more try at an order
_MOST_ORDERS = 64
_EXACT_SPEED = 64  # how many entries exact elimination does while a tuned mini-bucket does one


class Size(NamedTuple):
    layout: Layout
    order: Order  # of the whole problem, whatever cutset the layout keeps for last
    exact: bool  # whether bucket elimination is allowed, and costs no more than this size would


def table_limit(job: Job, default: int = _GREATEST_LIMIT) -> int:
    """The most entries that a mini-bucket may have."""
    return min(job.parts.blanket or default, job.budget.largest_table, _GREATEST_LIMIT)


def order_before(job: Job, cutset: Ints) -> Ints:
    """An order that ends with the cutset, its first variable last."""
    absent = np.zeros(job.problem.variable_count, np.bool_)
    absent[cutset] = True
    return np.concatenate(
        [find_order(job.problem.tables, job.seed, 1, absent).variables, cutset[::-1]]
    )


def fitting_layout(job: Job, order: Ints, limit: int, memory: int) -> Layout:
    """With tables as large as the limit and the memory allow; at worst, as the problem's own."""
    while True:
        layout = lay_out(job.problem.tables, order, limit)
        if layout.bytes_to_tune <= memory or limit == 1:
            return layout
        limit //= 2


def growing_sizes(job: Job, memory: int, cutset: Ints | None = None) -> Iterator[Size]:
    """Layouts that each take about four times the work of the last, while they fit in memory."""
    problem, most = job.problem, table_limit(job)
    kept_last = None if cutset is None else order_before(job, cutset)
    limit, work, tried = min(_FIRST_LIMIT, most), 0, 0
    while True:
        tries = min(1 + work // (_WORK_PER_ORDER * problem.variable_count), _MOST_ORDERS)
        if tries > 2 * tried:
            order, tried = find_order(problem.tables, job.seed, tries), tries
        layout = fitting_layout(
            job, order.variables if kept_last is None else kept_last, limit, memory
        )
        allowed = order.log2_largest <= math.log2(most) and order.log2_cost <= math.log2(memory) - 4
        cheap = order.log2_cost <= math.log2(_EXACT_SPEED * layout.work)
        split = layout.followers.any()
        last = limit == most or not split or 2 * layout.bytes_to_tune > memory
        if layout.work > 1.5 * work or not split or limit == most:
            yield Size(layout, order, allowed and (cheap or last))
            work = layout.work
        if last:
            return
        limit = min(limit * (8 if limit < 2**14 else 4), most)
