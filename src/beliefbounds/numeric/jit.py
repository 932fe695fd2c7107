"""The compiler's options, set in this one place. `fastmath` is never among them.

`kernel` marks what Python calls, and `helper` and `inner` mark what kernels call. The last two
stay ordinary functions when Python calls them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from beliefbounds.numeric import clock
from beliefbounds.numeric.cache import KernelCache
from beliefbounds.numeric.linking import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LINKED = {**_SHARED, "pipeline_class": LinkOnlyCompiler}
_NO_ALLOCATION = {**_LINKED, "_nrt": False}


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Time spent on getting kernels ready is not a query's time."""
    with global_compiler_lock, clock.paused():
        yield


def kernel(function: Function) -> Function:
    """Compile on first use, keep on disk, and run without the GIL."""
    dispatcher = numba.njit(nogil=True, **_SHARED)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    dispatcher._cache = KernelCache(function)
    # Numba calls these only for a kind of argument that it has not seen yet.
    dispatcher.typeof_pyval = off_the_clock()(dispatcher.typeof_pyval)
    dispatcher._compile_for_args = off_the_clock()(dispatcher._compile_for_args)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A part of a kernel that may allocate or return arrays."""
    return cast(Function, register_jitable(**_LINKED)(function))


def inner(function: Function) -> Function:
    """A part of a kernel that neither allocates nor returns arrays, and so counts no references."""
    return cast(Function, register_jitable(**_NO_ALLOCATION)(function))


def by_number_type(plain: Function, wide: Callable[..., Any]) -> Function:
    """One name for two `inner` bodies: `wide` if the first argument is wide, or holds such."""

    def choose_now(*arguments: Any) -> Any:
        return (wide if np.iscomplexobj(arguments[0]) else plain)(*arguments)

    def choose_when_compiling(*arguments: Any) -> Any:
        number = getattr(arguments[0], "dtype", arguments[0])
        return wide if isinstance(number, numba.types.Complex) else plain

    overload(choose_now, jit_options=_NO_ALLOCATION, strict=False)(choose_when_compiling)
    return cast(Function, choose_now)
