"""Evidence of a change in the spread of single measurements.

What the past could not predict of each reading says when the spread changed. The spreads themselves are the
plain sds of the readings, each about its own mean.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.observations import Floats
from ..core.records import ABSENT
from ..families.base import Channel, Law
from ..families.normal import least_sd
from .evidence import Evidence, Window
from .ramps import ENOUGH_FOR_A_VARIANCE, pass_over_old_jumps
from .readings import sd

VISIBLE = 1.2
"""The least ratio of two sds that a plot shows. A judgement."""


def _whitened(window: Window) -> Window:
    noise, readings, rows = window.autocorrelation, window.readings, window.rows.copy()
    blind, learned = (
        len(noise.coefficients),
        max(readings.places[window.learned], len(noise.coefficients) + 2),
    )
    fresh = noise.whiten(readings.values - readings.values[:learned].mean())
    pass_over_old_jumps(fresh, readings.places[window.alarm])
    rows["value"][readings.positions] = fresh
    rows["flags"][readings.positions[:blind]] |= ABSENT
    spread = max(math.sqrt(np.mean(fresh[blind:learned] ** 2)), 1e-6 * np.abs(fresh).max(), least_sd(0.0))
    return replace(window, rows=rows, law={"mean": 0.0, "sd": spread}, support=0.0)


class SpreadEvidence(Evidence):
    def __init__(self, window: Window, channel: Channel) -> None:
        super().__init__(_whitened(window) if window.autocorrelation else window, channel)
        self._law, self.readings, self._noise = window.law, window.readings, window.autocorrelation

    def ratios(self, end: int) -> Floats:
        ratios = super().ratios(end)
        if self.older is not None and not self.older[0]:
            # The first few readings may lie close together by chance.
            ratios[: min(2 * ENOUGH_FOR_A_VARIANCE, self.window.alarm // 2)] = 0
        return ratios

    def _with(self, spread: float) -> Law:
        return self._law | {"sd": max(spread, least_sd(self._law["mean"]))}

    def before(self, change: int) -> Law:
        if not self._noise:
            return super().before(change)
        lead = self.readings.lead(change)
        return self._with(sd(lead)) if len(lead) > 1 else self._law

    def after(self, change: int, start: int, end: int) -> Law:
        values = self.readings.between(start, end)
        if len(values) >= ENOUGH_FOR_A_VARIANCE:
            return self._with(sd(values))
        # So few readings have no level of their own, and are measured from the old one.
        lead = self.readings.lead(change, ENOUGH_FOR_A_VARIANCE)
        level = float(lead.mean()) if self._noise and len(lead) else self._law["mean"]
        return self._with(math.sqrt(np.mean((values - level) ** 2))) if len(values) else self._law

    def bracket(self, change: int, start: int, end: int, drop: float) -> tuple[Law, Law]:
        law, freedom = (
            self.after(change, start, end),
            self._noise.freedom(len(self.readings.between(start, end))),
        )
        return self.channel.bracket(law, self.window.family.block(law), np.array([0.5 * freedom, 0.0]), drop)

    def score(self, change: int, start: int, end: int) -> float:
        score = super().score(change, start, end)
        if not self._noise:
            return score
        # Fresh noise can grow while a plot looks as it did. That is no change of spread to anyone who looks.
        before = self.before(change)["sd"]
        growths = (math.log(self.after(change, first, end)["sd"] / before) for first in (change, start))
        return score if all(growth * np.sign(score) > math.log(VISIBLE) for growth in growths) else 0.0

    def later_change(self, change: int, start: int, end: int, channels: list[Channel]) -> tuple[int, float]:
        # The swings of a restless signal are no levels to tell apart.
        return (end, 0.0) if self._noise else super().later_change(change, start, end, channels)
