"""What every method gives: bounds on Z and on marginals, which intersect."""

import math
from typing import NamedTuple

import numpy as np

from beliefbounds.model.errors import ContradictionError
from beliefbounds.numeric.arrays import Floats


class Enclosure(NamedTuple):
    """log2 Z lies in [log2_lower, log2_upper]; if Z > 0, each slot's marginal in [lower, upper].

    The arrays are shared between enclosures, and so never written to.
    """

    log2_lower: float  # -inf while Z may be zero
    log2_upper: float  # -inf once Z is proved zero; inf if nothing is known
    lower: Floats
    upper: Floats

    @classmethod
    def unknown(
        cls, slot_count: int, log2_lower: float = -math.inf, log2_upper: float = math.inf
    ) -> "Enclosure":
        """An enclosure that says nothing of the marginals."""
        return cls(log2_lower, log2_upper, np.zeros(slot_count), np.ones(slot_count))

    @property
    def impossible(self) -> bool:
        return self.log2_upper == -math.inf

    def intersect(self, other: "Enclosure") -> "Enclosure":
        """Both hold, so their intersection does. Bounds that cannot both hold raise."""
        log2_lower = max(self.log2_lower, other.log2_lower)
        log2_upper = min(self.log2_upper, other.log2_upper)
        if not (other.log2_lower <= other.log2_upper and log2_lower <= log2_upper):
            raise ContradictionError(
                f"the bounds on log2 P(e) are disjoint: [{self.log2_lower}, {self.log2_upper}] "
                f"and [{other.log2_lower}, {other.log2_upper}]"
            )
        lower, upper = np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper)
        if (lower <= upper).all():
            return Enclosure(log2_lower, log2_upper, lower, upper)
        # Marginals are bounded on the condition that Z > 0, so disjoint ones refute it.
        if log2_lower == -math.inf and not np.isnan(upper - lower).any():
            return Enclosure.unknown(len(lower), log2_upper=-math.inf)
        slot = int(np.argmin(lower <= upper))
        raise ContradictionError(
            f"the bounds on a marginal are disjoint: [{self.lower[slot]}, {self.upper[slot]}] "
            f"and [{other.lower[slot]}, {other.upper[slot]}]"
        )
