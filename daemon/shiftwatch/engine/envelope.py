"""The header and checksum around a stream's saved state. `docs/state.md` describes them byte by byte."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from crc32c import crc32c

from shiftwatch.errors import RunError
from shiftwatch_detectors.native import Struct

VERSION = 1

# Every version starts like this, so that a newer record can be told from a damaged one.
_MAGIC = b"SWST"
_FRAME = np.dtype([("magic", "S4"), ("checksum", "<u4"), ("version", "<u2")])
_CHECKED_FROM = 8

_START = np.dtype([*_FRAME.descr, ("place", "<i8"), ("latest", "<i8"), ("seen", "<i8")])
"""The frame, and the header of this version."""


ASSET = "\x01asset "
"""Goes before an asset's name, to make the name of its snapshot. No stream's name holds a control character."""


class DamagedStateError(ValueError):
    """A snapshot that cannot be trusted. It costs that one stream."""


class NewerStateError(RunError):
    """A snapshot from a later release. To go on would overwrite it."""


class Snapshot(NamedTuple):
    """All that is saved of one stream: how far it has been read, and the state of its detectors."""

    place: int
    """The offset of the last record that the state includes."""
    latest: int
    """The stream's latest time."""
    seen: int
    """When it last had an observation, in seconds by the wall clock. Until its first, minus when it had history."""
    detectors: bytes


def is_stream(name: str) -> bool:
    return not name.startswith(ASSET)


def seal(stream: str, snapshot: Snapshot) -> bytes:
    header = dict(zip(Snapshot._fields, snapshot, strict=True))
    return seal_all([stream], header, [snapshot.detectors])[0]


def seal_all(streams: Sequence[str], headers: Struct, states: Sequence[bytes]) -> list[bytes]:
    """`headers` has the columns `place`, `latest` and `seen`."""
    starts = np.empty(len(streams), _START)
    starts["magic"], starts["version"] = _MAGIC, VERSION
    for column in Snapshot._fields[:3]:
        starts[column] = headers[column]
    checked = starts.view([("", f"V{_CHECKED_FROM}"), ("rest", f"V{_START.itemsize - _CHECKED_FROM}")])[
        "rest"
    ]
    starts["checksum"] = list(map(crc32c, states, _checksums(streams, checked.tolist())))
    return list(map(bytes.__add__, starts.view(f"V{_START.itemsize}").tolist(), states))


def unseal_all(
    streams: Sequence[str], snapshots: Sequence[bytes | memoryview]
) -> tuple[Struct, list[bytes | memoryview], dict[int, DamagedStateError]]:
    """Their headers as in `seal_all`, their detectors' states, and the faults of those that have any, by place."""
    size = _START.itemsize
    starts = np.frombuffer(
        b"".join([each[:size] if len(each) >= size else bytes(size) for each in snapshots]), _START
    )
    checksums = np.fromiter(_checksums(streams, [each[_CHECKED_FROM:] for each in snapshots]), np.uint32)
    is_usual = (
        (starts["magic"] == _MAGIC) & (starts["checksum"] == checksums) & (starts["version"] == VERSION)
    )
    faults = {}
    for number in np.flatnonzero(~is_usual).tolist():
        try:
            unseal(streams[number], bytes(snapshots[number]))
        except DamagedStateError as error:
            faults[number] = error
    return starts, [each[size:] for each in snapshots], faults


def unseal(stream: str, data: bytes) -> Snapshot:
    if len(data) < _FRAME.itemsize or not data.startswith(_MAGIC):
        raise DamagedStateError("it is not a shiftwatch snapshot")
    _, checksum, version = np.frombuffer(data, _FRAME, 1).item()
    if checksum != _checksum(stream, memoryview(data)[_CHECKED_FROM:]):
        raise DamagedStateError("its checksum is wrong")
    if version > VERSION:
        raise NewerStateError(
            f"the state of {stream!r} has version {version}, and this release reads only up to {VERSION};"
            " upgrade shiftwatch, or start afresh under another group_id"
        )
    if version < 1 or len(data) < _START.itemsize:
        raise DamagedStateError("its header is incomplete")
    *_, place, latest, seen = np.frombuffer(data, _START, 1).item()
    return Snapshot(place, latest, seen, data[_START.itemsize :])


def _checksum(stream: str, body: bytes | memoryview) -> int:
    """The name is included, so that one stream's state is never taken for another's."""
    return crc32c(body, crc32c(stream.encode()))


def _checksums(streams: Sequence[str], bodies: Sequence[bytes | memoryview]) -> Iterator[int]:
    return map(crc32c, bodies, map(crc32c, map(str.encode, streams)))
