"""The diagnosis of measurements: readings of the normal family, which may depend on each other."""

import math
from dataclasses import replace

import numpy as np

from ..families.base import Channel, Law
from ..families.normal import least_sd
from .autocorrelation import EXPECTED, UNEXPECTED, fit_autocorrelation
from .evidence import Evidence, Window
from .level import LevelEvidence
from .readings import mean, weighted_mean
from .spread import SpreadEvidence

ENOUGH_FOR_A_MEMORY = 40
"""Autocorrelation is estimated from the readings before the change, if they are so many and most of all. Else it
takes those before the alarm, if they are so many, and else all. With 40, a coefficient has a standard error of
0.16."""


def with_some_spread(window: Window) -> Window:
    """Against a baseline that never varied every change is infinite, and no two could be compared."""
    if window.law["sd"] > least_sd(window.law["mean"]):
        return window
    farthest = float(np.abs(window.rows["value"] - window.law["mean"]).max())
    return replace(window, law=window.law | {"sd": max(1e-4 * farthest, window.law["sd"])})


def with_autocorrelation(window: Window) -> Window:
    """Estimates it afresh, about the change. A forecast's own estimate is no guide: it has learned part of the
    change, and takes that for dependence."""
    if len(window.readings.values) < 12:
        return window
    calm = window.readings.between(0, window.alarm - 1)
    is_long = len(calm) >= ENOUGH_FOR_A_MEMORY
    if is_long and not window.dynamics and not fit_autocorrelation(calm - mean(calm), UNEXPECTED):
        return window  # taking the change out would only leave less of it
    residuals, start = LevelEvidence(window, window.family.channel(None)).residuals(len(window.rows))
    if start >= max(ENOUGH_FOR_A_MEMORY, 0.7 * len(residuals)):
        residuals = residuals[:start] - residuals[:start].mean()
    elif is_long:
        residuals = residuals[: len(calm)]
    noise = fit_autocorrelation(residuals, EXPECTED if window.dynamics else UNEXPECTED)
    if noise or not window.dynamics:
        return replace(window, autocorrelation=noise)
    sd = math.sqrt(residuals @ residuals / (len(residuals) - 2) * window.rows["n"][-1])
    return replace(
        window,
        law=window.law | {"sd": max(sd, least_sd(window.law["mean"]))},
        support=min(window.support, window.learned),
    )


class StepEvidence(Evidence):
    """Of a step in the mean of independent measurements. The likelihood's estimate is the mean of the readings,
    but it gets there from the old level, and so with a rounding error that could put it beside them."""

    def after(self, change: int, start: int, end: int) -> Law:
        rows = self.window.rows[start:end]
        return (
            self.window.law | {"mean": weighted_mean(rows, "value")}
            if self.window.usable(start, end)
            else self.window.law
        )


def measured_evidence(window: Window, channel: Channel) -> Evidence:
    if channel.moves == "mean":
        return LevelEvidence(window, channel) if window.autocorrelation else StepEvidence(window, channel)
    # A subgroup has a spread of its own, which no move of the level touches.
    return Evidence(window, channel) if window.rows["n"][-1] > 1 else SpreadEvidence(window, channel)
