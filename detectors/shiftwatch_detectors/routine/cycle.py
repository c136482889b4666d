"""Follows a stream around a curve that it repeats, and takes that curve out of its readings.

A press stroke, a thermostat and a wearing tool are all such curves. Where the stream is on its curve is hidden,
and is tracked as in a hidden Markov model. The place moves on at a steady `speed`, and may slip a step either
way, which allows for cycles of varying length. A sawtooth may also jump back to its start. The place can only
creep, so a sudden offset stays in the residuals, where the charts find it.
"""

import math

import numpy as np

from ..core.observations import Floats
from ..core.records import OBSERVATION, STREAM
from ..native import F8, I8, Struct, address_of, at, call, inline, kernel, layout, scratch, tail
from .hook import Hook

MOST_PLACES = 400
"""On a curve. Each costs time at every reading, and 56 bytes of state."""
MEMORY = 50.0
"""Turns over which the curve is averaged. Its own error then adds 1% to the variance of the residuals."""
NEGLIGIBLE = 1e-10
"""The chance below which a place is given up. It must be under that of the rarest slip that is to be followed."""
BLUNTING = 5.0
"""The factor on the noise while an incident is undecided, so that the tracker does not explain it away."""

CHANCE, NEXT, MEAN, SD, WEIGHT, HAZARD, ENTRY = range(COLUMNS := 7)
"""The columns behind the record. `HAZARD` is the chance of a jump back from a place, and `ENTRY` where it lands."""
CYCLE = layout(
    step=I8,
    places=I8,
    is_closed=I8,  # the last place leads to the first
    speed=F8,  # places a reading, at most 1
    slip=F8,  # the chance of a step more, and of a step less
    clock=F8,
    noise=F8,
    evidence=F8,  # the log likelihood of the readings since the place was last lost
    offset=F8,  # of the stream from the curve, by its confirmed changes
)


@inline
def _move_on(self: Struct) -> float:
    """Fills `NEXT`, and returns the chance of a jump back."""
    size, table, jump = self.places, tail(self), 0.0
    self.clock += self.speed
    ahead = 1 if self.clock >= 1.0 else 0
    self.clock -= ahead
    for place in range(size):
        table[NEXT * size + place] = 0.0
    for place in range(size):
        chance = table[CHANCE * size + place]
        if chance > 0.0:
            jump += chance * table[HAZARD * size + place]
            chance *= 1.0 - table[HAZARD * size + place]
            for slipped in range(-1, 2):
                to = place + ahead + slipped
                to = to % size if self.is_closed else min(max(to, 0), size - 1)
                table[NEXT * size + to] += chance * (self.slip if slipped else 1.0 - 2.0 * self.slip)
    return jump


@inline
def _step(self: Struct, obs: Struct) -> float:
    size, table, is_frozen = self.places, tail(self), at(obs.stream, STREAM).frozen
    jump, reading, total = _move_on(self), obs.value - self.offset, 0.0
    for place in range(size):
        chance = table[NEXT * size + place] + jump * table[ENTRY * size + place]
        if chance > 0.0:
            sd = table[SD * size + place] * (BLUNTING if is_frozen else 1.0)
            # Student's density with 31 degrees of freedom, which never quite reaches 0.
            square = min(((reading - table[MEAN * size + place]) / sd) ** 2, 1e15)
            chance *= (1.0 + square / 31.0) ** -16 * self.noise / sd
        table[CHANCE * size + place] = chance
        total += chance
    residual = 0.0
    self.evidence += math.log(total / self.noise)
    for place in range(size):
        chance = table[CHANCE * size + place] / total
        table[CHANCE * size + place] = chance if chance > NEGLIGIBLE else 0.0
        if chance > NEGLIGIBLE:
            error, sd = reading - table[MEAN * size + place], table[SD * size + place]
            residual += chance * error * self.noise / sd
            if abs(error) < 4.0 * sd and not is_frozen:
                weight = min(table[WEIGHT * size + place] + chance, MEMORY / self.speed)
                table[WEIGHT * size + place] = weight
                table[MEAN * size + place] += chance * error / weight
    obs.value = residual + self.offset if math.isfinite(residual) else obs.value
    return 0.0


@kernel
def _follow(step: int, address: int, readings: Floats) -> None:
    obs, stream = scratch(OBSERVATION), scratch(STREAM)
    obs.stream = address_of(stream)
    for row in range(len(readings)):
        obs.value = readings[row]
        call(step, (address, obs))
        readings[row] = obs.value


class Cycle(Hook):
    LAYOUT = CYCLE
    step = staticmethod(_step)

    def __init__(self, curve: Floats, noise: float, turns: int, speed: float, slip: float) -> None:
        """A closed curve, which was averaged over so many turns."""
        super().__init__(COLUMNS * len(curve))
        for name, value in (
            ("places", len(curve)),
            ("is_closed", 1),
            ("speed", speed),
            ("slip", slip),
            ("noise", noise),
        ):
            self.block[name] = value
        self.table[MEAN], self.table[SD], self.table[WEIGHT] = curve, noise, turns / speed
        self.lose_place()

    @property
    def table(self) -> Floats:
        return self.block.words[CYCLE.itemsize // 8 :].reshape(COLUMNS, -1)

    @property
    def noise(self) -> float:
        return float(self.block["noise"])

    def is_sound(self) -> bool:
        places, words = int(self.block["places"]), len(self.block.words) - CYCLE.itemsize // 8
        return places >= 1 and words == COLUMNS * places

    def open_up(self, hazard: Floats, entry: Floats) -> None:
        """Makes it a sawtooth."""
        self.block["is_closed"], self.table[HAZARD], self.table[ENTRY] = 0, hazard, entry / entry.sum()

    def lose_place(self) -> None:
        """For when the stream may be anywhere on its curve."""
        self.table[CHANCE], self.block["evidence"] = 1 / self.block["places"], 0

    def follow(self, readings: Floats) -> Floats:
        """Finds the place anew on these readings, learns from them, and returns their residuals."""
        self.lose_place()
        residuals = np.array(readings, dtype=float)
        _follow(self.block["step"], self.block.address, residuals)
        residuals -= self.block["offset"]
        return residuals
