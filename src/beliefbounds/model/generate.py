"""Seeded networks of the three kinds in section 4.3.1 of the paper, each with possible evidence.

Variables and states are named "0", "1", ..., as in a UAI file, so the evidence fits a saved copy.
"""

import math
import numbers
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np

from beliefbounds.model import limits
from beliefbounds.model.errors import OptionError
from beliefbounds.model.network import Network, Table
from beliefbounds.numeric.arrays import Floats

Generated: TypeAlias = tuple[Network, dict[Hashable, Hashable]]


class _Draft:
    """A binary network that grows one variable at a time, and a sample drawn from it."""

    def __init__(self, seed: int) -> None:
        _check_whole("seed", seed, 0)
        self.random = np.random.default_rng(seed)
        self.sample: list[int] = []
        self._tables: list[Table] = []

    def add(self, parents: Sequence[int], ones: Floats) -> None:
        """`ones` is the probability of state 1 for each joint state of the parents."""
        self.add_rows(parents, np.column_stack((1.0 - ones, ones)))

    def add_rows(self, parents: Sequence[int], rows: Floats) -> None:
        name = str(len(self.sample))
        self.sample.append(int(self.random.random() < rows[self.row_of(parents), 1]))
        self._tables.append(Table(name, [str(parent) for parent in parents], rows))

    def row_of(self, parents: Sequence[int]) -> int:
        return sum(self.sample[parent] << place for place, parent in enumerate(reversed(parents)))

    def choose(self, among: int, count: int) -> list[int]:
        return sorted(self.random.choice(among, count, replace=False).tolist())

    def finish(self, observed: dict[int, int]) -> Generated:
        network = Network({table.child: ("0", "1") for table in self._tables}, self._tables)
        return network, {str(variable): str(state) for variable, state in observed.items()}


def grid(side: int = 16, *, determinism: float = 0.5, seed: int = 0) -> Generated:
    """A square whose variables have the neighbours above and to the left as parents.

    A share `determinism` of the rows are 0 and 1. The last variable is observed in state 1.

    >>> network, evidence = grid(3, determinism=0.75)
    >>> len(network.names), evidence
    (9, {'8': '1'})
    """
    _check_whole("side", side, 1)
    _check_share("determinism", determinism)
    _check_size(side * side, 8 * side * side)
    draft, last = _Draft(seed), side * side - 1
    for cell in range(side * side):
        parents = [cell - side] * (cell >= side) + [cell - 1] * (cell % side > 0)
        ones = draft.random.random(2 ** len(parents))
        ones = np.where(draft.random.random(len(ones)) < determinism, ones.round(), ones)
        if cell == last and ones[draft.row_of(parents)] == 0:
            ones = 1.0 - ones  # so that the sample shows the evidence to be possible
        draft.add(parents, ones)
    return draft.finish({last: 1})


def noisy_or(
    causes: int = 30, *, findings: int = 15, parents: int = 10, noise: float = 1.0, seed: int = 0
) -> Generated:
    """Two layers: independent causes, then findings that are noisy-ORs of `parents` causes each.

    A present cause fails to bring a finding about with a probability drawn from [0, `noise`].
    Every finding is observed, as in a sample from the network.
    """
    _check_whole("causes", causes, 1)
    _check_whole("findings", findings, 0)
    _check_parents(parents, causes, "causes")
    _check_share("noise", noise)
    _check_size(causes + findings, findings * 2 ** (parents + 1))
    draft = _Draft(seed)
    for _ in range(causes):
        draft.add([], draft.random.random(1))
    for _ in range(findings):
        quiet = np.ones(1)
        for failure in noise * draft.random.random(parents):
            quiet = np.outer(quiet, (1.0, failure)).ravel()
        draft.add_rows(draft.choose(causes, parents), np.column_stack((quiet, 1.0 - quiet)))
    return draft.finish(dict(list(enumerate(draft.sample))[causes:]))


def coding(bits: int = 128, *, parents: int = 4, sigma: float = 0.4, seed: int = 0) -> Generated:
    """Input bits, as many parity bits of `parents` inputs each, and a channel output for every bit.

    A random code word is sent as 0s and 1s, with Gaussian noise of deviation `sigma`. Each output
    is a binary variable observed in state 1, whose probability is the Gaussian density of what was
    received, over its peak.
    """
    _check_whole("bits", bits, 1)
    _check_parents(parents, bits, "bits")
    if not (isinstance(sigma, numbers.Real) and 0 < sigma < math.inf):
        raise OptionError(f"sigma must be a positive number, not {sigma!r}")
    _check_size(4 * bits, bits * 2 ** (parents + 1))
    draft = _Draft(seed)
    for _ in range(bits):
        draft.add([], np.array([0.5]))
    parity = np.bitwise_count(np.arange(2**parents)) % 2.0
    for _ in range(bits):
        draft.add(draft.choose(bits, parents), parity.astype(float))
    for bit in range(2 * bits):
        with np.errstate(over="ignore", under="ignore"):
            distance = draft.random.normal() + (draft.sample[bit] - np.arange(2)) / sigma
            draft.add([bit], np.exp(-0.5 * distance**2))
    return draft.finish(dict.fromkeys(range(2 * bits, 4 * bits), 1))


def _check_whole(name: str, value: int, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}")


def _check_share(name: str, value: float) -> None:
    if not (isinstance(value, numbers.Real) and 0 <= value <= 1):
        raise OptionError(f"{name} must be a number from 0 to 1, not {value!r}")


def _check_parents(parents: int, available: int, kind: str) -> None:
    _check_whole("parents", parents, 1)
    if parents > available:
        raise OptionError(f"parents is {parents}, but there are only {available} {kind}")
    if parents + 1 > math.log2(limits.TABLE_ENTRIES):
        raise OptionError(f"a table with {parents} parents is too large to write out")


def _check_size(variables: int, entries: int) -> None:
    if variables > limits.VARIABLES or entries > limits.TABLE_ENTRIES:
        raise OptionError(
            f"that network would have {variables:,} variables and {entries:,} table entries; "
            f"the limits are {limits.VARIABLES:,} and {limits.TABLE_ENTRIES:,}"
        )
