"""Writes and reads the sections that nearly every track has, for many tracks in one compiled pass.

They are its words, its rows and their details. `storage` gives them their tags, and docs/state.md their format.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.history import DETAIL_BYTES, count_retained, detail_at, row_at, shown_at, write_row
from ..core.observations import Integers
from ..core.records import DETAILED, KEPT, STREAM
from ..core.times import CLOCK, go_forward, set_clock, write_time
from ..native import F8, I8, Struct, address_of, at, inline, kernel, layout, long_kernel, scratch

Bytes = NDArray[np.uint8]

SAVED_ROW = np.dtype([("shown", F8), ("time", I8), ("score", np.float32), ("flags", np.uint8)])
SAVED_ROW_BYTES = SAVED_ROW.itemsize
_HEADER = np.dtype([("tag", I8), ("length", np.uint32)])
_HEADER_BYTES = _HEADER.itemsize
_WORD = np.dtype([("bits", I8)])

_SECTION = layout(tag=I8, offset=I8, size=I8, start=I8, length=I8)
"""Where a section's bytes belong in a stream's memory, and where they were found in the track being read."""
_ROWS, _DETAILS, _NORMAL, _STREAM = range(4)
"""The first sections of the table. All from `_STREAM` on are always written."""

COMPLETE, INCOMPLETE, MALFORMED = range(3)
"""What reading a track came to. An incomplete one lacks a section, or has one that is left for Python."""

_BUFFER_BYTES = 256 << 10
"""Tracks are written so many bytes at a time, which stay in the processor's cache until they are copied out."""


class Packer:
    """`places` has the words of a stream's memory that each section holds, beginning with its normal and its record."""

    def __init__(self, rows_tag: bytes, details_tag: bytes, places: Mapping[bytes, slice]) -> None:
        spans = {rows_tag: slice(0, 0), details_tag: slice(0, 0), **places}
        self.tags = list(spans)
        self._table = np.zeros(len(spans), _SECTION)
        self._table["tag"] = np.frombuffer(b"".join(spans), I8)
        self._table["offset"] = [8 * span.start for span in spans.values()]
        self._table["size"] = [8 * (span.stop - span.start) for span in spans.values()]
        self._fixed_bytes = int(self._table["size"].sum()) + _HEADER_BYTES * len(spans)

    def write(self, addresses: Integers, capacity: int, width: int) -> Iterator[bytes]:
        most = self._fixed_bytes + capacity * (SAVED_ROW_BYTES + DETAIL_BYTES + 8 * width)
        buffer = np.empty(min(most * len(addresses), most + _BUFFER_BYTES), np.uint8)
        bounds, view = np.zeros(len(addresses) + 1, np.int64), buffer.data
        while len(addresses):
            count = _write_tracks(addresses, self._table, buffer, most, bounds)
            cuts, addresses = bounds[: count + 1].tolist(), addresses[count:]
            yield from map(bytes, map(view.__getitem__, map(slice, cuts, cuts[1:])))

    def read(self, addresses: Integers, tracks: Sequence[bytes | memoryview]) -> Integers:
        """Into fresh streams. One without a section for its record is left as it is."""
        outcomes, lengths = np.empty(len(tracks), np.int64), np.fromiter(map(len, tracks), I8, len(tracks))
        _read_tracks(addresses, self._table, np.frombuffer(b"".join(tracks), np.uint8), lengths, outcomes)
        return outcomes

    @staticmethod
    def compile() -> None:
        nothing, table = np.zeros(0, np.int64), np.zeros(0, _SECTION)
        _write_tracks(nothing, table, np.zeros(0, np.uint8), 0, nothing)
        _read_tracks(nothing, table, np.frombuffer(b"", np.uint8), nothing, nothing)


@inline
def _copy(source: int, target: int, size: int) -> int:
    """Returns the address after the copy."""
    for offset in range(0, size, 8):
        at(target + offset, _WORD).bits = at(source + offset, _WORD).bits
    return target + size


@inline
def _begin(section: Struct, length: int, target: int) -> int:
    at(target, _HEADER).tag, at(target, _HEADER).length = section.tag, length
    return target + _HEADER_BYTES


