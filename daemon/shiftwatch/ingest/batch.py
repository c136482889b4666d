"""What every decoder and file reader hands to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from shiftwatch_detectors.core.observations import Integers, Observations


@dataclass(frozen=True, slots=True)
class Reject:
    """Input that cannot be used: a whole record or line, or one observation in it."""

    place: int
    code: str
    """One of a small fixed set of words, fit for a metric's label."""
    reason: str
    """The cause, for a person."""
    stream: str | None = None


@dataclass(frozen=True, slots=True)
class Reset:
    """A control record: the stream relearns its baseline."""

    place: int
    row: int
    """How many of the batch's observations come before it."""
    stream: str
    time: int


@dataclass(frozen=True, slots=True)
class Batch:
    """Observations of one partition or file, in order. All those of one record are in one batch."""

    streams: Sequence[str]
    observations: Observations
    places: Integers
    """Each observation's offset, or its line in a file. Never decreasing."""
    rejects: list[Reject] = field(default_factory=list)
    resets: list[Reset] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    """Counts by cause of what is no observation and no fault: missing values, tombstones, bad quality."""
