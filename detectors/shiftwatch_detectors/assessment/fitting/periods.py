"""Finds the period of a history: a day, a week, or whatever its spectrum suggests."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...core.observations import EARLIEST, Floats, Integers
from ...forecasts.calendar import DAY, local_times
from ...forecasts.seasonal import Seasonal
from .dependence import autoregression, normal_scores

LEAST_TURNS = 3
"""Of a period within the history. With two, any rise and fall would pass for one."""
MARGIN = 25.0
"""What a period must gain beyond the price of its slots, as −2 log likelihood, since many are tried. A
judgement."""
CALENDAR_MARGIN = 8.0
"""The same for a day or a week. Only those two are tried, and both are likely, so less is asked."""


@dataclass(frozen=True, slots=True)
class Season:
    forecast: Seasonal
    slots: Integers
    """Of each observation."""

    def means(self, x: Floats, weights: Floats) -> Floats:
        """Of each observation's slot."""
        totals, sizes = np.bincount(self.slots, x * weights), np.bincount(self.slots, weights)
        return np.asarray(totals[self.slots] / sizes[self.slots], dtype=float)


def usual_interval(time: Integers) -> int | None:
    """In nanoseconds; `None` unless every observation has a date and time."""
    steps = np.diff(time)
    return int(np.median(steps[steps > 0])) if (time >= EARLIEST).all() and (steps > 0).any() else None


def find_season(x: Floats, time: Integers, timezone: str) -> Season | None:
    """The season, if any, that leaves the least for an autoregression to explain, by Akaike's criterion."""
    scores, ones = normal_scores(x), np.ones(len(x))
    best, least = None, autoregression(scores).cost
    for season in _candidates(scores, time, timezone):
        used = np.count_nonzero(np.bincount(season.slots))
        margin = CALENDAR_MARGIN if isinstance(season.forecast.period, str) else MARGIN
        cost = autoregression(scores - season.means(scores, ones)).cost + 2 * used + margin
        if cost < least and 1 < used <= len(x) / LEAST_TURNS:
            best, least = season, cost
    return best


def _candidates(scores: Floats, time: Integers, timezone: str) -> Iterator[Season]:
    interval = usual_interval(time)
    if interval is None:
        for period in _suggested(scores):
            slots = min(period, 366)
            yield Season(Seasonal(period=period), np.arange(len(time)) % period * slots // period)
        return
    clock = local_times(timezone, time)
    lengths = {Seasonal(period="day"): DAY, Seasonal(period="week"): 7 * DAY}
    for period in _suggested(scores):
        span = timedelta(microseconds=period * interval // 1000)
        if period * interval not in lengths.values() and timedelta(seconds=1) <= span <= timedelta(days=3660):
            lengths[Seasonal(period=span)] = period * interval
    for plain, length in lengths.items():
        slots = min(round(length / interval), plain.slot_count if isinstance(plain.period, str) else 366)
        if slots > 1 and np.ptp(clock) + interval >= LEAST_TURNS * length:
            stated = None if slots == plain.slot_count else slots
            places = (clock % length / length * slots + 1e-9).astype(np.int64)
            yield Season(Seasonal(period=plain.period, slots=stated, timezone=timezone), places)


def _suggested(scores: Floats) -> list[int]:
    """The periods of the spectrum's highest peaks, their multiples, and the lags that correlate best."""
    size = 8 << len(scores).bit_length()
    power = np.abs(np.fft.rfft(autoregression(scores, highest=1).errors, size)) ** 2
    longest = len(scores) // LEAST_TURNS
    power[: size // longest] = 0
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    highest = peaks[np.argsort(-power[peaks])[:3]]
    periods = {round(multiple * size / int(peak)) for peak in highest for multiple in (1, 2, 3, 4)}
    periods |= set((2 + np.argsort(-np.fft.irfft(power)[2 : longest + 1])[:4]).tolist())
    return sorted(period for period in periods if 2 <= period <= longest)
