"""Events as a table that can be printed a few rows at a time."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.text import Text

from shiftwatch.engine.events import Event, Time
from shiftwatch.engine.summary import show_stream

from .words import change

STYLES = {"raised": "yellow", "confirmed": "bold red", "dismissed": "dim", "resolved": "green"}
SEVERITY_STYLES = {"info": "dim", "warning": "yellow", "critical": "bold red"}


class Table:
    """A table for a terminal whose rows arrive over time. Columns only widen, and then the heading is repeated."""

    def __init__(self, headings: Sequence[str], widths: Sequence[int] | None = None) -> None:
        self._headings = headings
        self._widths = list(widths or map(len, headings))
        self._headed = False

    def render(self, rows: Sequence[Sequence[Text]]) -> Text:
        columns = zip(self._widths, *([cell_len(cell.plain) for cell in row] for row in rows), strict=True)
        widths = [max(column) for column in columns]
        if not self._headed or widths[:-1] != self._widths[:-1]:
            rows = [[Text(heading, "bold underline") for heading in self._headings], *rows]
        self._widths, self._headed = widths, True
        return Text("\n").join(map(self._line, rows))

    def _line(self, row: Sequence[Text]) -> Text:
        line = Text()
        for cell, width in zip(row[:-1], self._widths, strict=False):
            line.append(cell).append(" " * (width + 2 - cell_len(cell.plain)))
        return line.append(row[-1])


class EventTable(Table):
    """The table of events that `replay` and `tail` print."""

    def __init__(self) -> None:
        super().__init__(("stream", "status", "severity", "at", "last in control", "change"))

    def of(self, events: Sequence[Event]) -> Text:
        return self.render([self._row(event) for event in events])

    @staticmethod
    def _row(event: Event) -> list[Text]:
        return [
            Text(printable(show_stream(event.stream, event.context))),
            Text(event.status, status_style(event)),
            Text(event.severity, SEVERITY_STYLES[event.severity]),
            Text(f"{_time(event.time)}#{event.index}"),
            Text(_time(event.change_point.time) + show_change_point(event)),
            Text(show_finding(event)),
        ]


def status_style(event: Event) -> str:
    return "dim" if event.severity == "info" else STYLES[event.status]


def printable(name: str) -> str:
    """A name comes from the data, so it must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def show_change_point(event: Event) -> str:
    point = event.change_point
    earliest = f"{'≤' * point.truncated}{point.earliest.index}"
    interval = "" if earliest == str(point.latest.index) else f" ({earliest}–{point.latest.index})"
    return f"#{point.index}{interval}"


def show_finding(event: Event) -> str:
    habit = f" (now habit {event.habit.id})" if event.habit else ""
    if event.reason == "settled":
        return f"settled: {change(event)}{habit}"
    if event.reason:
        return event.reason.replace("_", " ")
    outside = " (outside its history)" if event.detector == "history" else ""
    return change(event) + outside + habit + (" (poor fit)" if event.misfit else "")


def _time(time: Time) -> str:
    if time is None:
        return ""
    if isinstance(time, str):
        time = time[:19].removesuffix("T00:00:00").replace("T", " ")
    return f"{time} "
