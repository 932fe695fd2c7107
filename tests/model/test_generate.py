import numpy as np
import pytest

from beliefbounds.model.errors import OptionError
from beliefbounds.model.generate import coding, grid, noisy_or
from tests.oracle import Case, truth

SMALL = {
    "grid": lambda seed: grid(3, determinism=1.0, seed=seed),
    "noisy-or": lambda seed: noisy_or(4, findings=3, parents=2, noise=0.0, seed=seed),
    "coding": lambda seed: coding(2, parents=2, sigma=1e-3, seed=seed),
}


def parts(network):
    tables = network.tables
    return [(tables.scope(t).tolist(), tables.entries(t)) for t in range(tables.table_count)]


@pytest.mark.parametrize("make", SMALL.values(), ids=SMALL)
def test_the_evidence_is_possible(make):
    for seed in range(10):
        network, evidence = make(seed)
        observed = {int(name): [state == "0", state == "1"] for name, state in evidence.items()}
        tables = [(scope, entries.tolist(), True) for scope, entries in parts(network)]
        assert truth(Case([2] * len(network.names), tables, observed))[0] > 0


@pytest.mark.parametrize("make", [grid, noisy_or, coding])
def test_the_seed_decides(make):
    first, again, other = (make(seed=seed)[0].tables.values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_grid_has_its_shape_and_determinism():
    network, evidence = grid(20, determinism=0.75)
    assert evidence == {"399": "1"}
    assert [parts(network)[cell][0] for cell in (1, 20, 21)] == [[0, 1], [0, 20], [1, 20, 21]]
    assert np.isin(network.tables.values, (0, 1)).mean() == pytest.approx(0.75, abs=0.04)


def test_findings_are_noisy_ors():
    network, evidence = noisy_or(8, findings=5, parents=3, noise=0.5)
    assert list(evidence) == ["8", "9", "10", "11", "12"]
    for scope, entries in parts(network)[8:]:
        quiet = entries[::2].reshape(2, 2, 2)
        assert max(scope[:-1]) < 8
        assert quiet[0, 0, 0] == 1
        assert quiet[1, 0, 0] <= 0.5
        assert quiet[1, 1, 1] == pytest.approx(quiet[1, 0, 0] * quiet[0, 1, 0] * quiet[0, 0, 1])


def test_a_code_has_four_layers_and_parity_checks():
    network, evidence = coding(8, parents=2)
    assert (len(network.names), len(evidence)) == (32, 16)
    assert all(entries[1::2].tolist() == [0, 1, 1, 0] for _, entries in parts(network)[8:16])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid(0), "side"),
        (lambda: grid(2.5), "side"),
        (lambda: grid(10**5), "limits"),
        (lambda: grid(determinism=50), "from 0 to 1"),
        (lambda: grid(seed=-1), "seed"),
        (lambda: noisy_or(5), "only 5 causes"),
        (lambda: noisy_or(100, parents=60), "too large"),
        (lambda: coding(sigma=float("nan")), "sigma"),
    ],
)
def test_bad_numbers_are_refused(call, message):
    with pytest.raises(OptionError, match=message):
        call()
