"""The demo's table, which shows each event beside the change that was really made."""

from collections.abc import Sequence

from rich.text import Text

from shiftwatch.display.table import STYLES, Table, show_change_point, show_finding
from shiftwatch.engine.events import Event
from shiftwatch.engine.summary import show_change

from .factory import SENSORS, Change, changes

_SENSORS = {sensor.stream: sensor for sensor in SENSORS}

REACH = 150
"""An alarm that comes more observations than this after a change counts as false.

A judgement: longer than the slowest planted change takes to build up, and shorter than the time to that
sensor's next change.
"""


class Scoreboard:
    """Matches events with planted changes, and counts the changes found and the false alarms."""

    def __init__(self) -> None:
        self._table = Table(("stream", "event", "found", "after", "true change"), (19, 15, 23, 17, 0))
        self._causes: dict[str, Change | None] = {}
        """By incident."""
        self._found: set[tuple[str, Change]] = set()

    def render(self, events: Sequence[Event]) -> Text:
        return self._table.render([self._row(event) for event in events])

    def _row(self, event: Event) -> list[Text]:
        cause = self._causes.get(event.incident)
        if event.status in ("raised", "resolved"):
            cause = self._cause(event)
            self._causes.setdefault(event.incident, cause)
        ended = event.status in ("dismissed", "resolved")
        return [
            Text(event.stream),
            Text.assemble((event.status, STYLES[event.status]), f" #{event.index}"),
            Text(show_finding(event)),
            Text("" if ended else show_change_point(event)),
            Text(_describe(cause), "cyan"),
        ]

    def _cause(self, event: Event) -> Change | None:
        made = changes(_SENSORS[event.stream], event.index) if event.stream in _SENSORS else []
        if not made or event.index - made[-1].after > REACH:
            return None
        self._found.add((event.stream, made[-1]))
        return made[-1]

    def totals(self, steps: int) -> str:
        planted = sum(len(changes(sensor, steps)) for sensor in SENSORS)
        false_alarms = list(self._causes.values()).count(None)
        return (
            f"Found {len(self._found)} of {planted} planted changes in {steps * len(SENSORS):,} observations."
            f" False alarms: {false_alarms}."
        )


def _describe(change: Change | None) -> str:
    if change is None:
        return "none: a false alarm"
    if change.kind == "spike":
        return f"one spike at #{change.after + 1}"
    old, new = show_change(change.before, change.to, percent=change.parameter == "p")
    return f"{'drift' if change.kind == 'drift' else change.parameter} {old} → {new} after #{change.after}"
