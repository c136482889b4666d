"""The hook against kafka-python's public API, on a real broker."""

import contextlib
import sys
from types import SimpleNamespace

import pytest
from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.record import MemoryRecords
from kafka.record.memory_records import MemoryRecordsBuilder

from shiftwatch.kafka.clients import open_consumer, open_producer
from shiftwatch.kafka.raw.reader import GATHER_SECONDS, Reader
from tests.kafka.raw.batches import batch, record, rows
from tests.kafka.sandbox import eventually


@contextlib.contextmanager
def reading(sandbox, raw=True, start=0, **options):
    with open_consumer(sandbox.settings, fetch_max_wait_ms=20, **options) as consumer:
        reader = Reader(consumer, raw)
        place = TopicPartition(sandbox.input, 0)
        consumer.assign([place])
        consumer.seek(place, start)
        yield reader, consumer, place


def read_to(end, reader, consumer, place):
    found = []

    def done():
        for _ in range(20):
            for _, records in reader.poll(10):
                assert len(records)
                found.extend(rows(records))
            if consumer.position(place) >= end:
                return True

    eventually(done, f"offset {end}")
    return found


def read_both_ways(sandbox, **options):
    end = sandbox.cluster.extent(TopicPartition(sandbox.input, 0)).stop
    results = []
    for raw in True, False:
        with reading(sandbox, raw, **options) as (reader, consumer, place):
            assert reader.raw == raw
            results.append((read_to(end, reader, consumer, place), consumer.position(place)))
    assert results[0] == results[1]
    return results[0][0]


def send(producer, topic, numbers):
    """Records with and without keys, values and headers. Returns them as rows without offsets."""
    sent = []
    for number in numbers:
        key = None if number % 5 == 0 else b"key %d" % number
        value = None if key and number % 7 == 0 else b"%d," % number * (number % 40)
        headers = [("trace", b"abc"), ("empty", b"")][: number % 3]
        time = 1_700_000_000_000 + number * (-1) ** number
        producer.send(topic, value, key, headers, timestamp_ms=time)
        sent.append((time, key, value))
    producer.flush()
    return sent


@pytest.mark.parametrize("codec", [None, "gzip", "snappy", "lz4", "zstd"])
def test_codecs_tombstones_headers_and_responses_cut_short(sandbox, codec):
    topic = sandbox.create(configs={"retention.ms": "-1"})
    with open_producer(sandbox.settings, compression_type=codec, batch_size=1_000) as producer:
        sent = send(producer, topic, range(300))
    found = read_both_ways(sandbox, start=13, max_partition_fetch_bytes=2_500)
    assert [row[1:] for row in found] == sent[13:]


def test_the_brokers_time_replaces_the_producers(sandbox):
    sent = send(
        sandbox.producer, sandbox.create(configs={"message.timestamp.type": "LogAppendTime"}), range(9)
    )
    assert min(row[1] for row in read_both_ways(sandbox)) > max(row[0] for row in sent)


@pytest.mark.parametrize("fetch_bytes", [600, 1_000_000])
def test_interleaved_transactions_show_only_what_was_committed(sandbox, fetch_bytes):
    topic, committed = sandbox.create(configs={"retention.ms": "-1"}), []
    with (
        open_producer(sandbox.settings, transactional_id=f"{topic}.a", compression_type="lz4") as first,
        open_producer(sandbox.settings, transactional_id=f"{topic}.b") as second,
    ):
        for producer in first, second:
            producer.init_transactions()
        for turn, fates in enumerate([(True, False), (False, True), (True, True), (False, False)]):
            for producer in first, second:
                producer.begin_transaction()
            for part, (producer, commit) in enumerate(2 * [*zip((first, second), fates, strict=True)]):
                sent = send(producer, topic, range(start := turn * 40 + part * 10, start + 10))
                committed += sent if commit else []
            for producer, commit in zip((first, second), fates, strict=True):
                producer.commit_transaction() if commit else producer.abort_transaction()
    place = TopicPartition(topic, 0)
    eventually(lambda: sandbox.cluster.extent(place).stop == 4 * 42, "the last markers")
    assert [row[1:] for row in read_both_ways(sandbox, max_partition_fetch_bytes=fetch_bytes)] == committed


def test_a_compacted_topic(sandbox):
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    topic = sandbox.create(configs=eager)
    for number in range(200):
        sandbox.producer.send(topic, b"%d" % number, b"kept %d" % number if number % 9 == 0 else b"replaced")
    sandbox.producer.flush()

    def compacted():
        sandbox.send([b"rolls the segment"], key=b"replaced")
        with reading(sandbox, raw=False) as opened:
            return sum(row[0] < 200 for row in read_to(200, *opened)) == 23

    eventually(compacted, "compaction")
    with reading(sandbox, True, start=1) as raw, reading(sandbox, False, start=1) as public:
        # Beyond these the cleaner may still be at work.
        found, expected = ([row for row in read_to(200, *way) if row[0] < 200] for way in (raw, public))
    assert found == expected
    assert [row[0] for row in found] == list(range(9, 200, 9))


