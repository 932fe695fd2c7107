"""Outward rounding of single numbers, for kernels. `outward` has the forms for NumPy."""

from beliefbounds.numeric.jit import inner
from beliefbounds.numeric.outward import SMALLEST, UNIT

# Adding |x| * _STEP + SMALLEST to x moves it by at least one float (Rump, Zimmermann, Boldo and
# Melquiond, 2009), with no branch and no call to libm.
_STEP = UNIT * (1.0 + 2.0 * UNIT)


@inner
def down(x: float) -> float:
    """A lower bound on any real number that rounds to x, for x < inf."""
    return x - (abs(x) * _STEP + SMALLEST)


@inner
def up(x: float) -> float:
    """An upper bound on any real number that rounds to x, for x > -inf."""
    return x + (abs(x) * _STEP + SMALLEST)


@inner
def growth(roundings: int) -> float:
    """A factor g >= 1: after so many roundings (under 2^53), computed / true is within 1 / g, g."""
    return up(1.0 / (1.0 - roundings * UNIT))
