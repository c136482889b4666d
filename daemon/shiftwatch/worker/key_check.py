"""Warns of producers that spread one stream over several partitions, where each part would be watched separately."""

import logging
import random
from collections.abc import Sequence

import numpy as np
from kafka import TopicPartition

from shiftwatch.engine.shard import Shard
from shiftwatch.ingest.records import Records
from shiftwatch.kafka.cluster import Topic
from shiftwatch.telemetry.status import Status

log = logging.getLogger(__name__)

_CURE = "Key the records by stream, or set `repartition: true` on this input"
_MOST_REMEMBERED = 1_000
"""Split streams that are warned of. A judgement: by then the point is made, and the memory stays bounded."""


class KeyCheck:
    """Looks at each batch for records with no key, and for streams that this worker has on two partitions."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._streams: dict[str, dict[int, Shard]] = {}
        self._unkeyed_topics: set[str] = set()
        self._split: set[tuple[str, str]] = set()

    def add(self, place: TopicPartition, streams: Shard) -> None:
        self._streams.setdefault(place.topic, {})[place.partition] = streams

    def remove(self, place: TopicPartition) -> None:
        del self._streams[place.topic][place.partition]

    def inspect(self, topic: Topic, place: TopicPartition, records: Records, streams: Sequence[str]) -> None:
        if topic.partitions == 1 or not streams:
            return
        if unkeyed := int(np.count_nonzero(records.key_lengths < 0)):
            self._status.unkeyed_records += unkeyed
            if topic.name not in self._unkeyed_topics:
                self._unkeyed_topics.add(topic.name)
                log.warning(
                    "%s has records with no key, so a stream may be split over its %d partitions. %s",
                    topic.name,
                    topic.partitions,
                    _CURE,
                )

        # One stream a batch is enough, since a producer that splits one splits them all.
        stream = random.choice(streams)
        holders = [number for number, held in self._streams[topic.name].items() if held.has_observed(stream)]
        if (
            len(holders) > 1
            and (topic.name, stream) not in self._split
            and len(self._split) < _MOST_REMEMBERED
        ):
            self._split.add((topic.name, stream))
            self._status.split_streams += 1
            log.warning(
                "the stream %r is split over partitions %s of %s. %s",
                stream,
                sorted(holders),
                topic.name,
                _CURE,
            )
