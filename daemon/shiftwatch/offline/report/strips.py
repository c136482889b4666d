"""Draws the streams of an upset one above the other, so that the eye can check which moved first."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from shiftwatch.display.chart import WIDTH
from shiftwatch.display.panel import Box, Panel
from shiftwatch.display.scales import Span
from shiftwatch.display.svg import element, join
from shiftwatch.display.time_axis import time_ticks
from shiftwatch.display.words import show_move
from shiftwatch.engine.upset import Mover
from shiftwatch_detectors.core.observations import Floats
from shiftwatch_detectors.core.trace import Trace

LEFT, TOP, HEIGHT, HEADING, AXIS = 72, 16, 76, 22, 38
"""In SVG units: the margins, a strip, the line above it, and the labels below the last. A judgement."""


class Strip(NamedTuple):
    """One stream of an upset."""

    place: int
    """In the order of moving, from 1."""
    mover: Mover
    trace: Trace
    moved: int | None
    """The time or index of its last reading in control."""
    is_level: bool
    """Whether the mover's `before` and `after` are heights on its plot."""

    @property
    def levels(self) -> list[float]:
        """Before and after, if they can be drawn."""
        numbers = [each for each in (self.mover.before, self.mover.after) if isinstance(each, int | float)]
        return numbers if self.is_level and len(numbers) == 2 else []


def draw_strips(asset: str, strips: Sequence[Strip], marks: Mapping[str, int], by_time: bool) -> Markup:
    """The axis is the first strip's, of its times or else its indexes. `marks` are places on it, by their labels."""
    first = strips[0].trace
    axis = first.time if by_time else first.index

    def along(values: ArrayLike) -> Floats:
        # Nanoseconds since the epoch have more digits than a float.
        return np.asarray(np.asarray(values) - axis.min(), float)

    across, width = Span.around(along(axis), margin=0), WIDTH - LEFT - 12
    ticks = time_ticks(first.index, first.time, most=width // 100)
    columns = {float(along(axis[first.index.searchsorted(at)])): label for at, label in ticks.items()}
    places = {label: float(along(at)) for label, at in marks.items()}
    uprights = {label: at for label, at in places.items() if across.low <= at <= across.high}
    parts = []
    for row, strip in enumerate(strips):
        x = along(strip.trace.time if by_time else strip.trace.index)
        shown = (across.low <= x) & (x <= across.high)
        x, value = x[shown], strip.trace.value[shown]
        box = Box(LEFT, TOP + HEADING + row * (HEIGHT + HEADING), width, HEIGHT)
        panel = Panel(box, across, Span.around(value, strip.levels, margin=0.1))
        parts += [
            panel.frame(panel.up.ticks(4), columns if strip is strips[-1] else dict.fromkeys(columns, "")),
            _heading(box, strip),
            panel.line("series", x, value),
            ""
            if strip.moved is None
            else _change(panel, strip, float(along(strip.moved)), uprights.get("closed")),
            *(
                panel.upright("threshold" if label == "opened" else "gap", at)
                for label, at in uprights.items()
            ),
        ]
        if not row:
            keys = {"last in control": "change", "opened": "threshold"} | (
                {"closed": "gap"} if "closed" in uprights else {}
            )
            parts.append(Panel(box._replace(top=TOP + 4), across, panel.up).legend(keys))
    return element(
        "svg",
        "chart",
        element("title", "", f"The streams of an upset of {asset}"),
        *parts,
        viewBox=f"0 0 {WIDTH} {TOP + len(strips) * (HEIGHT + HEADING) + AXIS}",
        role="img",
    )


def _heading(box: Box, strip: Strip) -> Markup:
    mover, y = strip.mover, box.top - 6
    name = element("text", "", f"{strip.place}. {mover.stream}", x=box.left, y=y)
    return join([name, element("text", "finding end", show_move(mover), x=box.right, y=y)])


def _change(panel: Panel, strip: Strip, at: float, closed: float | None) -> Markup:
    marks = [panel.upright("change", at)]
    if strip.levels:
        before, after = strip.levels
        end = panel.across.high if closed is None else closed
        marks.append(panel.line("level before", [panel.across.low, at], [before] * 2))
        marks.append(panel.line("level after", [at, end], [after] * 2))
    return join(marks)
