"""Kafka records in columns: what the consumer hands to a decoder."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shiftwatch_detectors.core.observations import Integers


@dataclass(frozen=True, slots=True)
class Records:
    """Consecutive records of one partition. Keys and values are spans of `data`; a length of -1 is null."""

    data: bytes
    offsets: Integers
    timestamps: Integers
    """Milliseconds since the epoch, or -1."""
    key_starts: Integers
    key_lengths: Integers
    value_starts: Integers
    value_lengths: Integers

    def __post_init__(self) -> None:
        columns = self.timestamps, self.key_starts, self.key_lengths, self.value_starts, self.value_lengths
        if any(column.shape != self.offsets.shape for column in columns):
            raise ValueError("the columns of the records differ in length")

    def __len__(self) -> int:
        return len(self.offsets)

    def key(self, row: int) -> bytes | None:
        return self._span(self.key_starts[row], self.key_lengths[row])

    def value(self, row: int) -> bytes | None:
        return self._span(self.value_starts[row], self.value_lengths[row])

    def _span(self, start: int, length: int) -> bytes | None:
        return None if length < 0 else self.data[start : start + length]

    @classmethod
    def of(cls, records: Sequence[tuple[int, int, bytes | None, bytes | None]]) -> "Records":
        """From (offset, timestamp, key, value) tuples."""
        parts = [part for record in records for part in record[2:]]
        lengths = np.array([-1 if part is None else len(part) for part in parts], dtype=np.int64)
        sizes = np.maximum(lengths, 0)
        starts = np.cumsum(sizes) - sizes
        return cls(
            b"".join(part for part in parts if part),
            np.array([record[0] for record in records], dtype=np.int64),
            np.array([record[1] for record in records], dtype=np.int64),
            starts[0::2].copy(),
            lengths[0::2].copy(),
            starts[1::2].copy(),
            lengths[1::2].copy(),
        )
