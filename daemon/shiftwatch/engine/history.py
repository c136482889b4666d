"""Turns batches of known-good history into the commands that teach it, for `replay` and `learn` alike."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from shiftwatch.ingest.batch import Batch, Command, Learn
from shiftwatch.settings.config import Config
from shiftwatch_detectors.core.observations import NO_TIME, Observations

from .slicing import take


class History:
    """Cuts batches into a chunk for each stream, and keeps count. The commands in those batches are left out."""

    def __init__(self, config: Config, topic: str) -> None:
        self._monitors = [monitor for monitor in config.monitors if monitor.takes_topic(topic)]
        self.counts: Counter[str] = Counter()
        """Observations, by the stream that they teach."""
        self.unmatched: set[str] = set()
        """Streams that no monitor takes."""

    def chunks(self, batch: Batch, also: Mapping[str, Sequence[str]] | None = None) -> Iterator[Learn]:
        """`also` has, for some streams, the others that their history teaches too."""
        rows_of = defaultdict(list)
        for row, stream in enumerate(batch.streams):
            rows_of[stream].append(row)
        for stream, rows in rows_of.items():
            observations, lines = take(batch.observations, np.array(rows)), batch.places[rows]
            for name in filter(self._is_watched, [stream, *(also or {}).get(stream, ())]):
                first = name not in self.counts
                self.counts[name] += len(rows)
                yield Learn(int(lines[0]), 0, name, NO_TIME, observations, first=first, lines=lines)

    def endings(self) -> list[Learn]:
        """The last chunk of each stream, which is empty."""
        return [Learn(0, 0, stream, NO_TIME, Observations.of([]), last=True) for stream in self.counts]

    def _is_watched(self, stream: str) -> bool:
        if stream in self.counts or any(monitor.takes_stream(stream) for monitor in self._monitors):
            return True
        self.unmatched.add(stream)
        return False


def batch_of(commands: Sequence[Command]) -> Batch:
    """A batch of nothing but commands."""
    return Batch([], Observations.of([]), np.empty(0, np.int64), commands=commands)
