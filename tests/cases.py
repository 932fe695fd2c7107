"""Seeded random queries, small enough for the oracle and as awkward as we can make them."""

import math
import random

from tests.oracle import Case

STYLES = ("plain", "zeros", "deterministic", "ties", "extreme", "nearly-factored")
_EXTREMES = (1e-320, 3e-310, 1e-300, 1e-200, 1e-120, 1e-17, 0.3, 1.0)


def _row(rng, style, length):
    """Weights with at least one positive."""
    if style == "deterministic" and rng.random() < 0.7:
        row = [0.0] * length
    elif style == "zeros":
        row = [rng.random() * (rng.random() < 0.6) for _ in range(length)]
    elif style == "ties":
        row = [0.5 + rng.choice((0, 0, 1, -1)) * 2.0**-52 for _ in range(length)]
    elif style == "extreme":
        row = [rng.choice(_EXTREMES) for _ in range(length)]
    else:
        row = [rng.random() ** 2 for _ in range(length)]
    if max(row) < 1e-3:
        row[rng.randrange(length)] = 1.0
    return row


def _distribution(rng, style, length):
    row = _row(rng, style, length)
    total = sum(row) * rng.choice((1, 1, 1 + 1e-7))
    return [weight / total for weight in row]


def _noisy_or_entries(rng, cards, parents):
    """A noisy-OR written out as a table, with a mismatch of a few digits or many."""
    quiet = [rng.uniform(0.5, 1.0)]
    for parent in parents:
        inhibitors = [1.0] + [rng.random() for _ in range(cards[parent] - 1)]
        quiet = [so_far * inhibitor for so_far in quiet for inhibitor in inhibitors]
    noise = rng.choice((0.0, 1e-15, 1e-13, 1e-9))
    quiet = [entry * (1 - noise * rng.random()) for entry in quiet]
    return [entry for off in quiet for entry in (off, 1 - off)]


def _add_families(rng, style, case):
    cards = case.cards
    order = rng.sample(range(len(cards)), len(cards))
    for position, child in enumerate(order):
        most = 4 if style == "nearly-factored" else 3
        parents = rng.sample(order[:position], min(position, rng.randint(1, most)))
        if rng.random() < 0.1:
            effects = [
                [_distribution(rng, style, cards[child]) for _ in range(cards[parent])]
                for parent in parents
            ]
            case.gates.append((child, parents, effects, _distribution(rng, style, cards[child])))
            continue
        if style == "nearly-factored" and cards[child] == 2:
            entries = _noisy_or_entries(rng, cards, parents)
        else:
            rows = range(math.prod(cards[parent] for parent in parents))
            entries = [entry for _ in rows for entry in _distribution(rng, style, cards[child])]
        case.tables.append(([*parents, child], entries, True))


def _add_factors(rng, style, case):
    count = len(case.cards)
    widest = rng.choice((2, 3))
    for _ in range(rng.randint(count // 2, 2 * count)):
        scope = rng.sample(range(count), min(count, rng.randint(1, widest)))
        size = math.prod(case.cards[variable] for variable in scope)
        entries = _row(rng, "zeros" if style == "deterministic" else style, size)
        scales = (1.0, 1.0, 1e150, 1e300) if style == "extreme" else (rng.choice((1.0, 7.0)),)
        case.tables.append((scope, [entry * rng.choice(scales) for entry in entries], False))


def _add_evidence(rng, style, case):
    for variable in rng.sample(range(len(case.cards)), rng.randint(0, (len(case.cards) + 1) // 2)):
        card, kind = case.cards[variable], rng.random()
        if kind < 0.25:
            row = [weight * rng.choice((1, 3)) for weight in _row(rng, style, card)]
        else:
            row = [float(kind < 0.4 and rng.random() < 0.5) for _ in range(card)]
            row[rng.randrange(card)] = 1.0
        case.evidence[variable] = row


def random_case(seed, style=None, most_assignments=400):
    """A Bayesian network (two times in three) or a Markov network, with evidence of every form."""
    rng = random.Random(seed)
    style = style or rng.choice(STYLES)
    choices = (2,) if rng.random() < 0.4 else (1, 2, 2, 2, 3, 3, 4)
    cards = [rng.choice(choices) for _ in range(rng.choice((1, 3, 5, 6, 7, 8, 9, 10)))]
    while math.prod(cards) > most_assignments:
        cards.pop()
    case = Case(cards, [])
    (_add_families if rng.random() < 2 / 3 else _add_factors)(rng, style, case)
    _add_evidence(rng, style, case)
    return case
