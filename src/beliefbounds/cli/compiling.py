"""A second process that compiles kernels beside this one, since Numba compiles on one core."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from beliefbounds.numeric import clock


@contextmanager
def second_compiler(*, everything: bool = False) -> Iterator[None]:
    """Start it when a kernel is first found missing, and end it on leaving."""
    with ExitStack() as stack:

        def start() -> None:
            if waiting:
                waiting.clear()
                stack.callback(_start(everything))

        waiting = [True]
        clock.on_compile.append(start)
        stack.callback(clock.on_compile.remove, start)
        yield


def _start(everything: bool) -> Callable[[], None]:
    """Returns the way to stop it. If it cannot be started, this process does all the work."""
    import subprocess

    from beliefbounds.numeric.cache import cache_folder
    from beliefbounds.solve.resources import usable_cores

    if usable_cores() > 1 and cache_folder() is not None:
        command = [sys.executable, "-P", "-m", "beliefbounds.solve.warmup", *["--all"] * everything]
        with suppress(OSError):
            nowhere = subprocess.DEVNULL
            process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)

            def stop() -> None:
                process.kill()
                process.wait()

            return stop
    return lambda: None
