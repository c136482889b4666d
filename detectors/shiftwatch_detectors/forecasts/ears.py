"""The CDC's Early Aberration Reporting System: each observation against a few recent ones (Zheng 2011, 2.2.1).

C1   (x − mean) / sd of the seven observations before it
C2   the same, after a guard band of two
C3   what this C2 and the two before it have above 1, added up
W2c  C2, with weekdays apart from weekends and holidays
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..charts.base import Chart
from ..charts.limits import Limits
from ..core.errors import require
from ..core.observations import Floats
from ..core.records import ABSENT, STREAM
from ..core.special import t_score
from ..core.stages import Stage
from ..families.base import Family, Learner
from ..families.normal import least_sd
from ..native import F8, I8, Block, Struct, address_of, at, inline, layout, tail
from .base import check_family
from .calendar import CALENDAR, DAY, Dated, is_holiday, is_weekend, local_time
from .residuals import Residuals, Weighted, hand_over

CONFIG = layout(calendar=I8, baseline=I8, guard=I8, min_sd=F8, counts=I8, textbook=I8, summed=I8)
WINDOW = layout(count=I8, held=F8, last=F8, second_last=F8)
"""One kind of day: the mean as it was before an open incident, and C3's two earlier terms. Its values follow."""
WINDOW_BYTES = WINDOW.itemsize


@inline
def _window(config: Struct, state: Struct, days_off: bool) -> Struct:
    size = WINDOW_BYTES + 8 * (config.baseline + config.guard)
    return at(address_of(state) + (size if days_off else 0), WINDOW)


@inline
def _moments(config: Struct, window: Struct) -> tuple[float, float]:
    """Of the oldest values in the window, which leaves out the guard band."""
    size, mean, squares = config.baseline + config.guard, 0.0, 0.0
    for age in range(config.baseline):
        error = tail(window)[(window.count + age) % size] - mean
        mean += error / (age + 1)
        squares += error * error * age / (age + 1)
    return mean, math.sqrt(squares / (config.baseline - 1))


@inline
def _score(config: Struct, window: Struct, statistic: float) -> float:
    if config.summed:
        terms = max(statistic - 1.0, 0.0), window.last, window.second_last
        window.last, window.second_last = terms[0], terms[1]
        return float(terms[0] + terms[1] + terms[2])
    if config.textbook:
        return statistic
    return t_score(statistic / math.sqrt(1.0 + 1.0 / config.baseline), config.baseline - 1.0)


class MovingBaseline(Stage):
    STATE = WINDOW

    def __init__(self, name: str, config: Block) -> None:
        self.name, self.config, self.timed = name, config, bool(config["calendar"])
        words = WINDOW_BYTES // 8 + int(config["baseline"] + config["guard"])
        self.tail = words * (1 + self.timed) - WINDOW_BYTES // 8

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        if obs.flags & ABSENT:
            return 0.0
        days_off = False
        if config.calendar:
            calendar = at(config.calendar, CALENDAR)
            day = local_time(calendar, obs.time) // DAY
            days_off = is_weekend(calendar, day) or is_holiday(calendar, day)
        window, size = _window(config, state, days_off), config.baseline + config.guard
        exposure = obs.n if config.counts else 1.0
        reading = obs.value / exposure

        if window.count < size:
            obs.flags |= ABSENT
        else:
            mean, sd = _moments(config, window)
            if not at(obs.stream, STREAM).frozen or window.count == size:
                window.held = mean
            sd = max(sd * exposure, config.min_sd, least_sd(mean))
            score = _score(config, window, (reading - mean) * exposure / sd)
            hand_over(obs, window.held * exposure, sd, 1.0, score)
        tail(window)[window.count % size] = reading
        window.count += 1
        return 0.0


class Studentised(Weighted):
    """Draws the limits that go with calibrated scores."""

    def __init__(self, baseline: int) -> None:
        super().__init__()
        self._baseline = baseline

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import stdtrit

        return np.asarray(
            centre + scale * math.sqrt(1 + 1 / self._baseline) * stdtrit(self._baseline - 1, probability)
        )


@dataclass(frozen=True, kw_only=True)
class Ears(Dated):
    """Compares each observation with the mean and sd of a few recent ones."""

    kind = "ears"
    method: Literal["C1", "C2", "C3", "W2c"] = "C2"
    """W2c keeps weekdays apart from weekends and holidays."""
    baseline: int = 7
    """Observations behind the mean and the sd."""
    guard: int | None = None
    """The newest observations, which are left out of them. Default: 0 for C1, otherwise 2."""
    min_sd: float | None = None
    """Default: 1 for counts and 0 for measurements. In the textbook, 1 for W2c and otherwise 0."""
    textbook: bool = False
    """Charts the plain statistic with its usual limit, instead of keeping to `false_alarm_every`. C3 always does."""

    def check(self, family: Family) -> None:
        super().check(family)
        check_family(self.kind, family)
        require(self.method in ("C1", "C2", "C3", "W2c"), "method", "must be C1, C2, C3 or W2c")
        require(3 <= self.baseline <= 1000, "baseline", "must be from 3 to 1,000")
        require(0 <= self._guard <= 1000, "guard", "must be from 0 to 1,000")
        require(self.min_sd is None or 0 <= self.min_sd < math.inf, "min_sd", "cannot be negative")
        require(not self.holidays or self.method == "W2c", "holidays", "only W2c has days off")

    @property
    def charts(self) -> tuple[Chart, ...]:
        """Neighbouring scores share most of their baseline, which would mislead a chart that adds them up."""
        if not self._textbook:
            return (Limits(),)
        return (Limits(direction="up", threshold=2.0 if self.method == "C3" else 3.0),)

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        split = self.method == "W2c"
        config = Block(
            CONFIG,
            calendar=self.calendar() if split else 0,
            baseline=self.baseline,
            guard=self._guard,
            min_sd=self._min_sd(family),
            counts=family.discrete,
            textbook=self._textbook,
            summed=self.method == "C3",
        )
        days = split and (self.timezone, sorted(self.weekend))
        name = repr((self.kind, self.method, self.baseline, self._guard, self._textbook, days))
        residuals = Weighted() if self._textbook else Studentised(self.baseline)
        return [MovingBaseline(name, config)], Residuals(
            residuals, self.baseline + self._guard, 1 / self.baseline
        )

    @property
    def _guard(self) -> int:
        return (0 if self.method == "C1" else 2) if self.guard is None else self.guard

    @property
    def _textbook(self) -> bool:
        return self.textbook or self.method == "C3"

    def _min_sd(self, family: Family) -> float:
        if self.min_sd is not None:
            return self.min_sd
        return float(self.method == "W2c" if self._textbook else family.discrete)
