"""A rectangle of a drawing, which takes its marks in the data's units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from shiftwatch_detectors.core.observations import Floats

from .scales import Span
from .svg import area_path, dots_path, element, join, line_path

CHARACTER = 6.8
"""The width of an average character.

SVG has no layout, so labels make room by this estimate, which is a judgement for the font size in
`templates/chart.css`.
"""


class Box(NamedTuple):
    """A rectangle in the pixels of a drawing."""

    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


@dataclass(frozen=True, slots=True)
class Panel:
    """A box with the range of data that each of its axes covers. Its methods return SVG elements."""

    box: Box
    across: Span
    up: Span

    def x(self, values: ArrayLike) -> Floats:
        return self.box.left + self.box.width * self.across.fraction(values)

    def y(self, values: ArrayLike) -> Floats:
        return self.box.bottom - self.box.height * self.up.fraction(values)

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> Markup:
        across, up = self.x(x), self.y(y)
        if len(across) > 2 * self.box.width:
            across, low, high = _by_pixel(across, up, up)
            across, up = across.repeat(2), np.column_stack([low, high]).ravel()
        return element("path", style, d=line_path(across, up))

    def area(self, style: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Markup:
        across, top, bottom = self.x(x), self.y(high), self.y(low)
        if len(across) > 2 * self.box.width:
            across, top, bottom = _by_pixel(across, top, bottom)
        return element("path", style, d=area_path(across, bottom, top))

    def dots(self, style: str, x: ArrayLike, y: ArrayLike) -> Markup:
        pixels = np.column_stack([self.x(x), self.y(y)])
        if len(pixels) > 2 * self.box.width:
            pixels = np.unique(pixels.round(), axis=0)
        return element("path", f"dots {style}", d=dots_path(*pixels.T))

    def block(self, style: str, across: Span, up: Span | None = None) -> Markup:
        """A rectangle, as tall as the panel unless `up` is given."""
        up = up or self.up
        left, right = self.x([across.low, across.high])
        bottom, top = self.y([up.low, up.high])
        return element("rect", style, x=left, y=top, width=right - left, height=bottom - top)

    def upright(self, style: str, x: float) -> Markup:
        return self.line(style, [x, x], [self.up.low, self.up.high])

    def level(self, style: str, y: float) -> Markup:
        return self.line(style, [self.across.low, self.across.high], [y, y])

    def text(self, style: str, words: str, x: float, y: float) -> Markup:
        """Centred on a point in pixels, but kept between the panel's sides."""
        half = CHARACTER * len(words) / 2
        x = min(max(x, self.box.left + half), self.box.right - half)
        return element("text", f"middle {style}", words, x=x, y=y)

    def frame(self, rows: Mapping[float, str], columns: Mapping[float, str]) -> Markup:
        """The grid and the labels of both axes. A label of `columns` may have two lines."""
        left, top, width, height = self.box
        marks = [element("rect", "frame", x=left, y=top, width=width, height=height)]
        for value, label in rows.items():
            marks.append(self.level("grid", value))
            marks.append(element("text", "tick end", label, x=left - 6, y=float(self.y(value)) + 4))
        for value, label in columns.items():
            marks.append(self.upright("grid", value))
            for number, line in enumerate(label.splitlines(), 1):
                marks.append(self.text("tick", line, float(self.x(value)), self.box.bottom + 2 + 14 * number))
        return join(marks)

    def legend(self, entries: Mapping[str, str]) -> Markup:
        """Above the panel: for each label, a sample of its style."""
        marks, x, y = [], self.box.left, self.box.top - 12
        for label, style in entries.items():
            if x + 22 + CHARACTER * len(label) > self.box.right + 8:
                break
            marks.append(element("path", f"key {style}", d=f"M{x + 2:.0f} {y:.0f}h14"))
            marks.append(element("text", "", label, x=x + 22, y=y + 4))
            x += 34 + CHARACTER * len(label)
        return join(marks)


def _by_pixel(x: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats, Floats]:
    """The extremes in each column of pixels, so that a long series stays small and keeps its spikes."""
    starts = np.flatnonzero(np.diff(np.floor(x), prepend=-1))
    return x[starts], np.fmin.reduceat(least, starts), np.fmax.reduceat(most, starts)
