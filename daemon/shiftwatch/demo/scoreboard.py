"""The demo's table, which shows each event beside the change that was really made."""

from collections.abc import Sequence

from rich.text import Text

from shiftwatch.display.table import (
    SEVERITY_STYLES,
    Table,
    printable,
    show_change_point,
    show_finding,
    status_style,
)
from shiftwatch.engine.events import Event
from shiftwatch.engine.summary import show_change, show_stream

from .factory import SENSORS, Change, changes

_SENSORS = {sensor.stream: sensor for sensor in SENSORS}

REACH = 150
"""An alarm that comes more observations than this after a spike, or after the end of a fault, has no cause.

A judgement: longer than a chart takes to notice either, and shorter than the time to that sensor's next fault.
"""


class Scoreboard:
    """Matches events with planted changes, and counts the faults that were warned of and the false warnings."""

    def __init__(self) -> None:
        headings = ("stream", "event", "severity", "found", "after", "true change")
        self._table = Table(headings, (19, 15, 8, 23, 17, 0))
        self._causes: dict[str, Change | None] = {}
        """By incident."""
        self._found: dict[tuple[str, Change], bool] = {}
        """Whether it gave a warning, for each fault that gave any event."""
        self._false: set[str] = set()

    def render(self, events: Sequence[Event]) -> Text:
        return self._table.render([self._row(event) for event in events])

    def _row(self, event: Event) -> list[Text]:
        cause = self._causes.setdefault(event.incident, _cause(event))
        warns = event.severity != "info"
        if cause and cause.kind != "return":
            self._found[event.stream, cause] = warns or self._found.get((event.stream, cause), False)
        elif warns:
            self._false.add(event.incident)
        ended = event.status in ("dismissed", "resolved")
        return [
            Text(printable(show_stream(event.stream, event.context))),
            Text.assemble((event.status, status_style(event)), f" #{event.index}"),
            Text(event.severity, SEVERITY_STYLES[event.severity]),
            Text(show_finding(event)),
            Text("" if ended else show_change_point(event)),
            Text(_describe(event, (event.status == "resolved" and _cause(event)) or cause), "cyan"),
        ]

    def totals(self, steps: int) -> str:
        planted = sum(change.kind != "return" for sensor in SENSORS for change in changes(sensor, steps))
        return (
            f"Found {len(self._found)} of {planted} planted faults in {steps * len(SENSORS):,} observations,"
            f" and warned of {sum(self._found.values())}. False warnings: {len(self._false)}."
        )


def _cause(event: Event) -> Change | None:
    made = changes(_SENSORS[event.stream], event.index) if event.stream in _SENSORS else []
    if made and (made[-1].kind in ("step", "drift") or event.index - made[-1].after <= REACH):
        return made[-1]
    return None


def _describe(event: Event, change: Change | None) -> str:
    if change is None:
        works = event.stream in _SENSORS and _SENSORS[event.stream].routine
        return "none: routine work" if works else "none: a false alarm"
    if change.kind == "spike":
        return f"one spike at #{change.after + 1}"
    old, new = show_change(change.before, change.to, percent=change.parameter == "p")
    return f"{'drift' if change.kind == 'drift' else change.parameter} {old} → {new} after #{change.after}"
