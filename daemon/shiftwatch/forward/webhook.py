"""Delivers events to a webhook."""

from collections import Counter, deque
from urllib.parse import quote

from shiftwatch.settings.forward import Forward

from .endpoint import Endpoint
from .entries import Entry


class Webhook:
    """The `Destination` that posts each event unchanged and in order, with its id as the `Idempotency-Key`."""

    def __init__(self, url: str, settings: Forward, outcomes: Counter[str]) -> None:
        self._endpoint = Endpoint(url, settings, outcomes)
        self._settings = settings
        self._queue: deque[Entry] = deque()

    def __str__(self) -> str:
        return self._endpoint.name

    def accept(self, entry: Entry) -> None:
        if entry.is_wanted(self._settings):
            self._queue.append(entry)

    def recall(self, entry: Entry) -> None:
        """A webhook keeps nothing of past events."""

    def deliver(self) -> None:
        while self._queue:
            entry = self._queue[0]
            key = {"Idempotency-Key": quote(entry.event.id)}
            self._endpoint.post(entry.body, f"event {entry.event.id}", key)
            self._queue.popleft()

    def needed_offsets(self) -> dict[int, int]:
        return {}
