"""Works out from the events which alerts should be firing. An incident has one alert at a time."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from shiftwatch.engine.events import Event, at_least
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

    @property
    def key(self) -> tuple[str, str]:
        return self.first.event.incident, self.first.event.severity

    def gives_way_to(self, event: Event) -> bool:
        """Whether this later event of its stream and context ends the alert, to make room for another."""
        first = self.first.event
        if first.incident == event.incident:
            # A higher severity is another label, and so another alert to Alertmanager.
            return event.status == "confirmed" and not at_least(first.severity, event.severity)
        # One confirmed incident may stand while one more awaits its verdict. If another takes the place of
        # either, its end was never told: its state was damaged, or dropped for a new config.
        if self.latest.event.status == "raised":
            return event.status in ("raised", "confirmed")
        return event.status == "confirmed" and event.reason != "stuck"


class Alerts:
    """The alerts that are firing or have just ended, and which of them Alertmanager has yet to hear of."""

    def __init__(self, settings: Forward) -> None:
        self._settings = settings
        self._hold = settings.hold.total_seconds()
        self._expire_after = settings.expire_after.total_seconds()
        self._resend_every = settings.resend_every.total_seconds()
        self._open: dict[tuple[str, str | None], dict[str, Alert]] = {}
        """By stream and context, and then by incident."""
        self._ending: dict[tuple[str, str], Alert] = {}  # by `Alert.key`
        self._changed: dict[tuple[str, str], Alert] = {}  # by `Alert.key`

    def note(self, entry: Entry, now: float, news: bool = True) -> None:
        """Follows one event. If it is not `news`, only an incident that stays open leaves an alert."""
        event = entry.event
        for other in list(self._open.get((event.stream, event.context), {}).values()):
            if other.gives_way_to(event):
                self._take(other.first.event)
                self._end(other, now, news)
        alert = self._take(event)
        if alert is None and not entry.is_wanted(self._settings):
            return
        alert = alert or Alert(entry, entry)
        alert.latest = entry
        if event.open:
            self._open.setdefault((event.stream, event.context), {})[event.incident] = alert
            self._changed[alert.key] = alert
        elif event.status in ("raised", "confirmed"):
            # A real change that ends its incident can come and go in less than Alertmanager's group_wait.
            self._end(alert, now + self._hold, news)
        else:
            self._end(alert, now, news)

    def due(self, now: float, everything: bool) -> list[Alert]:
        """The alerts that changed since `sent`, or all of them."""
        if not everything:
            return list(self._changed.values())
        for alert in self._firing():
            if now - alert.latest.written > self._expire_after:
                self._take(alert.first.event)
                self._end(alert, now, news=True)
        return [*self._firing(), *self._ending.values()]

    def sent(self, alerts: list[Alert], now: float) -> None:
        for alert in alerts:
            self._changed.pop(alert.key, None)
            # An ended alert is sent a few times more, for a member of the cluster that was away.
            if now > alert.ends + 2 * self._resend_every:
                self._ending.pop(alert.key, None)

    def needed_offsets(self) -> dict[int, int]:
        oldest: dict[int, int] = {}
        for first in (alert.first for alert in self._firing()):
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

    def _firing(self) -> list[Alert]:
        return [alert for alerts in self._open.values() for alert in alerts.values()]

    def _take(self, event: Event) -> Alert | None:
        """Removes the open alert of this event's incident, if it has one."""
        alerts = self._open.pop((event.stream, event.context), {})
        alert = alerts.pop(event.incident, None)
        if alerts:
            self._open[event.stream, event.context] = alerts
        return alert

    def _end(self, alert: Alert, when: float, news: bool) -> None:
        alert.ends = when
        if news:
            self._ending[alert.key] = self._changed[alert.key] = alert
        else:
            self._changed.pop(alert.key, None)


def _labels(event: Event) -> dict[str, str]:
    own = {re.sub(r"^(?=\d|$)|\W", "_", name, flags=re.ASCII): value for name, value in event.labels.items()}
    identity = {"monitor": event.monitor, "stream": event.stream, "incident": event.incident}
    if event.context:
        identity["context"] = event.context
    if event.severity != "warning":
        # A monitor's own `severity` stands in for `warning` only, so that it cannot make an `info` page.
        identity["severity"] = event.severity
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
        "habit": event.habit.id if event.habit else None,
    }
    return {name: str(value) for name, value in facts.items() if value is not None}


def _instant(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
