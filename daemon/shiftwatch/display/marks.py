"""What an incident adds to a chart: when the change came, when it was caught, and how large it is."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from shiftwatch_detectors.trace import Trace

from .incidents import Incident
from .panel import CHARACTER, Panel
from .scales import Span
from .svg import element, join
from .words import change

SPREADS = ("sd", "shape", "size")


class _Level(NamedTuple):
    side: str
    across: Span
    height: float
    bracket: Span | None


def incident_marks(upper: Panel, lower: Panel, trace: Trace, incidents: Sequence[Incident]) -> Markup:
    marks, free_from = [], 0.0
    for incident in incidents:
        point = incident.finding.change_point
        parts = [element("title", "", incident.latest.summary)]
        if incident.real:
            # The change lies after the last observation in control, and before the next.
            interval = Span(point.earliest.index, point.latest.index + 1)
            for panel in (upper, lower):
                parts.append(panel.block("interval", interval))
                if point.index >= trace.index[0] - 1:
                    parts.append(panel.upright("change", point.index + 0.5))
            words, x = change(incident.finding), float(upper.x(point.index + 0.5))
            half = CHARACTER * len(words) / 2
            if min(x, upper.box.right - half) - half > free_from:
                parts.append(upper.text("finding", words, x, upper.box.top + 16))
                free_from = max(x, upper.box.left + half) + half + 8
        if (alarm := incident.alarm) and (at := trace.index == alarm.index).any():
            style = "alarm" if incident.real else "alarm dismissed"
            x, y = float(upper.x(alarm.index)), float(upper.y(trace.value[at][0]))
            parts += [lower.upright(style, alarm.index), element("circle", style, cx=x, cy=y, r=6)]
        marks.append(element("g", "", *parts))
    return join(marks)


def level_marks(panel: Panel, trace: Trace, incidents: Sequence[Incident]) -> Markup:
    marks = []
    for side, across, height, bracket in _levels(trace, incidents):
        if bracket:
            marks.append(panel.block(f"bracket {side}", across, bracket))
        marks.append(panel.line(f"level {side}", [across.low, across.high], [height, height]))
    return join(marks)


def span_of_levels(trace: Trace, incidents: Sequence[Incident]) -> list[float]:
    return [level.height for level in _levels(trace, incidents)]


def _levels(trace: Trace, incidents: Sequence[Incident]) -> Iterator[_Level]:
    """The mean of the drawn values on each side of a change, and for a change of spread two sd about it.

    An event's own magnitude can be in other units than the drawing: a shape, or a profile's coefficients.
    """
    changes = [incident for incident in incidents if incident.real]
    start = trace.index[0] - 1
    for number, incident in enumerate(changes, 1):
        event = incident.finding
        point, end = event.change_point.index, event.index
        if number < len(changes):
            end = min(end, changes[number].finding.change_point.index)
        for side, after, until in (("before", start, point), ("after", point, end)):
            values = trace.value[(trace.index > after) & (trace.index <= until) & np.isfinite(trace.value)]
            if len(values):
                with np.errstate(over="ignore", invalid="ignore"):
                    mean, sd = float(values.mean()), float(values.std())
                bracket = Span(mean - 2 * sd, mean + 2 * sd) if event.parameter in SPREADS else None
                yield _Level(side, Span(after + 0.5, until + 0.5), mean, bracket)
        start = incident.latest.index
