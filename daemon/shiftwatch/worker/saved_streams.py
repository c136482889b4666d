"""Reads the snapshots in a state topic from outside the group, for the commands that look at streams."""

import threading
from collections.abc import Callable
from typing import TypeVar

from shiftwatch.kafka.cluster import Cluster
from shiftwatch.kafka.following import follow
from shiftwatch.settings.config import Config

from . import checkpoint
from .topics import internal_topic

Found = TypeVar("Found")


def read_snapshots(
    config: Config, topic: str, read: Callable[[str, bytes], Found | None]
) -> dict[tuple[str, int], Found]:
    """What `read` makes of the last snapshot of each stream of an input topic, by stream and partition.

    A stream for which it gives `None` is left out.
    """
    name = internal_topic(config.kafka.group_id, "state", topic)
    with Cluster(config.kafka) as cluster:
        if not cluster.topics([name]):
            return {}
    found: dict[tuple[str, int], Found] = {}
    for records in follow(config.kafka, name, threading.Event(), future=False):
        for record in records:
            if record.key and record.key != checkpoint.KEY:
                stream = record.key.decode(errors="replace")
                found.pop((stream, record.partition), None)
                if record.value and (each := read(stream, record.value)) is not None:
                    found[stream, record.partition] = each
    return found
