"""The ordinary work of the demo's machines. It moves their readings a long way, and nothing is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class State(NamedTuple):
    """What a machine's work does to one reading."""

    offset: float = 0.0
    """Added to the sensor's mean."""
    noise: float = 1.0
    """Multiplies its sd."""
    name: str | None = None
    """Sent with the reading, as its context."""


@dataclass(frozen=True, slots=True)
class Switching:
    """Stays in one state for a while, and then moves to any other: it stops and starts, or changes recipe."""

    states: tuple[State, ...]
    stay: tuple[int, int]
    """The fewest and the most observations."""

    def run(self, random: np.random.Generator) -> Iterator[State]:
        place = 0
        while True:
            yield from [self.states[place]] * int(random.integers(*self.stay, endpoint=True))
            place = (place + int(random.integers(1, len(self.states)))) % len(self.states)


@dataclass(frozen=True, slots=True)
class Wear:
    """A tool wears evenly until it is replaced."""

    rate: float
    """How far each observation moves the mean."""
    life: tuple[int, int]
    """The fewest and the most observations."""

    def run(self, random: np.random.Generator) -> Iterator[State]:
        while True:
            yield from (State(self.rate * age) for age in range(random.integers(*self.life, endpoint=True)))


Routine = Switching | Wear
