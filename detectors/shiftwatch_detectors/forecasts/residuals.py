"""What follows a filter that makes the whole forecast itself, as those of EARS and SARIMA do.

Such a filter calls `hand_over`. While an incident is undecided it holds its forecast where the alarm found it, so
the residuals show a step at its full size, and diagnosis can treat them as weighted normal readings.
"""

import math
from collections.abc import Sequence

from ..core.records import REPLAYED
from ..families.base import Channel, Law, Learner
from ..families.channels import add_squares
from ..families.normal import Mean, Normal, Sd, least_sd
from ..native import F8, Block, Pointer, Struct, floats, inline, layout

MEMORY = 200.0
"""Observations over which the residuals' variance is averaged. Their sd is then known to about 4%."""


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


class Residuals(Learner):
    """Passes the filter's score on, and keeps the residuals' sd for diagnosis."""

    STATE = floats("count", "weight", "variance", "shared")
    sees_residuals = True
    diagnosis = "residuals"

    def __init__(self, family: Weighted, head_start: int = 0, shared: float | None = None) -> None:
        """`head_start` is how many observations the filter takes in before its first forecast. Unless it is
        given here, `shared` (see `shared_error`) comes in each observation's `dither`."""
        super().__init__(family)
        self._is_measured, self.shared_error = shared is None, shared or 0.0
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
            state.shared = obs.dither
        return 0.0

    def estimate(self, state: Struct) -> Law:
        return {"mean": 0.0, "sd": max(math.sqrt(state["variance"]), least_sd(0.0))}

    def restart(self, state: Struct, dependent: bool) -> None:
        state["weight"] = min(state["weight"], 5)

    def dynamics(self, state: Struct) -> list[float]:
        return [float(state["shared"])] if self._is_measured else []
