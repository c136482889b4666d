"""Histories that only rise: the readings of a counter, or a sample that someone has sorted."""

from typing import Literal

import numpy as np

from ...core.observations import Floats


def rising_kind(x: Floats, timed: bool) -> Literal["counter", "sorted"] | None:
    """A counter may start again now and then. A sorted sample never does, and rises far faster at its ends."""
    steps = np.diff(x)
    rises, falls = np.count_nonzero(steps > 0), np.flatnonzero(steps < 0)
    if rises < 10 or len(falls) > rises / 50 or (x[falls + 1] > 0.5 * x[falls]).any():
        return None
    if (
        not timed
        and not len(falls)
        and np.abs((x - x[0]) / np.ptp(x) - np.linspace(0, 1, len(x))).max() > 0.12
    ):
        return "sorted"
    return "counter" if x.min() >= 0 else None
