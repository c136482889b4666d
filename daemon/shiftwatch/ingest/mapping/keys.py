"""The keys of a batch of records as text, where they are more than plain UTF-8."""

from collections.abc import Callable

from ..faults import MAX_NAME_BYTES
from ..records import Records
from ..scanning.columns import Spans
from ..scanning.headers import find_header

_REMEMBERED_KEYS = 1 << 17
"""Of keys that take Python to read. A judgement: one for each stream of a large plant."""


class Keys:
    """Keys that take Python to read, and so are remembered."""

    def __init__(self, read: Callable[[bytes], str], header: bytes | None) -> None:
        self._read, self._header = read, header
        self._names: dict[bytes, str] = {}

    def read(self, records: Records) -> list[str]:
        data = bytes(records.data)  # One copy costs less than a view of each key.
        keys = _cut(data, Spans(records.key_starts, records.key_starts + records.key_lengths.clip(0)))
        if self._header is not None and (labels := find_header(records, self._header)).present.any():
            keys = [key and label + key for label, key in zip(_cut(data, labels), keys, strict=True)]
        return [self._names.get(key) or self._learn(key) for key in keys]

    def _learn(self, key: bytes) -> str:
        """A key that names nothing is read again each time, since its schema may yet be registered."""
        if len(self._names) >= _REMEMBERED_KEYS:
            self._names.clear()
        name = self._read(key) if key else ""
        if len(key) <= MAX_NAME_BYTES:
            self._names[key] = name
        return name


def _cut(data: bytes, spans: Spans) -> list[bytes]:
    return [data[start:end] for start, end in zip(spans.starts.tolist(), spans.ends.tolist(), strict=True)]
