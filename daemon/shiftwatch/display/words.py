"""Numbers, times and changes as a page or a table shows them."""

import math

from shiftwatch.engine.events import Event, Level, Rate, Time
from shiftwatch.engine.summary import show_change, show_loss, show_points
from shiftwatch.engine.upset import Mover

NOTHING = "–"


def number(value: Level) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(number, value))})"
    if value is None or math.isnan(value):
        return NOTHING
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"


def sigmas(size: float | None) -> str:
    return f"{size:+.2f} sd" if size is not None and abs(size) < 100 else f"{number(size)} sd"


def moment(time: Time, index: int | None = None, beside: Time = None) -> str:
    """The date is left out if it is that of `beside`.

    >>> moment("2026-03-01T08:00:00.250Z"), moment("2026-03-01T00:00:00Z"), moment(1898), moment(None, 7)
    ('2026-03-01 08:00:00.250', '2026-03-01', '1898', '#7')
    """
    if time is None:
        return NOTHING if index is None else f"#{index}"
    text = str(time).removesuffix("Z").removesuffix("T00:00:00")
    return text.removeprefix(str(beside)[:10] + "T").replace("T", " ")


def change(event: Event) -> str:
    """Such as `mean 41.7 → 43.2`, or `drift, mean 41.7 → 43.2`."""
    if event.reason == "stuck":
        return "stuck"
    if event.detector == "specification":
        return f"{number(event.statistic)} is beyond the limit {number(event.threshold)}"
    if event.detector == "loss":
        return show_loss(event.statistic, event.threshold)
    before, after = (_known(level) for level in (event.magnitude.before, event.magnitude.after))
    old, new = show_change(before, after, percent=event.parameter == "p")
    lead = f"{event.shape}, " if event.shape in ("drift", "spike", "oscillation") else ""
    where = f" of {show_points(event.parts[0].first, event.parts[0].last)}:" if event.parts else ""
    return f"{lead}{event.parameter}{where} {old} → {new}"


def show_move(mover: Mover) -> str:
    """Such as `41.7 → 44.0`. Levels would say nothing of a stream that only swings more."""
    if mover.kind in ("spread", "relation"):
        return "swings more" if mover.kind == "spread" else "out of step"
    if isinstance(mover.before, list) or isinstance(mover.after, list):
        return "a curve"
    if mover.before is None or mover.after is None:
        return "?"
    levels = " → ".join(show_change(mover.before, mover.after, percent=mover.parameter == "p"))
    return levels if mover.parameter == "mean" else f"{mover.parameter} {levels}"


def pace(rate: Rate) -> str:
    """Such as `+0.052 an observation (0.041 to 0.066), +3.1 an hour`."""
    middle, low, high = (_known(each) for each in (rate.per_observation, rate.low, rate.high))
    hourly = "" if rate.per_hour is None else f", {rate.per_hour:+.3g} an hour"
    return f"{middle:+.3g} an observation ({low:.3g} to {high:.3g}){hourly}"


def _known(level: Level) -> float | list[float]:
    """An event that has been through JSON has null where a level is unbounded."""
    if isinstance(level, list):
        return [math.inf if item is None else item for item in level]
    return math.inf if level is None else level
