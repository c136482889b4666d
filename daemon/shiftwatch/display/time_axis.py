"""Labels for the horizontal axis. Observations are drawn evenly, since the charts count them, not time."""

import numpy as np

from shiftwatch.ingest.times import SECOND, is_label, show_time
from shiftwatch_detectors.observations import NO_TIME, Integers

from .scales import Span

# How much of an ISO time is needed to tell ticks apart that are at least so many nanoseconds apart.
_LENGTHS = ((2 * 86400 * SECOND, 10), (300 * SECOND, 16), (SECOND, 19), (0, 23))


def time_ticks(index: Integers, time: Integers, most: int) -> dict[float, str]:
    """At round indexes: the time there, and under it the date wherever that changes."""
    ticks = Span(index[0] - 0.5, index[-1] + 0.5).ticks(most, least_step=1)
    times = time[np.searchsorted(index, list(ticks)).clip(max=len(index) - 1)].tolist()
    if NO_TIME in times:
        return ticks
    if any(map(is_label, times)):
        return {tick: str(show_time(moment))[:19] for tick, moment in zip(ticks, times, strict=True)}
    gap = abs(int(time[-1]) - int(time[0])) // max(1, len(ticks))
    length = next(length for least, length in _LENGTHS if gap >= least)
    labels, previous = {}, ""
    for tick, moment in zip(ticks, times, strict=True):
        day, _, clock = str(np.datetime64(moment, "ns"))[:length].partition("T")
        labels[tick] = day if not clock else clock if day == previous else f"{clock}\n{day} UTC"
        previous = day
    return labels
