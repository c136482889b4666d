"""Every step of a stream, for drawing and for export."""

from dataclasses import dataclass

from .observations import Floats, Integers


@dataclass(frozen=True, slots=True)
class Trace:
    """One entry an observation. What was not computed, as in the warm-up, is NaN."""

    row: Integers
    """In the batch, or in the history."""
    index: Integers
    time: Integers
    value: Floats
    """The mean, for a subgroup or a profile."""
    n: Floats
    centre: Floats
    lower: Floats
    upper: Floats
    """The range that holds the value, but for once in `false_alarm_every` or as a chart of limits says."""
    score: Floats
    second: Floats
    statistics: Floats
    """One column a chart. Negative for a change downward."""
    thresholds: Floats
    charts: tuple[str, ...]
    items: Floats | None = None
    """One row a profile."""
