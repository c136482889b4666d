"""The demo's simulated factory: three production lines in which known things go wrong at known times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

CYCLE = 1200
"""Observations after which the same things go wrong again: one minute at the default rate of 20 a second."""


@dataclass(frozen=True, slots=True)
class Fault:
    """Moves a parameter to `to`, after observation `after` of each cycle, for `lasts` observations."""

    parameter: Literal["mean", "sd", "p"]
    to: float
    after: int
    lasts: int = CYCLE // 2
    ramp: int = 1
    """How many observations it takes to get there."""

    def share(self, index: int) -> float:
        """How much of the move has been made at this observation."""
        age = (index - 1) % CYCLE + 1 - self.after
        return min(age / self.ramp, 1.0) if 0 < age <= self.lasts else 0.0


@dataclass(frozen=True, slots=True)
class Sensor:
    """One simulated stream: its distribution in control, and the fault that is planted in it, if any."""

    stream: str
    family: Literal["normal", "poisson", "binomial"]
    baseline: dict[str, float]
    fault: Fault | None = None
    memory: float = 0.0
    """The correlation of each reading with the one before."""
    n: int | None = None


@dataclass(frozen=True, slots=True)
class Change:
    """A change that was really made to a sensor, against which an event can be checked."""

    kind: Literal["step", "drift", "spike", "return"]
    parameter: str
    before: float
    to: float
    after: int


SENSORS = (
    Sensor("line1/press/force", "normal", {"mean": 41.7, "sd": 0.4}, Fault("mean", 42.5, after=100)),
    Sensor("line1/press/stroke", "normal", {"mean": 120.0, "sd": 0.05}),
    Sensor("line1/pump/pressure", "normal", {"mean": 6.2, "sd": 0.1}, Fault("mean", 7.0, after=230, lasts=1)),
    Sensor("line1/defects", "binomial", {"p": 0.085}, n=100),
    Sensor("line2/filler/weight", "normal", {"mean": 500, "sd": 2}, Fault("mean", 497, after=160, lasts=250)),
    Sensor("line2/defects", "binomial", {"p": 0.085}, Fault("p", 0.13, after=290), n=100),
    Sensor("line2/tank/level", "normal", {"mean": 71.0, "sd": 1.5}, memory=0.9),
    Sensor("line3/lathe/bore", "normal", {"mean": 25.0, "sd": 0.01}, Fault("sd", 0.025, after=350)),
    Sensor("line3/oven/heat", "normal", {"mean": 180.0, "sd": 0.5}, Fault("mean", 182.0, after=440, ramp=60)),
    Sensor("line3/jams", "poisson", {"mean": 2.0}, Fault("mean", 4.5, after=510)),
)


def simulate(seed: int) -> Iterator[list[tuple[Sensor, float]]]:
    """A reading of every sensor at each step, without end."""
    streams = [
        _readings(sensor, np.random.default_rng([seed, place])) for place, sensor in enumerate(SENSORS)
    ]
    for values in zip(*streams, strict=True):
        yield list(zip(SENSORS, values, strict=True))


def _readings(sensor: Sensor, random: np.random.Generator) -> Iterator[float]:
    noise, index = random.standard_normal(), 0
    while True:
        index += 1
        now = dict(sensor.baseline)
        if fault := sensor.fault:
            now[fault.parameter] += fault.share(index) * (fault.to - now[fault.parameter])
        if sensor.family == "poisson":
            yield int(random.poisson(now["mean"]))
        elif sensor.family == "binomial":
            yield int(random.binomial(sensor.n or 1, now["p"]))
        else:
            noise = sensor.memory * noise + math.sqrt(1 - sensor.memory**2) * random.standard_normal()
            yield round(now["mean"] + now["sd"] * noise, 5)


def changes(sensor: Sensor, before: int) -> list[Change]:
    """What has been done to the sensor ahead of an observation, oldest first."""
    if (fault := sensor.fault) is None:
        return []
    usual, found = sensor.baseline[fault.parameter], []
    for start in range(fault.after, before, CYCLE):
        kind: Literal["step", "drift", "spike"] = (
            "spike" if fault.lasts == 1 else "drift" if fault.ramp > 1 else "step"
        )
        found.append(Change(kind, fault.parameter, usual, fault.to, start))
        if kind != "spike" and start + fault.lasts < before:
            found.append(Change("return", fault.parameter, fault.to, usual, start + fault.lasts))
    return found
