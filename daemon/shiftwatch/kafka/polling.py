"""From a consumer to records in columns."""

from kafka import KafkaConsumer, TopicPartition

from shiftwatch.ingest.records import Records


class Poller:
    """Polls a consumer, whose positions, pauses and errors stay as with its own `poll`."""

    def __init__(self, consumer: KafkaConsumer) -> None:
        self._consumer = consumer

    def poll(self, timeout_ms: int) -> dict[TopicPartition, Records]:
        return {
            place: Records.of([(each.offset, each.timestamp, each.key, each.value) for each in records])
            for place, records in self._consumer.poll(timeout_ms).items()
        }
