import itertools
import math
import pickle
from fractions import Fraction

import pytest

import beliefbounds as bb
from tests import oracle
from tests.cases import random_case
from tests.harness import evidence_of, network_of, seeds
from tests.users import PUMP, dictate, priors

COIN = priors({"Coin": {"heads": 0.5, "tails": 0.5}})
DIE = priors({"Die": {"a": 0.4, "b": 0.35, "c": 0.25}})


def possible_cases(count):
    for seed in seeds(count):
        case = random_case(seed, most_assignments=100)
        probability, marginals = oracle.truth(case)
        if marginals:
            yield case, probability, marginals


def test_every_public_number_encloses_the_truth():
    for case, probability, marginals in possible_cases(40):
        wanted = range(len(case.cards))[::-2]
        result = bb.infer(network_of(case), evidence_of(case), wanted, tolerance=0)
        assert list(result) == sorted(wanted)
        assert oracle.log_encloses(*result.log10_probability, probability, 10)
        assert probability in result.probability
        for variable in wanted:
            for state, value in enumerate(marginals[variable]):
                assert value in result[variable][state]
        assert result.max_width < 1e-9


def test_a_joint_target_encloses_the_joint_and_changes_nothing_else():
    for case, probability, marginals in possible_cases(40):
        members = tuple(range(len(case.cards))[::-2][:3])
        result = bb.infer(network_of(case), evidence_of(case), [members, 0], tolerance=0)
        joint = dict.fromkeys(itertools.product(*(range(case.cards[v]) for v in members)), 0)
        for states, weight in oracle.weights(case):
            joint[tuple(states[v] for v in members)] += weight / probability
        assert all(value in result[members][states] for states, value in joint.items())
        assert marginals[0][0] in result[0][0]
        assert probability in result.probability
        assert result.max_width < 1e-9


def test_a_certain_decision_is_right_even_at_a_tie():
    decided = 0
    for case, _, marginals in possible_cases(30):
        network, evidence, row = network_of(case), evidence_of(case), marginals[0]
        for threshold in ("0", "1", "0.5", f"{float(row[0]):.17e}"):
            answer = bb.decide(network, evidence, 0, 0, above=threshold)
            assert answer.decision in ("yes" if row[0] > Fraction(threshold) else "no", "undecided")
            assert answer.decided or abs(row[0] - Fraction(threshold)) < 1e-9
            decided += answer.decided
        if (answer := bb.decide(network, evidence, 0, most_likely=True)).decided:
            assert all(row[answer.decision] > p for s, p in enumerate(row) if s != answer.decision)
    assert decided > 30


@pytest.mark.parametrize(
    ("lower", "upper", "above", "decision"),
    [
        (0.5, 0.6, 0.5, "undecided"),  # it may be exactly the threshold
        (math.nextafter(0.5, 1), 0.6, 0.5, "yes"),
        (0.4, 0.5, 0.5, "no"),
        (0.0, 0.1, "10%", "undecided"),  # the float 0.1 is above one tenth
        (0.0, math.nextafter(0.1, 0), 0.1, "no"),
    ],
)
def test_thresholds_are_compared_exactly(monkeypatch, lower, upper, above, decision):
    dictate(monkeypatch, ([lower, 0], [upper, 1]))
    assert bb.decide(COIN, {}, "Coin", "heads", above=above).decision == decision


@pytest.mark.parametrize(
    ("lower", "upper", "decision"),
    [
        ([0.4, 0.1, 0.1], [0.6, 0.4, 0.3], "undecided"),
        ([0.4, 0.1, 0.1], [0.6, 0.39, 0.3], "a"),
        ([0.0, 0.5, 0.0], [1, 1, 1], "undecided"),
        ([0.0, 0.51, 0.0], [1, 1, 1], "b"),
    ],
)
def test_a_leader_must_lead_strictly(monkeypatch, lower, upper, decision):
    dictate(monkeypatch, (lower, upper))
    assert bb.decide(DIE, {}, "Die", most_likely=True).decision == decision


def test_decide_stops_when_it_is_settled(monkeypatch):
    dictate(monkeypatch, (0, 1), (0.2, 0.8), (0.4, 0.6))
    answer = bb.decide(COIN, {}, "Coin", "heads", above=0.1)
    assert (answer.decision, answer.seconds) == ("yes", 2)
    with pytest.raises(TypeError, match="undecided"):
        bool(answer)


