"""Cuts a batch's observations into parts: between its commands, and by the monitor that each row belongs to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shiftwatch_detectors.core.observations import Integers, Observations


class MonitorRows(NamedTuple):
    """The rows of a batch that go to one monitor's bank."""

    monitor: int
    rows: Integers
    """Where each of its observations was in the whole."""
    slots: Integers
    observations: Observations


def between(observations: Observations, start: int, end: int) -> Observations:
    n, bounds, context = observations.n, observations.bounds, observations.context
    return Observations(
        observations.value[start:end],
        observations.time[start:end],
        None if n is None else n[start:end],
        observations.items,
        None if bounds is None else bounds[start : end + 1],
        None if context is None else context[start:end],
        observations.contexts,
    )


def by_monitor(
    monitors: Integers, counts: Integers, slots: Integers, whole: Observations
) -> Iterator[MonitorRows]:
    """`counts` has the number of rows of each monitor. Rows of none have a negative monitor and slot."""
    present = np.flatnonzero(counts).tolist()
    if len(present) == 1:
        yield MonitorRows(present[0], np.arange(len(slots)), slots, whole)
        return
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(monitors.astype(np.int16) if len(counts) < 2**15 else monitors, kind="stable")
    ends = len(order) - counts.sum() + np.cumsum(counts)
    for monitor in present:
        rows = order[ends[monitor] - counts[monitor] : ends[monitor]]
        yield MonitorRows(monitor, rows, slots[rows], take(whole, rows))


def take(whole: Observations, rows: Integers) -> Observations:
    items = bounds = None
    if whole.items is not None and whole.bounds is not None:
        starts = whole.bounds[rows]
        sizes = whole.bounds[rows + 1] - starts
        bounds = np.concatenate([[0], np.cumsum(sizes)])
        items = whole.items[np.repeat(starts - bounds[:-1], sizes) + np.arange(bounds[-1])]
    n = None if whole.n is None else whole.n[rows]
    context = None if whole.context is None else whole.context[rows]
    return Observations(whole.value[rows], whole.time[rows], n, items, bounds, context, whole.contexts)
