"""Turns an ever-growing counter into its increments."""

from ..core.records import ABSENT, OBSERVATION
from ..core.stages import Stage
from ..families.base import Family
from ..native import I8, Block, Struct, call, export, floats, inline, layout


class Difference(Stage):
    """A reading below the last one is a reset. How much was counted across it is unknown, so it is left out,
    like the first reading, and like an increment that the family cannot take."""

    name = "difference"
    STATE = floats("started", "last")

    def __init__(self, family: Family) -> None:
        self.config = Block(layout(admit=I8), admit=export(family.admit, family.LAW, OBSERVATION))

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        increment, state.last = obs.value - state.last, obs.value
        obs.value = obs.shown = increment if state.started and increment >= 0.0 else 0.0
        if not state.started or increment < 0.0 or (obs.length == 0 and call(config.admit, (0, obs))):
            obs.flags |= ABSENT
        state.started = 1.0
        return 0.0
