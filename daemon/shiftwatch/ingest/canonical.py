"""shiftwatch's own records: observations in the plain JSON form, and the control record."""

from collections.abc import Iterator
from typing import Any

import msgspec

from shiftwatch_detectors.core.observations import NO_TIME

from .batch import Batch
from .faults import MAX_NAME_BYTES, BadInput
from .formats.json import load
from .time.column import show_time

# Room for a name in which every byte is escaped.
_MAX_CONTROL_BYTES = 6 * MAX_NAME_BYTES + 200


def encode(batch: Batch) -> Iterator[tuple[int, bytes, bytes]]:
    """The place, key and value of a record for each observation and reset, in order."""
    observations = batch.observations
    values: list[Any] = observations.value.tolist()
    if observations.bounds is not None:
        values = [observations.at(row) for row in range(len(observations))]
    ns = [1] * len(values) if observations.n is None else observations.n.tolist()
    resets = batch.resets[::-1]
    rows = zip(batch.places.tolist(), batch.streams, observations.time.tolist(), values, ns, strict=True)
    for row, (place, stream, time, value, n) in enumerate(rows):
        while resets and resets[-1].row <= row:
            reset = resets.pop()
            yield reset.place, reset.stream.encode(), reset_record(reset.stream, reset.time)
        fields = {"value": value} if n == 1 else {"value": value, "n": n}
        yield place, stream.encode(), _record(stream, time, fields)
    for reset in reversed(resets):
        yield reset.place, reset.stream.encode(), reset_record(reset.stream, reset.time)


def reset_record(stream: str, time: int = NO_TIME) -> bytes:
    """The value of a record that makes a stream relearn its baseline, on an input of any format."""
    return _record(stream, time, {"control": "reset"})


def as_reset(data: bytes) -> dict[str, Any] | None:
    """The fields of a reset record, if this is one."""
    if b'"control"' not in data or len(data) > _MAX_CONTROL_BYTES:
        return None
    try:
        found = load(data)
    except BadInput:
        return None
    is_reset = isinstance(found, dict) and found.get("control") == "reset"
    return found if is_reset and found.keys() <= {"stream", "time", "control"} else None


def _record(stream: str, time: int, fields: dict[str, Any]) -> bytes:
    head = {"stream": stream} if time == NO_TIME else {"stream": stream, "time": show_time(time)}
    return msgspec.json.encode(head | fields)
