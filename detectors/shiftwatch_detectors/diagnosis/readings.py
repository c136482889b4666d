"""The rows of a window as the points of a plot, and the plain questions that a person asks of those."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.records import UNUSABLE
from ..native import Struct

LEAD = 50
"""So many readings before a change show how the stream was. A chart draws about as many."""
NEAR = 20
"""A signal that wanders has no one level, so the level before a change is the mean of its last so many readings. A
judgement."""
GROSS = 3.5
"""In sd. A median that has moved so far is well outside the usual limits of a control chart, and anyone sees it."""


# NumPy's own three take several times as long on so few values.


def mean(values: Floats) -> float:
    """Of equal values it is that value exactly."""
    return float(values[0] + np.add.reduce(values - values[0]) / len(values))


def sd(values: Floats) -> float:
    deviations = values - mean(values)
    return math.sqrt(deviations @ deviations / max(len(values) - 1, 1))


def median(values: Floats) -> float:
    """The upper one of two."""
    return float(np.sort(values)[len(values) // 2])


def weighted_mean(rows: Struct, column: str) -> float:
    """Of the usable rows, each by its `n`. There must be one."""
    usable = rows["flags"] & UNUSABLE == 0
    values, weights = rows[column][usable], rows["n"][usable]
    return float(values[0] + (values - values[0]) @ weights / weights.sum())


class Readings:
    """Rows that were set aside or carry no value are left out, so a row's position differs from its *place* here."""

    def __init__(self, rows: Struct, per_unit: bool) -> None:
        usable = rows["flags"] & UNUSABLE == 0
        self.positions = np.flatnonzero(usable)
        """Of each reading."""
        self.places = np.append(0, usable.cumsum())
        """How many readings come before each position."""
        self.values: Floats = (rows["value"] / rows["n"] if per_unit else rows["value"])[usable]

    def between(self, start: int, end: int) -> Floats:
        return self.values[self.places[start] : self.places[end]]

    def lead(self, change: int, count: int = LEAD) -> Floats:
        """The last readings before a position."""
        return self.values[max(self.places[change] - count, 0) : self.places[change]]

    def moves(self, change: int, end: int) -> tuple[float, float, float]:
        """How far the mean and the sd moved at a position, and the smaller of the two sds."""
        before, after = self.lead(change), self.between(change, end)
        if not len(before) or not len(after):
            return 0.0, 0.0, 0.0
        old, new = sd(before), sd(after)
        return mean(after) - mean(before), new - old, min(old, new)

    def distance(self, change: int, start: int, end: int) -> float:
        """How far most readings between two positions lie from those before a change, in sd of those."""
        before, after = self.lead(change), self.between(start, end)
        # From a sensor that holds its values, fewer readings fill as much of a plot.
        before = before[-max(len(self.between(max(change - LEAD, 0), change)), NEAR) :]
        if len(before) < 2 or not len(after):
            return 0.0
        return abs(median(after) - median(before)) / max(sd(before), 1e-300)