@inline
def _write_history(stream: Struct, table: Struct, target: int) -> int:
    count, clock, detail_bytes = count_retained(stream), scratch(CLOCK), DETAIL_BYTES + 8 * stream.width
    target = _begin(table[_ROWS], count * SAVED_ROW_BYTES, target)
    rows_end = target + count * SAVED_ROW_BYTES
    end = first_detail = rows_end + _HEADER_BYTES
    set_clock(stream, clock, count)
    for place in range(target, rows_end, SAVED_ROW_BYTES):
        saved = at(place, SAVED_ROW)
        saved.time = go_forward(stream, clock)
        row = row_at(stream, clock.position)
        saved.shown, saved.score, saved.flags = shown_at(stream, clock.position), row.score, row.flags & KEPT
        if row.flags & DETAILED:
            end = _copy(address_of(detail_at(stream, clock.position)), end, detail_bytes)
    if end == first_detail:
        return int(rows_end)
    _begin(table[_DETAILS], end - first_detail, rows_end)
    return int(end)


@inline
def _has_normal(stream: Struct) -> bool:
    return bool(stream.normal[0] or stream.normal[1] or stream.normal[2] or stream.normal[3])


@kernel
def _write_tracks(addresses: Integers, table: Struct, buffer: Bytes, most: int, bounds: Integers) -> int:
    """Returns how many it has written, which is as many as surely fit. Each takes at `most` so many bytes."""
    start = np.int64(buffer.ctypes.data)
    for track in range(len(addresses)):
        if bounds[track] + most > len(buffer):
            return track
        stream, target = at(addresses[track], STREAM), start + bounds[track]
        for number in range(_STREAM, len(table)):
            section = table[number]
            target = _copy(
                addresses[track] + section.offset, _begin(section, section.size, target), section.size
            )
        target = _write_history(stream, table, target)
        if _has_normal(stream):
            section = table[_NORMAL]
            target = _copy(
                addresses[track] + section.offset, _begin(section, section.size, target), section.size
            )
        bounds[track + 1] = target - start
    return len(addresses)


@inline
def _find_sections(table: Struct, start: int, end: int) -> int:
    outcome = COMPLETE
    for number in range(len(table)):
        table[number].start = table[number].length = 0
    while start < end:
        if end - start < _HEADER_BYTES or end - start - _HEADER_BYTES < at(start, _HEADER).length:
            return MALFORMED
        header, number = at(start, _HEADER), 0
        while number < len(table) and table[number].tag != header.tag:
            number += 1
        if number == len(table):
            outcome = INCOMPLETE
        else:
            table[number].start, table[number].length = start + _HEADER_BYTES, header.length
        start += _HEADER_BYTES + header.length
    for number in range(_NORMAL, len(table)):
        if table[number].start and table[number].length != table[number].size:
            return MALFORMED
        if not table[number].start and number != _NORMAL:
            outcome = INCOMPLETE
    return MALFORMED if table[_ROWS].length % SAVED_ROW_BYTES else outcome


@inline
def _read_history(stream: Struct, rows: Struct, details: Struct) -> bool:
    """Keeps the newest, if there are more than it has room for. Returns whether the details match the rows."""
    total, detail_bytes, used = rows.length // SAVED_ROW_BYTES, DETAIL_BYTES + 8 * stream.width, 0
    count = min(total, stream.capacity)
    for position in range(count - total, count):
        saved = at(rows.start + (position + total - count) * SAVED_ROW_BYTES, SAVED_ROW)
        if position >= 0:
            write_row(stream, position, saved.shown, saved.score, saved.flags)
            write_time(stream, position, saved.time, position)
        if saved.flags & DETAILED:
            if used + detail_bytes > details.length:
                return False
            if position >= 0:
                _copy(details.start + used, address_of(detail_at(stream, position)), detail_bytes)
            used += detail_bytes
    stream.cursor, stream.lost = (count if count else stream.capacity) - 1, stream.index - count
    return bool(used == 0 or used == details.length)


@long_kernel
def _read_tracks(
    addresses: Integers, table: Struct, data: Bytes, lengths: Integers, outcomes: Integers
) -> None:
    start = int(np.int64(data.ctypes.data))
    for track in range(len(addresses)):
        outcomes[track] = _find_sections(table, start, start + lengths[track])
        start += lengths[track]
        if outcomes[track] != MALFORMED and table[_STREAM].start:
            for number in range(_NORMAL, len(table)):
                _copy(table[number].start, addresses[track] + table[number].offset, table[number].length)
            if not _read_history(at(addresses[track], STREAM), table[_ROWS], table[_DETAILS]):
                outcomes[track] = MALFORMED