def test_pause_and_seek_work_as_without_the_hook(sandbox):
    sandbox.send([b"%d" % number for number in range(50)])
    with reading(sandbox) as (reader, consumer, place):
        assert len(read_to(50, reader, consumer, place)) == 50
        consumer.seek(place, 47)
        consumer.pause(place)
        assert reader.poll(200) == []
        consumer.resume(place)
        assert [row[3] for row in read_to(50, reader, consumer, place)] == [b"47", b"48", b"49"]
        assert consumer.highwater(place) == 50


def test_records_are_left_to_gather_only_at_the_end_of_the_log(sandbox, monkeypatch):
    pauses = []
    monkeypatch.setattr(
        "shiftwatch.kafka.raw.reader.time", SimpleNamespace(monotonic=int, sleep=pauses.append)
    )
    for _ in range(5):
        sandbox.send([bytes(100)])
    with reading(sandbox, max_partition_fetch_bytes=1) as (reader, consumer, place):
        read_to(3, reader, consumer, place)
        assert not any(pauses)
        read_to(5, reader, consumer, place)
        for timeout_ms in 0, 100:
            reader.poll(timeout_ms)
    assert pauses[-2:] == [0, GATHER_SECONDS]


@pytest.fixture
def stored(sandbox, monkeypatch):
    """Replaces what arrives from the broker by batches that it would refuse to store."""

    def store(batches):
        sandbox.send([b"placeholder"] * len(batches))
        parse = Fetcher._parse_fetched_data

        def replaced(fetcher, fetch):
            if fetch.topic_partition.topic == sandbox.input:
                fetch.partition_data.records = b"".join(batches[fetch.fetched_offset :])
            return parse(fetcher, fetch)

        monkeypatch.setattr(Fetcher, "_parse_fetched_data", replaced)

    return store


def test_a_damaged_batch_is_named_and_never_passed(sandbox, stored):
    stored([batch(0, [record()]), batch(1, [record()])[:-2] + b"x\0", batch(2, [record()])])
    with reading(sandbox) as (reader, consumer, place):
        [(_, records)] = eventually(lambda: reader.poll(100))
        assert records.offsets.tolist() == [0]
        for _ in range(2):
            with pytest.raises(CorruptRecordError, match=rf"offset 1 of {sandbox.input}\[0\].*checksum"):
                eventually(lambda: reader.poll(100))
        assert consumer.position(place) == 1


@pytest.mark.parametrize("magic", [0, 1])
def test_batches_from_before_kafka_0_11_go_through_the_client(sandbox, stored, magic):
    old = MemoryRecordsBuilder(magic, 0, 1_000, offset=1)
    old.append(5, b"key", b"old")
    old.close()
    assert next(MemoryRecords(old.buffer())).magic == magic
    stored([batch(0, [record()]), bytes(old.buffer()), batch(2, [record()])])
    assert [row[3] for row in read_both_ways(sandbox)] == [b"value", b"old", b"value"]


class _Changed(Fetcher.PartitionRecords):
    """A release of the client that has another idea of a record."""

    def _unpack_records(self, *arguments):
        return (item._replace(timestamp=0) for item in super()._unpack_records(*arguments))


def test_a_client_that_reads_differently_is_used_through_its_public_api(sandbox, monkeypatch, caplog):
    monkeypatch.setattr(Fetcher, "PartitionRecords", _Changed)
    sandbox.send([b"value"])
    with reading(sandbox) as (reader, consumer, place):
        assert not reader.raw
        assert read_to(1, reader, consumer, place) == [(0, 0, None, b"value")]
    assert "public API" in caplog.text


def test_a_client_whose_insides_moved_is_used_through_its_public_api(sandbox, monkeypatch, caplog):
    monkeypatch.delitem(sys.modules, "shiftwatch.kafka.raw.hook", raising=False)
    monkeypatch.delattr("kafka.protocol.consumer.FetchResponse")
    sandbox.send([b"value"])
    with reading(sandbox) as (reader, consumer, place):
        assert not reader.raw
        assert [row[3] for row in read_to(1, reader, consumer, place)] == [b"value"]
    assert "FetchResponse" in caplog.text


def test_a_backlog_is_read_where_it_arrived_while_more_is_fetched(sandbox):
    topic = sandbox.create(configs={"retention.ms": "-1"})
    with open_producer(sandbox.settings, batch_size=1_000) as producer:
        send(producer, topic, range(300))
    with reading(sandbox, max_partition_fetch_bytes=2_500) as (reader, consumer, _):
        [(_, records)] = eventually(lambda: reader.poll(5_000), "the first records")
        assert isinstance(records.data, memoryview)
        assert records.data.readonly
        eventually(lambda: consumer._fetcher._completed_fetches, "the next fetch, without a poll")
