"""The load: in-control normal streams, all sampled at each scan, as keyed JSON of 100 bytes.

On a small machine no ordinary producer can keep shiftwatch half busy. So one scan is encoded once, and each
later one only gets new digits and checksums before it goes to the broker's socket.
"""

import itertools
import socket
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from crc32c import crc32c
from kafka import codec
from kafka.partitioner import murmur2
from kafka.record.util import encode_varint

PARTITIONS = 4

_CODECS = {"none": (0, bytes), "lz4": (3, codec.lz4_encode), "zstd": (4, codec.zstd_encode)}
_JSON = b'{"stream": "%b", "time": "2026-03-01T08:00:00.000Z", "value": 41.700}'
# Where the digits lie, counted from the end of a record, which has one byte after its value.
_TIME = _JSON.index(b"2026") - len(_JSON) - 1 + np.arange(23)
_VALUE = _JSON.index(b"41.7") - len(_JSON) - 1 + np.array([0, 1, 3, 4, 5])


@dataclass(frozen=True)
class Load:
    records: int
    streams: int = 10_000
    batch_bytes: int = 16_384
    """Before compression. This is the default of Kafka's producer; with 0, every record is a batch."""
    codec: str = "none"
    per_second: float | None = None
    """Scans are then stamped with when they were due, so a late producer counts as delay."""


def produce(server: str, topic: str, load: Load) -> None:
    """Returns when all is sent, which is just before the broker has stored it."""
    names = [b"plant/hall1/line%03d/press%02d/force1" % divmod(number, 100) for number in range(load.streams)]
    homes = [(murmur2(name) & 0x7FFF_FFFF) % PARTITIONS for name in names]
    scans = [
        _Scan([name for name, home in zip(names, homes, strict=True) if home == partition], load)
        for partition in range(PARTITIONS)
    ]
    host, _, port = server.rpartition(":")
    with socket.create_connection((host, int(port))) as broker:
        for due in _schedule(load):
            # A request may hold only one batch of each partition.
            rows = itertools.zip_longest(*(scan.batches(due) for scan in scans))
            broker.sendall(b"".join(_request(topic.encode(), batches) for batches in rows))


def _schedule(load: Load) -> Iterator[int]:
    """The time of each scan in milliseconds. Those of a backlog are a second apart."""
    start = time.time()
    for scan in range(load.records // load.streams):
        due = start + scan * (load.streams / load.per_second if load.per_second else 1)
        if load.per_second:
            time.sleep(max(0, due - time.time()))
        yield int(due * 1000)


class _Scan:
    """One record for each stream of a partition."""

    def __init__(self, names: list[bytes], load: Load) -> None:
        self._codec, self._compress = _CODECS[load.codec]
        self._random = np.random.default_rng(murmur2(b"".join(names[:1])))
        self._means = self._random.uniform(20, 80, len(names))
        size = max(1, load.batch_bytes // len(_record(100, names[0]))) if names else 1
        records = [_record(row % size, name) for row, name in enumerate(names)]
        self._data = np.frombuffer(bytearray().join(records), np.uint8)
        bounds = np.cumsum([0, *map(len, records)])
        self._times, self._values = bounds[1:, None] + _TIME, bounds[1:, None] + _VALUE
        cuts = itertools.pairwise([*range(0, len(names), size), len(names)])
        self._bodies = [(last - first, self._data[bounds[first] : bounds[last]].data) for first, last in cuts]

    def batches(self, due: int) -> Iterator[bytes]:
        thousandths = np.rint(1000 * self._random.normal(self._means)).astype(np.int32)
        self._data[self._values] = ord("0") + thousandths[:, None] // 10 ** np.arange(4, -1, -1) % 10
        self._data[self._times] = np.frombuffer(str(np.datetime64(due, "ms")).encode(), np.uint8)
        now = int(time.time() * 1000)
        for count, body in self._bodies:
            header = struct.pack(">hiqqqhii", self._codec, count - 1, now, now, -1, -1, -1, count)
            checked = header + self._compress(body)
            yield struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, crc32c(checked)) + checked


def _record(delta: int, name: bytes) -> bytes:
    return _sized(b"\0\0" + _varint(delta) + _sized(name) + _sized(_JSON % name) + b"\0")


def _sized(data: bytes) -> bytes:
    return _varint(len(data)) + data


def _varint(number: int) -> bytes:
    data = bytearray()
    encode_varint(number, data.append)
    return bytes(data)


def _request(topic: bytes, batches: tuple[bytes | None, ...]) -> bytes:
    """Produce, version 7, for one topic and with no acknowledgement."""
    parts = [struct.pack(">ii", index, len(batch)) + batch for index, batch in enumerate(batches) if batch]
    head = struct.pack(
        f">hhihhhiih{len(topic)}si", 0, 7, 0, -1, -1, 0, 30_000, 1, len(topic), topic, len(parts)
    )
    body = b"".join([head, *parts])
    return len(body).to_bytes(4) + body
