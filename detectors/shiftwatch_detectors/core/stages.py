"""Stages are the steps that turn an observation into scores, before the charts see it.

A *score* says how far the observation is from what the past predicted. In control, scores are independent and
standard normal, whatever the data's law. That is why one set of charts and thresholds can serve every learned
baseline.
"""

from collections.abc import Callable
from typing import ClassVar

from ..native import Block, Layout, Struct, floats

Step = Callable[[Struct, Struct, Struct], float]
"""A compiled function of (config, one stream's state, observation)."""

NOTHING = floats("unused")


class Stage:
    """One step, with its state for each stream. All-zero state is a fresh start.

    A plain stage is a *filter*: it sees each observation once, and may rewrite it before the history takes it.
    """

    name: str
    """Saved state is kept only by a stage of the same name, so it holds every setting that state depends on."""
    STATE: ClassVar[Layout] = NOTHING
    tail = 0
    """Floats of state behind the record."""
    config = Block(NOTHING)
    timed = False
    """It reads the calendar, so observations without a time are refused."""

    predict: Step
    """Runs before the charts. A filter returns 1 to say that the sensor has just got stuck."""
    learn: Step | None = None
    """Runs after them. A filter's also runs on observations that are `FROZEN` or `ABSENT`."""

    @property
    def words(self) -> int:
        return self.STATE.itemsize // 8 + self.tail

    @property
    def busy_words(self) -> int:
        """Those that nearly every observation touches, which are worth fetching ahead."""
        return self.words

    def stuck_for(self, state: Struct) -> int:
        """How many times the sensor has repeated itself, if that is too many."""
        return 0
