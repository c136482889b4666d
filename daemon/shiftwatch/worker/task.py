"""The work on one input partition, as the worker's loop sees it."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from kafka import OffsetAndMetadata, TopicPartition
from msgspec import UNSET

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event
from shiftwatch.engine.results import Outcome
from shiftwatch.engine.shard import Shard
from shiftwatch.ingest.records import Records
from shiftwatch.kafka.bulk import Bulk
from shiftwatch.kafka.transactions import Message
from shiftwatch.settings.kafka import Kafka
from shiftwatch.telemetry.status import Status

from .checkpoint import Checkpoint
from .dead_letters import DeadLetters
from .topics import InputTopic

log = logging.getLogger(__name__)

FAR_BEHIND = 500_000
"""A lag in records. A judgement: alarms are then late anyway, so commits may be fewer and larger."""


@dataclass(frozen=True, slots=True)
class Context:
    """What all of a worker's tasks share."""

    settings: Kafka
    engine: Engine
    status: Status
    alarms: str
    dead_letters: DeadLetters
    on_outcome: Callable[[Shard, Outcome], None] = lambda *_: None
    """Sees what comes of each batch, before it is committed."""


class Assignment(NamedTuple):
    """An input partition as it stands when the consumer group gives it to this worker."""

    input_topic: InputTopic
    place: TopicPartition
    held: OffsetAndMetadata | None
    """The group's committed offset, if it has one."""
    extent: range
    """The offsets that the partition holds."""


class Task(ABC):
    """The work on one partition. It takes records, and collects the messages that result in an outbox.

    `prepare_commit` makes an offer: the offset to commit together with that outbox. The task then reads no
    more until the loop knows whether the transaction went through.
    """

    def __init__(self, context: Context, assignment: Assignment) -> None:
        input_topic, place, held, extent = assignment
        self.context = context
        self.input_topic = input_topic
        self.place = place
        self.held = held
        """What the group holds for this partition, to our knowledge."""
        self.offer: OffsetAndMetadata | None = None
        """Goes with the outbox. Until it is known to be committed, both stay as they are."""
        self.outbox: list[Message | Bulk] = []
        self.events: list[Event] = []
        latest = context.settings.auto_offset_reset == "latest" and place.topic == input_topic.origin
        self.first = extent.stop if latest else extent.start
        """Where a new group begins. All that is in an internal topic is meant for us."""
        self.position = self.first if held is None or held.offset > extent.stop else held.offset
        """The next offset to read."""
        self.end = extent.stop
        self.blocked_by: str | None = None
        """A service that decoding needs, while it is out."""
        self.retry_at = 0.0

    def __str__(self) -> str:
        return f"{self.place.topic}[{self.place.partition}]"

    @property
    def wants_records(self) -> bool:
        return self.offer is None and self.retry_at <= time.monotonic()

    @property
    def ready(self) -> bool:
        """Whether it has got back to where the last owner left off."""
        return True

    @property
    def urgent(self) -> bool:
        """Whether its next commit should not wait for the timer."""
        return bool(self.outbox)

    @property
    def is_saving(self) -> bool:
        """Whether a pass over its streams is under way."""
        return False

    @property
    def far_behind(self) -> bool:
        return self.end - self.position > FAR_BEHIND

    @abstractmethod
    def take(self, records: Records) -> None:
        """After `Unavailable`, `position` is that of the first record not taken."""

    @abstractmethod
    def prepare_commit(self, room: int, final: bool) -> None:
        """Sets `offer` if there is progress to commit. About `room` bytes of state may go with it."""

    def close(self) -> None:  # noqa: B027
        """Gives up all that is not committed."""

    def advance(self, position: int, end: int | None) -> None:
        """Follows the consumer, which also passes over transaction markers and aborted records."""
        self.position = max(self.position, position)
        self.end = end or self.end

    def lose(self, start: int) -> None:
        """The broker has deleted the records from `position` up to `start`."""
        log.error(
            "%s: offsets %d to %d were deleted before they could be read; going on without them",
            self,
            self.position,
            start - 1,
        )
        self.context.status.lost_records += start - self.position
        self.position = start

    def committed(self) -> list[Event]:
        """Notes that the offer went through, and returns its events."""
        events = self.events
        self.held, self.offer, self.outbox, self.events = self.offer, None, [], []
        return events

    def _offer(self, committed: int, saved: int, waiting: bool = False) -> str:
        point = Checkpoint(
            committed=committed, saved=saved, topic_id=self.input_topic.topic.id, waiting=waiting or UNSET
        )
        checkpoint = point.encode()
        self.offer = OffsetAndMetadata(point.offset, checkpoint, -1)
        return checkpoint
