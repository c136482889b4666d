"""Closes the gaps in a trace of one context, whose indexes skip the observations of the stream's other contexts.

The charts count only a context's own observations, so those are drawn side by side however far apart they came.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shiftwatch.engine.events import Event
from shiftwatch_detectors.core.trace import Trace

from .incidents import Incident


def close_gaps(trace: Trace, incidents: Sequence[Incident]) -> tuple[Trace, list[Incident]]:
    """The same, numbered without gaps from the trace's first index."""
    first, last = int(trace.index[0]), int(trace.index[-1])

    def place(index: int) -> int:
        if index < first:
            return index
        return first - 1 + int(np.searchsorted(trace.index, index, side="right")) + max(index - last, 0)

    def moved(event: Event) -> Event:
        point = event.change_point
        earliest, latest = (replace(mark, index=place(mark.index)) for mark in (point.earliest, point.latest))
        point = replace(point, index=place(point.index), earliest=earliest, latest=latest)
        return replace(event, index=place(event.index), change_point=point)

    return (
        dataclasses.replace(trace, index=first + np.arange(len(trace.index))),
        [Incident(tuple(map(moved, incident.events))) for incident in incidents],
    )
