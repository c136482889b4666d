"""Works out from the events which alerts should be firing. One incident is one alert."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from shiftwatch.engine.events import Event
from shiftwatch.settings.forward import Forward

from .entries import Entry

LEASE = 10
"""An open incident's alert ends by itself after so many resends are missed.

A judgement: it outlasts a restart of the forwarder, and a forwarder that is gone does not leave alerts firing
for ever.
"""


@dataclass(slots=True)
class Alert:
    """The alert of one incident."""

    first: Entry
    """Gives the labels. They are the alert's identity, so later events must not change them."""
    latest: Entry
    ends: float = math.inf
    """Known once the incident is over."""


class Alerts:
    """The alerts that are firing or have just ended, and which of them Alertmanager has yet to hear of."""

    def __init__(self, settings: Forward) -> None:
        self._skips_unconfirmed = settings.fire_on == "confirmed"
        self._hold = settings.hold.total_seconds()
        self._expire_after = settings.expire_after.total_seconds()
        self._resend_every = settings.resend_every.total_seconds()
        self._open: dict[str, Alert] = {}  # by stream, which has one incident at a time
        self._ending: dict[str, Alert] = {}  # by incident
        self._changed: dict[str, Alert] = {}  # by incident

    def note(self, entry: Entry, now: float, news: bool = True) -> None:
        """Follows one event. If it is not `news`, only an incident that stays open leaves an alert."""
        event = entry.event
        alert = self._open.pop(event.stream, None)
        if alert and alert.first.event.incident != event.incident:
            # Its end was never told: its state was damaged, or dropped for a new config.
            self._end(alert, now, news)
            alert = None
        if alert is None and self._skips_unconfirmed and entry.unconfirmed:
            return
        alert = alert or Alert(entry, entry)
        alert.latest = entry
        if event.open:
            self._open[event.stream] = self._changed[event.incident] = alert
        elif event.status in ("raised", "confirmed"):
            # A real change that ends its incident can come and go in less than Alertmanager's group_wait.
            self._end(alert, now + self._hold, news)
        else:
            self._end(alert, now, news)

    def due(self, now: float, everything: bool) -> list[Alert]:
        """The alerts that changed since `sent`, or all of them."""
        if not everything:
            return list(self._changed.values())
        for stream, alert in list(self._open.items()):
            if now - alert.latest.written > self._expire_after:
                self._end(self._open.pop(stream), now, news=True)
        return [*self._open.values(), *self._ending.values()]

    def sent(self, alerts: list[Alert], now: float) -> None:
        for alert in alerts:
            incident = alert.first.event.incident
            self._changed.pop(incident, None)
            # An ended alert is sent a few times more, for a member of the cluster that was away.
            if now > alert.ends + 2 * self._resend_every:
                self._ending.pop(incident, None)

    def needed_offsets(self) -> dict[int, int]:
        oldest: dict[int, int] = {}
        for first in (alert.first for alert in self._open.values()):
            oldest[first.partition] = min(first.offset, oldest.get(first.partition, first.offset))
        return oldest

    def document(self, alert: Alert, now: float) -> dict[str, Any]:
        """The alert as Alertmanager's API takes it."""
        ends = alert.ends if math.isfinite(alert.ends) else now + LEASE * self._resend_every
        event = alert.latest.event
        return {
            "labels": _labels(alert.first.event),
            "annotations": _annotations(event),
            "startsAt": _instant(min(alert.first.written, now, ends)),
            "endsAt": _instant(ends),
        } | ({"generatorURL": event.url} if event.url else {})

    def _end(self, alert: Alert, when: float, news: bool) -> None:
        alert.ends = when
        incident = alert.first.event.incident
        if news:
            self._ending[incident] = self._changed[incident] = alert
        else:
            self._changed.pop(incident, None)


def _labels(event: Event) -> dict[str, str]:
    own = {re.sub(r"^(?=\d|$)|\W", "_", name, flags=re.ASCII): value for name, value in event.labels.items()}
    identity = {"monitor": event.monitor, "stream": event.stream, "incident": event.incident}
    return {"alertname": "ProcessChange", "severity": "warning"} | own | identity


def _annotations(event: Event) -> dict[str, str]:
    facts = {
        "summary": event.summary,
        "status": event.status,
        "parameter": event.parameter,
        "direction": event.direction,
        "shape": event.shape,
        "change_point": event.change_point.time or event.change_point.index,
        "before": event.magnitude.before,
        "after": event.magnitude.after,
    }
    return {name: str(value) for name, value in facts.items() if value is not None}


def _instant(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
