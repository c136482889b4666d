"""The task that runs a partition through the engine and keeps its streams in the state topic."""

import logging
import time
from collections.abc import Iterable
from datetime import timedelta

from kafka import TopicPartition

from shiftwatch.engine.events import Source
from shiftwatch.engine.ledger import Ledger
from shiftwatch.engine.notices import eviction_notice, habit_notice, sentinel_notice
from shiftwatch.engine.results import Outcome
from shiftwatch.ingest.records import Records
from shiftwatch.kafka.transactions import Message

from . import checkpoint, memory
from .asset_check import AssetCheck
from .checkpoint import Checkpoint
from .key_check import KeyCheck
from .snapshot_schedule import SnapshotSchedule
from .state_loader import StateLoader
from .state_records import Record, StateRecords
from .state_size import snapshots_at_once
from .task import Assignment, Context, Task
from .topics import InputTopic

log = logging.getLogger(__name__)


class DetectionTask(Task):
    """Watches the streams of one input partition.

    It first loads their snapshots from the state topic. Snapshots lag behind the committed offset, so it then
    reads the input between the two again without emitting events. After that it is live.
    """

    def __init__(self, context: Context, assignment: Assignment, key_check: KeyCheck) -> None:
        super().__init__(context, assignment)
        input_topic, place, _, extent = assignment
        self.state_place = TopicPartition(input_topic.target.name, place.partition)
        self._shard = context.engine.open(
            input_topic.origin,
            Source(topic=place.topic, partition=place.partition),
            drop_late=input_topic.source.out_of_order == "drop",
        )
        self._decoder = input_topic.decoder
        if input_topic.source.is_stateful:  # It passes through an internal topic undecoded.
            text_streams = context.engine.config.text_streams
            self._decoder = input_topic.source.decoder(input_topic.origin, text_streams=text_streams)
        self._extent = extent
        self._key_check = key_check
        self._asset_check = AssetCheck(context, input_topic, self._shard)
        self._records = StateRecords(input_topic.record_limit)
        self._at_once = snapshots_at_once(context.engine.config)
        self._ledger = Ledger(self._shard)
        spare = Checkpoint.decode((self.held.metadata or "").encode()) if self.held else None
        self._loader = StateLoader(
            self.state_place,
            self._records,
            self._shard,
            self._ledger,
            self._decoder.memory,
            spare,
            context.status,
        )
        self._loss: str | None = "reconfigured"
        """The reason with which to end what the restored shard no longer has open. None once that is done."""
        self._opened = time.monotonic()
        self._loading = True
        self._live = False
        self._saved = self._committed = self.position
        self._pass: list[str] = []
        """The streams that the pass under way has yet to save."""
        self._pass_began = self.position
        self._pressing: dict[str, None] = {}
        """The streams to save with the next commit: they have gained a habit, taken a command or had an upset."""
        self._schedule = SnapshotSchedule(
            context.settings.snapshot_min_age_ms / 1000, _max_age(context, input_topic)
        )
        key_check.add(place, self._shard)

    @property
    def wants_records(self) -> bool:
        return not self._loading and super().wants_records

    @property
    def ready(self) -> bool:
        return self._live

    @property
    def urgent(self) -> bool:
        return bool(self.outbox or self._pass or self._pressing)

    @property
    def is_saving(self) -> bool:
        return bool(self._pass)

    def close(self) -> None:
        self._key_check.remove(self.place)
        self._shard.close()

    def load(self, records: Records) -> None:
        """Takes the next records of the state topic."""
        self._loader.load(records)

    def loaded(self) -> None:
        self._loader.finish()
        if self._loader.has_lost_streams:
            self._loss = "reset"
        offset = self.held.offset if self.held else None
        resumption = checkpoint.resume(
            self._loader.last, offset, self.input_topic.topic.id, self._extent, self.first
        )
        if resumption.warning:
            log.warning("%s %s", self, resumption.warning)
        if not resumption.keep_streams:
            self._loss = "reset"
            self._shard.drop_all(streams := self._shard.saved_names())
            for stream in streams:
                self._write_state(stream.encode(), None)
        if self._decoder.memory:
            for key in memory.keys_to_delete(
                self._decoder.memory, self._loader.last, self.input_topic.topic.id, resumption
            ):
                self._write_state(key, None)
        self.position = self._saved = self._pass_began = resumption.saved
        self._committed = resumption.committed
        if self._saved < self._committed:
            # Or a worker that keeps crashing would have more to re-read each time.
            self._schedule.hurry()
        self._loading = False
        self.advance(self.position, self.end)

    def take(self, records: Records) -> None:
        seen = int(records.offsets.searchsorted(self._committed))
        if seen:
            self._shard.process(self._decoder.decode(records.take(slice(seen))), quiet=True)
            self.position = int(records.offsets[seen - 1]) + 1
        if seen < len(records):
            self._take_new(records.take(slice(seen, None)) if seen else records)

    def advance(self, position: int, end: int | None) -> None:
        super().advance(position, end)
        if not self._live and self.position >= self._committed:
            self._live = True
            seconds = time.monotonic() - self._opened
            self.context.status.restore_seconds.observe(seconds)
            log.info(
                "%s: live from offset %d with %d streams, after %.1f s",
                self,
                self._committed,
                len(self._shard),
                seconds,
            )

    def lose(self, start: int) -> None:
        super().lose(start)
        self._schedule.hurry()

    def prepare_commit(self, room: int, final: bool) -> None:
        if not self._live:
            return
        self._end_lost()
        self._publish(self._shard.catch_up())
        # A stream is saved with its events, so that no later loss or new config can contradict them. One that
        # waits is saved too, since input that is read again after a crash gives no events.
        # An asset is saved whole, so it is saved with its upsets, and not with each of its many incidents.
        alone = (event.stream for event in self.events if event.asset is None)
        names = [*alone, *self._shard.unsaved_waiting(), *self._pressing]
        self._save(self._shard.all_saved_with(names))
        self._pressing.clear()
        saved_before = self._saved
        self._advance_pass(room, final)
        if self._decoder.memory:
            for key, value in memory.records_to_save(self._decoder.memory, self._saved):
                self._write_state(key, value)
        if not self._pass and self.position >= self.end:
            self._expire()
        for record in self._ledger.changes(self.position, self._saved):
            self._write_state(*record)
        waiting = self._shard.is_waiting and self.position > 0
        has_moved = not self.held or self.held.offset != self.position - waiting
        if self.outbox or self._saved != saved_before or has_moved:
            self._write_state(checkpoint.KEY, self._offer(self.position, self._saved, waiting).encode())

    def retire(self) -> bool:
        """For an input that will be read no more: ends all that is open. Returns whether there is any to commit."""
        if self._live:
            self._shard.drop_all(self._shard.saved_names())
            self._loss = "reconfigured"
            self._end_lost()
        return bool(self.outbox)

    def _end_lost(self) -> None:
        if self._loss:
            for stream in {event.stream for event in self._shard.incidents()}:
                if self.input_topic.has_moved(stream, self.place.partition, self.context.engine.config):
                    self._shard.drop(stream)
            outcome, snapshots = self._ledger.settle(self._loss)
            self._loss = None
            self.context.engine.counters.count(outcome)
            self._emit(outcome)
            for name in snapshots:
                if name in self._shard.saved_with(name):
                    self._pressing[name] = None
                else:
                    self._write_state(name.encode(), None)

    def _take_new(self, records: Records) -> None:
        self._end_lost()
        batch = self._decoder.decode(records)
        outcome = self._shard.process(batch)
        self.position = int(records.offsets[-1]) + 1
        self._publish(outcome)
        self.outbox += self.context.dead_letters.write(self.place, records, outcome.rejects)
        self.context.status.records += len(records)
        self._schedule.read(len(records.data))
        self._key_check.inspect(self.input_topic.topic, self.place, records, batch.streams)
        self._asset_check.inspect(records, batch)

    def _advance_pass(self, room: int, final: bool) -> None:
        behind = self._pass_began < self.position
        if behind and (final or (not self._pass and self._schedule.due(self._shard.count_unsaved))):
            self._pass, self._pass_began = self._shard.unsaved(), self.position
            self._schedule.begin(len(self._pass))
        if self.far_behind:
            room *= 4  # Alarms are late anyway, and all that is read during a pass is re-read after a crash.
        elif not final:
            room = min(room, self._schedule.bytes_per_commit)
        while self._pass and room > 0:
            names, most = list[str](), min(self._schedule.count_for(room), self._at_once)
            while self._pass and len(names) < most:
                names += self._shard.saved_with(self._pass.pop())
            room -= self._save(names)
        if not self._pass:
            self._saved = self._pass_began

    def _expire(self) -> None:
        # Only streams with no record left to re-read, or a recovery would bring back half of one.
        streams, outcome = self._shard.forget_idle(self._saved)
        self._emit(outcome)
        for stream in streams:
            self._write_state(stream.encode(), None)

    def _publish(self, outcome: Outcome) -> None:
        self.context.on_outcome(self._shard, outcome)
        self._emit(outcome)
        self._pressing |= dict.fromkeys(each.streams[0].stream for each in outcome.upsets)
        self._pressing |= dict.fromkeys([*outcome.commanded, *(each.stream for each in outcome.habits)])
        for learned in outcome.habits:
            log.info("%s", habit_notice(learned), extra={"always": True})
        for found in outcome.sentinels:
            log.warning("%s", sentinel_notice(found), extra={"always": True})
        # One line a batch: a context that is new in every record, such as a serial number, evicts one each time.
        if outcome.evicted:
            more = len(outcome.evicted) - 1
            log.warning("%s%s", eviction_notice(outcome.evicted[0]), f" (and {more:,} more)" * bool(more))

    def _emit(self, outcome: Outcome) -> None:
        alarms, upsets = self.context.alarms, self.context.engine.config.output.upsets
        events = self._ledger.announce(outcome.events, outcome.upsets)
        self.events += events
        self.outbox += [Message(alarms, each.stream.encode(), each.to_json()) for each in events]
        self.outbox += [Message(upsets, each.asset.encode(), each.to_json()) for each in outcome.upsets]

    def _save(self, names: list[str]) -> int:
        if not names:
            return 0
        snapshots = self._shard.save_all(names)
        self._send_state(self._records.write_all(list(map(str.encode, names)), snapshots))
        sizes = list(map(len, snapshots))
        self.context.status.snapshots += len(sizes)
        self.context.status.snapshot_bytes += sum(sizes)
        return self._schedule.wrote(*sizes)

    def _write_state(self, key: bytes, value: bytes | None) -> None:
        self._send_state(self._records.write(key, value))

    def _send_state(self, records: Iterable[Record]) -> None:
        topic, partition = self.state_place
        self.outbox += [Message(topic, key, value, partition) for key, value in records]


def _max_age(context: Context, input_topic: InputTopic) -> float:
    """Recovery needs the input since the last pass to be there still, and only a saved stream can expire."""
    expiry = context.engine.config.idle_expiry or timedelta.max
    return min(context.settings.snapshot_max_age_ms / 1000, input_topic.retention / 4, expiry.total_seconds())
