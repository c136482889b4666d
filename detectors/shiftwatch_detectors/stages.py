"""The steps that turn an observation into scores, before the charts see it."""

from collections.abc import Callable
from typing import ClassVar

from .native import Block, Layout, Struct, floats

Step = Callable[[Struct, Struct, Struct], float]
"""A compiled function of (config, one stream's state, observation)."""

NOTHING = floats("unused")


class Stage:
    """One step, with its state for each stream. All-zero state is a fresh start.

    A *filter* sees each observation once, and may rewrite it before the history takes it. A *learner* is
    also fed from the history, when an incident ends.
    """

    name: ClassVar[str]
    STATE: ClassVar[Layout]
    tail = 0
    """Floats of state behind the record."""
    config = Block(NOTHING)

    predict: Step
    """Runs before the charts. A result other than 0 is a signal."""
    learn: Step | None = None
    """Runs after them, on frozen observations too."""

    def restart(self, state: Struct) -> None:
        """Forgets the level after a confirmed change. What describes the sensor may stay."""
        for field in self.STATE.names or ():
            state[field] = 0

    def misfit(self, state: Struct) -> str | None:
        """Why the stream does not look like its model, if it does not."""
        return None
