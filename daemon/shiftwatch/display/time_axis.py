"""Labels for the horizontal axis. Observations are drawn evenly, since the charts count them, not time."""

import numpy as np

from shiftwatch.ingest.time.column import EARLIEST, LABEL_ZERO, SECOND, show_time
from shiftwatch_detectors.core.observations import NO_TIME, Integers

from .scales import Span
from .words import moment

# NumPy's name of a unit: its length in seconds, and the round numbers of it.
_ROUND_TIMES = {
    "ms": (0.001, (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    "s": (1, (1, 2, 5, 10, 15, 30)),
    "m": (60, (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
    "D": (86400, (1, 2, 4, 7, 14)),
    "M": (30 * 86400, (1, 2, 3, 6)),
    "Y": (365 * 86400, (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)),
}


def time_ticks(index: Integers, time: Integers, most: int) -> dict[float, str]:
    """Round times, each at the first observation to reach it. Failing those, the times at round indexes."""
    ticks: dict[int, str] = {}
    if time[0] < time[-1] and (time[:-1] <= time[1:]).all() and time[0] != NO_TIME:
        if time[0] >= EARLIEST:
            ticks = _clock_ticks(time, most)
        elif time[-1] < EARLIEST:
            ticks = _label_ticks(time, most)
    if len(ticks) >= 2:
        return {int(index[row]): label for row, label in ticks.items()}
    # Counted without the gaps that other contexts leave, as they are drawn.
    places = Span(index[0] - 0.5, index[0] + len(index) - 0.5).ticks(most, least_step=1)
    rows = [round(place - index[0]) for place in places]
    return {int(index[row]): moment(show_time(time[row]), index[row]).replace(" ", "\n") for row in rows}


def _clock_ticks(time: Integers, most: int) -> dict[int, str]:
    moments = time.astype("datetime64[ns]")
    # Judging by the usual interval, not the whole span, keeps a weekend's pause from making the ticks coarse.
    running = min(np.diff(time).mean(), 3 * np.median(np.diff(time)) or np.inf) * len(time)
    unit, count = next(
        (unit, count)
        for unit, (seconds, counts) in _ROUND_TIMES.items()
        for count in counts
        if count * seconds * SECOND * most >= running
    )
    rounded = moments.astype(f"datetime64[{unit}]")
    labels, previous = {}, ""
    for row in _starts(rounded.astype(np.int64) // count, most):
        day, _, clock = str(rounded[row]).partition("T")
        labels[row] = day if not clock else clock if day == previous else f"{clock}\n{day} UTC"
        previous = day
    return labels


def _label_ticks(time: Integers, most: int) -> dict[int, str]:
    numbers = (time - LABEL_ZERO) / SECOND
    rounds = list(Span.around(numbers[[0, -1]], margin=0).ticks(most))
    rows = _starts(np.searchsorted(rounds, numbers + 1e-10, side="right"), most)
    return {row: str(show_time(time[row])) for row in rows}


def _starts(periods: Integers, most: int) -> list[int]:
    """The first row of each period but the first, less those that would crowd the one before."""
    rows: list[int] = []
    for row in (np.flatnonzero(np.diff(periods)) + 1).tolist():
        if not rows or row - rows[-1] >= 0.8 * len(periods) / most:
            rows.append(row)
    return rows