def test_refine_yields_each_step_and_keeps_the_history(monkeypatch):
    dictate(monkeypatch, (0, 1), (0.25, 0.75), (0.25, 0.75), (0.5, 0.5), status="exact")
    results = list(bb.refine(COIN))
    assert [each.status for each in results] == ["running"] * 3 + ["exact"]
    assert [moment[:2] for moment in results[-1].history] == [(1, 1), (2, 0.5), (4, 0)]
    assert len(results[0].history) == 1


def test_only_a_probability_is_capped_at_one(monkeypatch):
    dictate(monkeypatch, (0, 1), log2=(-1.0, 5.0))
    assert bb.infer(COIN, {"Coin": "heads"}).probability.upper == 1
    assert 3 in bb.infer(COIN, {"Coin": {"heads": 3, "tails": 3}}).probability
    assert 3 in bb.infer(bb.Network({"A": [0, 1]}, [bb.Factor(["A"], [1, 2])])).probability
    assert 2 in bb.infer(bb.Network({"A": [0, 1]}, [])).probability


def test_the_papers_measures(monkeypatch):
    measures = {"tuples": 7, "log2_active_mass": -3.0}
    dictate(monkeypatch, ([0.25, 0.25, 1, 0], [0.5, 0.75, 1, 0]), measures=measures)
    network = priors({"A": {0: 0.5, 1: 0.5}, "B": {0: 0.25, 1: 0.75}})
    found = bb.infer(network, {"B": 0}).measures({"A": {0: 0.5, 1: 0.5}}, math.log10(0.25))
    expected = {"mean_width": 0.375, "mean_error": 0.0625, "active_share": 0.5}
    assert found == pytest.approx(measures | expected)


def test_a_result_is_a_forgiving_mapping():
    result = bb.infer(PUMP, {"alarm": "ON", "Flow": ["low", "none"]}, "Fault")
    assert result["fault"]["YES"] == result["Fault"]["yes"]
    assert result.evidence == {"Alarm": "on", "Flow": ["none", "low"]}
    assert "Age" not in result
    with pytest.raises(KeyError, match="did you mean 'Fault'"):
        result["Fualt"]
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.to_frame().lower.tolist() == [each.lower for each in result["Fault"].values()]


def test_no_targets_asks_for_the_probability_alone():
    result = bb.infer(DIE, {"Die": ["a", "c"]}, [])
    assert result and not len(result)
    assert result.probability == pytest.approx((0.65, 0.65))


def test_impossible_evidence_names_the_conflict():
    for ask in (lambda e: bb.infer(PUMP, e), bb.prepare(PUMP).infer):
        with pytest.raises(bb.ImpossibleEvidenceError) as caught:
            ask({"Fault": "no", "Flow": "none"})
        assert set(caught.value.conflict) == {"Fault", "Flow"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limt": 1}, "did you mean 'time_limit'"),
        ({"time_limit": math.nan}, "time limit"),
        ({"tolerance": -1}, "tolerance"),
        ({"threads": 0}, "threads"),
        ({"seed": 1.5}, "seed"),
        ({"memory": "lots"}, "512M"),
        ({"memory": 4096}, "4096M"),
        ({"method": "witchcraft"}, "exact"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(bb.OptionError, match=message):
        bb.infer(COIN, **options)


def test_parts_that_the_method_ignores_draw_a_note():
    with pytest.warns(bb.BeliefBoundsWarning, match="auto ignores tuples"):
        bb.infer(COIN, tuples=3)
    with pytest.warns(bb.BeliefBoundsWarning, match="wmb ignores cutset and tuples;"):
        bb.infer(COIN, method="wmb", cutset="loop", tuples=3, blanket=8)
    with pytest.warns(bb.BeliefBoundsWarning, match="each of these methods ignores tuples;"):
        bb.compare(COIN, methods=["exact", "wmb"], tuples=3, blanket=8)
    assert not bb.infer(COIN, method="poole", tuples=3, blanket=8).notes


def test_bad_questions_are_explained():
    with pytest.raises(bb.OptionError, match="threshold"):
        bb.decide(COIN, {}, "Coin", "heads", above=5)
    with pytest.raises(bb.OptionError, match="most_likely"):
        bb.decide(COIN, {}, "Coin", "heads")
    with pytest.raises(bb.EvidenceError, match="distinct"):
        bb.infer(COIN, {}, [("Coin", "coin")])
    with pytest.raises(bb.OptionError, match="'side'"):
        bb.generate("grid", bits=3)
