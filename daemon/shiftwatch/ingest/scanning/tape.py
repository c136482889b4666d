"""A batch of records, parsed into one table of nodes. `column` has the ways to read it."""

import struct
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from shiftwatch_detectors.core.observations import Integers

from ..faults import MAX_OBSERVATIONS, MAX_RECORD_BYTES, BadInput
from ..records import Records
from . import nodes
from .columns import Mask, Spans
from .nodes import END, KEY_END, KEY_START, KIND, NOTHING, START
from .texts import find_prefix

Tokenizer = Callable[..., int]
"""A kernel of `(text, table, size, starts, ends, roots, ...)`, which parses each span into nodes from `size` on.

It notes the first node of each in `roots`, unless the span is in any way unusual or the table is full. It may
overwrite the text of the spans. It returns the new size.
"""

_BYTES_A_NODE = 2
"""The table starts with a node for so many bytes, which is all that JSON can use. Only what is used takes memory."""
_MOST_GROUPS = 64
"""In one batch. A judgement: more than the schemas that share a topic, and each takes a pass over the rest."""
_JSON_STARTS, _JSON_ENDS = list(b"{\xef \t\r\n"), list(b"} \t\r\n")
_EPOCH = datetime(1970, 1, 1)


class Tape:
    """The nodes of some records, a copy of their bytes, and what has become of each record so far.

    Whoever reads a tape marks as `doubted` each record that is not plainly in order. The general reader then takes
    that record from its start, and all that was found in it here is dropped.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        data = np.frombuffer(records.data, np.uint8)
        self.keys = Spans(records.key_starts, records.key_starts + records.key_lengths)
        self.values = Spans(records.value_starts, records.value_starts + records.value_lengths)
        self.keys.check(data)
        self.values.check(data)
        self.doubted: Mask = (records.value_lengths <= 0) | (records.value_lengths > MAX_RECORD_BYTES)
        self.is_unordered = False
        """Whether the members of an object have no order of their own, and so go by their keys."""
        self._skips: list[tuple[str, Integers]] = []

        self.text, self.text_size = data, len(data)
        self.table, self.size = np.zeros((nodes.ROWS, 2), np.int64), 2
        self.table[KIND, nodes.UNKNOWN_NODE] = nodes.UNKNOWN
        self.reserve(len(data) // _BYTES_A_NODE + 16 * len(records), len(data) + 1)

    def reserve(self, count: int, text_bytes: int = 0) -> None:
        """Makes room for more nodes and more text."""
        if self.size + count > self.table.shape[1]:
            old, self.table = self.table, np.empty((nodes.ROWS, 2 * self.size + count), np.int64)
            self.table[:, : self.size] = old[:, : self.size]
        if self.text_size + text_bytes > len(self.text):
            text, self.text = self.text, np.empty(2 * self.text_size + text_bytes, np.uint8)
            self.text[: self.text_size] = text[: self.text_size]

    def parse(self, tokenizer: Tokenizer, rows: Integers, spans: Spans, *more: Any) -> Integers:
        """The first node of each span, which lies in the record of the same place in `rows`."""
        spans.check(self.text)
        roots = np.zeros(len(rows), np.int64)
        self.size = tokenizer(self.text, self.table, self.size, *spans, roots, *more)
        is_huge = (self.table[KIND, roots] >= nodes.OBJECT) & (
            self.table[END, roots] - roots > MAX_OBSERVATIONS
        )
        roots[is_huge] = NOTHING
        self.doubted[rows[roots == NOTHING]] = True
        return roots

    def rows_without_json(self) -> Integers:
        """For a format that is not JSON. Doubts what begins and ends like an object, since it could be a command."""
        starts, ends = self.values
        could_be = np.isin(self.text.take(starts, mode="clip"), _JSON_STARTS)
        self.doubted |= could_be & np.isin(self.text.take(ends - 1, mode="clip"), _JSON_ENDS)
        return np.flatnonzero(~self.doubted)

    def begin_with(self, prefix: bytes, spans: Spans) -> Mask:
        spans.check(self.text)
        found = np.empty(len(spans.starts), np.bool_)
        find_prefix(self.text, *spans, np.frombuffer(prefix, np.uint8), found)
        return found

    def groups(
        self, rows: Integers, spans: Spans, head_of: Callable[[bytes], bytes]
    ) -> Iterator[tuple[bytes, Integers]]:
        """Sorts records by the bytes with which a span of each begins, such as the id of a schema.

        `spans` are those of all records. `head_of` picks the bytes from one, or raises `BadInput`.
        """
        for _ in range(_MOST_GROUPS):
            if not len(rows):
                break
            try:
                head = head_of(bytes(self.records.data[spans.starts[rows[0]] : spans.ends[rows[0]]]))
            except BadInput:
                self.doubted[rows[0]], rows = True, rows[1:]
                continue
            is_same = self.begin_with(head, spans.take(rows))
            yield head, rows[is_same]
            rows = rows[~is_same]
        self.doubted[rows] = True

    def add(self, kind: int | Integers, starts: Integers, ends: Integers | int = 0) -> Integers:
        """New nodes, which have no keys."""
        self.reserve(len(starts))
        new = slice(self.size, self.size + len(starts))
        self.table[KIND, new], self.table[START, new], self.table[END, new] = kind, starts, ends
        self.size = new.stop
        return np.arange(new.start, new.stop)

    def write(self, data: bytes) -> int:
        """Appends to the text, and returns where."""
        self.reserve(0, len(data))
        start, self.text_size = self.text_size, self.text_size + len(data)
        self.text[start : self.text_size] = np.frombuffer(data, np.uint8)
        return start

    def add_texts(self, texts: Sequence[str]) -> Integers:
        joined = "".join(texts).encode(errors="surrogatepass")
        encoded = texts if joined.isascii() else [text.encode(errors="surrogatepass") for text in texts]
        sizes = np.fromiter(map(len, encoded), np.int64, len(texts))
        ends = self.write(joined) + np.cumsum(sizes)
        return self.add(nodes.TEXT, ends - sizes, ends)

    def skip(self, cause: str, rows: Integers) -> None:
        self._skips.append((cause, rows))

    def skipped(self) -> dict[str, int]:
        """Counts by cause, in the records that are not doubted."""
        counts = Counter[str]()
        for cause, rows in self._skips:
            counts[cause] += int(np.count_nonzero(~self.doubted[rows]))
        return dict(+counts)

    def members(self, node: int) -> dict[str, int]:
        """Of an object, by key."""
        keys = self.table[KEY_START], self.table[KEY_END]
        return {self._text(keys[0][member], keys[1][member]): member for member in self._inside(node)}

    def value(self, node: int) -> Any:
        """As the general reader has it. Raises `BadInput` if only that one can tell."""
        kind, start, end = self.table[:KEY_START, node].tolist()
        match kind:
            case nodes.TEXT:
                return self._text(start, end)
            case nodes.ABSENT | nodes.NULL:
                return None
            case nodes.NUMERAL:
                text = self._text(start, end)
                return int(text) if text.lstrip("-").isdigit() else Decimal(text)
            case nodes.FLOAT_NUMERAL:
                return float(self._text(start, end))
            case nodes.FLAG:
                return bool(start)
            case nodes.INTEGER:
                return start
            case nodes.DOUBLE | nodes.SINGLE:
                return struct.unpack_from("<d" if kind == nodes.DOUBLE else "<f", struct.pack("<q", start))[0]
            case nodes.DECIMAL:
                return Decimal(f"{start}e{-end}")
            case nodes.INSTANT | nodes.WALL_CLOCK:
                return (_EPOCH + timedelta(microseconds=start)).replace(
                    tzinfo=UTC if kind == nodes.INSTANT else None
                )
            case nodes.BYTES:
                return self.text[start:end].tobytes()
            case nodes.OBJECT:
                return {key: self.value(member) for key, member in self.members(node).items()}
            case nodes.ARRAY:
                return [self.value(member) for member in self._inside(node)]
        raise BadInput("value", "only the general reader knows this value")

    def _inside(self, node: int) -> list[int]:
        members, member = [], int(self.table[START, node])
        while member < self.table[END, node]:
            members.append(member)
            member = int(nodes.following(self.table, member))
        return members

    def _text(self, start: int, end: int) -> str:
        return self.text[start:end].tobytes().decode(errors="surrogatepass")
