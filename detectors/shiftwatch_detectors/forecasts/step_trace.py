"""Diagnosis under an autoregression.

A step does not shift the residuals evenly. It shows in full once, and then the forecast catches up with most of
it. A spike shows once and then rebounds. So the residuals are regressed on the *trace* that a step leaves.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from ..diagnosis.evidence import Evidence, Scene
from ..diagnosis.strays import LEAST_COMPANY, STRAY
from ..families.base import Channel, Law
from ..families.normal import least_sd
from ..jit import kernel
from ..observations import Floats
from ..records import ABSENT, UNUSABLE
from .regression import LAGS, TERMS, advance

ABRUPT = 4
"""A change that raised its alarm within this many observations left most of its trace before the alarm."""
WANDERING = 0.1
"""A signal that keeps less than this share of a step in its residuals has no level to speak of."""


@kernel
def whiten(readings: Floats, coefficients: Floats, at_rest: bool) -> Floats:
    """The residuals of readings about their level. Unless the past was `at_rest`, it began with the first."""
    past, residuals = np.zeros(TERMS), np.empty_like(readings)
    for row in range(len(readings)):
        residuals[row] = readings[row] if row or at_rest else 0.0
        for term in range(TERMS):
            residuals[row] -= coefficients[term] * past[term]
        advance(past, readings[row], math.inf if at_rest else row + 1.0)
    return residuals


class StepTrace(Evidence):
    """Of a change of level. Unusable rows are left out, so positions go through `places`."""

    def __init__(self, scene: Scene, channel: Channel) -> None:
        self.scene, self.channel = scene, channel
        usable = scene.rows["flags"] & UNUSABLE == 0
        self.places = np.append(0, np.cumsum(usable))
        self.readings, coefficients = scene.rows["value"][usable], np.array(scene.dynamics[1:])
        self.sd = max(scene.dynamics[0], least_sd(scene.law["mean"])) / math.sqrt(scene.rows["n"][-1])
        self.residuals = whiten(self.readings - scene.law["mean"], coefficients, False) / self.sd
        self.trace = whiten(np.ones(len(self.readings) + 1), coefficients, True)
        self.wanders = bool(abs(self.trace[-1]) < WANDERING)
        self._fit = functools.cache(self._regress)

    def ratios(self, end: int) -> Floats:
        count = self.places[end]
        if not count:
            return np.zeros(end)
        residuals, trace, unlearned = (
            self.residuals[:count],
            self.trace[:count],
            self.places[self.scene.learned],
        )
        # The level is estimated too. With those before the history, the residuals that it has learned sum to 0.
        total, sums = self.scene.support + max(count - unlearned, 0), np.cumsum(trace)[::-1]
        excess = residuals[unlearned if total > count + 2 else 0 :].sum()
        matched = np.correlate(residuals, trace, "full")[count - 1 :] - sums * excess / total
        information = np.maximum(np.cumsum(trace**2)[::-1] - sums**2 / total, 1e-3)
        matched[: max(LAGS, min(count // 8, 16))] = 0  # these rows have too little past to step from
        ratios: Floats = np.append(0.5 * matched * np.abs(matched) / information, 0)[self.places[:end]]
        return ratios

    def height(self, end: int, alarm: int) -> float:
        return float(np.abs(self.ratios(end)[:alarm]).max())

    def _step(self, place: int, count: int) -> Floats:
        return np.append(np.zeros(place), self.trace[: count - place])

    def _regress(self, change: int, start: int, end: int, second: int = 0) -> tuple[float, float, Floats]:
        """The total step, its standard error, and what is left of the residuals from `start` on.

        If the rows start after the change, the one before them raised the alarm. It may be a spike, so it gets a
        term of its own.
        """
        change, start, end, second = self.places[[change, start, end, second]]
        steps = [self._step(place, end) for place in ([change, second] if second else [change])]
        spikes = [self._step(start - 1, end) - self._step(start, end)] if start > change else []
        first = change if start - change <= ABRUPT else start - 1
        terms = np.array([*steps, *spikes, np.ones(end)])[:, first:]
        normal = terms @ terms.T + 1e-9 * np.eye(len(terms))
        normal[-1, -1] += min(max(self.scene.support - (self.places[self.scene.learned] - change), 1), 1e12)
        covariance = np.linalg.inv(normal)
        fitted = covariance @ (terms @ self.residuals[first:end])
        left = (self.residuals[first:end] - fitted @ terms)[start - first :]
        return fitted[: len(steps)].sum(), math.sqrt(covariance[: len(steps), : len(steps)].sum()), left

    def before(self, change: int) -> Law:
        place = self.places[change]
        if self.wanders and place < len(self.readings):
            return self.scene.law | {"mean": float(self.readings[place] - self.sd * self.residuals[place])}
        learned = self.readings[place : self.places[self.scene.learned]] - self.scene.law["mean"]
        return self._moved(
            self.scene.law, -learned.sum() / max(self.scene.support - len(learned), 1) / self.sd
        )

    def _moved(self, law: Law, step: float) -> Law:
        return law | {"mean": float(law["mean"] + step * self.sd)}

    def after(self, change: int, start: int, end: int) -> Law:
        return self._moved(self.before(change), self._fit(change, start, end)[0])

    def bracket(self, change: int, start: int, end: int, drop: float) -> tuple[Law, Law]:
        after, reach = self.after(change, start, end), self._fit(change, start, end)[1] * math.sqrt(2 * drop)
        return self._moved(after, -reach), self._moved(after, reach)

    def score(self, change: int, start: int, end: int) -> float:
        step, error, _ = self._fit(change, start, end)
        return float(step / error)

    def is_spike(self, position: int) -> bool:
        """Whether the signal went on after that row as if nothing had happened."""
        place = self.places[position]
        step, _, left = self._fit(position, position + 1, len(self.places) - 1)
        jump, rebound = self.residuals[place], self.trace[0] - self.trace[1]
        noise = math.sqrt(max(left @ left / max(len(left), 1), 1.0) / (1 + rebound**2))
        return bool(
            len(left) >= LEAST_COMPANY and abs(step) < 0.4 * abs(jump) and abs(jump - step) > STRAY * noise
        )

    def remainder(self, change: int, start: int, second: int, end: int) -> float:
        step, error, _ = self._fit(change, start, end, second)
        return float(step / error)

    def later_change(self, change: int, start: int, end: int, channels: list[Channel]) -> tuple[int, float]:
        """A signal with dynamics takes time to settle, so a further step must stand out from all that is left."""
        step, _, left = self._fit(change, start, end)
        if len(left) < 4:
            return end, 0.0
        trace = self.trace[: len(left)]
        matched = np.correlate(left, trace, "full")[len(left) - 1 :]
        squares = matched**2 / np.cumsum(trace**2)[::-1]
        best = 1 + int(squares[1:].argmax())
        variance = max((left @ left - squares[best]) / (len(left) - 2), 1.0) * (2 if self.wanders else 1)
        ratio = math.copysign(0.5 * squares[best] / variance, -matched[best] * step)
        return int(np.searchsorted(self.places, self.places[start] + best)), ratio

    def resampled(self, change: int, end: int, seed: int) -> Evidence:
        copy, count = StepTrace(self.scene, self.channel), len(self.residuals)
        noise = np.random.default_rng(seed).standard_normal(count)
        copy.residuals = noise + self._fit(change, change, end)[0] * self._step(self.places[change], count)
        return copy


def without_false_dynamics(scene: Scene) -> Scene:
    """A step that the baseline has partly learned passes for dependence. About its two levels there is none."""
    readings = scene.rows["value"][scene.rows["flags"] & UNUSABLE == 0]
    count = len(readings)
    if count < 12 or scene.support > 2 * count:
        return scene
    sums, lengths = np.cumsum(readings - readings.mean())[:-1], np.arange(1, count)
    split = 1 + int((sums**2 / (lengths * (count - lengths))).argmax())
    left = np.concatenate([part - part.mean() for part in (readings[:split], readings[split:])])
    squares = left @ left
    correlations = np.correlate(left, left, "full")[count : count + 8] / squares
    if not max(abs(correlations[0]), correlations.sum() / math.sqrt(8)) * math.sqrt(count) < 2:
        return scene
    sd = math.sqrt(squares / (count - 2) * scene.rows["n"][-1])
    return replace(scene, law=scene.law | {"sd": sd}, dynamics=[])


def residual_evidence(scene: Scene, channel: Channel) -> Evidence:
    steps = StepTrace(scene, channel)
    if channel.moves == "mean":
        return steps
    # The spread is judged on the residuals, scaled up so that it is told as the sd of the readings.
    rows = scene.rows.copy()
    scale = scene.law["sd"] / np.sqrt(rows["n"][-1])
    residuals = steps.residuals
    if steps.wanders:
        # A run of residuals on one side is the level on the move, and no wider spread.
        residuals = np.diff(residuals, prepend=0) / math.sqrt(2)
    rows["value"][rows["flags"] & UNUSABLE == 0] = scene.law["mean"] + scale * residuals
    rows["flags"][np.searchsorted(steps.places, 1) - 1] |= ABSENT
    spread = Evidence(replace(scene, rows=rows), channel)
    spread.wanders = steps.wanders
    return spread
