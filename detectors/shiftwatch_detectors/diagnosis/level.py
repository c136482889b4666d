"""Evidence of a change of level that may take any time, in readings that may depend on each other.

The ramps say when the level moved and how fast. The levels themselves are plain means of the readings, so no
error of the model can carry them to where the readings never were.
"""

import math
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..core.observations import Floats
from ..core.signals import Rate
from ..families.base import Channel, Law
from .autocorrelation import WANDERING
from .evidence import Evidence, Window
from .ramp_posterior import RampPosterior
from .ramps import LONGEST_STEP, ONGOING, Ramp, Ramps, fit_ramps
from .readings import NEAR, mean

BESIDE = 10
"""Readings on each side of a jump. Twice as many let a random walk blur its size by 40% more."""
UNLIKELY = 0.1
"""A posterior chance below which an explanation is left out of an interval. A judgement."""


class Reached(NamedTuple):
    """The level after a change: the mean of some rows."""

    level: float
    error: float
    lag: float
    """How far that mean may trail a drift that goes on."""
    rows: slice


class LevelEvidence(Evidence):
    """It has no features of the family's, so it overrides all that reads them."""

    def __init__(self, window: Window, channel: Channel) -> None:
        self.window, self.channel = window, channel
        self.readings, self._noise = window.readings, window.autocorrelation
        self._origin, self._prior_count = self._old_level()
        self._values = self.readings.values - self._origin
        self._fits: dict[int, RampPosterior] = {}

    def _old_level(self) -> tuple[float, float]:
        """What the baseline knows of the level from before the history begins, and from how many readings."""
        window, learned = self.window, self.readings.between(0, self.window.learned)
        usual, older = window.family.moments(window.law, 1)[0], window.older
        share = (1 - self._noise.persistence) ** 2
        if older:
            return usual - float((learned - usual).sum()) / older, share * older
        if self._noise:
            # Only the first reading speaks of it, and with the weight of its fresh noise (Prais and Winsten 1954).
            return float(self.readings.values[0]), share * self._noise.inflation
        return usual, 0.0

    def fit(self, end: int) -> RampPosterior:
        if end not in self._fits:
            values = self._values[: self.readings.places[end]]
            latest = max(self.readings.places[min(self.window.alarm, end)], 1)
            self._fits[end] = RampPosterior(
                fit_ramps(values, self._noise, self._prior_count, latest), values, latest
            )
        return self._fits[end]

    def residuals(self, end: int) -> tuple[Floats, int]:
        """What the best step or drift leaves of the readings up to a position, and how many precede its start."""
        values = self._values[: self.readings.places[end]]
        latest = max(self.readings.places[self.window.alarm], 1)
        ramp = Ramps(values, self._noise, 0.0, latest, (1, LONGEST_STEP, ONGOING)).best
        profile = ramp.profile(len(values))
        profile, values = profile - profile.mean(), values - values.mean()
        return values - profile * (profile @ values / max(profile @ profile, 1e-300)), ramp.start

    def _ramp(self, change: int, end: int) -> Ramp:
        return self.fit(end).ramp(self.readings.places[change])

    def ratios(self, end: int) -> Floats:
        if not self.readings.places[end]:
            return np.zeros(end)
        ratios = np.append(self.fit(end).ratios, 0.0)
        signed: Floats = self.channel.sign * ratios[np.minimum(self.readings.places[:end], len(ratios) - 1)]
        return signed

    def height(self, end: int, alarm: int) -> float:
        return float(np.abs(self.ratios(end)[:alarm]).max())

    def arrival(self, change: int, end: int) -> int:
        ramp = self._ramp(change, end)
        last = min(ramp.start + ramp.duration, self.readings.places[end]) - 1
        return int(self.readings.positions[last])

    def before(self, change: int) -> Law:
        earlier = self.readings.between(0, change)
        if not len(earlier):
            return self._at(self._origin)
        if self._noise:
            return self._at(mean(earlier[-(BESIDE if self._is_jump(change) else NEAR) :]))
        level, older = mean(earlier), self._prior_count
        return self._at(level + (self._origin - level) / (1 + len(earlier) / older) if older else level)

    def _is_jump(self, change: int) -> bool:
        """On a signal that wanders, the size of a jump shows only in the readings right beside it."""
        return self._noise.persistence > WANDERING and self._ramp(change, self.window.alarm).duration == 1

    def _at(self, level: float) -> Law:
        return self.channel.at_mean(self.window.law, level)

    def _reached(self, change: int, start: int, end: int) -> Reached:
        ramp, count = self._ramp(change, end), self.readings.places[end]
        values, profile = self._values[:count], ramp.profile(count)
        old = values[: ramp.start]
        level = float(old[-NEAR:].mean()) if len(old) else 0.0
        profile, moved = profile[ramp.start :], values[ramp.start :] - level
        move = float(profile @ moved / (profile @ profile))
        left = moved - move * profile
        variance = max(float(left @ left) / max(len(left) - 1, 1), self._usual_variance(old, len(left)))

        first = min(max(self.readings.places[start], ramp.start + ramp.duration - 1), count - 1)
        if ramp.duration == 1 and self._is_jump(change):
            count = min(count, first + BESIDE)
        elif ramp.duration > 1:
            # The mean of the last k readings of a drift has the least squared error at this k.
            slope = move / min(ramp.duration, len(moved))
            best = (2 * variance / max(slope**2, 1e-300)) ** (1 / 3)
            first = min(first, count - round(min(max(best, 1), len(moved) / 2)))
        error = math.sqrt(variance * self._noise.variance_of_mean(count - first))
        lag = move * (1 - float(profile[first - ramp.start : count - ramp.start].mean()))
        return Reached(
            mean(self.readings.values[first:count]),
            error,
            lag,
            slice(self.readings.positions[first], self.readings.positions[count - 1] + 1),
        )

    def _usual_variance(self, old: Floats, later: int) -> float:
        """That of the readings before a change counts where those after it cannot show their own."""
        if not self._noise and later >= LONGEST_STEP:
            return 0.0
        return float(old.var()) if len(old) > 1 else self.window.family.moments(self.window.law, 1)[1] ** 2

    def measured(self, change: int, start: int, end: int) -> slice:
        return self._reached(change, start, end).rows

    def after(self, change: int, start: int, end: int) -> Law:
        return self._at(self._reached(change, start, end).level)

    def bracket(self, change: int, start: int, end: int, drop: float) -> tuple[Law, Law]:
        level, error, lag, _ = self._reached(change, start, end)
        reach = error * math.sqrt(2 * drop)
        return self._at(level - reach + min(lag, 0)), self._at(level + reach + max(lag, 0))

    def rate(self, change: int, end: int, drop: float) -> Rate:
        """The median of its posterior over all drifts. The interval also holds if the drift has ended, and if it
        has not, unless either is unlikely."""
        fit, tail = self.fit(end), 0.5 * math.erfc(math.sqrt(drop))
        ended, ongoing = slice(np.searchsorted(fit.ramps.durations, LONGEST_STEP + 1), -1), slice(-1, None)
        low, middle, high = fit.slopes(slice(ended.start, None), [tail, 0.5, 1 - tail])
        for rows in (ended, ongoing):
            if fit.posterior[rows].sum() > UNLIKELY:
                least, most = fit.slopes(rows, [tail, 1 - tail])
                low, high = min(low, least), max(high, most)
        share = len(self.readings.between(change, end)) / (end - change)
        return Rate(float(middle * share), float(low * share), float(high * share))

    def score(self, change: int, start: int, end: int) -> float:
        fit, ramp = self.fit(end), self._ramp(change, end)
        if not fit.visible[fit.rows[ramp.start], ramp.start]:
            return 0.0
        return fit.ramps.score(ramp, self.readings.places[start]) * self.channel.sign

    def later_change(self, change: int, start: int, end: int, channels: list[Channel]) -> tuple[int, float]:
        """The ramp that fits all the readings may straddle two changes, so the one seen at the alarm is tried too."""
        ramps, first = self.fit(end).ramps, self.readings.places[start] - 1
        firsts = ramps.best, replace(self.fit(start).ramps.best, duration=1)
        ramp, place, size, ratio = max(
            ((each, *ramps.second_step(each, first)) for each in firsts), key=itemgetter(3)
        )
        if not ratio:
            return end, 0.0
        rise = (
            self._values[ramp.start : place].mean()
            - self._values[max(ramp.start - NEAR, 0) : ramp.start + 1].mean()
        )
        return int(self.readings.positions[place]), -ratio if rise * size > 0 else ratio

    def resampled(self, change: int, end: int, seed: int) -> Evidence:
        ramps, ramp, count = self.fit(end).ramps, self._ramp(change, end), self.readings.places[end]
        noise = np.random.default_rng(seed).normal(0, math.sqrt(ramps.variance), count)
        for place in range(count if self._noise else 0):
            noise[place] += sum(
                a * b for a, b in zip(self._noise.coefficients, noise[:place][::-1], strict=False)
            )
        old, new = (
            self.window.family.moments(law, 1)[0]
            for law in (self.before(change), self.after(change, change, end))
        )
        rows = self.window.rows[:end].copy()
        units = rows["n"][self.readings.positions[:count]] if self.window.family.discrete else 1
        rows["value"][self.readings.positions[:count]] = units * (
            old + (new - old) * ramp.profile(count) + noise
        )
        return LevelEvidence(replace(self.window, rows=rows), self.channel)
