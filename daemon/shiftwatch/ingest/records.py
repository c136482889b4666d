"""Kafka records in columns: what the consumer hands to a decoder."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from shiftwatch_detectors.core.observations import Integers

Headers = Sequence[tuple[str, bytes | None]]
Buffer = bytes | memoryview
"""A view is read-only. It spares copying a fetch response."""


@dataclass(frozen=True, slots=True)
class Records:
    """Consecutive records of one partition. Keys and values are spans of `data`; a length of -1 is null."""

    data: Buffer
    offsets: Integers
    timestamps: Integers
    """Milliseconds since the epoch, or -1."""
    key_starts: Integers
    key_lengths: Integers
    value_starts: Integers
    value_lengths: Integers
    header_starts: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """Where each record's headers lie, as Kafka writes them, or -1. Without this column, no record has any."""

    def __post_init__(self) -> None:
        if not len(self.header_starts):
            object.__setattr__(self, "header_starts", np.full(len(self), -1))
        if any(column.shape != self.offsets.shape for column in self._columns()):
            raise ValueError("the columns of the records differ in length")

    def __len__(self) -> int:
        return len(self.offsets)

    def key(self, row: int) -> bytes | None:
        return self._span(self.key_starts[row], self.key_lengths[row])

    def value(self, row: int) -> bytes | None:
        return self._span(self.value_starts[row], self.value_lengths[row])

    def headers(self, row: int) -> list[tuple[bytes, bytes]]:
        """Names and values. A null is empty."""
        if self.header_starts[row] < 0:
            return []
        count, at = read_zigzag(self.data, int(self.header_starts[row]))
        parts = []
        for _ in range(2 * count):
            length, start = read_zigzag(self.data, at)
            at = start + max(length, 0)
            parts.append(bytes(self.data[start:at]))
        return list(zip(parts[0::2], parts[1::2], strict=True))

    def take(self, rows: slice | Integers) -> "Records":
        return Records(self.data, *(column[rows] for column in self._columns()))

    def _columns(self) -> list[Integers]:
        return [getattr(self, each.name) for each in fields(self)[1:]]

    def _span(self, start: int, length: int) -> bytes | None:
        return None if length < 0 else bytes(self.data[start : start + length])

    @classmethod
    def joined(cls, parts: Sequence["Records"]) -> "Records":
        """Some parts, not all empty, end to end. Of each one's data it copies only where its records lie."""
        stretches, columns, size = [], [], 0
        for part in filter(len, parts):
            offsets, timestamps, keys, key_lengths, values, value_lengths, headers = part._columns()
            start, has_headers = min(keys.min(), values.min()), headers >= 0
            end = max(start, (keys + key_lengths).max(), (values + value_lengths).max())
            stretches.append(memoryview(part.data)[start : None if has_headers.any() else end])
            shift, size = size - start, size + len(stretches[-1])
            spans = keys + shift, key_lengths, values + shift, value_lengths, headers + shift * has_headers
            columns.append((offsets, timestamps, *spans))
        return cls(b"".join(stretches), *map(np.concatenate, zip(*columns, strict=True)))

    @classmethod
    def of(
        cls, records: Sequence[tuple[int, int, bytes | None, bytes | None]], headers: Sequence[Headers] = ()
    ) -> "Records":
        """From (offset, timestamp, key, value) tuples and, if any has some, the headers of each."""
        parts = [part for record in records for part in record[2:]]
        parts += [_written(each) if each else None for each in headers or [()] * len(records)]
        keys, values, rest = (
            slice(0, 2 * len(records), 2),
            slice(1, 2 * len(records), 2),
            slice(2 * len(records), None),
        )
        lengths = np.array([-1 if part is None else len(part) for part in parts], dtype=np.int64)
        sizes = np.maximum(lengths, 0)
        starts = np.cumsum(sizes) - sizes
        return cls(
            b"".join(part for part in parts if part),
            np.array([record[0] for record in records], dtype=np.int64),
            np.array([record[1] for record in records], dtype=np.int64),
            starts[keys].copy(),
            lengths[keys].copy(),
            starts[values].copy(),
            lengths[values].copy(),
            np.where(lengths[rest] < 0, -1, starts[rest]),
        )


def last_header(headers: list[tuple[bytes, bytes]], name: bytes | None, prefix: bytes = b"") -> bytes:
    """The last value that has this name, if one is given, and begins with the prefix. Empty if there is none."""
    return next(
        (value for key, value in reversed(headers) if name in (key, None) and value.startswith(prefix)), b""
    )


def read_zigzag(data: Buffer, at: int) -> tuple[int, int]:
    """A signed integer of varying length, and the place after it. Raises `IndexError` if it has no end."""
    value = 0
    for size in range(10):
        value |= (data[at + size] & 0x7F) << 7 * size
        if data[at + size] < 0x80:
            return (value >> 1) ^ -(value & 1), at + size + 1
    raise IndexError("an integer is longer than 64 bits")


def _written(headers: Headers) -> bytes:
    parts = [part for name, value in headers for part in (name.encode(), value or b"")]
    return _zigzag(len(headers)) + b"".join(_zigzag(len(part)) + part for part in parts)


def _zigzag(count: int) -> bytes:
    *first, last = [(2 * count >> shift) & 0x7F for shift in range(0, count.bit_length() + 1, 7)]
    return bytes([*(0x80 | each for each in first), last])
