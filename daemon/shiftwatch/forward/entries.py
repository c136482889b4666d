"""The interface between the forwarder, which reads the alarm topic, and a destination, which delivers events."""

from dataclasses import dataclass
from typing import Protocol

from shiftwatch.engine.events import Event, at_least
from shiftwatch.settings.forward import Forward


@dataclass(frozen=True, slots=True)
class Entry:
    """An event, with its place in the alarm topic and its original bytes."""

    partition: int
    offset: int
    written: float
    """When the worker wrote it, in seconds since the epoch. The event's own time is the data's."""
    body: bytes
    event: Event

    @property
    def unconfirmed(self) -> bool:
        """Whether `fire_on: confirmed` leaves it out. An alarm that will get no verdict is let through."""
        return self.event.status == "dismissed" or (self.event.status == "raised" and self.event.open)

    def is_wanted(self, settings: Forward) -> bool:
        """Whether it passes both `fire_on` and `min_severity`."""
        early = settings.fire_on == "confirmed" and self.unconfirmed
        return not early and at_least(self.event.severity, settings.min_severity)


class Destination(Protocol):
    """Somewhere to deliver events. Alertmanager and a webhook are the two kinds."""

    def accept(self, entry: Entry) -> None:
        """Queues an event for `deliver`."""

    def recall(self, entry: Entry) -> None:
        """Learns of an event that needs no delivery, because an earlier run made it or it is history."""

    def deliver(self) -> None:
        """Sends all that is due. Raises `Undelivered` and keeps the rest if it cannot."""

    def needed_offsets(self) -> dict[int, int]:
        """By partition, the oldest event that a restart would have to recall."""
