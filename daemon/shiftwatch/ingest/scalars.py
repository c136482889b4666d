"""Checks and converts what a parser found where a value or a stream name should be."""

import math
import re
from decimal import Decimal

from .faults import MAX_ITEMS, MAX_NAME_BYTES, MAX_SCALAR_LENGTH, BadInput, quoted

Value = float | list[float]

_NUMERIC = (Decimal, int, float)
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.ASCII)
_FLAGS = {"true": 1.0, "false": 0.0}
_CONTROL = re.compile(r"[\x00-\x1f]")


class NotANumber(BadInput):
    """Text or a structure where a number belongs. NaN and infinity are numbers, though bad ones."""

    def __init__(self, found: object, role: str) -> None:
        super().__init__("value", f"{role} {quoted(found)} is not a number")
        self.role = role


def read_number(found: object, role: str = "value") -> float:
    """A finite float from a number, a flag, or either in quotes. A parser may leave a fault instead."""
    if isinstance(found, _NUMERIC):
        try:
            number = float(found)
        except OverflowError:
            number = math.inf
    elif isinstance(found, str) and len(found) <= MAX_SCALAR_LENGTH:
        text = found.strip().lower()
        if text in _FLAGS:
            return _FLAGS[text]
        if not _NUMBER.fullmatch(text):
            raise NotANumber(found, role)
        number = float(text)
    else:
        raise found if isinstance(found, BadInput) else NotANumber(found, role)
    if not math.isfinite(number):
        raise BadInput("value", f"{role} is {'NaN' if math.isnan(number) else 'infinite'}")
    return number + 0.0  # a negative zero becomes zero, however it was spelt


def read_value(found: object) -> Value | None:
    """A number, a list of numbers, or `None` for a missing value."""
    if isinstance(found, _NUMERIC):
        return read_number(found)
    if isinstance(found, list):
        if len(found) > MAX_ITEMS:
            raise BadInput("limit", f"value lists {len(found):,} numbers; the limit is {MAX_ITEMS:,}")
        return [read_number(item, "list item") for item in found] or None
    return None if found is None or found == "" else read_number(found)


def check_name(name: str) -> str:
    """The name, if it can be a stream's. It will be a Kafka key, and part of a line in a log."""
    if name.isprintable() and 0 < 4 * len(name) <= MAX_NAME_BYTES:
        return name
    if not name:
        raise BadInput("stream", "the stream name is empty")
    try:
        size = len(name[: MAX_NAME_BYTES + 1].encode())
    except UnicodeEncodeError:
        raise BadInput("stream", f"the stream name {quoted(name)} is not valid UTF-8") from None
    if size > MAX_NAME_BYTES:
        raise BadInput("limit", f"the stream name {quoted(name)} is longer than {MAX_NAME_BYTES:,} bytes")
    if _CONTROL.search(name):
        raise BadInput("stream", f"the stream name {quoted(name)} holds a control character")
    return name
