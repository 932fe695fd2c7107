"""How fast each of several searches that take turns has lately been gaining."""

import math
from dataclasses import dataclass


@dataclass(eq=False, kw_only=True)
class TurnTaker:
    served: float = 0.0  # seconds over weight; the least served goes next
    spent: float = 0.0
    recent_gain: float = 0.0
    recent_seconds: float = 0.0

    @property
    def rate(self) -> float:
        return self.recent_gain / self.recent_seconds if self.spent else 0.0

    def count_turn(self, gain: float, seconds: float, recent: float) -> None:
        """Earlier turns fade over about `recent` seconds of its own time."""
        self.spent += seconds
        kept = math.exp(-seconds / recent)
        self.recent_gain = kept * self.recent_gain + gain
        self.recent_seconds = kept * self.recent_seconds + seconds
