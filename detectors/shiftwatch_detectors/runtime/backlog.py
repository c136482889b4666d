"""The observations of a stream that waits for its thresholds. They are part of its saved state."""

import json
import zlib

import numpy as np

from ..core.observations import Integers, Observations

MOST_BYTES = 400_000
"""When encoded. With the rest of a stream's state, that fits the 1 MB that Kafka allows a record by default."""
MOST_WORDS = 2_000_000
"""A judgement: each save encodes them all again, which then takes about a tenth of a second."""
_COLUMNS = 6


class Backlog:
    def __init__(self) -> None:
        self._rows: list[tuple[int, int, int, int, float, float]] = []
        """Each has a label, a time, a count of items, a context, a value and an `n`."""
        self._items: list[float] = []
        self._contexts: dict[str, int] = {}

    def add(self, observations: Observations, row: int, label: int) -> None:
        given = observations.at(row)
        items = given if isinstance(given, list) else []
        n = 1.0 if observations.n is None else observations.n.item(row)
        context = observations.context_at(row)
        code = -1 if context is None else self._contexts.setdefault(context, len(self._contexts))
        self._rows.append(
            (label, observations.time.item(row), len(items), code, observations.value.item(row), n)
        )
        self._items += items

    def columns(self) -> tuple[Observations, Integers]:
        """With their labels."""
        labels, times, lengths, codes, values, sizes = self._table()
        items, bounds = np.array(self._items), np.append(0, lengths.cumsum())
        return Observations(
            values.view(np.float64), times, sizes.view(np.float64), items, bounds, codes, list(self._contexts)
        ), labels

    @property
    def first_context(self) -> str | None:
        return list(self._contexts)[self._rows[0][3]] if self._rows and self._rows[0][3] >= 0 else None

    @property
    def is_full(self) -> bool:
        words = _COLUMNS * len(self._rows) + len(self._items)
        return words > MOST_WORDS or (8 * words > MOST_BYTES and len(self.encode()) > MOST_BYTES)

    def _table(self) -> Integers:
        """A line of words for each column."""
        rows = np.array(self._rows, dtype="i8, i8, i8, i8, f8, f8")
        return np.ascontiguousarray(rows.view(np.int64).reshape(-1, _COLUMNS).T)

    def encode(self) -> bytes:
        """A line of JSON with the contexts, the count of rows, each column as differences, and then the items."""
        steps, names = np.diff(self._table(), prepend=0), json.dumps(list(self._contexts)).encode()
        words = len(self._rows).to_bytes(8, "little") + steps.tobytes() + np.array(self._items).tobytes()
        return zlib.compress(names + b"\n" + words, 1)

    @classmethod
    def decode(cls, data: bytes | memoryview) -> "Backlog":
        """Raises `ValueError` if it is malformed."""
        try:
            names, _, rest = zlib.decompress(data).partition(b"\n")
        except zlib.error as error:
            raise ValueError(error) from None
        words, contexts = np.frombuffer(rest, np.int64), [str(name) for name in json.loads(names)]
        count = words[:1].item()
        if not 0 <= _COLUMNS * count < len(words):
            raise ValueError("the backlog is shorter than it says")
        table, items = (
            words[1 : 1 + _COLUMNS * count].reshape(_COLUMNS, count).cumsum(axis=1),
            words[1 + _COLUMNS * count :],
        )
        if (table[2] < 0).any() or sum(table[2].tolist()) != len(items):
            raise ValueError("the backlog's lists do not match its items")
        if ((table[3] < -1) | (table[3] >= len(set(contexts)))).any():
            raise ValueError("a context of the backlog has no name")
        backlog = cls()
        backlog._contexts = {name: code for code, name in enumerate(contexts)}
        backlog._rows = list(zip(*table[:4].tolist(), *table[4:].view(np.float64).tolist(), strict=True))
        backlog._items = items.view(np.float64).tolist()
        return backlog
