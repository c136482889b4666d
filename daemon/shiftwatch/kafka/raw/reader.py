"""Polling a consumer into `Records`."""

import logging
import time

from kafka import KafkaConsumer, TopicPartition

from shiftwatch.ingest.records import Records

from .public import gather

log = logging.getLogger(__name__)

# What one poll may return, so that the caller gets back to its commits and signals.
_MOST_PIECES = 16
_MOST_RECORDS = 10_000
"""Both are a judgement: larger polls are more efficient, and delay the next commit."""

GATHER_SECONDS = 0.01
"""The least time between polls at the end of the log.

A fetch costs as much as a thousand records, so a reader that kept up with a trickle would use a whole core. A
judgement: this is also added to an alarm's latency.
"""


class Reader:
    """Takes over a consumer's `poll`. Its other methods, such as `position`, work as before."""

    def __init__(self, consumer: KafkaConsumer, raw: bool = True) -> None:
        self._consumer = consumer
        self.raw = raw and _hook(consumer)
        """Whether record batches go to the compiled splitter."""
        self._next_poll = 0.0

    def poll(self, timeout_ms: float) -> list[tuple[TopicPartition, Records]]:
        """Records in order within a partition, which may come more than once. No `Records` is empty.

        Raises what the consumer does; after a `CorruptRecordError`, seek or close before polling again.
        """
        pause = min(max(self._next_poll - time.monotonic(), 0), timeout_ms / 1000)
        time.sleep(pause)
        began = time.monotonic()
        found = self._poll(max(timeout_ms - 1000 * pause, 0))
        if found and all(self._is_last(*latest) for latest in dict(found).items()):
            self._next_poll = began + GATHER_SECONDS
        elif self.raw and 0 < len(found) < _MOST_PIECES:
            from .hook import fetch_ahead

            fetch_ahead(self._consumer)
        return found

    def _is_last(self, partition: TopicPartition, records: Records) -> bool:
        """Whether the log had no more than a transaction's marker after these records."""
        return bool((self._consumer.highwater(partition) or 0) <= records.offsets[-1] + 2)

    def _poll(self, timeout_ms: float) -> list[tuple[TopicPartition, Records]]:
        polled = self._consumer.poll(timeout_ms, _MOST_PIECES if self.raw else _MOST_RECORDS)
        if self.raw:
            return [(partition, piece) for partition, pieces in polled.items() for piece in pieces]
        return [(partition, gather(records)) for partition, records in polled.items()]


def _hook(consumer: KafkaConsumer) -> bool:
    try:
        from .hook import install

        install(consumer)
    except Exception as error:  # A private interface can change in any way.
        log.warning("reading through kafka-python's public API, which is several times slower: %r", error)
        return False
    return True
