"""Joins the oracle's cases to the product, and compares with no tolerance."""

import os
from fractions import Fraction
from itertools import islice

import numpy as np

from beliefbounds.model.evidence import resolve_evidence
from beliefbounds.model.network import Factor, Network, NoisyMax, Table
from beliefbounds.problem.build import build_problem
from beliefbounds.problem.enclosure import Enclosure
from beliefbounds.problem.job import Budget, Job, Parts
from beliefbounds.problem.merging import merge_equivalent
from beliefbounds.problem.reduce import reduce
from tests import oracle

EFFORT = float(os.environ.get("BELIEFBOUNDS_EFFORT", "1"))  # multiplies every random test


def seeds(count):
    return range(round(count * EFFORT))


def network_of(case):
    """Variable v is named v, and so is state v."""
    parts = []
    for scope, entries, conditional in case.tables:
        array = np.reshape(entries, [case.cards[variable] for variable in scope])
        parts.append(Table(scope[-1], scope[:-1], array) if conditional else Factor(scope, array))
    for child, parents, effects, leak in case.gates:
        weakest_first = range(case.cards[child])[::-1]
        parts.append(NoisyMax(child, dict(zip(parents, effects, strict=True)), leak, weakest_first))
    return Network({v: range(card) for v, card in enumerate(case.cards)}, parts, normalize=True)


def evidence_of(case):
    return {variable: dict(enumerate(row)) for variable, row in case.evidence.items()}


def wanted_flags(case, wanted=None):
    return np.isin(np.arange(len(case.cards)), range(len(case.cards)) if wanted is None else wanted)


def problem_of(case, wanted=None, restructure=False):
    """The case's `Reduction`. `wanted` lists variables; the default is all."""
    network = network_of(case)
    evidence = resolve_evidence(network, evidence_of(case))
    flags = wanted_flags(case, wanted)
    reduction = reduce(build_problem(network, evidence, flags, detect_gates=restructure))
    return merge_equivalent(reduction) if restructure else reduction


def assert_encloses(enclosure, case, truth=None):
    """The enclosure is over the case's slots, with those of hidden variables after them."""
    probability, marginals = truth or oracle.truth(case)
    bounds = float(enclosure.log2_lower), float(enclosure.log2_upper)
    assert oracle.log_encloses(*bounds, probability, 2), (bounds, case)
    slots = zip(enclosure.lower.tolist(), enclosure.upper.tolist(), strict=True)
    for variable, row in enumerate(marginals or []):
        for state, (value, (lower, upper)) in enumerate(zip(row, slots, strict=False)):
            where = variable, state, lower, float(value), upper, case
            assert 0 <= Fraction(lower) <= value <= Fraction(upper) <= 1, where


def widest(enclosure, case, wanted=None):
    asked = np.repeat(wanted_flags(case, wanted), case.cards)
    return (enclosure.upper - enclosure.lower)[: len(asked)][asked].max(initial=0.0)


def check_method(method, case, *, wanted=None, steps=200, parts=None, seed=0, **budget):
    """Check every enclosure of the first `steps`. Returns their intersection, for the case."""
    reduction, truth = problem_of(case, wanted), oracle.truth(case)
    assert_encloses(reduction.at_first_sight(), case, truth)
    if reduction.impossible or not reduction.problem.variable_count:
        return reduction.at_first_sight()
    known = Enclosure.unknown(reduction.problem.slot_count)
    job = Job(reduction.problem, known, Budget(**budget), seed=seed, parts=parts or Parts())
    progress = method(job)
    for enclosure in islice(progress, steps):
        if enclosure is not None:
            assert_encloses(reduction.lift(enclosure), case, truth)
            job.known = job.known.intersect(enclosure)
            if job.known.impossible:
                break
    progress.close()
    assert_encloses(reduction.lift(job.known), case, truth)
    return reduction.lift(job.known)
