"""Converts between a batch's columns and the readings that assets hold."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shiftwatch.ingest.builder import observations_of
from shiftwatch.ingest.contexts import Contexts, with_contexts
from shiftwatch_detectors.core.observations import NO_TIME, Floats, Integers, Observations
from shiftwatch_detectors.native import Struct, kernel

from ..stream_table import SIBLING, UNMATCHED
from .records import NO_CONTEXT, READING


class Rows(NamedTuple):
    """Observations on their way to the banks. A negative monitor is the reason why a row goes to none.

    Its slot is then negative too, which is all that a bank looks at.
    """

    numbers: Integers
    monitors: Integers
    slots: Integers
    places: Integers
    observations: Observations


class Attachments:
    """The contexts and lists of held readings, which a record of fixed size refers to by number."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.lists: dict[int, list[float]] = {}
        self._codes: dict[str, int] = {}
        self._free: list[int] = []
        self._handles = itertools.count(1)

    def __len__(self) -> int:
        return len(self._codes)

    def code(self, text: str | None) -> int:
        if not text:
            return NO_CONTEXT
        if text not in self._codes:
            code = self._codes[text] = self._free.pop() if self._free else len(self.texts)
            self.texts[code : code + 1] = [text]
        return self._codes[text]

    def text(self, code: int) -> str | None:
        return self.texts[code] if code >= 0 else None

    def keep_only(self, codes: Iterable[int]) -> None:
        used = set(codes)
        self._free += [code for code in self._codes.values() if code not in used]
        self._codes = {text: code for text, code in self._codes.items() if code in used}

    def attach(self, items: list[float]) -> int:
        self.lists[handle := next(self._handles)] = items
        return handle

    def readings_of(
        self, rows: Rows, tags: Integers, entries: Struct, rebuilding: bool
    ) -> tuple[Struct, Integers]:
        """The rows that go to a bank or are a sibling's, and where the siblings' are among them.

        `tags` has each row's number in `entries`. `rebuilding` skips the rows that a loaded snapshot includes.
        """
        observations, count = rows.observations, len(tags)
        readings, origins = np.empty(count, READING), np.empty(count, np.int64)
        value, time = np.ascontiguousarray(observations.value), np.ascontiguousarray(observations.time)
        taken = _gather(*rows[:4], value, time, tags, entries, rebuilding, readings, origins)
        readings, origins = readings[:taken], origins[:taken]
        if observations.n is not None:
            readings["n"] = observations.n[origins]
        if observations.context is not None:
            codes = np.array([*map(self.code, observations.contexts), NO_CONTEXT])
            readings["context"] = codes[observations.context[origins]]
        if observations.bounds is not None:
            for row in np.flatnonzero(np.diff(observations.bounds)[origins]).tolist():
                items = observations.at(origins[row])
                assert isinstance(items, list)
                readings["items"][row], readings["value"][row] = self.attach(items), sum(items) / len(items)
        return readings, np.flatnonzero(readings["state"])

    def rows_of(self, readings: Struct) -> Rows:
        """It lets go of their lists."""
        whole, real = np.empty((6, len(readings)), np.int64), np.empty((2, len(readings)))
        _spread(readings, whole, real)
        (numbers, monitors, slots, places, time, context), (value, n) = whole, real
        listed = np.flatnonzero(readings["items"]).tolist() if self.lists else []
        value[listed] = math.nan
        observations = observations_of(
            value, time, n, {row: self.lists.pop(readings["items"][row]) for row in listed}
        )
        if self._codes:
            used, codes = (
                np.flatnonzero(np.bincount(context + 1)[1:]),
                np.full(len(self.texts) + 1, NO_CONTEXT),
            )
            codes[used] = np.arange(len(used))
            names = [self.texts[code] for code in used.tolist()]
            observations = with_contexts(observations, Contexts(codes[context], names))
        return Rows(numbers, monitors, slots, places, observations)


@kernel
def _gather(
    numbers: Integers,
    monitors: Integers,
    slots: Integers,
    places: Integers,
    value: Floats,
    time: Integers,
    tags: Integers,
    entries: Struct,
    rebuilding: bool,
    readings: Struct,
    origins: Integers,
) -> int:
    """Returns how many it took. It marks a sibling's reading by its `state`, and its row as `SIBLING` if unwatched."""
    taken = 0
    for row in range(len(tags)):
        entry = entries[max(tags[row], 0)]
        if monitors[row] == UNMATCHED and entry.is_sibling:
            monitors[row] = SIBLING
        if (monitors[row] < 0 and monitors[row] != SIBLING) or (
            rebuilding and entry.address and places[row] <= entry.covered
        ):
            continue
        entry.unsaved, entry.place = True, places[row]
        reading, origins[taken] = readings[taken], row
        reading.order = NO_TIME + 1 + places[row] if time[row] == NO_TIME else time[row]
        reading.time, reading.place, reading.value, reading.n = time[row], places[row], value[row], 1.0
        reading.number, reading.monitor, reading.slot = numbers[row], monitors[row], slots[row]
        reading.tag, reading.items, reading.context, reading.state = (
            entry.address,
            0,
            NO_CONTEXT,
            entry.is_sibling,
        )
        reading.is_late = reading.is_judged = reading.interrupts = reading.ends_tick = False
        taken += 1
    return taken


@kernel
def _spread(readings: Struct, whole: Integers, real: Floats) -> None:
    for row in range(len(readings)):
        reading = readings[row]
        whole[0, row], whole[1, row] = reading.number, reading.monitor
        whole[2, row] = reading.slot if reading.monitor >= 0 else -1
        whole[3, row], whole[4, row], whole[5, row] = reading.place, reading.time, reading.context
        real[0, row], real[1, row] = reading.value, reading.n
