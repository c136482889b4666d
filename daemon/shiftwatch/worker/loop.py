"""One member of the consumer group: poll, process, commit.

There is one way to recover, from a rebalance as from any error. Stop reading; learn the fate of the last
transaction; compare each partition's committed offset with the last that we committed. If it is the same,
nobody else has worked on the partition, and its task goes on with all that it holds. If not, the task is
restored afresh.
"""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from kafka import ConsumerGroupMetadata, TopicPartition, errors

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event
from shiftwatch.errors import RunError
from shiftwatch.ingest.faults import Unavailable
from shiftwatch.ingest.records import Records
from shiftwatch.kafka.assignor import EARLIER_PROTOCOLS, PROTOCOL
from shiftwatch.kafka.clients import Unreachable
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.kafka.group import Group
from shiftwatch.kafka.transactions import Committer, Refused
from shiftwatch.settings.config import Config

from .commit_schedule import STATE_BYTES_A_COMMIT, CommitSchedule
from .task import Context, Task
from .tasks import Tasks
from .topics import InputTopics
from .trouble import RETRY_SECONDS, Trouble

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
"""The longest wait in one poll.

A judgement: a stop or an HTTP request waits this long, and an idle worker wakes this often.
"""
JOINING_POLL_SECONDS = 0.05
"""The same until the group has settled, since a poll does not end when it has. A judgement."""
STOP_TIMEOUT_SECONDS = 10.0
"""How long a stopping worker keeps trying after its last successful commit.

A judgement: well within the 30 s that Kubernetes allows by default.
"""


