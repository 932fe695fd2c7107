"""What ATB asks of a plug-in: bounds for many partial tuples at a time."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from beliefbounds.numeric.arrays import Floats, Ints
from beliefbounds.problem.job import Job
from beliefbounds.problem.workers import Steps

UNASSIGNED = -1


class PrefixBounds(NamedTuple):
    """An enclosure for each prefix c: bounds on log2 P(c, e), and on P(x | c, e) by slot.

    `lower` and `upper` have a row for each prefix, or are None if nothing is known of marginals.
    """

    log2_lower: Floats
    log2_upper: Floats
    lower: Floats | None = None
    upper: Floats | None = None


class PrefixBounder(Protocol):
    """Shared between workers, so it can be pickled and its `bound` changes nothing."""

    def bound(self, prefixes: Ints) -> Steps[PrefixBounds]:
        """Each row gives states to the first few cutset variables, and then is UNASSIGNED."""


# Prepares a bounder for a job and a cutset, whose variables come in the order of the search.
BounderFactory: TypeAlias = Callable[[Job, Ints], Steps[PrefixBounder]]
