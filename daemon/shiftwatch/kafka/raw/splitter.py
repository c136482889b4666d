"""Splits the record batches of a fetch response into `Records`, checking each batch on the way."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from shiftwatch.ingest.records import Buffer, Records

from . import wire
from .compression import MOST_BYTES, TooLarge, decompress
from .wire import Batches

log = logging.getLogger(__name__)

PIECE_BYTES = 4 << 20
"""A piece ends with the batch that takes it past this size, however well a response was compressed.

A judgement: the default `max_partition_fetch_bytes`. Larger pieces would be no quicker for each record.
"""

_ABORT_KEY = b"\0\0"  # The type of a control record, after two bytes of version.


class Piece(NamedTuple):
    """The records of some consecutive batches, and where to fetch after them."""

    records: Records
    next_offset: int
    """Where to go on. Markers, aborted batches and compaction can put it well beyond the last record."""
    leader_epoch: int


class Aborted(NamedTuple):
    """A transaction that the broker lists as aborted."""

    first_offset: int
    producer: int


class DamagedBatch(Exception):
    """The batch after the last piece cannot be read."""


class OldFormat(Exception):
    """The batch after the last piece was written before Kafka 0.11."""


def split(data: Buffer, offset: int = 0, aborted: Iterable[Aborted] = ()) -> Iterator[Piece]:
    """The records from `offset` on, without transaction markers and aborted transactions.

    All batches before a damaged one are yielded before the error, and nothing of that one.
    """
    headers = np.empty(len(data) // wire.HEADER + 1, wire.BATCH)
    count, ending = wire.read_headers(np.frombuffer(data, np.uint8), headers)
    batches = headers[: _count_intact(data, headers[:count])]
    wanted = np.flatnonzero(_visible(data, batches, aborted) & (batches["next_offset"] > offset))

    done = 0
    while done < len(batches):
        chosen = batches if len(wanted) == len(batches) else batches[wanted]
        try:
            plain, bodies, failed = _decompressed(data, chosen)
            records, sound = _records(plain, bodies, offset)
        except TooLarge:
            records, sound, bodies, failed = _stand_in(chosen[0]), 1, chosen[:1], False
        wanted = wanted[sound:]
        before, done = done, wanted[0] if len(wanted) else len(batches)
        if done > before:
            last = batches[done - 1]
            yield Piece(records, max(offset, int(last["next_offset"])), int(last["epoch"]))
        if sound < len(bodies):
            raise DamagedBatch("its records do not fit their lengths and offsets")
        if failed:
            raise DamagedBatch("it cannot be decompressed")

    if len(batches) < count:
        raise DamagedBatch("its checksum is wrong")
    if ending == wire.DAMAGED:
        raise DamagedBatch("its header is invalid")
    if ending == wire.OLD_FORMAT:
        raise OldFormat


def _count_intact(data: Buffer, batches: Batches) -> int:
    """How many batches come before the first with a wrong checksum."""
    spans = zip((batches["start"] + wire.CHECKED).tolist(), batches["end"].tolist(), strict=True)
    view = memoryview(data)
    found = [crc32c(view[start:end]) for start, end in spans]
    wrong = np.flatnonzero(batches["crc"] != np.array(found, np.int64))
    return int(wrong[0]) if len(wrong) else len(batches)


def _visible(data: Buffer, batches: Batches, aborted: Iterable[Aborted]) -> NDArray[np.bool_]:
    """Which batches hold data. An aborted transaction runs from its first offset to its producer's marker."""
    visible: NDArray[np.bool_] = batches["attributes"] & wire.CONTROL == 0
    ahead = deque(sorted(aborted))
    if not ahead:
        return visible
    aborting = set()
    fields = batches[["next_offset", "attributes", "producer"]].tolist()
    for index, (next_offset, attributes, producer) in enumerate(fields):
        while ahead and ahead[0].first_offset < next_offset:
            aborting.add(ahead.popleft().producer)
        if producer not in aborting:
            continue
        if attributes & wire.CONTROL:
            marker, _ = _records(data, batches[index : index + 1], 0)
            if len(marker) and (marker.key(0) or b"")[2:4] == _ABORT_KEY:
                aborting.remove(producer)
        elif attributes & wire.TRANSACTIONAL:
            visible[index] = False
    return visible


def _decompressed(data: Buffer, batches: Batches) -> tuple[Buffer, Batches, bool]:
    """The first few bodies decompressed, their batches pointing into them, and whether the next failed.

    Raises `TooLarge` only for the first.
    """
    codecs = batches["attributes"] & wire.CODEC
    if not codecs.any():
        return data, batches, False
    bodies, size, failed = list[bytes](), 0, False
    for codec, start, end in zip(
        codecs.tolist(), batches["body"].tolist(), batches["end"].tolist(), strict=True
    ):
        try:
            body = decompress(codec, bytes(data[start:end]))
        except TooLarge:
            if not bodies:
                raise
            break
        if body is None:
            failed = True
            break
        bodies.append(body)
        size += len(body)
        if size >= PIECE_BYTES:
            break
    moved = batches[: len(bodies)].copy()
    bounds = np.cumsum([0, *map(len, bodies)])
    moved["body"], moved["end"] = bounds[:-1], bounds[1:]
    return b"".join(bodies), moved, failed


def _stand_in(batch: np.void) -> Records:
    """One record in the place of a batch that is too large. No format can read it, so it becomes a dead letter."""
    first, last = int(batch["first_offset"]), int(batch["next_offset"]) - 1
    note = f"the batch of offsets {first} to {last} was skipped: it decompresses to more than {MOST_BYTES >> 20} MiB"
    log.error("%s", note)
    return Records.of([(last, int(batch["max_time"]), None, note.encode())])


def _records(data: Buffer, batches: Batches, offset: int) -> tuple[Records, int]:
    """The records from `offset` on in the sound batches, and the number of those batches."""
    # A header's count is not to be trusted with an allocation.
    room = min(int(batches["count"].sum()), len(data) // wire.SMALLEST_RECORD)
    columns = np.empty((wire.COLUMNS, room), np.int64)
    sound, rows = wire.read_records(np.frombuffer(data, np.uint8), batches, columns)
    first = np.searchsorted(columns[wire.OFFSET, :rows], offset)
    return Records(data, *columns[:, first:rows]), sound


def prepare() -> None:
    """Compiles the splitter without a broker. A worker does so when it connects."""
    from kafka.record.memory_records import MemoryRecordsBuilder

    batch = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=1024)
    batch.append(0, b"key", b"value")
    batch.close()
    list(split(bytes(batch.buffer()), 0, []))
