"""The steps that turn an observation into scores, before the charts see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from .native import Block, Layout, Struct, floats

if TYPE_CHECKING:
    from .diagnosis.evidence import Evidence, Scene
    from .families.base import Channel, Family, Law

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


class Learner(Stage):
    """The last stage: it scores an observation against the law that the past predicts.

    `predict` sets `support`, `centre`, `scale` and the scores, and leaves the state alone. When an incident
    is decided, the observations that it froze are fed again from the history. `learn` never gets an `ABSENT`
    one, and gets an `OUTLIER` only if `sees_outliers`.
    """

    sees_outliers = False
    offsets = False
    """The observations are residuals, so a level is told as the forecast plus theirs."""

    def __init__(self, family: "Family") -> None:
        self.family = family
        self.name = family.name

    def estimate(self, state: Struct) -> "Law":
        raise NotImplementedError

    def support(self, state: Struct) -> float:
        """How many observations the estimate rests on."""
        return float(state["count"])

    def restart(self, state: Struct, dependent: bool) -> None:
        """Forgets the baseline after a confirmed change.

        What describes the sensor may stay, and so may the dynamics, if the observations were `dependent`.
        """
        state[...] = np.zeros((), self.STATE)

    def doubt(self, state: Struct) -> None:
        """After a false alarm: the model may be out of date."""

    def is_on_hold(self, state: Struct) -> bool:
        """Whether the model is being kept from adapting, lest it follow a drift."""
        return False

    def dynamics(self, state: Struct) -> list[float]:
        """Whatever else `evidence` needs to know of the baseline."""
        return []

    def reconsider(self, scene: "Scene") -> "Scene":
        """A chance to correct the baseline with hindsight."""
        return scene

    def evidence(self, scene: "Scene", channel: "Channel") -> "Evidence":
        from .diagnosis.evidence import Evidence

        return Evidence(scene, channel)
