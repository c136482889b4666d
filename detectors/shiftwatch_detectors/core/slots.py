"""The memory of many streams. A slot never moves, so compiled code can hold its address."""

import contextlib
import mmap
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native import Struct, bounds
from .history import DETAIL_BYTES, HALF_BYTES, ROW
from .observations import Floats, Integers
from .records import STREAM
from .times import LEAP_BYTES

STREAM_WORDS = STREAM.itemsize // 8
CHUNK = 1024
"""Slots that are allocated together. Their histories are 5 MB with the defaults, and so span several huge pages."""
HUGE_PAGE = 2 << 20
"""Of Linux on x86-64."""
_MANY_CHUNKS = 8
"""With so many, one that is never used wastes little. A judgement."""
_POINTERS = slice(first := dict(STREAM.fields or ())["rows"][1] // 8, first + 4)
"""The words of a record that say where its rows, halves, far leaps and details are."""


def _untouched(size: int, huge: bool = False) -> NDArray[np.uint8]:
    """Zeros that cost nothing until they are written, a page at a time."""
    # Linux aligns a mapping of whole huge pages. The last is only partly used, so it stays in small ones.
    memory = mmap.mmap(-1, -(-size // HUGE_PAGE) * HUGE_PAGE if huge else size, access=mmap.ACCESS_COPY)
    with contextlib.suppress(AttributeError, OSError):  # Only Linux has huge pages, and may have them off.
        memory.madvise(mmap.MADV_NOHUGEPAGE)
        if huge:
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


class _Chunk(NamedTuple):
    """A line of each array for each slot. Views and addresses are slow to make one by one."""

    records: Struct
    words: Floats
    rows: Struct
    halves: NDArray[np.uint8]
    far_leaps: NDArray[np.uint8]
    details: NDArray[np.uint8]
    addresses: Integers
    """Of those five that follow `records`."""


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
        self.blank: Struct = np.zeros((), STREAM)
        """The record that a slot starts with."""
        self.blank["capacity"], self.blank["width"], self.blank["cursor"] = capacity, width, capacity - 1
        self._blank_words = self.blank.reshape(1).view(np.float64)
        self._chunks: list[_Chunk] = []
        self._free: list[int] = []
        self._word_bytes = chunk * -(-words // 8) * 64
        self._spare: NDArray[np.uint8] | None = None
        """The busy part of the next chunk, if it has been provided ahead."""

    def __len__(self) -> int:
        return len(self._chunks) * self._chunk - len(self._free)

    def __getitem__(self, slot: int) -> Memory:
        if not (0 <= slot < len(self.addresses) and (address := self.addresses.item(slot))):
            raise KeyError(f"slot {slot} is not open")
        chunk, place = self._chunks[slot // self._chunk], slot % self._chunk
        return Memory(
            address, chunk.records[place], chunk.words[place], chunk.rows[place], chunk.details[place]
        )

    def take(self, seed: int = 0) -> int:
        if not self._free:
            self._grow()
        slot = self._free.pop()
        self._start(self._chunks[slot // self._chunk], slot, seed)
        return slot

    def take_all(self, seeds: NDArray[np.uint64]) -> Integers:
        slots = np.empty(len(seeds), np.int64)
        for start in range(0, len(slots), self._chunk):
            if len(self._free) < (count := min(len(slots) - start, self._chunk)):
                self._grow()
                self._provide_ahead()
            slots[start : start + count] = self._free[: -count - 1 : -1]
            del self._free[-count:]
        for chunk, part in self._by_chunk(slots):
            self._start(chunk, slots[part], seeds[part])
        return slots

    def _start(self, chunk: _Chunk, slots: int | Integers, seeds: int | NDArray[np.uint64]) -> None:
        places = slots % self._chunk
        chunk.words[places, :STREAM_WORDS] = self._blank_words
        chunk.words.view(np.int64)[places, _POINTERS] = chunk.addresses[places, 1:]
        chunk.records["seed"][places], self.addresses[slots] = seeds, chunk.addresses[places, 0]
        if bounds.ENABLED:  # No part may reach into its neighbour.
            for place in np.atleast_1d(places):
                bounds.declare(
                    *np.split(chunk.words[place], self._parts), *(each[place] for each in chunk[2:6])
                )

    def release(self, slot: int) -> None:
        self[slot].words.fill(0)
        self.addresses[slot] = 0
        self._free.append(slot)

    def release_all(self, slots: Integers) -> None:
        for chunk, part in self._by_chunk(slots):
            chunk.words[slots[part] % self._chunk] = 0
        self.addresses[slots] = 0
        self._free += slots[::-1].tolist()

    def gather(self, slots: Integers) -> Floats:
        """A copy of the words of each."""
        words = np.empty((len(slots), self.words))
        for chunk, part in self._by_chunk(slots):
            words[part] = chunk.words[slots[part] % self._chunk]
        return words

    def _by_chunk(self, slots: Integers) -> Iterator[tuple[_Chunk, Integers]]:
        """Each chunk, and which of the slots lie in it."""
        if len(slots):
            numbers = slots // self._chunk
            order = np.argsort(numbers, kind="stable")
            for part in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
                yield self._chunks[numbers[part[0]]], part

    def require(self, slots: Integers, may_skip: bool = False) -> None:
        """Compiled code trusts the slots it is given. With `may_skip`, a negative one stands for none."""
        if slots.ndim != 1:
            raise ValueError(f"slots must be a vector, not of shape {slots.shape}")
        wanted = slots[slots >= 0] if may_skip and slots.min(initial=0) < 0 else slots
        if len(wanted) and (
            wanted.min() < 0 or wanted.max() >= len(self.addresses) or not self.addresses.take(wanted).min()
        ):
            raise KeyError("a slot is not open")

    def _map_busy_part(self) -> NDArray[np.uint8]:
        # Thousands of histories, each in small pages of its own, are more than the TLB holds.
        return _untouched(
            self._word_bytes + self._chunk * self.capacity * ROW.itemsize, huge=bool(self._chunks)
        )

    def _provide_ahead(self) -> None:
        """Clearing new pages is a quarter of a large restore, and another core can do it meanwhile."""
        if len(self._chunks) >= _MANY_CHUNKS:
            spare = self._map_busy_part()

            def touch() -> None:
                spare[:: mmap.PAGESIZE] = 0
                self._spare = spare

            threading.Thread(target=touch, name="pages", daemon=True).start()

    def _grow(self) -> None:
        first, count, word_bytes = len(self._chunks) * self._chunk, self._chunk, self._word_bytes
        busy, self._spare = self._map_busy_part() if self._spare is None else self._spare, None
        words = busy[:word_bytes].view(np.float64).reshape(count, -1)[:, : self.words]
        rows = busy[word_bytes:].view(ROW).reshape(count, -1)
        rare = [
            _untouched(count * self.capacity * size).reshape(count, self.capacity, size)
            for size in (HALF_BYTES, LEAP_BYTES, DETAIL_BYTES + 8 * self.width)
        ]
        addresses = [part.ctypes.data + part.strides[0] * np.arange(count) for part in (words, rows, *rare)]
        records = words[:, :STREAM_WORDS].view(STREAM)[:, 0]
        self._chunks.append(
            _Chunk(records, words, rows, rare[0], rare[1], rare[2], np.column_stack(addresses))
        )
        self._free[:0] = range(first + count - 1, first - 1, -1)
        if first + count > len(self.addresses):
            self.addresses = np.append(self.addresses, np.zeros(max(count, first), dtype=np.int64))
