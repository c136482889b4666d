"""Lone wild observations, which must neither confirm a change nor colour its size."""

import math
from dataclasses import replace

import numpy as np

from ..core.records import OUTLIER, UNUSABLE
from ..families import kernels
from ..families.base import Channel, Family, Law
from ..native import Struct
from .evidence import Evidence, Window
from .readings import median

SUSPECT = 3.8
"""In sd. Readings further out are tested. It is a little under `OUTLYING`, as this first look is rough."""
OUTLYING = 4.2
"""A normal score that chance passes once in 37,000 readings, or once in 1,200 waits of the default length."""
LEAST_COMPANY = 8
"""Readings that must be there for one to stand out from. A judgement."""


def find_outliers(window: Window, channels: list[Channel], start: int) -> list[int]:
    """The rows from `start` on that do not fit the law which the others there follow."""
    usable = start + np.flatnonzero(window.rows["flags"][start:] & UNUSABLE == 0)
    if len(usable) < LEAST_COMPANY:
        return []
    if window.autocorrelation:
        return _apart_from_neighbours(window, start)
    scores = np.nan_to_num(window.rows["score"][usable].astype(float))
    distances = np.abs(scores - median(scores))
    order = np.argsort(-distances, kind="stable")
    farthest = order[: max(1, len(usable) // 10)]
    suspects = usable[farthest[distances[farthest] > SUSPECT * max(1.0, distances[order[len(order) // 2]])]]
    if not len(suspects):
        return []

    others = window.rows[start:].copy()
    others["flags"][suspects - start] |= OUTLIER
    fitted = Window(window.family, window.law, others)
    for channel in channels:
        evidence = Evidence(fitted, channel)
        if abs(evidence.score(0, 0, len(others))) > 2:
            fitted = replace(fitted, law=evidence.after(0, 0, len(others)))
    tested = scored(window.family, fitted.law, window.rows[suspects])
    return list(suspects[np.hypot(tested["score"], tested["second"]) > OUTLYING].tolist())


def scored(family: Family, law: Law, rows: Struct) -> Struct:
    """A copy of the rows with their scores under a law. A count is scored at the middle of its atom."""
    rows = rows.copy()
    rows["jitter"], rows["second"] = 0.5, 0.0
    kernels.for_each(family.standardise, family, family.block(law), rows)
    return rows


def _apart_from_neighbours(window: Window, start: int) -> list[int]:
    """Hampel's filter, for a level that moves: each reading against the median of the five around it."""
    readings = window.readings
    first = readings.places[start]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(readings.values, 2, "reflect"), 5)[first:]
    distances = np.abs(readings.values[first:] - np.sort(around)[:, 2])
    # The median distance between two normal readings is 0.95 sd.
    moves = np.abs(np.diff(readings.values))
    sd = max(median(moves[max(first - 1, 0) :]) / 0.95, math.sqrt(np.mean(moves[: max(first - 1, 1)] ** 2)))
    outliers = first + np.flatnonzero(distances > OUTLYING * sd)
    return (
        list(readings.positions[outliers].tolist()) if len(outliers) <= max(1, len(distances) // 10) else []
    )
