"""Debezium's change events. An insert, an update or a snapshot read is the row after it."""

from typing import Any

from ..faults import BadInput, quoted
from ..mapping import NOT_DATA, TOMBSTONE, Mapping, Skip
from .base import Format
from .connect import decimal_of, payload_of, read_key
from .json import as_object, load

MAPPING = Mapping(time=("time", "timestamp", "__event.source.ts_ms", "__event.ts_ms"))

_WITH_ROW = ("c", "r", "u")
_WITHOUT_ROW = ("d", "t", "m")
"""Delete, truncate, and a message in the database's log."""


def row_of(event: dict[str, Any]) -> dict[str, Any] | Skip:
    """The row, with the event itself under `__event`. An event that a transform has flattened is its row."""
    if "op" not in event or not event.keys() & {"before", "after", "source"}:
        is_deleted = event.get("__deleted") in ("true", True) or event.get("__op") == "d"
        return NOT_DATA if is_deleted or _is_bookkeeping(event) else _with_decimals(event)
    if event["op"] in _WITHOUT_ROW:
        return NOT_DATA
    if event["op"] not in _WITH_ROW:
        raise BadInput("malformed", f"the operation {quoted(event['op'])} is not known")
    after = event.get("after")
    if isinstance(after, str):  # MongoDB's connector sends the document as text
        after = load(after.encode(errors="surrogatepass"))
    return _with_decimals(as_object(after, "after")) | {"__event": event}


def _is_bookkeeping(event: dict[str, Any]) -> bool:
    """A heartbeat, a change of schema, or the boundary of a transaction."""
    keys = event.keys()
    return keys == {"ts_ms"} or keys >= {"ddl", "source"} or keys >= {"status", "id", "event_count"}


def _with_decimals(row: dict[str, Any]) -> dict[str, Any]:
    """A NUMERIC column of no fixed scale comes as a structure that carries its own."""
    return row | {
        column: decimal_of(found["value"], found["scale"])
        for column, found in row.items()
        if isinstance(found, dict) and found.keys() == {"scale", "value"}
        if isinstance(found["value"], str | bytes)
    }


def parse(data: bytes) -> list[Any]:
    event = payload_of(data)
    return [TOMBSTONE if event is None else row_of(as_object(event, "a change event"))]


FORMAT = Format(parse, MAPPING, read_key=read_key)