class Worker:
    """The loop of one worker. It keeps a task for each assigned partition, and commits their output together.

    `between_batches` is called with newly committed events, and whenever HTTP requests may use the engine.
    """

    def __init__(
        self,
        context: Context,
        cluster: Cluster,
        group: Group,
        input_topics: InputTopics,
        between_batches: Callable[[Sequence[Event]], None],
    ) -> None:
        self._settings = context.settings
        self._status = context.status
        self._cluster = cluster
        self._group = group
        self._input_topics = input_topics
        self._between_batches = between_batches
        self._committer = Committer(context.settings)
        self._schedule = CommitSchedule(context.settings.commit_interval_ms / 1000)
        self._tasks = Tasks(context, cluster, input_topics)
        self._generation: ConsumerGroupMetadata | None = None
        """The generation in which the tasks were last found to be ours. None after an error."""
        self._trouble = Trouble(context.settings.group_id)
        self._standing_by = False
        """Workers of an earlier release hold the group."""
        self._stopping = False
        self._successor: Config | None = None
        """The config that it is stopping for, if it is."""
        self._refresh_at = 0.0

    def run(
        self, stop: threading.Event, reloaded: Callable[[], Engine | None] = lambda: None
    ) -> Engine | None:
        """Until `stop` is set, or `reloaded` gives the engine of a new config. It then returns that."""
        engine = None
        try:
            while not stop.is_set():
                self._attempt(self._turn)
                if (newer := reloaded()) is not None:
                    engine = newer
                if engine is not None and self._hand_over(engine.config):
                    return engine
            log.info("stopping")
            if not self._finish(None):
                log.warning("stopped without saving; the next worker will do the uncommitted work again")
            return None
        finally:
            self._tasks.restorer.close()
            self._committer.close()

    @property
    def _settled(self) -> bool:
        return self._generation is not None and self._generation is self._group.generation

    def _turn(self) -> None:
        if time.monotonic() >= self._trouble.retry_at:
            self._refresh_topics()
            self._settle()
        if self._settled and self._tasks.restorer:
            self._tasks.restorer.step()
        self._consume()
        self._commit_if_due()

    def _commit_if_due(self) -> bool:
        is_due = self._settled and not self._schedule.wait(self._tasks.values())
        return is_due and self._commit(self._schedule.begin(self._tasks.values()))

    def _hand_over(self, config: Config) -> bool:
        """Input that has given its events must not be read again under a new config, so all is saved first."""
        is_restoring = any(not (task.ready or task.blocked_by) for task in self._tasks.values())
        if is_restoring or self._trouble:
            return False
        self._stopping = self._finish(config)
        if not self._stopping:
            self._generation = None
        return self._stopping

    def _finish(self, successor: Config | None) -> bool:
        """Saves every stream, so that the next owner has nothing to re-read. Returns whether it could."""
        self._stopping, self._successor = True, successor
        self._group.flow({})
        began = time.monotonic()
        while self._tasks and time.monotonic() - max(began, self._schedule.last) < STOP_TIMEOUT_SECONDS:
            self._attempt(self._last_turn)
        return not self._tasks

    def _last_turn(self) -> None:
        if not self._settled:
            self._group.poll(POLL_SECONDS)
            self._settle()
        if not self._settled or self._commit(STATE_BYTES_A_COMMIT):
            return
        if not (self._successor and self._tasks.retire(self._successor)):
            self._tasks.clear()

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            try:
                step()
            except errors.InconsistentGroupProtocolError:
                self._stand_by()
        except (errors.KafkaError, Unreachable, Refused) as error:
            self._trouble.note(error)
            self._generation = None
            self._group.flow({})
            self._tasks.restorer.close()
            time.sleep(0.1)
        self._report()

    def _stand_by(self) -> None:
        """It counts as ready meanwhile, or a rolling update would never go on to stop the others."""
        name = self._settings.group_id
        if self._cluster.group(name).protocol not in ("", *EARLIER_PROTOCOLS, PROTOCOL):
            raise RunError(f"group {name}: another application, or a later release, is using this group_id")
        if not self._standing_by:
            log.info("workers of an earlier release hold the group; standing by until the last has stopped")
        self._standing_by = True
        time.sleep(POLL_SECONDS)

    def _refresh_topics(self) -> None:
        """Looks for new topics and partitions. This is also how an idle worker learns that Kafka is gone."""
        if time.monotonic() < self._refresh_at and not self._trouble:
            return
        self._input_topics.refresh()
        topics = self._input_topics.by_topic
        # Only a worker that has all the partitions can put each birth before the data that needs it.
        undivided = [name for name, each in topics.items() if each.repartitioned and each.source.is_stateful]
        self._group.subscribe(topics, undivided)
        if not self._tasks.match(self._group.assignment):
            self._generation = None
        self._status.partitions = sum(
            input_topic.topic.partitions for input_topic in self._input_topics.by_topic.values()
        )
        if not self._input_topics.by_topic:
            self._trouble.clear()
        # The lag of a partition that is not being read must still be seen to grow.
        halted = [
            place for place in self._tasks.keys() - self._group.flowing if self._input_topics.has(place)
        ]
        for place, extent in self._cluster.extents(halted).items():
            self._tasks[place].end = extent.stop
        period = self._settings.metadata_max_age_ms / 1000
        self._refresh_at = time.monotonic() + (min(period, 2.0) if self._input_topics.missing else period)

    def _settle(self) -> None:
        """Keeps the tasks that are still ours, and starts those that are missing."""
        generation = self._group.generation
        if self._settled or generation is None:
            return
        self._group.flow({})
        self._standing_by = False
        if too_large := self._trouble.too_large:
            self._input_topics.shrink(too_large.topic, too_large.size)
            self._trouble.too_large = None
        for input_topic in self._input_topics.by_topic.values():
            self._committer.fit(input_topic.record_limit)
        self._committer.open()
        held = self._group.committed()
        self._between_batches(self._tasks.confirm(held))
        self._tasks.keep(self._group.assignment, held)
        if not self._stopping and (missing := self._group.assignment - self._tasks.keys()):
            if self._tasks:
                self._committer.close()  # Its producer may not know of a state partition that is new.
            self._tasks.start(missing, held)
        self._generation = generation
        if not any(task.offer for task in self._tasks.values()):
            self._trouble.clear()

    def _consume(self) -> None:
        settled = self._settled
        self._group.flow(
            {place: task.position for place, task in self._tasks.items() if settled and task.wants_records}
        )
        timeout = JOINING_POLL_SECONDS if self._input_topics.by_topic else POLL_SECONDS
        if settled:
            timeout = 0 if self._tasks.restorer else min(self._schedule.wait(self._tasks.values()), timeout)
        generation = self._group.generation
        try:
            polled = self._group.poll(timeout)
        except errors.OffsetOutOfRangeError as error:
            self._skip_deleted(list(error.args[0]))
            return
        if self._group.generation not in (generation, None):
            self._status.rebalances += 1
            self._trouble.retry_at = 0
        has_committed = False
        for place, records in polled:
            if place in self._group.flowing:
                self._feed(self._tasks[place], records)
                # The first events need not wait for the other partitions. Any later ones share a commit.
                if self._tasks[place].events and not has_committed:
                    has_committed = self._commit_if_due()
                self._schedule.read()
        for place in self._group.flowing:
            self._tasks[place].advance(self._group.position(place), self._group.end(place))

    def _feed(self, task: Task, records: Records) -> None:
        try:
            task.take(records)
            task.blocked_by = None
        except Unavailable as error:
            log.warning("%s is paused: %s", task, error)
            task.blocked_by = "the Schema Registry"
            task.retry_at = time.monotonic() + 2 * RETRY_SECONDS
            self._group.pause([task.place])

    def _skip_deleted(self, places: list[TopicPartition]) -> None:
        self._group.flow({})
        for place, extent in self._cluster.extents(places).items():
            task = self._tasks[place]
            if task.position < extent.start:
                task.lose(extent.start)
            elif task.position > extent.stop:
                self._tasks.drop(task)
                self._generation = None
                self._refresh_at = 0

    def _commit(self, room: int) -> bool:
        """Returns whether there was anything to commit."""
        if offering := self._tasks.prepare_commit(room, final=self._stopping):
            messages = [message for task in offering for message in task.outbox]
            offsets = {task.place: task.offer for task in offering}
            try:
                with self._status.commit_seconds.time():
                    self._committer.commit(messages, offsets, self._generation)
            except Exception:
                self._status.failed_commits += 1
                raise
            self._between_batches([event for task in offering for event in task.committed()])
            self._trouble.clear()
        self._schedule.committed()
        return bool(offering)

    def _report(self) -> None:
        tasks = self._tasks.values()
        self._status.lag = {task.place: max(task.end - task.position, 0) for task in tasks}
        causes = (
            ("the new config" if self._successor else "the end of a clean stop") if self._stopping else None,
            self._trouble.cause,
            "the consumer group"
            if self._input_topics.by_topic and not (self._settled or self._standing_by)
            else None,
            "state to be restored" if not all(task.ready for task in tasks) else None,
            *(task.blocked_by for task in tasks),
        )
        self._status.waiting_for = next(filter(None, causes), None)
        self._between_batches(())
