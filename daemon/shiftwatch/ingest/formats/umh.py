"""The United Manufacturing Hub: `timestamp_ms` beside one `value`, or beside several named ones."""

from collections.abc import Iterator
from typing import Any

from ..mapping import Mapping
from .base import Format
from .json import as_object, leaves, load


def parse(data: bytes) -> Iterator[Any]:
    message = as_object(load(data), "a message")
    for key, found in message.items():
        if key != "timestamp_ms":
            for field, value in leaves(key, found):
                yield {"field": None if field == "value" else field, "value": value, "message": message}


FORMAT = Format(
    parse,
    Mapping(
        stream=("{@key}.{field}", "{@key}", "{@topic}.{field}", "{@topic}"),
        time="message.timestamp_ms",
        on_text="skip",
    ),
)
