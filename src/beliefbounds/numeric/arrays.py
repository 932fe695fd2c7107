"""The array types that kernels take: contiguous, writable and of one dtype each."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Wides: TypeAlias = NDArray[np.complex128]  # see `beliefbounds.numeric.wide`


def starts_of(lengths: Ints) -> Ints:
    """Where each run begins when runs of these lengths lie end to end; last, their total."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=starts[1:])
    return starts


def ranges_of(starts: Ints, chosen: Ints) -> Ints:
    """The positions within the chosen runs, end to end."""
    lengths = starts[chosen + 1] - starts[chosen]
    packed = starts_of(lengths)
    return np.arange(packed[-1]) + np.repeat(starts[chosen] - packed[:-1], lengths)
