"""Does for many records at once what a producer does for each: choosing its partition, and adding it to a batch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shiftwatch.ingest.records import Records
from shiftwatch.ingest.scanning.columns import Spans
from shiftwatch.ingest.scanning.native import Pointer, copy, pointer
from shiftwatch_detectors.core.observations import Integers
from shiftwatch_detectors.native import inline, kernel

from .wire import HEADER, Bytes, read_span, read_varint

_FRAMING = 23
"""The most bytes in a record's length, attributes, time, offset, two lengths and count of no headers."""
_SEED, _FACTOR, _WORD = 0x9747_B28C, 0x5BD1_E995, 0xFFFF_FFFF
"""Of MurmurHash2, as Kafka's clients have it."""


class Body(NamedTuple):
    """All of a record batch but its header. Every record has the batch's timestamp."""

    partition: int
    size: int
    """The number of records."""
    records: memoryview
    """Valid until the next body is made."""


def bodies(records: Records, order: Integers, partitions: int, batch_size: int) -> Iterator[Body]:
    """The records, which must have keys and values, in this order and where Kafka's own partitioner puts them.

    A batch is larger than `batch_size` only if it holds a single record.
    """
    data = np.frombuffer(records.data, np.uint8)
    keys, values = (records.key_starts, records.key_lengths), (records.value_starts, records.value_lengths)
    for starts, lengths in (keys, values):
        Spans(starts, starts + lengths).check(data)
        if (lengths < 0).any():
            raise ValueError("a record lacks its key or its value")
    homes = np.empty(len(records), np.int64)
    _choose_partitions(data, *keys, partitions, homes)
    # NumPy sorts small integers in linear time.
    order = order[np.argsort(homes[order].astype(np.min_scalar_type(partitions)), kind="stable")]
    out, start = np.empty(len(data) + _FRAMING * len(records), np.uint8), 0
    for partition, end in enumerate(np.bincount(homes).cumsum().tolist()):
        while start < end:
            count, size = _write(
                data, *keys, *values, records.header_starts, order[start:end], batch_size - HEADER, out
            )
            yield Body(partition, count, out[:size].data)
            start += count


def partition_of(key: bytes, partitions: int) -> int:
    """Where `bodies` puts the records with this key."""
    homes = np.zeros(1, np.int64)
    _choose_partitions(np.frombuffer(key, np.uint8), homes.copy(), np.array([len(key)]), partitions, homes)
    return int(homes[0])


@kernel
def _choose_partitions(
    source: Bytes, starts: Integers, lengths: Integers, count: int, homes: Integers
) -> None:
    data = pointer(source)
    for row in range(len(starts)):
        homes[row] = (_murmur2(data, starts[row], lengths[row]) & 0x7FFF_FFFF) % count


@inline
def _murmur2(data: Pointer, start: int, length: int) -> int:
    """The factor is under 2**31, so no product overflows."""
    code, tail = _SEED ^ length, start + length // 4 * 4
    for at in range(start, tail, 4):
        word = (data[at] | data[at + 1] << 8 | data[at + 2] << 16 | data[at + 3] << 24) * _FACTOR & _WORD
        code = (code * _FACTOR ^ (word ^ word >> 24) * _FACTOR) & _WORD
    if length % 4:
        for place in range(length % 4):
            code ^= data[tail + place] << 8 * place
        code = code * _FACTOR & _WORD
    code = (code ^ code >> 13) * _FACTOR & _WORD
    return code ^ code >> 15


@kernel
def _write(
    source: Bytes,
    key_starts: Integers,
    key_lengths: Integers,
    value_starts: Integers,
    value_lengths: Integers,
    header_starts: Integers,
    rows: Integers,
    room: int,
    target: Bytes,
) -> tuple[int, int]:
    """Writes the first of the rows, and as many more as there is room for. Returns their number and their size."""
    data, out, at = pointer(source), pointer(target), 0
    for delta in range(len(rows)):
        row = rows[delta]
        key, value, headers = (
            key_lengths[row],
            value_lengths[row],
            _size_of_headers(source, header_starts[row]),
        )
        size = 2 + _width(delta) + _width(key) + key + _width(value) + value + max(headers, 1)
        if (delta and at + _width(size) + size > room) or at + _width(size) + size > len(target):
            return delta, at
        at = _put(out, at, size)
        out[at] = out[at + 1] = 0  # No attributes, and no time after the batch's.
        at = _put(out, _put(out, at + 2, delta), key)
        copy(data, key_starts[row], out, at, key)
        at = _put(out, at + key, value)
        copy(data, value_starts[row], out, at, value)
        at += value
        if headers:
            copy(data, header_starts[row], out, at, headers)
        at = at + headers if headers else _put(out, at, 0)
    return len(rows), at


@inline
def _size_of_headers(data: Bytes, start: int) -> int:
    if start < 0:
        return 0
    count, at = read_varint(data, start, len(data))
    for _ in range(2 * count):
        at = read_span(data, at, len(data))[2]
    return at - start if at <= len(data) else 0


@inline
def _width(number: int) -> int:
    """Bytes in the zigzag form of a number that is not negative."""
    width = 1
    while number >> 7 * width - 1:
        width += 1
    return width


@inline
def _put(out: Pointer, at: int, number: int) -> int:
    """Writes a number that is not negative, in zigzag form."""
    number *= 2
    while number >= 0x80:
        out[at], number, at = 0x80 | number & 0x7F, number >> 7, at + 1
    out[at] = number
    return at + 1
