"""The regimes that a stream has lived in: running and stopped, each recipe, the noisier shift.

A regime is a steady level with its noise. One that the stream keeps coming back to becomes a habit.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import Struct

from ..core.observations import Floats

REPEATS = 5
"""Visits to a regime, or turns of a cycle, that make a habit. A judgement: each costs an incident, and a fault
that comes back less often than this stays a fault."""
MOST_REGIMES = 12
"""Of one stream. Each saves about 1 KB."""
SHORTEST_VISIT = 8
"""Readings. Fewer say too little of their noise."""
STANDARD_ERRORS = 4.0
"""By which a visit may differ from its regime. A true one differs by more once in 16,000 times."""
SAME_LEVEL = 0.75
"""In sd. Visits this close count as one regime, whose level then varies from visit to visit."""
MEMORY = 30
"""Visits over which a regime is averaged."""

Status = Literal["seen", "learned", "accepted", "rejected"]


def robust_sd(values: Floats) -> float:
    """From the median distance to the median. Where most values are equal, it is their plain sd."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) or float(values.std())


def lag_one(values: Floats) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / total) if (total := centred @ centred) > 0 else 0.0


def inflation(correlation: float) -> float:
    """Of the variance of a long mean, under a first-order autoregression."""
    correlation = min(max(correlation, 0.0), 0.95)
    return (1 + correlation) / (1 - correlation)


@dataclass(frozen=True, slots=True)
class Visit:
    """A stretch of steady readings."""

    count: int
    level: float
    sd: float
    correlation: float

    def is_apart_from(self, other: "Visit") -> bool:
        """By about 3 sd, or by twice the noise. A signal with a long memory does either by itself."""
        if max(self.correlation, other.correlation) > 0.8:
            return False
        is_noisier = (
            max(self.sd, other.sd) > 1.8 * min(self.sd, other.sd)
            and max(self.correlation, other.correlation) < 0.4
        )
        return is_noisier or abs(self.level - other.level) > 1.5 * (self.sd + other.sd)

    @classmethod
    def of(cls, readings: Floats) -> "Visit":
        if np.ptp(readings) == 0:
            return cls(len(readings), float(readings[0]), 0.0, 0.0)
        return cls(len(readings), float(readings.mean()), float(readings.std(ddof=1)), lag_one(readings))

    @classmethod
    def if_steady(cls, readings: Floats) -> "Visit | None":
        """Leaves out the few that are still on their way in or out. `None` for what wanders or slopes."""
        if len(readings) < SHORTEST_VISIT:
            return None
        if np.mean(readings == (middle := np.median(readings))) > 0.9:
            return cls(len(readings), float(middle), 0.0, 0.0)
        kept = readings[np.abs(readings - middle) <= 4 * robust_sd(readings)]
        if len(kept) < max(0.7 * len(readings), SHORTEST_VISIT):
            return None
        visit, half = cls.of(kept), len(kept) // 2
        is_level = abs(kept[:half].mean() - kept[half:].mean()) <= visit.sd * max(
            1.0, 6 / math.sqrt(len(kept))
        )
        return visit if visit.correlation < 0.9 and is_level else None


class Regime(Struct):
    """Its fields are part of the saved format."""

    id: int
    level: float
    sd: float
    correlation: float
    count: float
    """Of the readings that these rest on."""
    visits: int = 1
    scatter: float = 0.0
    """The variance of the level from visit to visit, beyond what the noise explains. It may come out negative."""
    status: Status = "seen"
    learner: bytes = b""
    """The learner's state when the stream last left."""

    @property
    def is_habit(self) -> bool:
        return self.status in ("learned", "accepted")

    def error(self, count: int) -> float:
        """The standard error of a visit's level about this one's."""
        return math.sqrt(
            self.sd**2 * inflation(self.correlation) * (1 / count + 1 / self.count) + max(self.scatter, 0)
        )

    def has_the_noise_of(self, visit: Visit) -> bool:
        if not (self.sd and visit.sd):
            return self.sd == visit.sd
        error = math.sqrt(0.5 * inflation(self.correlation**2) * (1 / visit.count + 1 / self.count))
        # Real noise is never quite the same twice, hence a fifth more.
        return abs(math.log(visit.sd / self.sd)) <= STANDARD_ERRORS * error + 0.2

    def holds(self, visit: Visit, leeway: float = 0.0) -> bool:
        """`leeway` is in sd."""
        reach = max(STANDARD_ERRORS * self.error(visit.count), leeway * self.sd)
        return abs(visit.level - self.level) <= reach and self.has_the_noise_of(visit)

    def add(self, visit: Visit) -> None:
        self.visits += 1
        share, gap = 1 / min(self.visits, MEMORY), visit.level - self.level
        noise = self.error(visit.count) ** 2 - max(self.scatter, 0)
        self.scatter += (gap**2 - noise - self.scatter) / min(self.visits - 1, MEMORY)
        self.count = self.count * (1 - 1 / MEMORY) + visit.count
        share = max(visit.count / self.count, 0.5 * share)
        self.level += share * gap
        self.sd = math.sqrt(self.sd**2 + share * (visit.sd**2 - self.sd**2))
        self.correlation += share * (visit.correlation - self.correlation)


class Regimes(Struct):
    known: list[Regime] = []
    last_id: int = 0
    low: float = math.inf
    high: float = -math.inf
    """The range of the readings on the way from one regime to another, overshoots included."""

    @property
    def habits(self) -> list[Regime]:
        """A single one leaves nowhere to move between, so it does not count."""
        habits = [each for each in self.known if each.is_habit]
        return habits if len(habits) > 1 else []

    def new_id(self) -> int:
        self.last_id += 1
        return self.last_id

    def find(self, visit: Visit) -> Regime | None:
        """The likeliest regime that holds it."""

        def misfit(regime: Regime) -> float:
            spread = visit.sd**2 + (visit.level - regime.level) ** 2
            return math.log(regime.sd) + 0.5 * spread / regime.sd**2 if regime.sd else 0.0

        return min((each for each in self.known if each.holds(visit, SAME_LEVEL)), key=misfit, default=None)

    def note(self, visit: Visit) -> Regime | None:
        """Counts a visit that has ended. A new regime takes the place of the least visited, if there must be one."""
        if regime := self.find(visit):
            regime.add(visit)
            return regime
        if len(self.known) >= MOST_REGIMES:
            if not (spare := [each for each in self.known if each.status == "seen"]):
                return None
            self.known.remove(min(spare, key=lambda each: each.visits))
        self.known.append(Regime(self.new_id(), visit.level, visit.sd, visit.correlation, float(visit.count)))
        return self.known[-1]

    def note_passage(self, readings: Floats) -> None:
        self.low, self.high = min(self.low, float(readings.min())), max(self.high, float(readings.max()))

    def may_pass(self, reading: float) -> bool:
        """Whether a move between habits could come by this reading."""
        low = min(self.low, *(each.level - 6 * each.sd for each in self.habits))
        high = max(self.high, *(each.level + 6 * each.sd for each in self.habits))
        return low - 0.05 * (high - low) <= reading <= high + 0.05 * (high - low)

    def promote(self, arrived: Regime | None) -> list[Regime]:
        """Makes habits of those with enough visits, the one under way included, and returns the new ones."""
        ripe = [
            each
            for each in self.known
            if each.status == "seen" and each.visits + (each is arrived) >= REPEATS
        ]
        if len(ripe) + sum(each.is_habit for each in self.known) < 2:
            return []
        for each in ripe:
            each.status = "learned"
        return ripe
