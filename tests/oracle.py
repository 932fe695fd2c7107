"""The truth, by enumeration in exact rationals. It shares no code with the product."""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath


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


def _rescaled(row):
    row = [Fraction(entry) for entry in row]
    total = sum(row)
    return [entry / total for entry in row]


def _exact_table(cards, scope, entries, conditional):
    if conditional:
        width = cards[scope[-1]]
        rows = (entries[start : start + width] for start in range(0, len(entries), width))
        entries = [entry for row in rows for entry in _rescaled(row)]
    assignments = itertools.product(*(range(cards[variable]) for variable in scope))
    return scope, dict(zip(assignments, map(Fraction, entries), strict=True))


def _gate_table(cards, child, parents, effects, leak):
    entries = []
    for states in itertools.product(*(range(cards[parent]) for parent in parents)):
        rows = [leak, *(effect[state] for effect, state in zip(effects, states, strict=True))]
        rows = [_rescaled(row) for row in rows]
        no_stronger = [math.prod(sum(row[y:]) for row in rows) for y in range(cards[child] + 1)]
        entries += [a - b for a, b in itertools.pairwise(no_stronger)]
    return _exact_table(cards, [*parents, child], entries, False)


def _whole_numbers(scope, entries):
    """The table over a common denominator, since integers multiply far faster than fractions."""
    denominator = math.lcm(*(entry.denominator for entry in entries.values()))
    whole = {key: denominator // e.denominator * e.numerator for key, e in entries.items()}
    return scope, whole, denominator


def _whole_weights(case):
    """Each assignment of positive weight with that weight's numerator; and the denominator."""
    tables = [_exact_table(case.cards, *table) for table in case.tables]
    tables += [_gate_table(case.cards, *gate) for gate in case.gates]
    tables += [_exact_table(case.cards, [v], row, False) for v, row in case.evidence.items()]
    tables = [_whole_numbers(*table) for table in tables]
    found = {(): 1}
    for length in range(len(case.cards) + 1):
        for scope, entries, _ in tables:
            if max(scope, default=-1) == length - 1:  # the prefixes have just come to cover it
                factors = {states: entries[tuple(states[v] for v in scope)] for states in found}
                found = {states: found[states] * f for states, f in factors.items() if f}
        if length < len(case.cards):
            found = {(*p, s): w for p, w in found.items() for s in range(case.cards[length])}
    return found, math.prod(denominator for *_, denominator in tables)


def weights(case):
    """Each assignment of positive weight, with that weight."""
    found, denominator = _whole_weights(case)
    return [(states, Fraction(weight, denominator)) for states, weight in found.items()]


def truth(case):
    """P(e), and each variable's list of posteriors (None if P(e) = 0)."""
    found, denominator = _whole_weights(case)
    total, joint = sum(found.values()), [[0] * card for card in case.cards]
    for states, weight in found.items():
        for variable, state in enumerate(states):
            joint[variable][state] += weight
    marginals = [[Fraction(mass, total) for mass in row] for row in joint] if total else None
    return Fraction(total, denominator), marginals


def log_encloses(lower, upper, value, base):
    """Whether base^lower <= value <= base^upper, for a rational value >= 0."""
    if value == 0:
        return lower == -math.inf
    if value == 1:
        return lower <= 0 <= upper
    # Thousands of bits tell a float from the logarithm of any rational that the tests can make.
    with mpmath.workprec(256 + value.denominator.bit_length() * (abs(value - 1) < 2**-100)):
        logarithm = mpmath.log(mpmath.mpf(value.numerator) / value.denominator, base)
        for whole in (math.floor(logarithm), math.ceil(logarithm)):
            if Fraction(base) ** whole == value:
                logarithm = whole
        return bool(lower <= logarithm <= upper)
