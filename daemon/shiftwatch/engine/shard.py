"""A shard holds the streams of one Kafka partition. It feeds, saves, loads and forgets them."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter, itemgetter

import numpy as np

from shiftwatch.ingest.batch import Batch, Reject, Reset
from shiftwatch_detectors.core.errors import StateError
from shiftwatch_detectors.core.observations import NO_TIME, Integers
from shiftwatch_detectors.runtime.bank import Result

from . import envelope
from .envelope import DamagedStateError, Snapshot
from .events import Event, Source
from .name_cache import NameCache
from .results import Detail, Outcome, Traced
from .shared import Shared, Watcher
from .slicing import between, by_monitor
from .stream_table import DROPPED, REASONS, TOO_MANY, UNMATCHED, route

log = logging.getLogger(__name__)

_MAX_UNMATCHED = 100_000
"""Names that no monitor takes are remembered, to spare matching them again.

A judgement: room for a large plant's tags, with a bound on the memory that endless new names could take.
"""

_WORTH_NAME_CACHE = 256
"""Smaller batches use a dict.

A judgement: calling the cache's kernels has a fixed cost that few rows cannot repay.
"""

_LOSSES = {
    "baseline": "its charts start again, and the learned baseline is kept",
    "nothing": "its streams start again from nothing",
}


class Shard:
    """The streams of one partition.

    Get one from `Engine.open`. The same name in another shard is another stream.
    """

    def __init__(
        self,
        shared: Shared,
        number: int,
        topic: str,
        source: Source,
        drop_late: bool,
        on_close: Callable[[], object],
    ) -> None:
        self.source = source
        self._shared = shared
        self._on_close = on_close
        self._table = shared.stream_table
        self._number = number
        self._drop_late = drop_late
        self._candidates = [
            (index, watcher.monitor)
            for index, watcher in enumerate(shared.watchers)
            if watcher.monitor.takes_topic(topic)
        ]
        self._numbers: dict[str, int] = {}
        """Of streams in the stream table, and `UNMATCHED` for names that no monitor takes."""
        self._name_cache = NameCache(self._admit, provisional=TOO_MANY)
        self._unmatched: list[str] = []
        self._waiting: dict[str, None] = {}
        """The streams that keep their observations until their thresholds are calibrated."""
        self._losses_told: set[tuple[int, str]] = set()

    def __contains__(self, name: str) -> bool:
        return self._numbers.get(name, UNMATCHED) >= 0

    def __iter__(self) -> Iterator[str]:
        return iter([name for name, number in self._numbers.items() if number >= 0])

    def __len__(self) -> int:
        return len(self._numbers) - len(self._unmatched)

    def close(self) -> None:
        for name in self:
            self.drop(name)
        self._on_close()

    # Feeding

    def process(self, batch: Batch, *, quiet: bool = False, trace: bool = False) -> Outcome:
        """`quiet` only rebuilds state: it skips what snapshots include, and tells and counts nothing."""
        _check_shape(batch)
        outcome = Outcome(rejects=list(batch.rejects))
        start = 0
        for reset in batch.resets:
            self._feed(batch, start, reset.row, outcome, quiet, trace)
            outcome.events += self._reset(reset, quiet)
            start = reset.row
        self._feed(batch, start, len(batch.streams), outcome, quiet, trace)
        for name in list(self._waiting):
            _, watcher, slot = self._locate(name)
            while watcher.bank.is_overdue(slot):
                outcome.events += self._resume(name, wait=True)
        if quiet:
            return Outcome()
        outcome.rejects.sort(key=attrgetter("place"))
        counters = self._shared.counters
        counters.count_events(outcome.events)
        counters.rejected.update(reject.code for reject in outcome.rejects)
        counters.skipped.update(batch.skipped)
        return outcome

    def _feed(self, batch: Batch, start: int, end: int, outcome: Outcome, quiet: bool, trace: bool) -> None:
        if start == end:
            return
        shared, observations = self._shared, between(batch.observations, start, end)
        numbers = self._look_up(
            batch.streams if len(observations) == len(batch.streams) else batch.streams[start:end]
        )
        if len(numbers) != end - start:
            raise ValueError("the batch's names do not match its rows")
        rows_of = np.zeros(len(shared.watchers) + REASONS, np.int64)
        places, now = batch.places[start:end], int(shared.clock())
        monitors, slots, late = route(
            self._table.entries, numbers, places, observations.time, now, self._drop_late, quiet, rows_of
        )

        events: list[tuple[int, Event]] = []
        for part in by_monitor(monitors, rows_of[:-REASONS], slots, observations):
            watcher = shared.watchers[part.monitor]
            labels = places if len(part.rows) == len(places) else places[part.rows]
            result = watcher.bank.update(part.slots, part.observations, trace, labels)
            self._waiting |= {batch.streams[start + int(part.rows[row])]: None for row in result.waiting}
            if not quiet:
                accepted = int(rows_of[part.monitor]) - len(result.refusals)
                shared.counters.observations[watcher.monitor.name] += accepted
                events += self._collect(watcher, result, start + part.rows, batch, outcome)
        if quiet:
            return
        outcome.events += [event for _, event in sorted(events, key=itemgetter(0))]

        shared.counters.out_of_order += late
        shared.counters.skipped += Counter(
            unmatched=int(rows_of[UNMATCHED]), out_of_order=int(rows_of[DROPPED])
        )
        if rows_of[TOO_MANY]:
            reason = f"the limit of {shared.config.max_streams:,} streams is reached; raise max_streams"
            refused = start + np.flatnonzero(monitors == TOO_MANY)
            outcome.rejects += [_reject(batch, row, "max_streams", reason) for row in refused.tolist()]

    def _collect(
        self, watcher: Watcher, result: Result, rows: Integers, batch: Batch, outcome: Outcome
    ) -> Iterator[tuple[int, Event]]:
        """Adds a bank's refusals and trace to the outcome, and gives its events with their rows in the batch."""
        outcome.rejects += [_reject(batch, rows[row], "support", reason) for row, reason in result.refusals]
        if result.trace is not None:
            trace = dataclasses.replace(result.trace, row=rows[result.trace.row])
            outcome.traces.append(
                Traced(watcher.monitor, [batch.streams[row] for row in trace.row.tolist()], trace)
            )
        for signal in result.signals:
            row = int(rows[signal.row])
            source = self.source.at(int(batch.places[row]))
            yield row, watcher.event_builder.event(batch.streams[row], signal, source)

    @property
    def is_waiting(self) -> bool:
        """Whether some stream has observations that `resume` has yet to feed it."""
        return bool(self._waiting)

    def resume(self) -> list[Event]:
        """Feeds the waiting streams whose thresholds are ready."""
        events = [event for name in list(self._waiting) for event in self._resume(name)]
        self._shared.counters.count_events(events)
        return events

    def _resume(self, name: str, wait: bool = False) -> list[Event]:
        entry, watcher, slot = self._locate(name)
        signals = watcher.bank.resume(slot, wait)
        if not watcher.bank.is_waiting(slot):
            del self._waiting[name]
            entry["unsaved"] = True
        return [watcher.event_builder.event(name, signal, self.source.at(place)) for place, signal in signals]

    def _look_up(self, names: Sequence[str]) -> Integers:
        if len(names) < _WORTH_NAME_CACHE:
            return np.fromiter(map(self._admit, names), np.int64, len(names))
        return self._name_cache.look_up(names)

    def _admit(self, name: str) -> int:
        if name in self._numbers:
            return self._numbers[name]
        monitor = self._match(name)
        if monitor == UNMATCHED:
            self._remember_unmatched(name)
            return UNMATCHED
        if len(self._table) >= self._shared.config.max_streams:
            return TOO_MANY
        return self._register(name, monitor, self._shared.watchers[monitor].bank.open(name))

    def _match(self, name: str) -> int:
        return next((index for index, monitor in self._candidates if monitor.takes_stream(name)), UNMATCHED)

    def _remember_unmatched(self, name: str) -> None:
        if len(self._unmatched) >= _MAX_UNMATCHED:
            while self._unmatched:
                del self._numbers[self._unmatched.pop()]
            self._name_cache.clear()
        self._unmatched.append(name)
        self._numbers[name] = UNMATCHED

    def _register(self, name: str, monitor: int, slot: int) -> int:
        number = self._numbers[name] = self._table.add(name, self._number, monitor, slot)
        return number

    def _reset(self, reset: Reset, quiet: bool) -> list[Event]:
        if reset.stream not in self:
            return []
        entry, watcher, slot = self._locate(reset.stream)
        if quiet and reset.place <= entry["covered"]:
            return []
        # Forgetting the latest time is the way out after a clock has jumped far ahead.
        entry["place"], entry["latest"], entry["unsaved"] = reset.place, NO_TIME, True
        self._shared.counters.resets += not quiet
        source, events = self.source.at(reset.place), []
        while reset.stream in self._waiting:
            events += self._resume(reset.stream, wait=True)
        return events + [
            watcher.event_builder.event(reset.stream, each, source)
            for each in watcher.bank.reset(slot, reset.time)
        ]

    def _locate(self, name: str) -> tuple[np.void, Watcher, int]:
        entry = self._table.entries[self._numbers[name]]
        return entry, self._shared.watchers[entry["monitor"]], int(entry["slot"])

    def detail(self, name: str) -> Detail:
        entry, watcher, slot = self._locate(name)
        signal = watcher.bank.incidents().get(slot)
        return Detail(
            watcher.monitor,
            int(entry["seen"]),
            watcher.bank.status(np.array([slot]))[0],
            watcher.bank.history(slot),
            watcher.event_builder.event(name, signal, self.source) if signal else None,
            watcher.bank.habits(slot) if hasattr(watcher.bank, "habits") else [],
            watcher.bank.context(slot) if hasattr(watcher.bank, "context") else None,
        )

    # State

    def unsaved(self) -> list[str]:
        """The streams that have changed since they were saved or loaded."""
        return list(self._table.names[self._unsaved()])

    def unsaved_waiting(self) -> list[str]:
        """Those whose state holds observations that have yet to give their events."""
        return [name for name in self._waiting if self._locate(name)[0]["unsaved"]]

    def count_unsaved(self) -> int:
        return int(np.count_nonzero(self._unsaved()))

    def _unsaved(self) -> np.ndarray:
        entries = self._table.entries
        return np.asarray(entries["unsaved"] & (entries["shard"] == self._number))

    def save(self, name: str) -> bytes:
        entry, watcher, slot = self._locate(name)
        entry["unsaved"] = False
        snapshot = Snapshot(entry["place"], entry["latest"], entry["seen"], watcher.bank.save(slot))
        return envelope.seal(name, snapshot)

    def load(self, name: str, data: bytes) -> None:
        """Replaces what the shard has of the stream, whatever `max_streams` says.

        After `DamagedStateError` the stream is unknown. `NewerStateError` must stop the process.
        """
        self.drop(name)
        snapshot = envelope.unseal(name, data)
        monitor = self._match(name)
        if monitor == UNMATCHED:
            return
        watcher = self._shared.watchers[monitor]
        try:
            slot, kept = watcher.bank.load(name, snapshot.detectors)
        except StateError as error:
            raise DamagedStateError(str(error)) from None
        number = self._register(name, monitor, slot)
        entry = self._table.entries[number]
        entry["place"] = entry["covered"] = snapshot.place
        entry["latest"], entry["seen"], entry["unsaved"] = snapshot.latest, snapshot.seen, kept != "all"
        if watcher.bank.is_waiting(slot):
            self._waiting[name] = None
        self._shared.counters.restored[kept] += 1
        if kept != "all" and (monitor, kept) not in self._losses_told:
            self._losses_told.add((monitor, kept))
            log.warning(
                "monitor %s has changed, so %s (%s is one)", watcher.monitor.name, _LOSSES[kept], name
            )

    def drop(self, name: str) -> None:
        if name in self:
            _, watcher, slot = self._locate(name)
            watcher.bank.close(slot)
            self._waiting.pop(name, None)
            self._table.remove(self._numbers.pop(name))
            self._name_cache.clear()

    def expire(self, before: int) -> tuple[list[str], list[Event]]:
        """Forgets idle streams whose last place is below `before`, and so will never be read again.

        Gives their names, and the events that end their open incidents. Call it only when the partition is
        read to its end: a stream whose records are waiting is not idle.
        """
        shared, entries = self._shared, self._table.entries
        if shared.config.idle_expiry is None:
            return [], []
        idle = entries["seen"] < shared.clock() - shared.config.idle_expiry.total_seconds()
        names = list(
            self._table.names[idle & (entries["shard"] == self._number) & (entries["place"] < before)]
        )
        names, events = [name for name in names if name not in self._waiting], []
        for name in names:
            entry, watcher, slot = self._locate(name)
            for signal in watcher.bank.reset(slot, int(entry["latest"])):
                ending = dataclasses.replace(signal, reason="expired")
                events.append(watcher.event_builder.event(name, ending, self.source.at(int(entry["place"]))))
            self.drop(name)
        shared.counters.expired += len(names)
        shared.counters.count_events(events)
        return names, events


def _check_shape(batch: Batch) -> None:
    """`route` indexes the columns of a batch without checking."""
    size, observations = len(batch.streams), batch.observations
    if not (len(observations) == size and observations.time.shape == batch.places.shape == (size,)):
        raise ValueError("the columns of the batch differ in length")
    rows = [0, *(reset.row for reset in batch.resets), size]
    if rows != sorted(rows):
        raise ValueError("the resets of the batch are out of order, or beyond its rows")


def _reject(batch: Batch, row: int, code: str, reason: str) -> Reject:
    return Reject(int(batch.places[row]), code, reason, batch.streams[row])
