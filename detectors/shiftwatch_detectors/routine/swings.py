"""The habit of a restless signal, which has no steady level and no fixed curve.

A load that follows demand, or a temperature that follows the weather, is never quite the autoregression that it is
taken for. Its alarms come far more often than the budget allows, and each is a swing like many before it. Once
that is plain, a swing is routine if it stays within the range that the stream has roamed, and is no larger and no
more sudden than its earlier ones.
"""

import numpy as np
from msgspec import Struct

from ..core.observations import Floats
from .regimes import Status

ENOUGH = 6
"""Swings that make a habit. They must come within a fifth of the budget, which false alarms do once in 10⁵ tries."""
REMEMBERED = 32
"""A judgement: a swing is then among the three largest about one time in 11."""
RANK, LEEWAY = 3, 1.1
"""A swing is held against the third largest, plus a tenth. Against the second, two faults would set what is routine,
and `benchmarks.real_signals` then misses another of its labelled faults."""


class Swings(Struct):
    """Its fields are part of the saved format."""

    id: int = 0
    status: Status = "seen"
    count: int = 0
    indexes: list[int] = []
    measures: list[tuple[float, float, float, float]] = []
    """Of each: how far it went, its largest move between two readings, its highest reading, and minus its lowest."""
    level: float = 0.0
    sd: float = 0.0

    @property
    def is_habit(self) -> bool:
        return self.status in ("learned", "accepted") and bool(self.measures)

    @property
    def _usual(self) -> Floats:
        """Of each measure."""
        return np.asarray(np.sort(self.measures, axis=0)[-min(RANK, len(self.measures))])

    @property
    def range(self) -> tuple[float, float]:
        _, _, high, minus_low = self._usual.tolist()
        margin = 0.5 * (LEEWAY - 1) * (high + minus_low)
        return -minus_low - margin, high + margin

    def covers(self, swing: Floats) -> bool:
        """`swing` starts just before the change."""
        (size, jump, _, _), (low, high) = self._usual, self.range
        is_inside = low <= swing.min() and swing.max() <= high
        return bool(
            is_inside and np.ptp(swing) <= LEEWAY * size and np.abs(np.diff(swing)).max() <= LEEWAY * jump
        )

    def note(self, index: int, swing: Floats, history: Floats, budget: float) -> bool:
        """Returns whether swings have now become a habit. The oldest are forgotten, unless they set the range."""
        extremes = (float(swing.max()), -float(swing.min()))
        self.measures.append((float(np.ptp(swing)), float(np.abs(np.diff(swing)).max()), *extremes))
        if len(self.measures) > REMEMBERED:
            tops = np.argsort(self.measures, axis=0)[-RANK:, 2:]
            del self.measures[min(set(range(len(self.measures))) - set(tops.ravel().tolist()))]
        self.indexes, self.count = [*self.indexes, index][-ENOUGH:], self.count + 1
        self.level, self.sd = float(history.mean()), float(history.std())
        if self.status == "seen" and len(self.indexes) == ENOUGH and index - self.indexes[0] < budget / 5:
            self.status = "learned"
            return True
        return False
