"""The truth, in exact rationals, by enumeration or elimination, with none of the product's code."""

import functools
import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath
import numpy as np


@dataclass
class Case:
    """A query in plain lists. Variables and states are numbered from 0."""

    cards: list
    # (scope, entries, conditional): entries in row-major order. A conditional table's child is the
    # last of its scope, and its rows are rescaled exactly.
    tables: list
    evidence: dict = field(default_factory=dict)  # variable: a weight for each state
    # (child, parents, effects, leak): noisy-MAX, where the child's state 0 is the strongest.
    gates: list = field(default_factory=list)


def _integers(entries):
    """The entries over their common denominator, since integers multiply far faster."""
    ratios = [entry.as_integer_ratio() for entry in entries]
    denominator = math.lcm(*(below for _, below in ratios))
    return [above * (denominator // below) for above, below in ratios], denominator


def gate_entries(effects, leak):
    """A noisy-MAX written out, each row times some positive integer."""
    tails = [
        [list(itertools.accumulate(_integers(row)[0][::-1], initial=0))[::-1] for row in rows]
        for rows in [[leak], *effects]
    ]
    no_stronger = (map(math.prod, zip(*drawn, strict=True)) for drawn in itertools.product(*tails))
    return [a - b for row in no_stronger for a, b in itertools.pairwise(row)]


def _whole_table(cards, scope, entries, conditional):
    """A table of integers with an axis for every variable, and its denominator."""
    entries, denominator = _integers(entries)
    table = np.array(entries, object)
    if conditional:
        table = table.reshape(-1, cards[scope[-1]])
        totals = table.sum(axis=1, keepdims=True)
        denominator = math.lcm(*totals.ravel())
        table = table * (denominator // totals)
    table = table.reshape([cards[variable] for variable in scope]).transpose(np.argsort(scope))
    return table.reshape([c if v in scope else 1 for v, c in enumerate(cards)]), denominator


def _whole_tables(case):
    """Tables whose product, over the denominator, is the weight; and the denominator."""
    tables = [_whole_table(case.cards, *table) for table in case.tables]
    for child, parents, effects, leak in case.gates:
        tables.append(
            _whole_table(case.cards, [*parents, child], gate_entries(effects, leak), True)
        )
    unused = set(range(len(case.cards))).difference(*(scope for scope, *_ in case.tables))
    rows = {variable: [1] * case.cards[variable] for variable in unused} | case.evidence
    tables += [_whole_table(case.cards, [variable], row, False) for variable, row in rows.items()]
    return [table for table, _ in tables], math.prod(denominator for _, denominator in tables)


def _product(tables):
    return functools.reduce(np.multiply, tables)


def _masses_by_elimination(tables, kept):
    """Every other variable is summed out in turn, from the last to the first."""
    for variable in reversed(range(tables[0].ndim)):
        bucket = [table for table in tables if table.shape[variable] > 1]
        if bucket and variable != kept:
            tables = [table for table in tables if table.shape[variable] == 1]
            tables.append(_product(bucket).sum(axis=variable, keepdims=True))
    return _product(tables).ravel()


def weights(case):
    """Each assignment of positive weight, with that weight."""
    tables, denominator = _whole_tables(case)
    joint = np.ndenumerate(_product(tables))
    return [(states, Fraction(weight, denominator)) for states, weight in joint if weight]


def whole_truth(case, most_enumerated=4096):
    """Integers: each variable's list of masses, their total, and P(e)'s denominator."""
    tables, denominator = _whole_tables(case)
    variables = range(len(case.cards))
    if not variables:
        return [], math.prod(table.item() for table in tables), denominator
    if math.prod(case.cards) <= most_enumerated:
        joint = _product(tables)
        masses = [joint.swapaxes(0, v).reshape(case.cards[v], -1).sum(axis=1) for v in variables]
    else:
        masses = [_masses_by_elimination(tables, variable) for variable in variables]
    return [row.tolist() for row in masses], sum(masses[0]), denominator


def truth(case):
    """P(e), and each variable's list of posteriors (None if P(e) = 0)."""
    masses, total, denominator = whole_truth(case)
    marginals = [[Fraction(mass, total) for mass in row] for row in masses] if total else None
    return Fraction(total, denominator), marginals


def floats_around(numerator, denominator):
    """The nearest float on each side of the quotient. They are equal if it is a float."""
    nearest = numerator / denominator  # Python rounds this correctly
    above, below = nearest.as_integer_ratio()
    excess = above * denominator - numerator * below
    return (
        math.nextafter(nearest, -math.inf) if excess > 0 else nearest,
        math.nextafter(nearest, math.inf) if excess < 0 else nearest,
    )


def floats_around_log(numerator, denominator, base):
    """The same for the quotient's logarithm, which is -inf at zero."""
    if not numerator:
        return -math.inf, -math.inf
    whole = round(math.log(numerator, base) - math.log(denominator, base))
    over, under = numerator * base ** max(-whole, 0), denominator * base ** max(whole, 0)
    if over == under:
        return float(whole), float(whole)
    # With the whole part taken out exactly, 200 bits tell the rest from any float.
    with mpmath.workprec(200):
        rest = mpmath.log1p(mpmath.mpf(over - under) / under) / mpmath.log(base)
        nearest = float(whole + rest)
        if mpmath.mpf(nearest) - whole < rest:
            return nearest, math.nextafter(nearest, math.inf)
    return math.nextafter(nearest, -math.inf), nearest


def log_encloses(lower, upper, value, base):
    """Whether base^lower <= value <= base^upper, for a rational value >= 0."""
    below, above = floats_around_log(*value.as_integer_ratio(), base)
    return bool(lower <= below and above <= upper)
