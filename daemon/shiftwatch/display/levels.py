"""The level of a process before and after each change, in the units of the drawing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shiftwatch.engine.events import Event
from shiftwatch_detectors.families.base import Family
from shiftwatch_detectors.trace import Trace

from .incidents import Incident
from .scales import Span

SHORTEST_LEAD = 60


class Level(NamedTuple):
    side: str
    across: Span
    height: float
    bracket: Span | None
    """For a change of spread: two sd each way."""


def levels_of(family: Family, trace: Trace, incidents: Sequence[Incident]) -> Iterator[Level]:
    changes = [incident for incident in incidents if incident.real]
    start = trace.index[0] - 1
    for number, incident in enumerate(changes, 1):
        event = incident.finding
        point, end = event.change_point.index, min(event.index, trace.index[-1])
        if number < len(changes):
            end = min(end, changes[number].finding.change_point.index)
        # Under a forecast the level before is a local one, so it is not drawn far back.
        start = max(start, point - max(SHORTEST_LEAD, 2 * (end - point)))
        for side, after, until in (("before", start, point), ("after", max(point, trace.index[0] - 1), end)):
            values = trace.value[(trace.index > after) & (trace.index <= until)]
            if len(values):
                yield Level(side, Span(after + 0.5, until + 0.5), *_measure(family, event, side, values))
        start = incident.latest.index


def _measure(family: Family, event: Event, side: str, values: np.ndarray) -> tuple[float, Span | None]:
    """The event's own estimate where that is the mean of what is drawn. A shape or a slope is not."""
    estimate = getattr(event.magnitude, side)
    if (event.parameter == "mean" or family.name == "binomial") and isinstance(estimate, int | float):
        return estimate, None
    mean, sd = float(values.mean()), float(values.std())
    channel = family.channels.get(event.parameter)
    return mean, Span(mean - 2 * sd, mean + 2 * sd) if channel and channel.moves == "sd" else None
