"""Every way in which the level may have moved: from any start, and over any duration.

A *ramp* leaves the old level after `start` readings, moves in a straight line for `duration` readings, and then
stays. A step is a ramp of duration 1, and a drift that is still going on is one that outlasts the readings. All
are fitted at once, by least squares on the whitened readings.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..core.observations import Floats, Integers
from .autocorrelation import Autocorrelation
from .readings import GROSS, LEAD, NEAR, mean, sd

ONGOING = 1 << 20
"""The duration of a ramp that has not ended."""
LONGEST_STEP = 8
"""A move that is complete within so many readings looks like a step on a plot, and is called one."""
DURATIONS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 85, 113, 150, 200, ONGOING)
"""Each about 4/3 of the one before. Around the best of them, every duration is then tried."""
STEP_PRIOR, ONGOING_PRIOR = 0.6, 0.27
"""The ramps between share the rest, evenly in the log of their duration. Set on `benchmarks.shapes`."""
ENOUGH_FOR_A_VARIANCE = 8
"""Readings. Their sd then has a standard error of about a quarter."""


@dataclass(frozen=True, slots=True)
class Ramp:
    start: int
    duration: int

    def profile(self, count: int) -> Floats:
        """The share of the move that each reading shows."""
        span = min(self.duration, count - self.start)
        return np.clip((np.arange(count) - self.start + 1) / span, 0, 1)


@functools.lru_cache(maxsize=8)
def _tables(noise: Autocorrelation, durations: tuple[int, ...], size: int) -> tuple[Floats, Floats]:
    """For each duration, the running sum and the running sum of squares of a whitened ramp of slope 1."""
    hinge = np.append(0.0, noise.whiten(np.arange(1.0, size + 1)))
    ramps = hinge[1:] - hinge[np.maximum(np.arange(1, size + 1) - np.array(durations)[:, None], 0)]
    return ramps.cumsum(axis=1), (ramps * ramps).cumsum(axis=1)


@functools.lru_cache(maxsize=8)
def _log_priors(durations: tuple[int, ...]) -> Floats:
    between = np.diff(np.log(durations[:-1]))
    between *= (1 - STEP_PRIOR - ONGOING_PRIOR) / between.sum()
    return np.log([STEP_PRIOR, *between, ONGOING_PRIOR])[:, None]


def _against_steps(noise: Autocorrelation, whitened: Floats) -> Floats:
    """The product of a whitened series with a whitened step, for a step at each reading."""
    return noise.whiten(whitened[::-1]).cumsum()[::-1]


def pass_over_old_jumps(whitened: Floats, latest: int) -> None:
    """The charts saw any jump from long before the alarm and let it pass, so it is not what the alarm is about.
    It is cut down to the size of the noise, in place."""
    old = whitened[: max(latest - LEAD, 0)]
    if len(old) >= ENOUGH_FOR_A_VARIANCE:
        centre, reach = mean(old), GROSS * sd(old)
        np.clip(old, centre - reach, centre + reach, out=old)


class Ramps:
    """The fits of all ramps that start before the reading `latest`. Tables are indexed by [duration, start].

    The readings are taken about a level that is itself known from `prior_count` others: 0 if it says nothing,
    and infinite for a known baseline.
    """

    def __init__(
        self,
        readings: Floats,
        noise: Autocorrelation,
        prior_count: float,
        latest: int,
        durations: tuple[int, ...] = DURATIONS,
    ) -> None:
        self.noise, self.count, self.durations = noise, len(readings), np.array(durations)
        # The first readings have too little past to be whitened.
        self._blind = len(noise.coefficients)
        self._whitened = noise.whiten(readings).copy()
        self._whitened[: self._blind] = 0
        if noise:
            pass_over_old_jumps(self._whitened, latest)
        self._share = 1 - noise.persistence
        self._level_weight = self._share**2 * (self.count - self._blind) + prior_count
        self._level = self._share * self._whitened.sum() / self._level_weight

        lengths: Integers = self.count - np.arange(latest)
        sums, squares = (
            table[:, self.count - latest : self.count][:, ::-1]
            for table in _tables(noise, durations, 512 * math.ceil(self.count / 512))
        )
        hinges = np.append(_against_steps(noise, self._whitened)[::-1].cumsum()[::-1], 0.0)
        ends = np.minimum(np.arange(latest) + self.durations[:, None], self.count)
        self._overlaps = self._share * sums
        matched = hinges[:latest] - hinges[ends] - self._overlaps * self._level
        self._information = np.maximum(squares - self._overlaps**2 / self._level_weight, 1e-9 * squares)

        self.slopes: Floats = matched / self._information
        """The move for each reading, while the ramp lasts."""
        self.possible = (self.durations[:, None] < lengths) | (self.durations[:, None] == 1)
        self.possible[-1] = lengths > 1
        # A level that only these readings tell of needs a few of them before it can have moved.
        lead = max(self._blind, min(NEAR, latest // 3)) if noise else 3 * (prior_count < 1)
        self.possible[:, : min(lead, latest - 1)] = False
        self._gains = np.where(self.possible, matched * self.slopes, 0.0)
        self.log_priors = np.where(self.possible, _log_priors(durations), -np.inf)
        self.best = self._ramp(int(self._gains.argmax()))
        self.variance = self._variance(self._residuals(self.best), self.best.start)

    def _ramp(self, cell: int) -> Ramp:
        row, start = divmod(cell, self._gains.shape[1])
        return Ramp(start, int(self.durations[row]))

    def _variance(self, residuals: Floats, start: int) -> float:
        """Of the fresh noise. Where the readings after the change fit worse than the rest, theirs counts."""
        later = residuals[start:]
        pooled = residuals @ residuals / max(self.count - self._blind - 2, 1)
        own = later @ later / (len(later) - 1) if len(later) >= ENOUGH_FOR_A_VARIANCE else 0.0
        return float(max(pooled, own, 1e-14 * (self._whitened @ self._whitened) / self.count, 1e-300))

    def _regressor(self, ramp: Ramp) -> tuple[Floats, float]:
        """A whitened ramp, less what a change of the old level explains of it, and its sum of squares."""
        whitened = self.noise.whiten(ramp.profile(self.count))
        overlap = self._share * whitened.sum()
        centred = whitened - self._share * overlap / self._level_weight
        centred[: self._blind] = 0
        return centred, max(float(whitened @ centred), 1e-12)

    def _residuals(self, ramp: Ramp) -> Floats:
        regressor, squares = self._regressor(ramp)
        residuals: Floats = self._whitened - self._share * self._level
        residuals -= regressor * (regressor @ self._whitened / squares)
        residuals[: self._blind] = 0
        return residuals

    @property
    def ratios(self) -> Floats:
        """The log likelihood ratio of each ramp against no change."""
        return 0.5 * self._gains / self.variance

    @property
    def errors(self) -> Floats:
        """The standard errors of `slopes`."""
        return np.sqrt(self.variance / self._information)

    def score(self, ramp: Ramp, first: int) -> float:
        """How far the readings from `first` on follow a ramp, as a normal score."""
        regressor = self.noise.whiten(ramp.profile(self.count))[first:]
        weight = max(self._level_weight - self._share**2 * (self.count - ramp.start), 1e-9)
        known = self._level_weight == math.inf
        level = 0.0 if known else self._share * self._whitened[: ramp.start].sum() / weight
        squares = regressor @ regressor + (self._share * regressor.sum()) ** 2 / weight
        product = regressor @ (self._whitened[first:] - self._share * level)
        return float(product / math.sqrt(squares * self.variance)) if squares else 0.0

    def second_step(self, ramp: Ramp, first: int) -> tuple[int, float, float]:
        """The likeliest step on top of a ramp, after the reading `first`.

        Returns its start, its size, and the log likelihood ratio of the two together against the best ramp alone.
        """
        starts = slice(max(first, ramp.start) + 1, self.count)
        if starts.start >= self.count:
            return self.count, 0.0, 0.0
        regressor, squares = self._regressor(ramp)
        residuals, step = self._residuals(ramp), self.noise.whiten(np.ones(self.count))
        matched = _against_steps(self.noise, residuals)[starts]
        information = (
            (step * step).cumsum()[::-1]
            - (self._share * step.cumsum()[::-1]) ** 2 / self._level_weight
            - _against_steps(self.noise, regressor) ** 2 / squares
        )[starts].clip(1e-9)
        gains = matched**2 / information
        best = int(gains.argmax())
        second, size = Ramp(starts.start + best, 1), float(matched[best] / information[best])

        added = self._regressor(second)[0]
        left = residuals - size * (added - regressor * (regressor @ added / squares))
        gain = (regressor @ self._whitened) ** 2 / squares + gains[best] - self._gains.max()
        return second.start, size, max(0.5 * float(gain) / self._variance(left, ramp.start), 0.0)


def fit_ramps(readings: Floats, noise: Autocorrelation, prior_count: float, latest: int) -> Ramps:
    """Fits the usual durations, and then, if the best is a drift that has ended, all those near it as well."""
    ramps = Ramps(readings, noise, prior_count, latest)
    if not LONGEST_STEP < (best := ramps.best.duration) < ONGOING:
        return ramps
    near = range(math.ceil(0.75 * best), math.ceil(best / 0.75), 1 + best // 40)
    return Ramps(readings, noise, prior_count, latest, tuple(sorted({*DURATIONS, *near})))
