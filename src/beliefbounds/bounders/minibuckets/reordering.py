"""A better end for an order, given that its buckets will be split. No bound depends on it.

To exact elimination the last variables are one clique, and their order is all the same. Split
buckets leave them far less connected, and then it decides most of the bound's slack.
"""

import numpy as np

from beliefbounds.bounders.minibuckets.layout import ROOT, Layout
from beliefbounds.numeric.arrays import Flags, Floats, Ints, ranges_of

_LONGEST_TAIL = 96
_MOST_FACTORS = 2000


def with_better_tail(layout: Layout, width: int, limit: int) -> Ints:
    """The layout's order, with its last variables taken by fewest neighbours among the factors.

    They are at most `width` + 1, so the order's width cannot grow.
    """
    order = layout.order
    head, tail = np.split(order, [max(len(order) - min(width + 1, _LONGEST_TAIL), 0)])
    scopes, bits = _scopes_within(layout, tail), np.log2(layout.cards[tail])
    if len(scopes) > _MOST_FACTORS:
        return order
    left, chosen = np.ones(len(tail), bool), []
    for _ in tail:
        counts = scopes.astype(np.float32)
        shared = np.einsum("fv,fw->vw", counts, counts)
        # Among equals, the one whose factors overlap most loses least by being split.
        cost = (shared > 0) @ bits - 1e-4 * shared.sum(axis=1)
        chosen.append(int(np.where(left, cost, np.inf).argmin()))
        left[chosen[-1]], in_bucket = False, scopes[:, chosen[-1]]
        nodes = _split(scopes[in_bucket], bits, np.log2(limit))
        scopes = np.concatenate([scopes[~in_bucket], nodes & left])
    return np.concatenate([head, tail[chosen]])


def _scopes_within(layout: Layout, tail: Ints) -> Flags:
    """A row for each table or message that the tail's buckets get from outside themselves."""
    column = np.full(len(layout.cards), -1)
    column[tail] = np.arange(len(tail))
    in_tail = column[layout.variable] >= 0
    from_tail = np.concatenate([np.zeros(layout.table_count, bool), in_tail])
    factors = np.flatnonzero((layout.consumer != ROOT) & in_tail[layout.consumer] & ~from_tail)
    rows = np.repeat(np.arange(len(factors)), np.diff(layout.scope_start)[factors])
    scopes = np.zeros((len(factors), len(tail)), bool)
    scopes[rows, column[layout.scope_vars[ranges_of(layout.scope_start, factors)]]] = True
    return scopes


def _split(scopes: Flags, bits: Floats, most_bits: float) -> Flags:
    """The nodes' scopes, much as `layout` will make them."""
    nodes, count = np.zeros_like(scopes), 0
    for scope in scopes[np.argsort(-scopes.sum(axis=1), kind="stable")]:
        growth = (scope & ~nodes[:count]) @ bits
        fits = (growth == 0) | (nodes[:count] @ bits + growth <= most_bits + 1e-9)
        node = int(np.where(fits, growth, np.inf).argmin()) if fits.any() else count
        nodes[node] |= scope
        count = max(count, node + 1)
    return nodes[:count]
