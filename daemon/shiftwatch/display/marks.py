"""What an incident adds to a chart: when the change came, when it was caught, and how large it is."""

from collections.abc import Sequence

from markupsafe import Markup

from shiftwatch_detectors.core.trace import Trace

from .incidents import Incident
from .levels import LevelLine
from .panel import CHARACTER, Panel
from .scales import Span
from .svg import element, join
from .words import change


def incident_marks(upper: Panel, lower: Panel, trace: Trace, incidents: Sequence[Incident]) -> Markup:
    marks, free_from = [], upper.box.left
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
            # The words go before the change point, or after it if there is no room.
            words, x = change(incident.finding), float(upper.x(point.index + 0.5))
            room = 1.15 * CHARACTER * len(words) + 8
            left = x - room if x - room > free_from else x
            if left >= free_from and left + room <= upper.box.right:
                parts.append(upper.text("finding", words, left + room / 2, upper.box.top + 16))
                free_from = left + room
        if (alarm := incident.alarm) and (at := trace.index == alarm.index).any():
            style = "alarm" if incident.real else "alarm dismissed"
            x, y = float(upper.x(alarm.index)), float(upper.y(trace.value[at][0]))
            parts += [lower.upright(style, alarm.index), element("circle", style, cx=x, cy=y, r=6)]
            if incident.latest.shape == "spike":
                parts.append(upper.text("tick", "spike", x + 4 * CHARACTER, y + 4))
        marks.append(element("g", "", *parts))
    return join(marks)


def level_marks(panel: Panel, levels: Sequence[LevelLine]) -> Markup:
    marks = []
    for side, across, height, bracket, way in levels:
        if bracket:
            marks.append(panel.block(f"bracket {side}", across, bracket))
        marks.append(panel.line(f"level {side}", *(way or ([across.low, across.high], [height, height]))))
    return join(marks)
