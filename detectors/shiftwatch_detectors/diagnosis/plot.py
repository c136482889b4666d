"""A window as a person sees it on a plot, with the readings that the baseline was kept from.

It has the last word on a verdict. No change is confirmed that it contradicts, and none is dismissed that it shows
at a glance.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.records import ABSENT, OUTLIER, UNUSABLE
from .evidence import Window
from .readings import LEAD, median

LONG_HOLD = 3
"""In usual holds. A judgement: a value that is held for longer is the level, and no longer the sensor's habit."""
LONE = 3
"""Up to so many wild readings in a row are a glitch, and say nothing of the level or the spread. A judgement."""


def with_long_holds(window: Window) -> Window:
    """A value that a sensor holds is not charted again. But one that it holds far longer than usual is a level on
    a plot, as when a machine stands still, so it counts here once for each usual hold."""
    flags, shown = window.rows["flags"], window.rows["shown"]
    held = (flags & ABSENT > 0) & (shown == np.append(math.nan, shown[:-1]))
    if not held.any():
        return window
    positions = np.arange(len(flags))
    heads = np.maximum.accumulate(np.where(held, 0, positions))
    usual, ages = int(median(np.diff(positions[~held], append=len(flags)))), positions - heads
    rows = window.rows.copy()
    rows["flags"][
        (ages >= LONG_HOLD * usual) & (ages % usual == 0) & (flags[heads] & UNUSABLE == 0)
    ] &= ~ABSENT
    return replace(window, rows=rows)


def as_plotted(window: Window) -> Window:
    """Takes back the excursions and the stuck stretches that were set aside."""
    aside = window.rows["flags"] & OUTLIER > 0
    if np.count_nonzero(aside) <= LONE:
        return window
    rows = window.rows.copy()
    for start, end in np.flatnonzero(np.diff(aside, prepend=False, append=False)).reshape(-1, 2):
        if end - start > LONE:
            rows["flags"][start:end] &= ~OUTLIER
    return with_long_holds(replace(window, rows=rows))


def close_up(window: Window, change: int) -> Window:
    """Only the readings from shortly before a change, to be fitted as they stand and not whitened.

    Their autocorrelation then widens the intervals, and plays no part in the estimates.
    """
    rows, noise = window.rows.copy(), window.autocorrelation
    rows["flags"][: window.readings.positions[max(window.readings.places[change] - LEAD, 0)]] |= ABSENT
    noise = replace(noise, coefficients=(), doubt=max(noise.inflation, 1.0))
    return replace(window, rows=rows, support=0.0, autocorrelation=noise)
