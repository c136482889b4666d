"""Which partitions a worker has a task for: starting, keeping and dropping them as the group moves."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from kafka import OffsetAndMetadata, TopicPartition

from shiftwatch.engine.events import Event
from shiftwatch.kafka.cluster import Cluster
from shiftwatch.settings.config import Config

from .detection_task import DetectionTask
from .key_check import KeyCheck
from .repartition_task import RepartitionTask, interleave
from .restore import Restorer
from .task import Assignment, Context, Task
from .topics import InputTopics

log = logging.getLogger(__name__)

Offsets = Mapping[TopicPartition, OffsetAndMetadata]


class Tasks(Mapping[TopicPartition, Task]):
    """The task of each partition that the worker holds."""

    def __init__(self, context: Context, cluster: Cluster, input_topics: InputTopics) -> None:
        self._context = context
        self._cluster = cluster
        self._input_topics = input_topics
        self._key_check = KeyCheck(context.status)
        self._by_place: dict[TopicPartition, Task] = {}
        self.restorer = Restorer(context.settings)

    def __getitem__(self, place: TopicPartition) -> Task:
        return self._by_place[place]

    def __iter__(self) -> Iterator[TopicPartition]:
        return iter(self._by_place)

    def __len__(self) -> int:
        return len(self._by_place)

    def match(self, assignment: Collection[TopicPartition]) -> bool:
        """Whether there is a task for each of these partitions and no other, on its topic as that now is."""
        topics = self._input_topics
        due = {place: topics.by_topic[place.topic] for place in assignment if topics.has(place)}
        return due == {place: task.input_topic for place, task in self.items()}

    def confirm(self, held: Offsets) -> list[Event]:
        """Returns the events of offers that the group's offsets show to have been committed after all."""
        done = [task for task in self.values() if task.offer and _same(held.get(task.place), task.offer)]
        return [event for task in done for event in task.committed()]

    def keep(self, assignment: Collection[TopicPartition], held: Offsets) -> None:
        """Drops the tasks whose partitions have gone to another worker, or have been with one meanwhile."""
        for place, task in list(self.items()):
            is_current = task.input_topic is self._input_topics.by_topic.get(place.topic)
            if not (place in assignment and is_current and _same(held.get(place), task.held)):
                self.drop(task)

    def start(self, places: Collection[TopicPartition], held: Offsets) -> None:
        if not all(map(self._input_topics.has, places)):
            self._input_topics.refresh()
        topics = {
            place: self._input_topics.by_topic[place.topic]
            for place in sorted(filter(self._input_topics.has, places))
        }
        states = [
            TopicPartition(input_topic.target.name, place.partition)
            for place, input_topic in topics.items()
            if not input_topic.repartitioned
        ]
        extents = self._cluster.extents([*topics, *states])
        for place, input_topic in topics.items():
            assignment = Assignment(input_topic, place, held.get(place), extents[place])
            if input_topic.repartitioned:
                self._by_place[place] = RepartitionTask(self._context, assignment)
            else:
                self._by_place[place] = task = DetectionTask(self._context, assignment, self._key_check)
                self.restorer.add(task, extents[task.state_place])

    def drop(self, task: Task) -> None:
        log.info("%s: given up", task)
        del self._by_place[task.place]
        if isinstance(task, DetectionTask):
            self.restorer.remove(task)
        task.close()

    def clear(self) -> None:
        """Once all is committed for the last time."""
        self._by_place.clear()

    def prepare_commit(self, room: int, final: bool) -> list[Task]:
        """Returns those that have something to commit. They share about `room` bytes for their state.

        Without any, it asks only those that have messages: each partition makes a transaction slower.
        """
        asked = [task for task in self.values() if room or task.outbox]
        repartitioning = defaultdict(list)
        for task in asked:
            if isinstance(task, RepartitionTask):
                repartitioning[task.input_topic].append(task)
        for siblings in repartitioning.values():
            interleave(siblings)
        for task in asked:
            if task.offer is None:
                task.prepare_commit(room // len(self), final)
        return [task for task in self.values() if task.offer]

    def retire(self, successor: Config) -> bool:
        """Ends what is open on the inputs that the next config does not read. Returns whether anything was."""
        ended = [
            task.retire()
            for task in self.values()
            if isinstance(task, DetectionTask) and not task.input_topic.is_read_under(successor)
        ]
        return any(ended)


def _same(one: OffsetAndMetadata | None, other: OffsetAndMetadata | None) -> bool:
    """The metadata holds a random token, so no two commits are the same."""
    return (one and one[:2]) == (other and other[:2])
