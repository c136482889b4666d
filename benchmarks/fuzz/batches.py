"""The splitter of Kafka's record batches.

A sound response must read as kafka-python reads it. That client trusts its input, so a damaged response is held
against the strict, slow reader in this file.
"""

import io
import random
import struct

from crc32c import crc32c

from shiftwatch.kafka.raw.compression import decompress
from shiftwatch.kafka.raw.splitter import Aborted, DamagedBatch, OldFormat, split
from shiftwatch.kafka.raw.wire import CHECKED, CODEC, CONTROL, HEADER, LOG_APPEND_TIME, TRANSACTIONAL
from tests.kafka.raw.batches import batch, client_rows, marker, record, rows, sealed

from .mutations import damaged

Row = tuple[int, int, bytes | None, bytes | None]
Reading = tuple[list[Row], int, bool]
"""The records, the offset to fetch next, and whether an error ended them."""

_HEADER = struct.Struct(">qiibIhiqqqhii")


def case(seed: int) -> bool:
    rng = random.Random(seed)
    batches, aborted, end = _log(rng)
    whole = b"".join(batches)
    response, offset = whole[: rng.choice([len(whole), rng.randrange(len(whole))])], rng.randrange(end)
    expected, position = client_rows(response, offset, aborted)
    assert _split(response, offset, aborted) == (expected, max(offset, position), False)

    victim = rng.randrange(len(batches))
    batches[victim] = _damaged_batch(rng, batches[victim])
    response = b"".join(batches)
    reading = _split(response, 0, [])
    assert reading == _read_strictly(response)
    # Aborted transactions make the splitter look into markers too, and can only hide records.
    hidden = _split(response, 0, aborted)
    assert reading[2] or set(hidden[0]) <= set(reading[0])
    return not reading[2]


def _log(rng: random.Random) -> tuple[list[bytes], list[Aborted], int]:
    """The batches of interleaved producers, their aborted transactions, and the offset after them."""

    def blob() -> bytes | None:
        return rng.choice([None, rng.randbytes(rng.choice([0, 3, 8, 63, 64, 200]))])

    batches, aborted, offset = [], [], 0
    open_since: dict[int, int] = {}
    for producer in rng.choices([-1, 0, 1], k=rng.randrange(1, 7)):
        if producer in open_since and rng.random() < 0.5:
            first, commit = open_since.pop(producer), rng.random() < 0.5
            batches.append(marker(offset, producer, commit))
            aborted += [] if commit else [Aborted(first, producer)]
            offset += 1
            continue
        width = rng.randrange(1, 6)
        records = [
            record(
                delta, blob(), blob(), rng.randrange(-(2**40), 2**40), [(b"trace", blob())] * rng.randrange(3)
            )
            for delta in range(width)
            if rng.random() < 0.8  # compaction has removed the others
        ]
        attributes = rng.choice([0, 0, 0, 1, 2, 3, 4]) if records else 0
        attributes |= rng.choice([0, LOG_APPEND_TIME]) | (TRANSACTIONAL if producer >= 0 else 0)
        batches.append(batch(offset, records, width=width, attributes=attributes, producer=producer))
        if producer >= 0:
            open_since.setdefault(producer, offset)
        offset += width + rng.choice([0, 0, 3])
    return batches, aborted, offset


def _damaged_batch(rng: random.Random, data: bytes) -> bytes:
    """Mostly with its length and checksum made right again, so that the damage reaches the records' parser."""
    if rng.random() < 0.5:
        data = damaged(rng, data)
    else:
        at = rng.randrange(min(len(data), rng.choice([HEADER + 12, len(data)])))
        data = data[:at] + bytes([rng.choice([0, 1, 0x7F, 0x80, 0xFF, rng.randrange(256)])]) + data[at + 1 :]
    if len(data) < HEADER or rng.random() < 0.2:
        return data
    return sealed(data[:8] + (len(data) - 12).to_bytes(4) + data[12:])


def _split(response: bytes, offset: int, aborted: list[Aborted]) -> Reading:
    found: list[Row] = []
    try:
        for piece in split(response, offset, aborted):
            found += rows(piece.records)
            offset = piece.next_offset
    except (DamagedBatch, OldFormat):
        return found, offset, True
    return found, offset, False


class _Malformed(Exception):
    pass


def _require(condition: bool) -> None:
    if not condition:
        raise _Malformed


def _read_strictly(response: bytes) -> Reading:
    found: list[Row] = []
    position = 0
    try:
        # A broker cuts a response at a byte limit, so part of a batch at the end is no error.
        while len(response) > 16 and (size := 12 + int.from_bytes(response[8:12], signed=True)) <= len(
            response
        ):
            _require(size >= HEADER)
            records, position = _read_batch(response[:size], position)
            found, response = found + records, response[size:]
    except _Malformed:
        return found, position, True
    return found, position, False


def _read_batch(data: bytes, position: int) -> tuple[list[Row], int]:
    first, _, _, magic, crc, attributes, last_delta, base_time, max_time, *_, count = _HEADER.unpack_from(
        data
    )
    _require(magic == 2 and crc == crc32c(data[CHECKED:]) and count >= 0)
    _require(position <= first <= first + last_delta < 2**62)
    found: list[Row] = []
    if not attributes & CONTROL:
        plain = decompress(attributes & CODEC, data[HEADER:])
        _require(plain is not None)
        body = io.BytesIO(plain)
        for _ in range(count):
            fields = io.BytesIO(_sized(body))
            fields.read(1)  # unused attributes
            time, offset = (base_time + _varint(fields) + 2**63) % 2**64 - 2**63, first + _varint(fields)
            key, value, headers = _sized(fields), _sized(fields), _varint(fields)
            _require(headers >= 0)
            for _ in range(headers):
                _require(_sized(fields) is not None)
                _sized(fields)
            _require(
                not fields.read() and (found[-1][0] if found else first - 1) < offset <= first + last_delta
            )
            found.append((offset, max_time if attributes & LOG_APPEND_TIME else time, key, value))
        _require(not body.read())
    return found, first + last_delta + 1


def _varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 64, 7):
        byte = stream.read(1)
        _require(bool(byte))
        value |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            return (value % 2**64 >> 1) ^ -(value & 1)
    raise _Malformed


def _sized(stream: io.BytesIO) -> bytes | None:
    length = _varint(stream)
    if length == -1:
        return None
    data = stream.read(max(length, 0))
    _require(len(data) == length)
    return data
