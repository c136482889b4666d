"""Finds the input topics that the config names, and creates the state and repartition topics that go with them."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from kafka import TopicPartition

from shiftwatch.errors import RunError
from shiftwatch.ingest.decoder import Decoder
from shiftwatch.kafka.cluster import DEFAULT_RECORD_LIMIT, Cluster, Topic
from shiftwatch.kafka.creating import CannotCreate
from shiftwatch.kafka.raw.writer import partition_of
from shiftwatch.settings.config import Config
from shiftwatch.settings.inputs import Input

from . import own_topics
from .own_topics import Purpose as Purpose
from .own_topics import internal_topic as internal_topic
from .state_size import LEAST_RECORD_BYTES

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class InputTopic:
    """A topic to consume, with its decoder and the internal topic that its tasks write to."""

    topic: Topic
    source: Input
    origin: str
    """The user's topic: this one, unless this is the internal topic that it is repartitioned through."""
    decoder: Decoder
    target: Topic
    """The state topic or, if `repartitioned`, the internal topic."""
    repartitioned: bool = False
    retention: float = math.inf
    """In seconds."""
    record_limit: int = DEFAULT_RECORD_LIMIT
    """The most bytes that the target takes at once."""

    def is_read_under(self, config: Config) -> bool:
        """Whether another config would go on with its streams."""
        source = next((each for each in config.inputs if each.matches(self.origin)), None)
        return source is not None and source.repartition == self.source.repartition

    def has_moved(self, stream: str, partition: int, config: Config) -> bool:
        """Whether this is an internal topic that now takes the stream elsewhere, as after a change of its asset."""
        if self.topic.name == self.origin or self.source.is_stateful:
            return False
        return partition_of(config.key_of(stream), self.topic.partitions) != partition


def find_inputs(config: Config, cluster: Cluster) -> list[tuple[Topic, Input]]:
    """The input topics that exist, each with the first input that matches it."""
    named = [source.topic for source in config.inputs if source.topic]
    topics = cluster.topics(named) if named else {}
    if len(named) < len(config.inputs):
        own = tuple(f"{config.kafka.group_id}.{purpose}." for purpose in ("state", "repartition"))
        outputs = (config.output.alarms, config.output.dead_letters, *config.more_topics)
        topics |= {
            name: topic
            for name, topic in cluster.topics().items()
            if not name.startswith(own) and name not in outputs
        }
    return [
        (topic, source)
        for name, topic in sorted(topics.items())
        if (source := next((each for each in config.inputs if each.matches(name)), None))
    ]


@contextmanager
def asking_for_topics(config: Config, cluster: Cluster) -> Iterator[None]:
    """If one topic cannot be created, names all that are missing, so that the user has to ask only once."""
    try:
        yield
    except CannotCreate as error:
        raise RunError(
            f"{error}\n{own_topics.request(config, cluster, find_inputs(config, cluster))}"
        ) from None


class InputTopics:
    """All the topics to consume. `refresh` keeps up with topics and partitions as they come and go."""

    def __init__(self, config: Config, cluster: Cluster) -> None:
        self._config = config
        self._cluster = cluster
        self.by_topic: dict[str, InputTopic] = {}
        self.missing: list[str] = []
        """The names and patterns that no topic has yet."""

    def has(self, place: TopicPartition) -> bool:
        input_topic = self.by_topic.get(place.topic)
        return input_topic is not None and place.partition < input_topic.topic.partitions

    def shrink(self, target: str, refused: int) -> None:
        """The topic has refused a record of this size: its limit is hidden from this user, or has been lowered.

        The tasks that write to it start again, with a new `InputTopic`.
        """
        for name, input_topic in self.by_topic.items():
            if input_topic.target.name == target and refused > LEAST_RECORD_BYTES:
                stated = self._cluster.record_limit(target)
                limit = max(stated if stated < refused else refused // 2, LEAST_RECORD_BYTES)
                log.warning("writing at most %d bytes at once to %s from now on", limit, target)
                self.by_topic[name] = replace(input_topic, record_limit=limit)

    def refresh(self) -> None:
        """A topic keeps its `InputTopic` for as long as neither it nor its target is deleted."""
        with asking_for_topics(self._config, self._cluster):
            self._refresh()

    def _refresh(self) -> None:
        outputs = own_topics.outputs(self._config)
        targets = [input_topic.target for input_topic in self.by_topic.values()]
        own = self._cluster.topics([*(each.name for each in outputs), *(each.name for each in targets)])
        for output in outputs:
            if output.name not in own:
                self._cluster.ensure(*output)

        inputs = find_inputs(self._config, self._cluster)
        input_topics = []
        for topic, source in inputs:
            input_topics.append(self._updated(topic, own) or self._new(topic, source, topic.name))
            if input_topics[-1].repartitioned:
                through = own.get(input_topics[-1].target.name, input_topics[-1].target)
                input_topics.append(self._updated(through, own) or self._new(through, source, topic.name))
        self.by_topic = {input_topic.topic.name: input_topic for input_topic in input_topics}

        missing = [
            source.topic or f"matching {source.pattern}"
            for source in self._config.inputs
            if not any(source.matches(topic.name) for topic, _ in inputs)
        ]
        for name in set(missing) - set(self.missing):
            log.warning("there is no topic %s yet; it will be read once it exists", name)
        self.missing = missing

    def _updated(self, topic: Topic, own: dict[str, Topic]) -> InputTopic | None:
        input_topic = self.by_topic.get(topic.name)
        target = input_topic and own.get(input_topic.target.name)
        if (
            not input_topic
            or not target
            or (topic.id, target.id) != (input_topic.topic.id, input_topic.target.id)
        ):
            return None
        if topic.partitions > input_topic.topic.partitions:
            if not input_topic.repartitioned:
                self._cluster.grow(target, topic.partitions)
                log.warning(
                    "%s went from %d to %d partitions. A stream that its producer moves to another partition "
                    "starts again there; `repartition: true` prevents that",
                    topic.name,
                    input_topic.topic.partitions,
                    topic.partitions,
                )
            input_topic.topic = topic
        return input_topic

    def _new(self, topic: Topic, source: Input, origin: str) -> InputTopic:
        config, cluster = self._config, self._cluster
        reader = source if topic.name == origin else Input(topic=topic.name)
        decoder = reader.decoder(topic.name, text_streams=self._config.text_streams)
        if source.repartition and topic.name == origin:
            through = cluster.ensure(*own_topics.internal(config, "repartition", origin, topic.partitions))
            limit = cluster.record_limit(through.name)
            return InputTopic(topic, source, origin, decoder, through, repartitioned=True, record_limit=limit)

        state = cluster.ensure(*own_topics.internal(config, "state", origin, topic.partitions))
        cluster.grow(state, topic.partitions)
        if cluster.setting(state.name, "cleanup.policy") not in ("compact", None):
            raise RunError(f"the topic {state.name} would lose state: set its cleanup.policy to compact")
        if "compact" in (cluster.setting(topic.name, "cleanup.policy") or ""):
            log.warning("%s is compacted: a recovery will miss the observations that are removed", topic.name)
        retention_ms = int(cluster.setting(topic.name, "retention.ms") or -1)
        retention = retention_ms / 1000 if retention_ms >= 0 else math.inf
        limit = cluster.record_limit(state.name)
        return InputTopic(topic, source, origin, decoder, state, retention=retention, record_limit=limit)
