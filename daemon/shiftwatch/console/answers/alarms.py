"""An incident or an upset as the console tells it: its events, and what people did about it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Literal

from msgspec import Struct

from shiftwatch.display.incidents import Incident
from shiftwatch.display.words import change, show_move
from shiftwatch.display.zoned import utc
from shiftwatch.engine.actions import Action
from shiftwatch.engine.events import Event, Severity, Time
from shiftwatch.engine.upset import Upset

from ..errors import RequestError
from ..store.alarms import Alarms
from ..store.index import Row

Kind = Literal["incident", "upset"]


class _Alarm(Struct, frozen=True, kw_only=True, tag_field="kind"):
    """What incidents and upsets have in common."""

    asset: str | None
    context: str | None
    severity: Severity
    status: str
    open: bool
    reason: str | None
    time: datetime
    """Of its first event. If the readings have no times, when that reached Kafka."""
    since: Time
    """The last reading in control."""
    change: str
    """In a few words."""
    summary: str
    acknowledged: Action | None
    """With `who`, `when` and any `note`."""
    cause: Action | None
    shelved: Action | None


class IncidentReport(_Alarm, frozen=True, kw_only=True, tag="incident"):
    """A change in one stream."""

    incident: str
    stream: str
    monitor: str
    upset: str | None
    """The one that it is part of. Acknowledging that, or giving its cause, does the same for this."""
    events: list[Event]

    @property
    def kind(self) -> Kind:
        return "incident"

    @property
    def id(self) -> str:
        return self.incident

    @property
    def place(self) -> str:
        return self.stream

    @property
    def story(self) -> Incident:
        return Incident(tuple(self.events))


class UpsetReport(_Alarm, frozen=True, kw_only=True, tag="upset"):
    """Trouble in one asset."""

    upset: str
    streams: list[str]
    """The first to move first."""
    events: list[Upset]

    @property
    def kind(self) -> Kind:
        return "upset"

    @property
    def id(self) -> str:
        return self.upset

    @property
    def place(self) -> str:
        return self.events[-1].asset

    @property
    def finding(self) -> Upset:
        return _finding(self.events)


Alarm = IncidentReport | UpsetReport


def load(alarms: Alarms, numbers: Sequence[int]) -> list[Alarm]:
    now = datetime.now(UTC)
    return [_report(alarms, row, events, now) for row, events in alarms.load(numbers)]


def find(alarms: Alarms, kind: Kind, id: str) -> Alarm:
    row = alarms.find(id, kind == "upset")
    if not (found := load(alarms, [row.number] if row else [])):
        raise RequestError(HTTPStatus.NOT_FOUND, f"The console has no {kind} with this id.")
    return found[0]


def _report(alarms: Alarms, row: Row, stored: list[bytes], now: datetime) -> Alarm:
    acknowledged, cause = alarms.acknowledgement(row), alarms.cause(row)
    if row.is_upset:
        upsets = [Upset.from_json(each) for each in stored]
        last = upsets[-1]
        told = _finding(upsets)
        return UpsetReport(
            upset=row.id,
            streams=[mover.stream for mover in told.streams],
            events=upsets,
            asset=last.asset,
            context=last.context,
            severity=last.severity,
            status=last.status,
            open=last.status != "closed",
            reason=last.reason,
            time=utc(row.time),
            since=told.change_point.time,
            change=_movers(told),
            summary=told.summary,
            acknowledged=acknowledged,
            cause=cause,
            shelved=alarms.log.shelved(last, now),
        )
    story = Incident(tuple(map(Event.from_json, stored)))
    latest, finding = story.latest, story.finding
    return IncidentReport(
        incident=row.id,
        stream=latest.stream,
        monitor=latest.monitor,
        upset=row.upset,
        events=list(story.events),
        asset=latest.asset,
        context=latest.context,
        severity=latest.severity,
        status=latest.status,
        open=latest.open,
        reason=latest.reason,
        time=utc(row.time),
        since=finding.change_point.time,
        change=change(finding),
        summary=finding.summary,
        acknowledged=acknowledged,
        cause=cause,
        shelved=alarms.log.shelved(latest, now),
    )


def _finding(events: list[Upset]) -> Upset:
    """The event that says most of what went wrong. The one that closes an upset has the levels it came back to."""
    return next((each for each in reversed(events) if each.streams and each.status != "closed"), events[-1])


def _movers(upset: Upset) -> str:
    """Such as `force 41.7 → 44.0, and 2 more`."""
    if not upset.streams:
        return upset.summary
    first, more = upset.streams[0], len(upset.streams) - 1
    name = first.stream.removeprefix(upset.asset).lstrip("/.:_- ") or first.stream
    return f"{name} {show_move(first)}" + f", and {more} more" * bool(more)
