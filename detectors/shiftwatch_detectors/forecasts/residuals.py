"""What follows a filter that makes the whole forecast itself, as those of EARS and SARIMA do.

Such a filter calls `hand_over`. While an incident is undecided it holds its forecast where the alarm found it, so
the residuals show a step at its full size, and diagnosis can treat them as weighted normal readings.
"""

import math
from collections.abc import Sequence

from ..diagnosis.evidence import Evidence, Scene
from ..families.base import Channel, Law
from ..families.channels import add_squares
from ..families.normal import Mean, Normal, Sd, least_sd
from ..jit import inline
from ..native import F8, Block, Pointer, Struct, floats, layout
from ..records import REPLAYED
from ..stages import Learner

MEMORY = 200.0
"""Observations over which the residuals' variance is averaged."""


@inline
def hand_over(obs: Struct, forecast: float, sd: float, weight: float, score: float) -> None:
    """The weight is the residual's precision beside that of a usual one."""
    obs.value, obs.n, obs.spread = obs.value - forecast, weight, score
    obs.centre, obs.scale = 0.0, sd


class WeightedSd(Sd):
    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        return add_squares(f, obs.n * ((obs.value - law.mean) / law.sd) ** 2, 1.0)


class Weighted(Normal):
    """Single normal readings of variance sd² / n."""

    name = "weighted"
    CHANNELS = (Mean, WeightedSd)

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = (obs.value - law.mean) * math.sqrt(obs.n) / law.sd
        return 0.0

    def explanations(self, watched: Sequence[Channel]) -> list[Channel]:
        moved = {channel.moves for channel in watched}
        return [channel for channel in self.channels.values() if channel.moves in moved]


class HeldEvidence(Evidence):
    """The error of a held forecast does not average out, so a run of its residuals says less than it seems to.

    `shared` is the part of a residual's variance that they all have in common.
    """

    def __init__(self, scene: Scene, channel: Channel, shared: float) -> None:
        super().__init__(scene, channel)
        self._shared = shared

    def _inflation(self, start: int, end: int) -> float:
        return 1 + self._shared * self.scene.usable(start, end)

    def score(self, change: int, start: int, end: int) -> float:
        return super().score(change, start, end) / math.sqrt(self._inflation(start, end))

    def bracket(self, change: int, start: int, end: int, drop: float) -> tuple[Law, Law]:
        return super().bracket(change, start, end, drop * self._inflation(start, end))

    def later_change(self, change: int, start: int, end: int, channels: list[Channel]) -> tuple[int, float]:
        position, ratio = super().later_change(change, start, end, channels)
        return position, ratio / self._inflation(start, (start + end) // 2)


class Residuals(Learner):
    """Passes the filter's score on, and keeps the residuals' sd for diagnosis."""

    STATE = floats("count", "weight", "variance", "shared")
    offsets = True

    def __init__(self, family: Weighted, head_start: int = 0, shared: float | None = None) -> None:
        """`head_start` is how many observations the filter takes in before its first forecast. Unless it is
        given here, `shared` (see `HeldEvidence`) comes in each observation's `blur`."""
        super().__init__(family)
        self._shared = shared
        self.config = Block(layout(head_start=F8), head_start=head_start)

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support, obs.score = state.count + config.head_start, obs.spread
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        if not obs.flags & REPLAYED:  # those are residuals of a held forecast
            state.count += 1.0
            state.weight = min(state.weight + 1.0, MEMORY)
            state.variance += (obs.n * obs.value**2 - state.variance) / state.weight
            state.shared = obs.blur
        return 0.0

    def estimate(self, state: Struct) -> Law:
        return {"mean": 0.0, "sd": max(math.sqrt(state["variance"]), least_sd(0.0))}

    def restart(self, state: Struct, dependent: bool) -> None:
        state["weight"] = min(state["weight"], 5)

    def dynamics(self, state: Struct) -> list[float]:
        return [float(state["shared"])] if self._shared is None else []

    def evidence(self, scene: Scene, channel: Channel) -> Evidence:
        return HeldEvidence(scene, channel, scene.dynamics[0] if scene.dynamics else self._shared or 0.0)
