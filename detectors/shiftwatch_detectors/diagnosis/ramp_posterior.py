"""How likely each ramp is, given the readings."""

import math

import numpy as np

from ..core.observations import Floats
from .ramps import Ramp, Ramps
from .readings import LEAD, NEAR

SELECTION = 1.25
"""On the error of a slope. An alarm comes sooner where noise adds to a drift. Set on `benchmarks.shapes`."""
NODES = np.linspace(-3.5, 3.5, 29)
"""In sd. A normal law is summed over these."""


class RampPosterior:
    """Tables are indexed by [duration, start], as those of `Ramps` are."""

    def __init__(self, ramps: Ramps, readings: Floats, alarm: int) -> None:
        self.ramps, ratios = ramps, ramps.ratios
        self.visible = np.sign(ramps.slopes) == _direction(readings, alarm) if ramps.noise else ramps.possible
        # A move that only the whitened readings show counts for little.
        ratios = np.where(self.visible, ratios, np.log1p(ratios))
        weights = ratios + ramps.log_priors
        weights[:, ~ramps.possible.any(axis=0)] = -ratios.max() - 1
        self.rows = weights.argmax(axis=0)
        """The likeliest duration for each start."""
        starts = np.arange(len(self.rows))
        peaks = weights[self.rows, starts]
        shares = np.exp(weights - peaks)
        totals = np.maximum(peaks + np.log(shares.sum(axis=0)), 0)
        self.ratios: Floats = np.copysign(totals, ramps.slopes[self.rows, starts])
        """For each start, over all durations. The sign is the move's."""
        self.posterior = shares * np.exp(peaks - peaks.max())
        self.posterior /= self.posterior.sum()

    def chance(self, shortest: int) -> float:
        """That the move took at least so many readings."""
        return float(self.posterior[self.ramps.durations >= shortest].sum())

    def slopes(self, rows: slice, chances: list[float]) -> Floats:
        """Quantiles of the slope's posterior, over the durations in these rows."""
        weights, ramps = self.posterior[rows], self.ramps
        cells = weights >= 1e-3 * weights.max()
        errors = SELECTION * ramps.errors[rows][cells, None] * math.sqrt(ramps.noise.doubt)
        slopes = (ramps.slopes[rows][cells, None] + errors * NODES).ravel()
        order = slopes.argsort()
        mass = np.outer(weights[cells], np.exp(-0.5 * NODES**2)).ravel()[order]
        return np.interp(chances, (mass.cumsum() - mass / 2) / mass.sum(), slopes[order])

    def ramp(self, start: int) -> Ramp:
        start = min(start, len(self.rows) - 1)
        return Ramp(start, int(self.ramps.durations[self.rows[start]]))


def _direction(readings: Floats, alarm: int) -> Floats:
    """For each start before `alarm`, 1 if a plot shows a rise there, −1 if a fall, and 0 if it depends on the view."""
    sums, starts = np.append(0.0, readings.cumsum()), np.arange(alarm)
    afters = (sums[-1] - sums[starts]) / (len(readings) - starts), readings[alarm - 1 :].mean()
    votes = np.zeros(alarm)
    for count in (NEAR, LEAD):
        firsts = np.maximum(starts - count, 0)
        before = (sums[starts] - sums[firsts]) / np.maximum(starts - firsts, 1)
        votes += np.sign(afters[0] - before) + np.sign(afters[1] - before)
    return np.trunc(votes / 4)
