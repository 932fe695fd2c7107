"""A clock that stands still while kernels are compiled or loaded."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_paused_seconds = 0.0
_paused_since: float | None = None

# Each is called when a kernel is missing from the cache and has to be compiled.
on_compile: list[Callable[[], None]] = []


def now() -> float:
    """Seconds since some fixed moment, leaving out the pauses."""
    return (_paused_since or time.perf_counter()) - _paused_seconds


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock. Callers hold the compiler's lock, so pauses nest and never overlap."""
    global _paused_seconds, _paused_since
    if _paused_since is not None:
        yield
        return
    _paused_since = time.perf_counter()
    try:
        yield
    finally:
        _paused_seconds += time.perf_counter() - _paused_since
        _paused_since = None
