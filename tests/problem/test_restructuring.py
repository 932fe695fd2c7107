"""Gates that are found in tables, and variables that are merged."""

import random

import numpy as np
import pytest

from beliefbounds.exact.method import solve_exactly
from beliefbounds.model.errors import NetworkError
from beliefbounds.problem.detection import find_gates
from tests import oracle
from tests.cases import findings_case, paired_case, written_out
from tests.harness import check_method, network_of, problem_of, seeds, widest
from tests.oracle import Case

QUIET = [0.0, 0.0, 1.0]
EFFECTS = [[QUIET, [0.2, 0.3, 0.5]], [QUIET, [0.0, 0.4, 0.6], [0.7, 0.1, 0.2]]]
PRIORS = [([0], [0.3, 0.7], True), ([1], [0.2, 0.3, 0.5], True)]


def gate_case(noise=0.0, leak=(0.01, 0.02, 0.97), effects=EFFECTS):
    table = written_out((2, [0, 1], effects, leak), noise, random.Random(0))
    return Case([2, 3, 3], [*PRIORS, table])


def gates_in(case):
    return find_gates(network_of(case).tables)[1]


def solved(case, **options):
    return check_method(solve_exactly, case, restructure=True, **options)


@pytest.mark.parametrize("noise", [0.0, 1e-15, 1e-14, 2e-13])
def test_a_near_gate_is_found_and_its_mismatch_is_paid_for(noise):
    case = gate_case(noise)
    assert len(gates_in(case)) == 1
    for state in range(3):
        case.evidence = {0: [0, 1], 1: [0, 0, 1], 2: np.eye(3)[state].tolist()}
        found = solved(case)
        assert found.log2_upper - found.log2_lower < 1e-10


def test_the_weakest_state_may_come_first():
    case = gate_case()
    scope, entries, _ = case.tables.pop()
    case.tables.append((scope, np.reshape(entries, (-1, 3))[:, ::-1].ravel().tolist(), True))
    assert gates_in(case)[0].state_of_level.tolist() == [2, 1, 0]
    assert widest(solved(case), case) < 1e-11


def test_a_table_that_is_no_gate_stays():
    assert not gates_in(gate_case(1e-9))


@pytest.mark.parametrize("entry", [1e-320, 1e-40])
def test_a_gates_zero_matches_only_a_zero(entry):
    case = gate_case(leak=QUIET)
    assert gates_in(case) and case.tables[2][1][3] == 0
    case.tables[2][1][3] = entry
    case.evidence = {0: [1, 0], 1: [0, 1, 0], 2: [1, 0, 0]}
    assert not solved(case).impossible


def test_an_underflow_is_not_taken_for_a_tables_zero():
    strong = [[0.0, 1.0], [1.0, 1e-200]]
    priors = [([cause], [0.5, 0.5], True) for cause in range(2)]
    table = written_out((2, [0, 1], [strong, strong], [0.0, 1.0]))
    case = Case([2, 2, 2], [*priors, table], {0: [0, 1], 1: [0, 1], 2: [0, 1]})
    assert table[1][-1] == 0 and solved(case).impossible


def test_a_gate_whose_sums_could_overflow_is_refused():
    def with_weight(weight):
        return Case([2, 3], PRIORS[:1], {}, [(1, [0], [[[weight] * 3, QUIET]], QUIET)])

    assert widest(solved(with_weight(1e300)), with_weight(1e300)) < 1e-11
    with pytest.raises(NetworkError, match="is a gate with a weight over 1e300"):
        network_of(with_weight(1e308))


@pytest.mark.parametrize("make", [findings_case, paired_case])
def test_restructured_problems_have_the_same_answers(make):
    changed = 0
    for seed in seeds(150):
        case, wanted = make(seed), (None, [], [0], [1, 2])[seed % 4]
        found = solved(case, wanted=wanted)
        assert found.impossible or widest(found, case, wanted) < 1e-10
        before, after = (problem_of(case, wanted, flag).problem for flag in (False, True))
        changed += before.variable_count != after.variable_count
    assert changed > len(seeds(150)) / 5


def test_merged_tables_keep_the_flag_only_while_they_form_no_cycle():
    """A factor ties 2 to its grandparent. Merged, 1 and the pair would be each other's parents."""
    rows = [0.1, 0.9, 0.6, 0.4]
    tables = [PRIORS[0], ([0, 1], rows, True), ([1, 2], rows, True), ([2, 0], [1, 0, 0, 1], False)]
    case = Case([2, 2, 2], tables)
    merged = problem_of(case, restructure=True).problem.tables
    assert len(merged.cards) == 2 and merged.normalised.sum() == 1
    assert oracle.truth(case)[0] < 1 and widest(solved(case, wanted=[0]), case, [0]) < 1e-11
