"""Reads thresholds off a simulation's records."""

import math

import numpy as np

from ..charts.base import TOLERANCE
from ..core.observations import Floats
from .simulation import Sample


def false_alarm_rate(sample: Sample, thresholds: Floats) -> tuple[float, float]:
    """Of all the charts together, and its relative standard error."""
    above = sample.records[sample.records["level"] > thresholds[sample.records["chart"]] + TOLERANCE]
    worth = above["worth"][np.diff(above["run"], prepend=-1) > 0]
    if not len(worth):
        return 0.0, math.inf
    if sample.length:
        return len(worth) / (worth.sum() + (sample.runs - len(worth)) * sample.length), len(worth) ** -0.5
    return worth.sum() / sample.runs, math.sqrt(max(worth @ worth / worth.sum() ** 2 - 1 / sample.runs, 0))


def _just_above(level: float) -> float:
    """Four digits are finer than the simulation, and hide the last bits in which machines differ."""
    decimals = 3 - math.floor(math.log10(level))
    return round((math.floor(level * 10.0**decimals + 1e-3) + 1) / 10.0**decimals, decimals)


class Curve:
    """One chart's own rate of false alarms, against its threshold."""

    def __init__(self, sample: Sample, chart: int, floor: float) -> None:
        own = sample.records[sample.records["chart"] == chart]
        # As the threshold falls below a record, that record takes the place of the run's next one.
        followed = np.diff(own["run"], append=-1) == 0
        worth = sample.length - own["worth"] if sample.length else own["worth"]
        order = np.argsort(-own["level"], kind="stable")
        total = np.cumsum((worth - np.where(followed, np.roll(worth, -1), 0))[order])
        rates = total / sample.runs
        if sample.length:
            rates = np.cumsum(~followed[order]) / (sample.runs * sample.length - total)
        self.levels, self.rates, self.floor = own["level"][order], np.maximum.accumulate(rates), floor

    def threshold(self, rate: float) -> float:
        """The lowest that gives at most this rate."""
        place = np.searchsorted(self.rates, rate, side="right")
        return _just_above(self.levels[place]) if place < len(self.levels) else max(self.floor, 1e-3)


def share_out(sample: Sample, floors: Floats, free: dict[int, float], rate: float) -> Floats:
    """Gives the free charts rates in proportion to their weights, the highest that keep all within `rate`.

    A chart of counts may have no threshold near its share. It stays on the quiet side, and the others take
    what it leaves. Where stated thresholds use up the budget, the free charts add a little to it.
    """
    curves = {chart: Curve(sample, chart, floors[chart]) for chart in free}
    thresholds, low = floors.copy(), 0.02 * rate

    def at_share(share: float) -> Floats:
        trial = thresholds.copy()
        trial[list(curves)] = [curve.threshold(free[chart] * share) for chart, curve in curves.items()]
        return trial

    while curves:
        high = 2 * rate
        for _ in range(16):
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if false_alarm_rate(sample, at_share(middle))[0] <= rate else (low, middle)
            )
        thresholds, next_up = at_share(low), at_share(high)
        blocked = [chart for chart in curves if next_up[chart] != thresholds[chart]] or list(curves)
        curves = {chart: curve for chart, curve in curves.items() if chart not in blocked}
    return thresholds
