"""When to save a partition's streams.

A snapshot is a hundred times the size of an observation, so streams are saved in passes, each paid for by the
input read since the last. A pass that began at an offset, once finished, makes the input below it needless.
"""

import time
from collections.abc import Callable

INPUT_PER_STATE_BYTE = 2
COMMITS_A_PASS = 64
"""Nothing is read during a commit, so a pass in a few large ones would hold up the alarms."""
LEAST_BYTES_A_COMMIT = 256 << 10
LEAST_COST = 10_000
"""Bytes. A young stream's snapshot is smaller, but takes nearly as long to write as a full one."""


class SnapshotSchedule:
    def __init__(self, min_age: float, max_age: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._min_age = min_age
        self._max_age = max_age
        self._clock = clock
        self._began = clock()
        self._hurried = False
        self._allowance = 0.0
        self._snapshot_bytes = 11_000.0
        self.bytes_per_commit = LEAST_BYTES_A_COMMIT
        """The bytes of the present pass that go into one commit."""

    def read(self, size: int) -> None:
        self._allowance += size / INPUT_PER_STATE_BYTE

    def wrote(self, size: int) -> int:
        """Gives the bytes that the snapshot counts as."""
        cost = max(size, LEAST_COST)
        self._allowance -= cost
        self._snapshot_bytes += (cost - self._snapshot_bytes) / 16
        return cost

    def hurry(self) -> None:
        """Makes the next pass due whatever it costs."""
        self._hurried = True

    def due(self, unsaved: Callable[[], int]) -> bool:
        age = self._clock() - self._began
        if self._hurried or age >= self._max_age:
            return True
        return age >= self._min_age and self._allowance >= unsaved() * self._snapshot_bytes

    def begin(self, unsaved: int) -> None:
        # What the pass costs beyond this estimate is a debt of the next one.
        self._allowance = unsaved * self._snapshot_bytes
        self.bytes_per_commit = max(int(self._allowance) // COMMITS_A_PASS, LEAST_BYTES_A_COMMIT)
        self._began = self._clock()
        self._hurried = False
