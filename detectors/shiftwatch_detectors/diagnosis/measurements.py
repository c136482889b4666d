"""The diagnosis of measurements: readings of the normal family, which may depend on each other."""

import math
from dataclasses import replace

import numpy as np

from ..families.base import Channel, Law
from ..families.normal import least_sd
from .autocorrelation import EXPECTED, UNEXPECTED, fit_autocorrelation
from .evidence import Evidence, Scene
from .level import LevelEvidence
from .spread import SpreadEvidence

ENOUGH_FOR_A_MEMORY = 40
"""With fewer readings before the change, those after it must help to estimate the autocorrelation."""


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
    residuals, start = LevelEvidence(scene, scene.family.channel(None)).residuals(len(scene.rows))
    if start >= max(ENOUGH_FOR_A_MEMORY, 0.7 * len(residuals)):
        residuals = residuals[:start] - residuals[:start].mean()
    noise = fit_autocorrelation(residuals, EXPECTED if scene.dynamics else UNEXPECTED)
    if noise or not scene.dynamics:
        return replace(scene, autocorrelation=noise)
    sd = math.sqrt(residuals @ residuals / (len(residuals) - 2) * scene.rows["n"][-1])
    return replace(scene, law=scene.law | {"sd": sd}, support=min(scene.support, scene.learned))


class StepEvidence(Evidence):
    """Of a step in the mean of independent measurements. The likelihood's estimate is the mean of the readings,
    but for a rounding error that could put it beside them."""

    def after(self, change: int, start: int, end: int) -> Law:
        law, values = super().after(change, start, end), self.readings.between(start, end)
        return law | {"mean": float(values[0])} if len(values) and values.min() == values.max() else law


def evidence_of(scene: Scene, channel: Channel) -> Evidence:
    if channel.moves == "mean":
        return LevelEvidence(scene, channel) if scene.autocorrelation else StepEvidence(scene, channel)
    # A subgroup has a spread of its own, which no move of the level touches.
    return Evidence(scene, channel) if scene.rows["n"][-1] > 1 else SpreadEvidence(scene, channel)
