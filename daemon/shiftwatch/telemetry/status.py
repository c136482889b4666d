"""What the consumer's loop tells the probes and the metrics about itself."""

import time
from dataclasses import dataclass, field

from prometheus_client import Histogram

STALL_SECONDS = 300.0
"""A loop that is silent this long fails `/healthz`.

A judgement: longer than a first compilation or any one wait for the broker, so that only a hung loop is
restarted.
"""


def _commit_seconds() -> Histogram:
    return Histogram(
        "shiftwatch_commit_duration_seconds",
        "Time to commit one transaction.",
        buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10),
        registry=None,
    )


def _restore_seconds() -> Histogram:
    return Histogram(
        "shiftwatch_restore_duration_seconds",
        "Time to restore the state of newly assigned partitions.",
        buckets=(0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300),
        registry=None,
    )


@dataclass(slots=True)
class Status:
    """Written by the loop, read by the HTTP threads."""

    waiting_for: str | None = "start-up"
    """Why the worker is not ready, in words that anyone may read. `None` when it is."""
    heartbeat: float = field(default_factory=time.monotonic)
    lag: dict[tuple[str, int], int] = field(default_factory=dict)
    """Offsets between the position and the end, for each assigned (topic, partition)."""
    partitions: int = 0
    """Of the input, for all workers together."""
    records: int = 0
    """Input records consumed."""
    lost_records: int = 0
    """Offsets that the broker deleted before they were read."""
    unkeyed_records: int = 0
    """Records with no key on a topic of several partitions."""
    split_streams: int = 0
    """Streams seen on two partitions."""
    damaged_snapshots: int = 0
    reloads: dict[str, int] = field(default_factory=lambda: {"applied": 0, "refused": 0})
    config_is_refused: bool = False
    """The file was bad when it was last read, so an older config is running."""
    rebalances: int = 0
    failed_commits: int = 0
    snapshots: int = 0
    snapshot_bytes: int = 0
    commit_seconds: Histogram = field(default_factory=_commit_seconds)
    restore_seconds: Histogram = field(default_factory=_restore_seconds)

    @property
    def is_behind(self) -> bool:
        """Whether some partition has input that is yet to be read."""
        return any(self.lag.values())

    def beat(self) -> None:
        self.heartbeat = time.monotonic()

    @property
    def alive(self) -> bool:
        return time.monotonic() - self.heartbeat < STALL_SECONDS
