"""Builds SVG elements and paths as text. Whatever is not `Markup` is escaped."""

from collections.abc import Iterable

import numpy as np
from markupsafe import Markup, escape

from shiftwatch_detectors.core.observations import Floats


def element(tag: str, style: str = "", *children: str, **attributes: str | float) -> Markup:
    """`style` is the CSS class. Underscores in the names of attributes stand for hyphens.

    >>> print(element("text", "note", "a < b", x=1.26, text_anchor="end"))
    <text class="note" x="1.3" text-anchor="end">a &lt; b</text>
    """
    written = "".join(
        f' {name.replace("_", "-")}="{_attribute(value)}"'
        for name, value in {"class": style, **attributes}.items()
        if value != ""
    )
    return Markup(f"<{tag}{written}>{join(children)}</{tag}>" if children else f"<{tag}{written}/>")


def join(parts: Iterable[str]) -> Markup:
    return Markup().join(parts)


def line_path(x: Floats, y: Floats) -> str:
    """Through the points, broken wherever one is not finite."""
    return "".join(f"M{_points(x[run], y[run])}" for run in _runs(np.isfinite(x + y)))


def area_path(x: Floats, low: Floats, high: Floats) -> str:
    return "".join(
        f"M{_points(x[run], low[run])} {_points(x[run][::-1], high[run][::-1])}Z"
        for run in _runs(np.isfinite(low + high))
    )


def dots_path(x: Floats, y: Floats) -> str:
    """Strokes of no length, which round caps turn into dots."""
    known = np.isfinite(x + y)
    return "".join(map("M{:.1f} {:.1f}h0".format, x[known].tolist(), y[known].tolist()))


def _points(x: Floats, y: Floats) -> str:
    return " ".join(map("{:.1f} {:.1f}".format, x.tolist(), y.tolist()))


def _runs(mask: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _attribute(value: str | float) -> str:
    return escape(value) if isinstance(value, str) else f"{round(value, 1):g}"
