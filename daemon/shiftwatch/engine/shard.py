"""The streams of one partition: feeding, saving, loading and forgetting them."""

import dataclasses
import logging
from collections.abc import Iterator
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING

import numpy as np

from shiftwatch.ingest.batch import Batch, Reject, Reset
from shiftwatch_detectors.errors import StateError
from shiftwatch_detectors.observations import NO_TIME, Integers, Observations

from . import envelope
from .envelope import DamagedStateError, Snapshot
from .events import Event, Source
from .results import Detail, Outcome, Traced
from .roster import DROPPED, TOO_MANY, UNMATCHED, route

if TYPE_CHECKING:
    from .engine import Engine, Watcher

log = logging.getLogger(__name__)

_MAX_UNMATCHED = 100_000
"""Names remembered only to spare matching them again."""

_LOSSES = {
    "baseline": "its charts start again, and the learned baseline is kept",
    "nothing": "its streams start again from nothing",
}


class Shard:
    """Made by `Engine.open`. The same name in another shard is another stream."""

    def __init__(self, engine: "Engine", number: int, topic: str, source: Source, drop_late: bool) -> None:
        self.source = source
        self._engine = engine
        self._roster = engine.roster
        self._number = number
        self._drop_late = drop_late
        self._candidates = [
            (index, watcher.monitor)
            for index, watcher in enumerate(engine.watchers)
            if watcher.monitor.takes_topic(topic)
        ]
        self._numbers: dict[str, int] = {}
        """Of streams in the roster, and `UNMATCHED` for names that no monitor takes."""
        self._unmatched: list[str] = []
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
        self._engine.shards.pop(self._number, None)

    # Feeding

    def process(self, batch: Batch, *, quiet: bool = False, trace: bool = False) -> Outcome:
        """`quiet` only rebuilds state: it skips what snapshots include, and tells and counts nothing."""
        outcome = Outcome(rejects=list(batch.rejects))
        start = 0
        for reset in batch.resets:
            self._feed(batch, start, reset.row, outcome, quiet, trace)
            outcome.events += self._reset(reset, quiet)
            start = reset.row
        self._feed(batch, start, len(batch.streams), outcome, quiet, trace)
        if quiet:
            return Outcome()
        outcome.rejects.sort(key=attrgetter("place"))
        counters = self._engine.counters
        counters.events.update((event.monitor, event.status) for event in outcome.events)
        counters.rejected.update(reject.code for reject in outcome.rejects)
        counters.skipped.update(batch.skipped)
        return outcome

    def _feed(self, batch: Batch, start: int, end: int, outcome: Outcome, quiet: bool, trace: bool) -> None:
        if start == end:
            return
        engine = self._engine
        names = batch.streams if end - start == len(batch.streams) else batch.streams[start:end]
        observations, places = _rows(batch.observations, start, end), batch.places[start:end]
        numbers = self._look_up(names)
        rows_of = np.zeros(len(engine.watchers) - DROPPED, np.int64)
        now = int(engine.clock())
        monitors, slots, late = route(
            self._roster.entries, numbers, places, observations.time, now, self._drop_late, quiet, rows_of
        )

        events: list[tuple[int, Event]] = []
        refusals: list[tuple[int, str, str]] = []
        present = np.flatnonzero(rows_of[:DROPPED]).tolist()
        for index in present:
            watcher = engine.watchers[index]
            own = slots if len(present) == 1 else np.where(monitors == index, slots, -1)
            result = watcher.bank.update(own, observations, trace=trace)
            if quiet:
                continue
            engine.counters.observations[watcher.monitor.name] += int(rows_of[index]) - len(result.refusals)
            for signal in result.signals:
                source = self.source.at(int(places[signal.row]))
                events.append((signal.row, watcher.announcer.event(names[signal.row], signal, source)))
            refusals += [(row, "support", reason) for row, reason in result.refusals]
            if result.trace is not None:
                streams = [names[row] for row in result.trace.row.tolist()]
                shifted = dataclasses.replace(result.trace, row=result.trace.row + start)
                outcome.traces.append(Traced(watcher.monitor, streams, shifted))
        if quiet:
            return

        if rows_of[TOO_MANY]:
            reason = f"there are already {engine.config.max_streams:,} streams; raise max_streams"
            refusals += [
                (row, "max_streams", reason) for row in np.flatnonzero(monitors == TOO_MANY).tolist()
            ]
        outcome.events += [event for _, event in sorted(events, key=itemgetter(0))]
        outcome.rejects += [
            Reject(int(places[row]), code, why, names[row]) for row, code, why in sorted(refusals)
        ]
        engine.counters.out_of_order += late
        for cause, code in (("unmatched", UNMATCHED), ("out_of_order", DROPPED)):
            if rows_of[code]:
                engine.counters.skipped[cause] += int(rows_of[code])

    def _look_up(self, names: list[str]) -> Integers:
        try:
            return np.fromiter(map(self._numbers.__getitem__, names), np.int64, len(names))
        except KeyError:
            numbers = {name: self._admit(name) for name in dict.fromkeys(names)}
            return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))

    def _admit(self, name: str) -> int:
        if name in self._numbers:
            return self._numbers[name]
        monitor = self._match(name)
        if monitor == UNMATCHED:
            self._remember_unmatched(name)
            return UNMATCHED
        if len(self._roster) >= self._engine.config.max_streams:
            return TOO_MANY
        return self._enrol(name, monitor, self._engine.watchers[monitor].bank.open(name))

    def _match(self, name: str) -> int:
        return next((index for index, monitor in self._candidates if monitor.takes_stream(name)), UNMATCHED)

    def _remember_unmatched(self, name: str) -> None:
        if len(self._unmatched) >= _MAX_UNMATCHED:
            while self._unmatched:
                del self._numbers[self._unmatched.pop()]
        self._unmatched.append(name)
        self._numbers[name] = UNMATCHED

    def _enrol(self, name: str, monitor: int, slot: int) -> int:
        number = self._numbers[name] = self._roster.add(name, self._number, monitor, slot)
        return number

    def _reset(self, reset: Reset, quiet: bool) -> list[Event]:
        if reset.stream not in self:
            return []
        entry, watcher, slot = self._locate(reset.stream)
        if quiet and reset.place <= entry["covered"]:
            return []
        # Forgetting the latest time is the way out after a clock has jumped far ahead.
        entry["place"], entry["latest"], entry["unsaved"] = reset.place, NO_TIME, True
        self._engine.counters.resets += not quiet
        source = self.source.at(reset.place)
        return [
            watcher.announcer.event(reset.stream, each, source)
            for each in watcher.bank.reset(slot, reset.time)
        ]

    def _locate(self, name: str) -> tuple[np.void, "Watcher", int]:
        entry = self._roster.entries[self._numbers[name]]
        return entry, self._engine.watchers[entry["monitor"]], int(entry["slot"])

    def detail(self, name: str) -> Detail:
        entry, watcher, slot = self._locate(name)
        signal = watcher.bank.incidents().get(slot)
        return Detail(
            watcher.monitor,
            int(entry["seen"]),
            watcher.bank.status(np.array([slot]))[0],
            watcher.bank.history(slot),
            signal and watcher.announcer.event(name, signal, self.source),
        )

    # State

    def unsaved(self) -> list[str]:
        """The streams that have changed since they were saved or loaded."""
        return list(self._roster.names[self._unsaved()])

    def count_unsaved(self) -> int:
        return int(np.count_nonzero(self._unsaved()))

    def _unsaved(self) -> np.ndarray:
        entries = self._roster.entries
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
        watcher = self._engine.watchers[monitor]
        try:
            slot, kept = watcher.bank.load(name, snapshot.detectors)
        except StateError as error:
            raise DamagedStateError(str(error)) from None
        number = self._enrol(name, monitor, slot)
        entry = self._roster.entries[number]
        entry["place"] = entry["covered"] = snapshot.place
        entry["latest"], entry["seen"], entry["unsaved"] = snapshot.latest, snapshot.seen, kept != "all"
        self._engine.counters.restored[kept] += 1
        if kept != "all" and (monitor, kept) not in self._losses_told:
            self._losses_told.add((monitor, kept))
            log.warning(
                "monitor %s has changed, so %s (%s is one)", watcher.monitor.name, _LOSSES[kept], name
            )

    def drop(self, name: str) -> None:
        if name in self:
            _, watcher, slot = self._locate(name)
            watcher.bank.close(slot)
            self._roster.remove(self._numbers.pop(name))

    def expire(self, before: int) -> tuple[list[str], list[Event]]:
        """Forgets idle streams whose last place is below `before`, and so will never be read again.

        Gives their names, and the events that end their open incidents. Call it only when the partition is
        read to its end: a stream whose records are waiting is not idle.
        """
        engine, entries = self._engine, self._roster.entries
        if engine.config.idle_expiry is None:
            return [], []
        idle = entries["seen"] < engine.clock() - engine.config.idle_expiry.total_seconds()
        names = list(
            self._roster.names[idle & (entries["shard"] == self._number) & (entries["place"] < before)]
        )
        events = []
        for name in names:
            entry, watcher, slot = self._locate(name)
            for signal in watcher.bank.reset(slot, int(entry["latest"])):
                ending = dataclasses.replace(signal, reason="expired")
                events.append(watcher.announcer.event(name, ending, self.source.at(int(entry["place"]))))
            self.drop(name)
        engine.counters.expired += len(names)
        engine.counters.events.update((event.monitor, event.status) for event in events)
        return names, events


def _rows(observations: Observations, start: int, end: int) -> Observations:
    n, bounds = observations.n, observations.bounds
    return Observations(
        observations.value[start:end],
        observations.time[start:end],
        None if n is None else n[start:end],
        observations.items,
        None if bounds is None else bounds[start : end + 1],
    )
