"""Which streams a shard holds, and where each lies in the engine's table and banks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from shiftwatch.settings.monitors import Monitor
from shiftwatch_detectors.core.observations import Integers

from .name_cache import NameCache
from .shared import Shared, Watcher
from .stream_table import TOO_MANY, UNMATCHED

_MAX_UNMATCHED = 100_000
"""Names that no monitor takes are remembered, to spare matching them again.

A judgement: room for a large plant's tags, with a bound on the memory that endless new names could take.
"""

_WORTH_NAME_CACHE = 256
"""Smaller batches use a dict.

A judgement: calling the cache's kernels has a fixed cost that few rows cannot repay.
"""


class Members:
    """The streams of one shard, by name. It gives each new name to the first monitor that takes it."""

    def __init__(self, shared: Shared, number: int, topic: str) -> None:
        self.shared = shared
        self.number = number
        """The shard's."""
        self.waiting: dict[str, None] = {}
        """The streams that keep their observations until their thresholds are calibrated."""
        self._candidates = [each.monitor for each in shared.watchers if each.monitor.takes_topic(topic)]
        self._indexes = {watcher.monitor.name: index for index, watcher in enumerate(shared.watchers)}
        self._numbers: dict[str, int] = {}
        """Of streams in the stream table, and `UNMATCHED` for names that no monitor takes."""
        self._name_cache = NameCache(self.admit, provisional=TOO_MANY)
        self._unmatched: list[str] = []

    def __contains__(self, name: str) -> bool:
        return self._numbers.get(name, UNMATCHED) >= 0

    def __iter__(self) -> Iterator[str]:
        return iter([name for name, number in self._numbers.items() if number >= 0])

    def __len__(self) -> int:
        return len(self._numbers) - len(self._unmatched)

    def locate(self, name: str) -> tuple[np.void, Watcher, int]:
        """The stream's entry in the table, its monitor's watcher, and its slot in that one's bank."""
        entry = self.shared.stream_table.entries[self._numbers[name]]
        return entry, self.shared.watchers[entry["monitor"]], int(entry["slot"])

    def numbers_of(self, names: Sequence[str]) -> Integers:
        """They must all be here."""
        return np.fromiter(map(self._numbers.__getitem__, names), np.int64, len(names))

    def present(self, names: Iterable[str]) -> list[str]:
        """Those that are here, once each."""
        number_of = self._numbers.get
        return [name for name in dict.fromkeys(names) if number_of(name, UNMATCHED) >= 0]

    def look_up(self, names: Sequence[str]) -> Integers:
        if len(names) < _WORTH_NAME_CACHE:
            return np.fromiter(map(self.admit, names), np.int64, len(names))
        return self._name_cache.look_up(names)

    def admit(self, name: str) -> int:
        """The stream's number, for which a new one is opened. Else `UNMATCHED` or `TOO_MANY`."""
        if name in self._numbers:
            return self._numbers[name]
        monitor = self.match(name)
        if monitor == UNMATCHED:
            self._remember_unmatched(name)
            return UNMATCHED
        if len(self.shared.stream_table) >= self.shared.config.max_streams:
            return TOO_MANY
        slot = self.shared.watchers[monitor].bank.open(name)
        number = self._numbers[name] = self.shared.stream_table.add(name, self.number, monitor, slot)
        return number

    def monitor_of(self, name: str) -> Monitor | None:
        return self.shared.config.first_taker(name, self._candidates)

    def match(self, name: str) -> int:
        """The index of its monitor, or `UNMATCHED`."""
        return UNMATCHED if (monitor := self.monitor_of(name)) is None else self._indexes[monitor.name]

    def match_all(self, names: Sequence[str]) -> dict[int, list[int]]:
        """For each monitor that takes any, which of the names it takes."""
        taken = defaultdict(list)
        for row, index in enumerate(map(self.match, names)):
            taken[index].append(row)
        taken.pop(UNMATCHED, None)
        return taken

    def _remember_unmatched(self, name: str) -> None:
        if len(self._unmatched) >= _MAX_UNMATCHED:
            while self._unmatched:
                del self._numbers[self._unmatched.pop()]
            self._name_cache.clear()
        self._unmatched.append(name)
        self._numbers[name] = UNMATCHED

    def register_all(self, names: Sequence[str], monitor: int, slots: Integers) -> Integers:
        numbers = self.shared.stream_table.add_all(names, self.number, monitor, slots)
        self._numbers.update(zip(names, numbers.tolist(), strict=True))
        return numbers

    def drop_all(self, names: Iterable[str]) -> None:
        if not (present := self.present(names)):
            return
        numbers = np.fromiter(map(self._numbers.pop, present), np.int64, len(present))
        for monitor, _, slots in self.shared.stream_table.by_monitor(numbers):
            self.shared.watchers[monitor].bank.close_all(slots)
        for name in self.waiting.keys() & present:
            del self.waiting[name]
        self.shared.stream_table.remove_all(numbers)
        self._name_cache.clear()

    @property
    def too_many(self) -> str:
        """Why a new stream is refused."""
        return f"the limit of {self.shared.config.max_streams:,} streams is reached; raise max_streams"
