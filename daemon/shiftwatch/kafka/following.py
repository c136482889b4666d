"""Reads a topic's committed records without joining a group or committing offsets, as `shiftwatch tail` does."""

import logging
import threading
from collections.abc import Iterator

from kafka.consumer.fetcher import ConsumerRecord

from shiftwatch.errors import RunError
from shiftwatch.settings.kafka import Kafka

from .clients import discard, open_consumer
from .cluster import Cluster

log = logging.getLogger(__name__)


def follow(
    settings: Kafka,
    topic: str,
    stop: threading.Event,
    *,
    past: bool = True,
    future: bool = True,
    newest: int | None = None,
) -> Iterator[list[ConsumerRecord]]:
    """Records as they are fetched. `past` asks for those that the topic holds now, and `future` for those to come.

    `newest` limits the past to so many offsets of each partition.
    """
    with Cluster(settings) as cluster:
        if not (found := cluster.topics([topic]).get(topic)):
            if not future:
                raise RunError(f"there is no topic {topic}; `shiftwatch run` creates it")
            log.warning("waiting for the topic %s to be created", topic)
            past = True
        while not found:
            if stop.wait(0.5):
                return
            found = cluster.topics([topic]).get(topic)
        extents = cluster.extents(found.places)

    consumer = open_consumer(settings, auto_offset_reset="earliest")
    try:
        consumer.assign(found.places)
        for place, extent in extents.items():
            oldest = extent.start if newest is None else max(extent.start, extent.stop - newest)
            consumer.seek(place, oldest if past else extent.stop)
        while not stop.is_set():
            if not future and all(consumer.position(place) >= each.stop for place, each in extents.items()):
                return
            yield from consumer.poll(250).values()
            if len(numbers := consumer.partitions_for_topic(topic)) > len(consumer.assignment()):
                consumer.assign([found.places[0]._replace(partition=number) for number in numbers])
    finally:
        discard(consumer)
