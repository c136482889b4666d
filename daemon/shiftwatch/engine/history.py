"""Turns batches of known-good history into the commands that teach it, for `replay` and `learn` alike."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from shiftwatch.ingest.batch import Batch, Command, Learn, LearnAsset
from shiftwatch.ingest.canonical import CHUNK_BYTES
from shiftwatch.settings.config import Config
from shiftwatch.settings.monitors import Monitor
from shiftwatch_detectors.core.observations import NO_TIME, Integers, Observations
from shiftwatch_detectors.joint.detector import HistoryOfAsset
from shiftwatch_detectors.native import Struct

from .assets.judging import judge
from .assets.registry import Registry
from .assets.rows import Rows
from .slicing import take
from .stream_table import UNMATCHED

Also = Mapping[str, Sequence[str]]


class History:
    """Cuts batches into a chunk for each stream, and keeps count. The commands in those batches are left out.

    The history of an asset is aligned and gated here, as live readings are. Its joint model is fitted here too, so
    that a worker need not hold a month of readings.
    """

    def __init__(self, config: Config, topic: str) -> None:
        self._config = config
        self._monitors = [monitor for monitor in config.monitors if monitor.takes_topic(topic)]
        self._assets = Registry(config, self._monitor_of, lambda _: HistoryOfAsset())
        self._numbers: dict[str, int] = {}
        self._models: list[str] = []
        """A stream of each asset whose model has been given."""
        self.counts: Counter[str] = Counter()
        """Observations, by the stream that they teach."""
        self.unmatched: set[str] = set()
        """Streams that no monitor takes."""

    def chunks(self, batch: Batch, also: Also | None = None) -> Iterator[Learn]:
        """`also` has, for some streams, the others that their history teaches too."""
        if not self._config.assets:
            return self._chunks(batch.streams, batch.observations, batch.places, also or {})
        known, streams = self._numbers, list(batch.streams)
        numbers = np.array([known.setdefault(name, len(known)) for name in streams], np.int64)
        is_wanted = np.array(
            [bool((also or {}).get(name)) or self._is_watched(name) for name in known], np.bool_
        )
        rows = Rows(
            numbers, np.where(is_wanted[numbers], 0, UNMATCHED), numbers, batch.places, batch.observations
        )
        return self._judged(self._assets.align(streams, rows), also or {})

    def rest(self) -> Iterator[Command]:
        """Once all batches are in: what the assets held back, and their joint models."""
        groups = self._assets.groups.values()
        if groups:
            yield from self._judged(self._assets.release(groups), {})
        for node in (node for group in groups for node in group.nodes.values() if node.detector.tags):
            assert isinstance(node.detector, HistoryOfAsset)
            stream, model, size = node.detector.tags[0], node.detector.learned(), CHUNK_BYTES * 3 // 4
            self._models.append(stream)
            for start in range(0, len(model), size):
                yield LearnAsset(0, 0, stream, NO_TIME, model[start : start + size], first=not start)

    def endings(self) -> list[Command]:
        """The last chunk of each stream and of each model, which is empty."""
        streams = [Learn(0, 0, stream, NO_TIME, Observations.of([]), last=True) for stream in self.counts]
        return [*streams, *(LearnAsset(0, 0, stream, NO_TIME, b"", last=True) for stream in self._models)]

    def _judged(self, readings: Struct, also: Also) -> Iterator[Learn]:
        rows = self._assets.attachments.rows_of(readings)
        list(judge(self._assets, readings))
        kept, names = np.flatnonzero(rows.monitors >= 0), list(self._numbers)
        streams = [names[number] for number in rows.numbers[kept].tolist()]
        return self._chunks(streams, take(rows.observations, kept), rows.places[kept], also)

    def _chunks(
        self, streams: Sequence[str], whole: Observations, places: Integers, also: Also
    ) -> Iterator[Learn]:
        rows_of = defaultdict(list)
        for row, stream in enumerate(streams):
            rows_of[stream].append(row)
        for stream, rows in rows_of.items():
            observations, lines = take(whole, np.array(rows)), places[rows]
            for name in filter(self._is_watched, [stream, *also.get(stream, ())]):
                first = name not in self.counts
                self.counts[name] += len(rows)
                yield Learn(int(lines[0]), 0, name, NO_TIME, observations, first=first, lines=lines)

    def _monitor_of(self, stream: str) -> Monitor | None:
        return self._config.first_taker(stream, self._monitors)

    def _is_watched(self, stream: str) -> bool:
        if stream in self.counts or self._monitor_of(stream):
            return True
        if not self._assets.admit(stream):
            self.unmatched.add(stream)
        return False


def batch_of(commands: Sequence[Command]) -> Batch:
    """A batch of nothing but commands."""
    return Batch([], Observations.of([]), np.empty(0, np.int64), commands=commands)
