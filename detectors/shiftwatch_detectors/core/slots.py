"""The memory of many streams. A slot never moves, so compiled code can hold its address."""

import contextlib
import mmap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native import Struct, bounds
from .observations import Floats, Integers
from .records import DETAIL_BYTES, ROW, STREAM

STREAM_WORDS = STREAM.itemsize // 8
CHUNK = 1024
"""Slots that are allocated together. Their histories are 9 MB with the defaults, and so span several huge pages."""
HUGE_PAGE = 2 << 20
"""Of Linux on x86-64."""


def _untouched(size: int, huge: bool = False) -> NDArray[np.uint8]:
    """Zeros that cost nothing until they are written, a page at a time."""
    # Linux aligns a mapping of whole huge pages. The last is only partly used, so it stays in small ones.
    memory = mmap.mmap(-1, -(-size // HUGE_PAGE) * HUGE_PAGE if huge else size, access=mmap.ACCESS_COPY)
    if huge:
        with contextlib.suppress(AttributeError, OSError):  # Only Linux has them, and may have them off.
            memory.madvise(mmap.MADV_HUGEPAGE, 0, size - size % HUGE_PAGE)
    return np.frombuffer(memory, dtype=np.uint8, count=size)


class Memory(NamedTuple):
    """Views of one slot."""

    address: int
    record: Struct
    words: Floats
    """The stream's record, then the state of its stages and charts."""
    rows: Struct
    details: NDArray[np.uint8]

    def copy(self) -> "Memory":
        """With state of its own, but the same history."""
        words = self.words.copy()
        if bounds.ENABLED:
            bounds.declare(words)
        return Memory(words.ctypes.data, words[:STREAM_WORDS].view(STREAM)[0], words, self.rows, self.details)

    def declare(self, parts: Sequence[int]) -> None:
        """For the debug mode, in which no part may reach into its neighbour."""
        bounds.declare(*np.split(self.words, parts), self.rows, self.details)

    @property
    def row_bytes(self) -> NDArray[np.uint8]:
        """One line a row. NumPy copies bytes many times faster than it does packed records."""
        return np.ndarray((len(self.rows), ROW.itemsize), np.uint8, self.rows)


class _Chunk(NamedTuple):
    """A line of each array for each slot. Views and addresses are slow to make one by one."""

    records: Struct
    words: Floats
    rows: Struct
    details: NDArray[np.uint8]
    addresses: Integers
    """Of its words, its rows and its details."""


class Slots:
    """What every observation touches is kept apart from the histories, so that more of it stays in the cache."""

    def __init__(
        self, words: int, capacity: int, width: int, chunk: int = CHUNK, parts: Sequence[int] = ()
    ) -> None:
        """`parts` are the words at which the state of a stage, or of the charts, begins."""
        self._parts = parts
        self.words, self.capacity, self.width, self._chunk = words, capacity, width, chunk
        self.addresses: Integers = np.zeros(0, dtype=np.int64)
        """Of each slot's record; 0 for a free one."""
        self._chunks: list[_Chunk] = []
        self._free: list[int] = []

    def __len__(self) -> int:
        return len(self._chunks) * self._chunk - len(self._free)

    def __getitem__(self, slot: int) -> Memory:
        if not (0 <= slot < len(self.addresses) and (address := self.addresses.item(slot))):
            raise KeyError(f"slot {slot} is not open")
        chunk, place = self._chunks[slot // self._chunk], slot % self._chunk
        return Memory(
            address, chunk.records[place], chunk.words[place], chunk.rows[place], chunk.details[place]
        )

    def take(self) -> int:
        if not self._free:
            self._grow()
        slot = self._free.pop()
        chunk, place = self._chunks[slot // self._chunk], slot % self._chunk
        record = chunk.records[place]
        self.addresses[slot], record["rows"], record["details"] = chunk.addresses[place].tolist()
        record["capacity"], record["width"], record["cursor"] = self.capacity, self.width, self.capacity - 1
        if bounds.ENABLED:
            self[slot].declare(self._parts)
        return slot

    def release(self, slot: int) -> None:
        self[slot].words.fill(0)
        self.addresses[slot] = 0
        self._free.append(slot)

    def require(self, slots: Integers, may_skip: bool = False) -> None:
        """Compiled code trusts the slots it is given. With `may_skip`, a negative one stands for none."""
        if slots.ndim != 1:
            raise ValueError(f"slots must be a vector, not of shape {slots.shape}")
        wanted = slots[slots >= 0] if may_skip else slots
        if len(wanted) and (
            wanted.min() < 0 or wanted.max() >= len(self.addresses) or not self.addresses[wanted].all()
        ):
            raise KeyError("a slot is not open")

    def _grow(self) -> None:
        first, count = len(self._chunks) * self._chunk, self._chunk
        word_bytes = count * -(-self.words // 8) * 64
        # Thousands of histories, each in small pages of its own, are more than the TLB holds.
        busy = _untouched(word_bytes + count * self.capacity * ROW.itemsize, huge=first > 0)
        words = busy[:word_bytes].view(np.float64).reshape(count, -1)[:, : self.words]
        rows = busy[word_bytes:].view(ROW).reshape(count, -1)
        details = _untouched(count * self.capacity * (DETAIL_BYTES + 8 * self.width))
        details = details.reshape(count, self.capacity, -1)
        addresses = [part.ctypes.data + part.strides[0] * np.arange(count) for part in (words, rows, details)]
        records = words[:, :STREAM_WORDS].view(STREAM)[:, 0]
        self._chunks.append(_Chunk(records, words, rows, details, np.column_stack(addresses)))
        self._free.extend(range(first + count - 1, first - 1, -1))
        if first + count > len(self.addresses):
            self.addresses = np.append(self.addresses, np.zeros(max(count, first), dtype=np.int64))
