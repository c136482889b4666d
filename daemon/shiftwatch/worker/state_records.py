"""Snapshots as records of the state topic. One that is too large for a record is cut into parts.

The parts are keyed by 0xFF, their number and the snapshot's name. Its own record then says only how many there are.
They are written in one transaction, so a reader of committed records gets all or none.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from shiftwatch.ingest.records import Records
from shiftwatch_detectors.core.observations import Integers

PART_BYTES = 900_000
"""Below the 1 MB that Kafka takes by default, and that some managed brokers do not let a topic raise."""

_FRAMING_BYTES = 256
"""Room for a batch's header of 61 bytes, the record's own fields and a part's number."""
_PART = b"\xffpart"
_NUMBER = struct.Struct("<I")
_HEAD = b"SWPT"

Record = tuple[bytes, bytes | None]


def _spans(starts: Integers, lengths: Integers) -> Iterator[slice]:
    return map(slice, starts.tolist(), (starts + np.maximum(lengths, 0)).tolist())


class StateRecords:
    """Of one partition of the state topic, which takes `limit` bytes at once."""

    def __init__(self, limit: int = PART_BYTES) -> None:
        self._limit = limit
        self._counts: dict[bytes, int] = {}
        """How many parts the topic has of each large snapshot, so that those left over can be deleted."""
        self._parts: dict[bytes, dict[int, bytes]] = defaultdict(dict)
        self._heads: dict[bytes, int] = {}

    def write(self, key: bytes, snapshot: bytes | None) -> Iterator[Record]:
        """`None` deletes it."""
        data, size = snapshot or b"", self._room(len(key))
        starts = range(0, len(data), size) if len(data) > size else range(0)
        for number in range(max(len(starts), self._counts.pop(key, 0))):
            part = data[starts[number] : starts[number] + size] if number < len(starts) else None
            yield _PART + _NUMBER.pack(number) + key, part
        if starts:
            self._counts[key] = len(starts)
        yield key, _HEAD + _NUMBER.pack(len(starts)) if starts else snapshot

    def write_all(self, keys: Sequence[bytes], snapshots: Sequence[bytes]) -> Iterable[Record]:
        fit = max(map(len, snapshots), default=0) <= self._room(max(map(len, keys), default=0))
        if fit and self._counts.keys().isdisjoint(keys):
            return zip(keys, snapshots, strict=True)
        return [record for each in zip(keys, snapshots, strict=True) for record in self.write(*each)]

    def _room(self, key_bytes: int) -> int:
        return min(PART_BYTES, max(self._limit - key_bytes - _FRAMING_BYTES, _FRAMING_BYTES))

    def sort(self, records: Records) -> tuple[dict[bytes, memoryview], list[int]]:
        """Of the last record for each key: the whole snapshots, and the rows of the rest, which are for `read`."""
        cut = memoryview(records.data).__getitem__
        keys = list(map(bytes, map(cut, _spans(records.key_starts, records.key_lengths))))
        rows = np.sort(np.fromiter(dict(zip(keys, range(len(keys)), strict=True)).values(), np.int64))
        first_bytes = np.frombuffer(records.data or b"\0", np.uint8).take(
            records.key_starts[rows], mode="clip"
        )
        is_whole = (first_bytes != _PART[0]) & (records.value_lengths[rows] > len(_HEAD) + _NUMBER.size)
        whole = rows[is_whole]
        values = _spans(records.value_starts[whole], records.value_lengths[whole])
        snapshots = dict(zip(map(keys.__getitem__, whole.tolist()), map(cut, values), strict=True))
        for key in self._heads.keys() & snapshots.keys():
            del self._heads[key]
        return snapshots, rows[~is_whole].tolist()

    def read(self, key: bytes, value: bytes | None) -> bool:
        """Returns whether the record belongs to a large snapshot, which then comes from `assemble`."""
        if key.startswith(_PART) and len(key) >= len(_PART) + _NUMBER.size:
            [number], name = _NUMBER.unpack_from(key, len(_PART)), key[len(_PART) + _NUMBER.size :]
            self._parts[name][number] = value or b""
            return True
        if value and value.startswith(_HEAD) and len(value) == len(_HEAD) + _NUMBER.size:
            [self._heads[key]] = _NUMBER.unpack_from(value, len(_HEAD))
            return True
        self._heads.pop(key, None)
        return False

    def assemble(self) -> Iterator[tuple[bytes, bytes]]:
        """The large snapshots, once the topic is read to its end. Compaction may have left only the last one whole."""
        for key, count in self._heads.items():
            parts = self._parts[key]
            self._counts[key] = max(parts, default=-1) + 1
            yield key, b"".join(parts[number] for number in sorted(parts) if number < count)
        self._parts.clear()
        self._heads.clear()
