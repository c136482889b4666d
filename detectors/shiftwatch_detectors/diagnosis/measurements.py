"""The diagnosis of measurements: readings of the normal family, which may depend on each other."""

import math
from dataclasses import replace

import numpy as np

from ..families.base import Channel, Law
from ..families.normal import least_sd
from .autocorrelation import EXPECTED, UNEXPECTED, fit_autocorrelation
from .evidence import Evidence, Scene
from .level import LevelEvidence
from .readings import mean, weighted_mean
from .spread import SpreadEvidence

ENOUGH_FOR_A_MEMORY = 40
"""Autocorrelation is estimated from the readings before the change, if they are so many and most of all. Else it
takes those before the alarm, if they are so many, and else all."""


def with_some_spread(scene: Scene) -> Scene:
    """Against a baseline that never varied every change is infinite, and no two could be compared."""
    if scene.law["sd"] > least_sd(scene.law["mean"]):
        return scene
    farthest = float(np.abs(scene.rows["value"] - scene.law["mean"]).max())
    return replace(scene, law=scene.law | {"sd": max(1e-4 * farthest, scene.law["sd"])})


def with_autocorrelation(scene: Scene) -> Scene:
    """Estimates it afresh, about the change. A forecast's own estimate is no guide: it has learned part of the
    change, and takes that for dependence."""
    if len(scene.readings.values) < 12:
        return scene
    calm = scene.readings.between(0, scene.alarm - 1)
    is_long = len(calm) >= ENOUGH_FOR_A_MEMORY
    if is_long and not scene.dynamics and not fit_autocorrelation(calm - mean(calm), UNEXPECTED):
        return scene  # taking the change out would only leave less of it
    residuals, start = LevelEvidence(scene, scene.family.channel(None)).residuals(len(scene.rows))
    if start >= max(ENOUGH_FOR_A_MEMORY, 0.7 * len(residuals)):
        residuals = residuals[:start] - residuals[:start].mean()
    elif is_long:
        residuals = residuals[: len(calm)]
    noise = fit_autocorrelation(residuals, EXPECTED if scene.dynamics else UNEXPECTED)
    if noise or not scene.dynamics:
        return replace(scene, autocorrelation=noise)
    sd = math.sqrt(residuals @ residuals / (len(residuals) - 2) * scene.rows["n"][-1])
    return replace(
        scene,
        law=scene.law | {"sd": max(sd, least_sd(scene.law["mean"]))},
        support=min(scene.support, scene.learned),
    )


class StepEvidence(Evidence):
    """Of a step in the mean of independent measurements. The likelihood's estimate is the mean of the readings,
    but it gets there from the old level, and so with a rounding error that could put it beside them."""

    def after(self, change: int, start: int, end: int) -> Law:
        rows = self.scene.rows[start:end]
        return (
            self.scene.law | {"mean": weighted_mean(rows, "value")}
            if self.scene.usable(start, end)
            else self.scene.law
        )


def evidence_of(scene: Scene, channel: Channel) -> Evidence:
    if channel.moves == "mean":
        return LevelEvidence(scene, channel) if scene.autocorrelation else StepEvidence(scene, channel)
    # A subgroup has a spread of its own, which no move of the level touches.
    return Evidence(scene, channel) if scene.rows["n"][-1] > 1 else SpreadEvidence(scene, channel)
