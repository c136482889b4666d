"""A hash table in compiled code, which turns the stream names of a batch into the streams' numbers.

A dict of 100,000 names misses the processor's cache four times a look-up, one after the other. Here a whole
batch goes through each step together, so that the misses of different rows overlap.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from shiftwatch.ingest.names import packed
from shiftwatch_detectors.core.observations import Integers
from shiftwatch_detectors.native import kernel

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
        """For each name, its number and then its words."""
        self._names, self._used = 0, 1

    def clear(self) -> None:
        if self._names:
            self._places[:] = 0
            self._names, self._used = 0, 1

    def look_up(self, names: Sequence[str]) -> Integers:
        text = packed(names) + bytes(15)
        windows = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))
        words, bounds = np.empty(len(text) // 8 + len(names), np.uint64), np.empty(len(names) + 1, np.int64)
        hashes, numbers = np.empty(len(names), np.int64), np.empty(len(names), np.int64)
        if _split(windows, words, bounds, hashes) != len(text) - 15:  # a name holds the separator
            return np.array([self._resolve(name) for name in names], np.int64)

        if _find(self._places, self._store, words, bounds, hashes, numbers):
            rows = np.flatnonzero(numbers == UNKNOWN)
            new = [names[row] for row in rows.tolist()]
            answers = {name: self._resolve(name) for name in dict.fromkeys(new)}
            numbers[rows] = [answers[name] for name in new]
            firsts = dict(zip(new, rows.tolist(), strict=True))
            rows = np.array(
                [row for name, row in firsts.items() if answers[name] != self._provisional], np.int64
            )
            self._make_room(len(rows), int((bounds[rows + 1] - bounds[rows]).sum()) + len(rows))
            added, self._used = _add(
                self._places, self._store, self._used, words, bounds, hashes, numbers, rows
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


@kernel
def _split(windows: Words, words: Words, bounds: Integers, hashes: Integers) -> int:
    """Copies each name into whole words and hashes it. Gives the count of bytes read.

    `windows` has the eight bytes from each position. A name's last word ends in zeros, so no name's words
    are the start of another's.
    """
    ones, highs = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)
    position = count = bounds[0] = 0
    for row in range(len(hashes)):
        if position >= len(windows) - 8:  # the text has fewer names than rows, and only padding is left
            return -1
        mixed = zeros = np.uint64(0)
        while not zeros:
            word = windows[position]
            zeros = (word - ones) & ~word & highs
            if zeros:
                below = ((zeros & (~zeros + np.uint64(1))) >> np.uint64(7)) - np.uint64(1)
                word &= below
                position += int(np.int64(((below & ones) * ones) >> np.uint64(56))) + 1
            else:
                position += 8
            words[count] = word
            count += 1
            mixed = (mixed ^ word) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        hashes[row] = (mixed * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(32)
        bounds[row + 1] = count
    return position


@kernel
def _find(
    places: Integers, store: Words, words: Words, bounds: Integers, hashes: Integers, numbers: Integers
) -> int:
    """Fills `numbers`, and counts those that are `UNKNOWN`."""
    mask, unknown = len(places) - 1, 0
    for first in range(0, len(hashes), 256):
        rows = range(first, min(first + 256, len(hashes)))
        # These loops have no branches, which lets their loads overlap. The last finds everything close by.
        for row in rows:
            numbers[row] = places[hashes[row] & mask]
        for row in rows:
            numbers[row] = store[numbers[row]]
        for row in rows:
            numbers[row] = UNKNOWN
            for probe in range(_PROBES):
                start = places[(hashes[row] + probe) & mask]
                if start == 0:
                    break
                ours, theirs = bounds[row], start + 1
                while ours < bounds[row + 1] and words[ours] == store[theirs]:
                    ours, theirs = ours + 1, theirs + 1
                if ours == bounds[row + 1]:
                    numbers[row] = store[start]
                    break
            unknown += numbers[row] == UNKNOWN
    return unknown


@kernel
def _add(
    places: Integers,
    store: Words,
    used: int,
    words: Words,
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
                for word in words[bounds[row] : bounds[row + 1]]:
                    used += 1
                    store[used] = word
                added, used = added + 1, used + 1
                break
    return added, used
