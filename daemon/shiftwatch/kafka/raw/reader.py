"""Polling a consumer into `Records`."""

import logging

from kafka import KafkaConsumer, TopicPartition

from shiftwatch.ingest.records import Records

from .public import gather

log = logging.getLogger(__name__)

# What one poll may return, so that the caller gets back to its commits and signals.
_MOST_PIECES = 16
_MOST_RECORDS = 10_000


class Reader:
    """Takes over a consumer's `poll`. Its other methods, such as `position`, work as before."""

    def __init__(self, consumer: KafkaConsumer, raw: bool = True) -> None:
        self._consumer = consumer
        self.raw = raw and _hook(consumer)
        """Whether record batches go to the compiled splitter."""

    def poll(self, timeout_ms: float) -> list[tuple[TopicPartition, Records]]:
        """Records in order within a partition, which may come more than once. No `Records` is empty.

        Raises what the consumer does; after a `CorruptRecordError`, seek or close before polling again.
        """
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
