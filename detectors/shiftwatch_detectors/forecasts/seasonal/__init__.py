"""Patterns that repeat by the clock, by shift, or every so many observations."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from ...core.errors import require
from ...core.stages import Stage
from ...families.base import Family, Learner
from ...native import Block
from ..auto import Auto
from ..base import check_family
from ..calendar import DAY, DAYS, SECOND, Dated, nanoseconds
from .counts import SeasonalCounts
from .cycle import CYCLE
from .pattern import Pattern

MOST_SLOTS = 10_080
"""The minutes of a week."""
_PERIODS = {"day": DAY, "week": 7 * DAY}


@dataclass(frozen=True, kw_only=True)
class Seasonal(Dated):
    """Learns what each part of a cycle adds to a measurement, or by what it multiplies a count."""

    kind = "seasonal"
    period: Literal["day", "week"] | int | timedelta = "day"
    """`day`, `week`, a time such as `8h`, or a number of observations."""
    slots: int | None = None
    """Equal parts of the period, each with its own level. Default: 96 for a day, 336 for a week."""
    shifts: tuple[str, ...] = ()
    """The times of day at which shifts start, such as `06:00`. Each shift is then one slot."""
    learn_for: int = 2
    """Periods that are only learned from."""
    memory: int = 50
    """Periods after which the past starts to fade."""

    def check(self, family: Family) -> None:
        super().check(family)
        check_family(self.kind, family)
        if isinstance(self.period, int):
            require(2 <= self.period <= 10**9, "period", "must be from 2 to 10^9 observations")
        elif isinstance(self.period, timedelta):
            require(SECOND <= self._length <= 3660 * DAY, "period", "must be from 1s to 10y")
        else:
            require(
                self.period in _PERIODS, "period", "must be day, week, a time or a number of observations"
            )
        most = min(self._length, MOST_SLOTS)
        require(self.slots is None or 2 <= self.slots <= most, "slots", f"must be from 2 to {most:,}")
        require(self.learn_for >= 1, "learn_for", "must be at least 1")
        require(self.memory >= 2, "memory", "must be at least 2")
        require(not self.holidays or self._days == 7, "holidays", "only a period of a week has days off")
        if self.shifts:
            times = all(re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", start) for start in self.shifts)
            require(times, "shifts", "must be times of day, such as [06:00, 14:00, 22:00]")
            require(
                len(self._starts) == len(self.shifts) > 1, "shifts", "must be two or more different times"
            )
            require(self._days, "shifts", "need a period of a day or a week")
            require(self.slots is None, "slots", "give `slots` or `shifts`, not both")

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        timed = not isinstance(self.period, int)
        cycle = Block(
            CYCLE,
            calendar=self.calendar() if timed else 0,
            length=self._length,
            slots=self.slot_count,
            starts=np.array(self._starts, dtype=float),
            shift_count=len(self.shifts),
            rest_day=max(map(DAYS.index, self.weekend)),
        )
        name = repr((self.kind, self._length, self.slot_count, self._starts, timed and self.timezone))
        pattern = Pattern(name, cycle, family.discrete, self.learn_for, self.memory)
        if family.discrete:
            return [pattern], SeasonalCounts(family)
        filters, learner = Auto().stages(family)
        return [pattern, *filters], learner

    @property
    def _length(self) -> int:
        """Of the period, in nanoseconds or in observations."""
        if isinstance(self.period, timedelta):
            return nanoseconds(self.period)
        return self.period if isinstance(self.period, int) else _PERIODS[self.period]

    @property
    def _days(self) -> int:
        """1 or 7 for those periods, and 0 for any other."""
        return self._length // DAY if self._length in _PERIODS.values() else 0

    @property
    def _starts(self) -> list[int]:
        times = (start.split(":") for start in self.shifts)
        return sorted({(60 * int(hour) + int(minute)) * 60 * SECOND for hour, minute in times})

    @property
    def slot_count(self) -> int:
        if self.shifts:
            return self._days * len(self.shifts)
        if isinstance(self.period, int):
            return self.slots or min(self.period, 366)
        return self.slots or (336 if self._days == 7 else 96)
