"""The private hook that makes kafka-python return `Records`. Only this module knows its insides."""

from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import CompletedFetch, Fetcher
from kafka.consumer.subscription_state import SubscriptionState
from kafka.errors import CorruptRecordError
from kafka.protocol.consumer import FetchResponse
from kafka.record.memory_records import MemoryRecordsBuilder

from shiftwatch.ingest.records import Records

from .public import gather
from .splitter import Aborted, DamagedBatch, OldFormat, split


class _SplitRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's share of a fetch response. Each item that it gives is a whole `Records`."""

    next_fetch_offset: int

    def _maybe_skip_record(self, _: Records) -> bool:
        return False  # The splitter starts at the right offset.

    def _unpack_records(
        self, partition: TopicPartition, response: Any, *deserializers: Any
    ) -> Iterator[Records]:
        aborted = [Aborted(entry.first_offset, entry.producer_id) for entry in self.aborted_transactions]
        try:
            for piece in split(response._buffer, self.fetch_offset, aborted):
                self.next_fetch_offset, self.leader_epoch = piece.next_offset, piece.leader_epoch
                if len(piece.records):
                    self.records_read += len(piece.records)
                    yield piece.records
        except OldFormat:
            start = self.next_fetch_offset
            rest = super()._unpack_records(partition, response, *deserializers)
            if old := [record for record in rest if record.offset >= start]:
                yield gather(old)
        except DamagedBatch as damage:
            # What came before is delivered first. The next fetch starts at the damage, and raises.
            if self.next_fetch_offset == self.fetch_offset:
                self.drain()
                raise CorruptRecordError(
                    f"the batch at offset {self.fetch_offset} of {partition.topic}[{partition.partition}] "
                    f"is damaged: {damage}"
                ) from None
        self.bytes_read = response.size_in_bytes()
        self.drain()


def install(consumer: KafkaConsumer) -> None:
    """Makes `poll` give lists of `Records`. If the client has changed, raises and changes nothing."""
    stock, stock_position = _fetch_sample(consumer, consumer._fetcher.PartitionRecords)
    pieces, position = _fetch_sample(consumer, _SplitRecords)
    found = [
        (piece.offsets[row], piece.timestamps[row], piece.key(row), piece.value(row))
        for piece in pieces
        for row in range(len(piece))
    ]
    if found != [(r.offset, r.timestamp, r.key, r.value) for r in stock] or position != stock_position:
        raise RuntimeError("the hook and the client read a sample differently")
    consumer._fetcher.PartitionRecords = _SplitRecords


def fetch_ahead(consumer: KafkaConsumer) -> None:
    """Has the next records arrive while these are processed. After a poll that had to wait, the client does not."""
    consumer._fetcher.send_fetches()


def _fetch_sample(consumer: KafkaConsumer, reader: type) -> tuple[list[Any], Any]:
    """Passes a made-up response through a spare fetcher. Returns what `poll` would, and the new position."""
    partition, start = TopicPartition("sample", 0), 1
    subscriptions = SubscriptionState()
    subscriptions.assign_from_user([partition])
    subscriptions.seek(partition, start)
    fetcher = type(consumer._fetcher)(consumer._client, subscriptions, isolation_level="read_committed")
    fetcher.PartitionRecords = reader
    share = FetchResponse.FetchableTopicResponse.PartitionData
    response = share(
        records=_sample_batch(0, producer=1, codec=0) + _sample_batch(2, 2, 1) + _sample_batch(4, 3, 0),
        aborted_transactions=[share.AbortedTransaction(producer_id=3, first_offset=4)],
    )
    fetcher._completed_fetches.append(CompletedFetch(partition, start, 12, response, None))
    records, _ = fetcher.fetched_records()
    return records[partition], subscriptions.position(partition)


def _sample_batch(offset: int, producer: int, codec: int) -> bytes:
    builder = MemoryRecordsBuilder(
        2, codec, 1024, transactional=True, producer_id=producer, producer_epoch=0, base_sequence=0
    )
    builder.append(1_000, b"key", None, [])
    builder.append(2_000, None, b"value" * 20, [("header", b"")])
    builder.close()
    return offset.to_bytes(8) + bytes(builder.buffer())[8:]
