"""Units of work, and the interface behind which threads or a cluster run them."""

from collections.abc import Callable, Generator, Iterable
from typing import Protocol, TypeAlias, TypeVar

from beliefbounds.model.errors import BeliefBoundsError

Shared = TypeVar("Shared")
Unit = TypeVar("Unit")
Outcome = TypeVar("Outcome")

# Work that yields between kernel calls, where it can be left for good, and returns its outcome.
Steps: TypeAlias = Generator[None, None, Outcome]


class WorkersLostError(BeliefBoundsError):
    """Some unit will never come back. The bounds that were reached still hold."""


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many units run at once."""

    @property
    def side_by_side(self) -> int:
        """How many of them share one process, and so the budget's memory."""

    @property
    def unit_seconds(self) -> float:
        """How long a unit should last: a moment on threads, seconds on a cluster."""

    @property
    def in_process(self) -> bool:
        """Whether the workers share the caller's memory."""

    def map(
        self,
        work: Callable[[Shared, Unit], Steps[Outcome]],
        shared: Shared,
        units: Iterable[Unit],
    ) -> Generator[tuple[Unit, Outcome] | None, None, None]:
        """Yield each unit with its outcome exactly once, in any order, and None while waiting.

        `work` is a pure function at the top of a module. `shared` is sent to each worker once and
        never changed. `units` is drawn from only when a worker is free, so later units can be sized
        by earlier outcomes. Closing the generator cancels what is still running.
        """


def finish(steps: Steps[Outcome]) -> Outcome:
    """Run to the end without pausing."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome


class OneWorker:
    """Runs the units one after another, in the caller's thread."""

    count = side_by_side = 1
    unit_seconds = 0.05
    in_process = True

    def map(
        self,
        work: Callable[[Shared, Unit], Steps[Outcome]],
        shared: Shared,
        units: Iterable[Unit],
    ) -> Generator[tuple[Unit, Outcome] | None, None, None]:
        for unit in units:
            outcome = yield from work(shared, unit)
            yield unit, outcome

    def close(self) -> None:
        """There is nothing to stop."""
