"""Writes record batches as a broker stores them, gaps included, and reads them with kafka-python."""

import struct
from types import SimpleNamespace

from crc32c import crc32c
from hypothesis import strategies as st
from kafka import TopicPartition, codec
from kafka.consumer.fetcher import Fetcher
from kafka.protocol.consumer import IsolationLevel
from kafka.record import MemoryRecords
from kafka.record.util import encode_varint

from shiftwatch.kafka.raw.splitter import Aborted
from shiftwatch.kafka.raw.wire import CHECKED, CODEC, CONTROL, LOG_APPEND_TIME, TRANSACTIONAL

ENCODERS = [bytes, codec.gzip_encode, codec.snappy_encode, codec.lz4_encode, codec.zstd_encode]


def varint(number):
    out = bytearray()
    encode_varint(number, out.append)
    return bytes(out)


def sized(data):
    return varint(-1) if data is None else varint(len(data)) + data


def record(delta=0, key=None, value=b"value", time_delta=0, headers=()):
    fields = [b"\0", varint(time_delta), varint(delta), sized(key), sized(value), varint(len(headers))]
    return sized(b"".join(fields + [sized(part) for header in headers for part in header]))


def batch(offset, records, *, width=None, count=None, attributes=0, producer=-1, body=None):
    """`width` is the number of offsets that it covers, which compaction leaves above the count."""
    count = len(records) if count is None else count
    if body is None:
        body = ENCODERS[attributes & CODEC](b"".join(records))
    last_delta = (width or len(records)) - 1
    checked = struct.pack(">hiqqqhii", attributes, last_delta, 1_000, 9_000, producer, 0, 0, count) + body
    return sealed(struct.pack(">qiib4x", offset, len(checked) + 9, 0, 2) + checked)


def sealed(data):
    """One batch with its checksum made right."""
    return data[: CHECKED - 4] + crc32c(data[CHECKED:]).to_bytes(4) + data[CHECKED:]


def marker(offset, producer, commit):
    control = record(key=struct.pack(">hh", 0, commit), value=bytes(6))
    return batch(offset, [control], attributes=CONTROL | TRANSACTIONAL, producer=producer)


def rows(records):
    return [
        (records.offsets[row], records.timestamps[row], records.key(row), records.value(row))
        for row in range(len(records))
    ]


def client_rows(data, offset=0, aborted=()):
    """What kafka-python makes of a response, and where it would fetch next."""
    listed = [SimpleNamespace(first_offset=first, producer_id=producer) for first, producer in aborted]
    share = Fetcher.PartitionRecords(
        offset,
        TopicPartition("topic", 0),
        MemoryRecords(data),
        isolation_level=IsolationLevel.READ_COMMITTED,
        aborted_transactions=listed,
    )
    found = [(item.offset, item.timestamp, item.key, item.value) for item in share.record_iterator]
    return found, share.next_fetch_offset


# Lengths on both sides of where a varint grows.
_blobs = st.none() | st.binary(max_size=8) | st.sampled_from([63, 64, 200, 8_192]).map(bytes)
_headers = st.lists(st.tuples(st.sampled_from([b"", b"trace"]), _blobs), max_size=2)
_fields = st.tuples(_blobs, _blobs, st.integers(-(2**40), 2**40), _headers)


@st.composite
def data_batches(draw, offset=0, producer=-1, codecs=range(5)):
    """A batch and its width. Compaction may have removed any of its records, or all."""
    slots = draw(st.lists(st.none() | _fields, min_size=1, max_size=5))
    records = [record(delta, *fields) for delta, fields in enumerate(slots) if fields]
    attributes = draw(st.sampled_from(codecs)) if records else 0
    attributes |= draw(st.sampled_from([0, LOG_APPEND_TIME])) | (TRANSACTIONAL if producer >= 0 else 0)
    return batch(offset, records, width=len(slots), attributes=attributes, producer=producer), len(slots)


@st.composite
def logs(draw):
    """The batches of interleaved producers, the aborted transactions, and the offsets covered."""
    start = offset = draw(st.sampled_from([0, 2**40]))
    batches, aborted, open_since = [], [], {}
    codecs = draw(st.sampled_from([[0], range(5)]))
    for producer in draw(st.lists(st.sampled_from([-1, 0, 1]), min_size=1, max_size=10)):
        if producer in open_since and draw(st.booleans()):
            first, commit = open_since.pop(producer), draw(st.booleans())
            data, width = marker(offset, producer, commit), 1
            aborted += [] if commit else [Aborted(first, producer)]
        else:
            data, width = draw(data_batches(offset, producer, codecs))
            if producer >= 0:
                open_since.setdefault(producer, offset)
        batches.append(data)
        offset += width + draw(st.sampled_from([0, 0, 3]))
    # A response may end before the marker.
    aborted += [Aborted(first, producer) for producer, first in open_since.items() if draw(st.booleans())]
    return batches, aborted, range(start, offset)
