"""A hash table in compiled code, which turns the stream names of a batch into the streams' numbers.

A dict of 100,000 names misses the processor's cache four times a look-up, one after the other. Here a whole
batch goes through each step together, so that the misses of different rows overlap.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from shiftwatch.ingest.names import Names
from shiftwatch.ingest.scanning.native import Bytes, Pointer, pointer, word_at
from shiftwatch_detectors.core.observations import Integers
from shiftwatch_detectors.native import inline, kernel, prefetch

Words = NDArray[np.uint64]

UNKNOWN = -(2**31)
"""A name that is not in the cache. `resolve` may not give this number."""

_PROBES = 16
"""A name that finds no free place within so many is never cached, so colliding names cannot slow the others.

The table is at most a third full, so by chance this is rare.
"""


class NameCache:
    """Remembers what `resolve` answered for each name. New names are resolved in the order of their rows.

    An answer that equals `provisional` is not kept. Call `clear` when an answer no longer holds.
    """

    def __init__(self, resolve: Callable[[str], int], provisional: int) -> None:
        self._resolve = resolve
        self._provisional = provisional
        self._places = np.zeros(1024, np.int64)
        """By hash, where a name starts in `_store`; 0 for none."""
        self._store = np.zeros(4096, np.uint64)
        """For each name, its number and then its bytes with their `END`, filled up with zeros to whole words."""
        self._names, self._used = 0, 1

    def clear(self) -> None:
        if self._names:
            self._places[:] = 0
            self._names, self._used = 0, 1

    def look_up(self, names: Sequence[str]) -> Integers:
        if (laid_out := Names.of(names)) is None:
            return np.array([self._resolve(name) for name in names], np.int64)
        text, bounds = np.frombuffer(laid_out.text + bytes(8), np.uint8), laid_out.bounds
        if bounds[0] != 0 or bounds[-1] != len(laid_out.text) or (bounds[1:] <= bounds[:-1]).any():
            raise ValueError("the batch's names do not fit their bounds")  # The kernels trust them.
        hashes, numbers = np.empty((2, len(names)), np.int64)
        if _find(self._places, self._store, text, bounds, hashes, numbers):
            rows = np.flatnonzero(numbers == UNKNOWN)
            new = [names[row] for row in rows.tolist()]
            answers = {name: self._resolve(name) for name in dict.fromkeys(new)}
            numbers[rows] = [answers[name] for name in new]
            firsts = dict(zip(new, rows.tolist(), strict=True))
            rows = np.array(
                [row for name, row in firsts.items() if answers[name] != self._provisional], np.int64
            )
            self._make_room(len(rows), int((bounds[rows + 1] - bounds[rows]).sum()) // 8 + 2 * len(rows))
            added, self._used = _add(
                self._places, self._store, self._used, text, bounds, hashes, numbers, rows
            )
            self._names += added
        return numbers

    def _make_room(self, names: int, words: int) -> None:
        if 3 * (self._names + names) > len(self._places):
            # Being a cache, it can start empty and fill again.
            self._places = np.zeros(1 << (6 * (self._names + names)).bit_length(), np.int64)
            self._names, self._used = 0, 1
        if self._used + words > len(self._store):
            self._store = np.resize(self._store, 2 * (self._used + words))


@inline
def _word(text: Pointer, at: int, end: int) -> np.uint64:
    """Up to eight bytes of a name."""
    surplus = np.uint64(8 * max(at + 8 - end, 0))
    return np.uint64(word_at(text, at) << surplus >> surplus)


@inline
def _hash(text: Pointer, at: int, end: int) -> int:
    mixed = np.uint64(0)
    while at + 8 < end:
        mixed, at = _mixed(mixed ^ word_at(text, at)), at + 8
    return int(
        np.int64((_mixed(mixed ^ _word(text, at, end)) * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(32))
    )


@inline
def _mixed(bits: np.uint64) -> np.uint64:
    product = bits * np.uint64(0x9E3779B97F4A7C15)
    return np.uint64(product ^ product >> np.uint64(32))


@inline
def _is_stored(text: Pointer, at: int, end: int, store: Pointer, place: int) -> bool:
    """A name ends in a zero, so no name's words are the start of another's."""
    while at + 8 < end:
        if word_at(text, at) != store[place]:
            return False
        at, place = at + 8, place + 1
    return bool(_word(text, at, end) == store[place])


@kernel
def _find(
    table: Integers, stored: Words, source: Bytes, bounds: Integers, hashes: Integers, numbers: Integers
) -> int:
    """Fills `hashes` and `numbers`, and counts those that are `UNKNOWN`."""
    places, store, text, ends = pointer(table), pointer(stored), pointer(source), pointer(bounds)
    codes, found, mask, unknown = pointer(hashes), pointer(numbers), len(table) - 1, 0
    for first in range(0, len(hashes), 256):
        rows = range(first, min(first + 256, len(hashes)))
        for row in rows:
            codes[row] = _hash(text, ends[row], ends[row + 1])
        # This loop has no branches, which lets its loads overlap. The last finds everything close by.
        for row in rows:
            prefetch(int(np.int64(stored.ctypes.data)) + 8 * places[codes[row] & mask])
        for row in rows:
            number = UNKNOWN
            for probe in range(_PROBES):
                start = places[(codes[row] + probe) & mask]
                if start == 0:
                    break
                if _is_stored(text, ends[row], ends[row + 1], store, start + 1):
                    number = int(np.int64(store[start]))
                    break
            found[row] = number
            unknown += number == UNKNOWN
    return unknown


@kernel
def _add(
    places: Integers,
    store: Words,
    used: int,
    source: Bytes,
    bounds: Integers,
    hashes: Integers,
    numbers: Integers,
    rows: Integers,
) -> tuple[int, int]:
    """Gives how many names were added, and the new count of used words."""
    added = 0
    for row in rows:
        for probe in range(_PROBES):
            place = (hashes[row] + probe) & (len(places) - 1)
            if places[place] == 0:
                places[place], store[used] = used, numbers[row]
                for at in range(bounds[row], bounds[row + 1], 8):
                    used += 1
                    store[used] = _word(pointer(source), at, bounds[row + 1])
                added, used = added + 1, used + 1
                break
    return added, used
