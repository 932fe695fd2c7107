"""Every method of the table, against exact rationals and with no tolerance."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beliefbounds.model.errors import ImpossibleEvidenceError
from beliefbounds.model.evidence import resolve_evidence
from beliefbounds.solve.methods import METHODS
from beliefbounds.solve.query import Settings, solve
from tests import oracle
from tests.cases import STYLES, random_case
from tests.harness import (
    EFFORT,
    assert_encloses,
    check_method,
    evidence_of,
    network_of,
    seeds,
    wanted_flags,
    widest,
)

# Bound propagation has a fixed point short of the truth.
CONVERGENT = [name for name in METHODS if name not in ("bdp", "bdp+", "abdp+")]


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=round(40 * EFFORT), derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    style=st.sampled_from(STYLES),
    steps=st.integers(1, 60),
    largest_table=st.sampled_from([2, 4, 8, 32, 2**62]),
    wanted=st.sampled_from([None, None, [], [0], [0, 2]]),
)
def test_the_truth_is_inside_after_any_amount_of_work(
    name, seed, style, steps, largest_table, wanted
):
    case, method = random_case(seed, style), METHODS[name].load()
    check_method(method, case, wanted=wanted, steps=steps, largest_table=largest_table)


@pytest.mark.parametrize("name", CONVERGENT)
def test_intervals_only_shrink_and_close_given_time(name):
    for seed in seeds(20):
        case = random_case(1000 + seed, most_assignments=150)
        network, truth = network_of(case), oracle.truth(case)
        evidence = resolve_evidence(network, evidence_of(case))
        run = solve(
            network, evidence, wanted_flags(case), Settings(name, tolerance=1e-9, threads=2)
        )
        try:
            enclosures = [snapshot.enclosure for snapshot in run]
        except ImpossibleEvidenceError:
            assert truth[0] == 0
            continue
        for earlier, later in pairwise(enclosures):
            assert earlier.log2_lower <= later.log2_lower <= later.log2_upper <= earlier.log2_upper
            assert np.all(earlier.lower <= later.lower) and np.all(later.upper <= earlier.upper)
        assert_encloses(enclosures[-1], case, truth)
        assert math.isfinite(enclosures[-1].log2_upper)
        assert truth[0] == 0 or widest(enclosures[-1], case) <= 1e-9, seed
