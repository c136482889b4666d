"""Puts the command's questions to one monitor. The report is the command's JSON."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from shiftwatch.errors import UsageError
from shiftwatch.settings.monitors import Monitor
from shiftwatch_detectors.calibration.assessment import (
    SHIFTS,
    Assessment,
    Change,
    Delay,
    Setting,
    extra_quadratic_loss,
    relative_delay,
)
from shiftwatch_detectors.calibration.run_lengths import Estimate
from shiftwatch_detectors.errors import SpecError
from shiftwatch_detectors.observations import Floats

Progress = Callable[[str, int, int], None]
"""Takes what is being done, how many steps came before it, and how many there are."""


class Question(Struct, frozen=True):
    n: float = 1.0
    shifts: tuple[float, ...] = SHIFTS
    parameter: str | None = None
    direction: Literal["up", "down"] | None = None
    start: Literal["steady", "zero"] = "steady"
    compare: bool = False
    prior: tuple[float, float] | None = None
    """The shape and scale of a gamma density."""
    effort: float = 1.0

    def density(self, shifts: Floats) -> Floats:
        if self.prior is None:
            return np.ones_like(shifts)
        logs = (self.prior[0] - 1) * np.log(shifts) - shifts / self.prior[1]
        return np.asarray(np.exp(logs - logs.max()))


class Curve(Struct):
    """The delays of one kind of change."""

    parameter: str
    direction: str
    delays: list[Delay]


class Rival(Struct):
    """The monitor's charts together, or one of them alone, on the first curve."""

    name: str
    charts: list[Setting]
    run_length: Estimate
    delays: list[Delay]
    eql: Estimate
    erced: Estimate


class Report(Struct):
    monitor: str
    family: str
    baseline: dict[str, Any] | None
    n: float
    false_alarm_every: float | None
    """`None` where every threshold is stated."""
    interval: float | None
    """Seconds between observations."""
    charts: list[Setting]
    run_length: Estimate
    start: str
    curves: list[Curve]
    comparison: list[Rival]


class Study:
    """Making one checks the question, and is quick."""

    def __init__(self, monitor: Monitor, question: Question) -> None:
        self.monitor, self.question, family = monitor, question, monitor.spec.model
        if family.whole_n and question.n != round(question.n):
            raise UsageError(
                f"monitor {monitor.name}: -n must be a whole number for the {family.name} family"
            )
        try:
            self._parameter = question.parameter and family.channel(question.parameter).name
        except SpecError as error:
            raise UsageError(f"monitor {monitor.name}: {error.message}; choose monitors with -m") from None
        self._done = self._steps = 0
        self._progress: Progress = lambda *_: None

    def run(self, progress: Progress) -> Report:
        monitor, spec, question = self.monitor, self.monitor.spec, self.question
        progress("compiling", 0, 1)
        n = 1.0 if spec.model.width else question.n
        assessment = Assessment(spec, n, question.effort)
        changes = [
            change
            for change in assessment.changes
            if self._parameter in (None, change.parameter) and question.direction in (None, change.direction)
        ]
        charts = [chart for chart in spec.charts if not chart.standing]
        rivals = [
            assessment.alone(chart) for chart in charts if question.compare and changes and len(charts) > 1
        ]
        self._progress = progress
        self._steps = 2 * (1 + len(rivals)) + len(question.shifts) * (len(changes) + len(rivals))

        self._prepare(assessment)
        curves = [Curve(each.parameter, each.direction, self._delays(assessment, each)) for each in changes]
        comparison = []
        if question.compare and curves and curves[0].delays:
            comparison = self._compare(assessment, rivals, changes[0], curves[0].delays)
        return Report(
            monitor=monitor.name,
            family=spec.family,
            baseline=spec.law,
            n=n,
            false_alarm_every=spec.false_alarm_every
            if any(each.calibrated for each in spec.charts)
            else None,
            interval=monitor.interval.total_seconds() if monitor.interval else None,
            charts=assessment.settings,
            run_length=assessment.run_length,
            start=question.start,
            curves=curves,
            comparison=comparison,
        )

    def _begin(self, task: str) -> None:
        self._progress(task, self._done, self._steps)
        self._done += 1

    def _prepare(self, assessment: Assessment) -> None:
        self._begin("calibrating")
        _ = assessment.settings
        self._begin("counting false alarms")
        _ = assessment.run_length

    def _delays(self, assessment: Assessment, change: Change) -> list[Delay]:
        delays = []
        for shift in self.question.shifts:
            self._begin(f"{change.parameter} {change.direction} by {shift:g}")
            delays.append(assessment.delay(change, shift, self.question.start == "steady"))
        return [delay for delay in delays if delay]

    def _compare(
        self, whole: Assessment, rivals: list[Assessment], change: Change, usual: list[Delay]
    ) -> list[Rival]:
        prior = self.question.density
        eql = extra_quadratic_loss(usual, prior)
        comparison = [Rival("together", whole.settings, whole.run_length, usual, eql, Estimate(1.0))]
        charts = [rival.spec.charts[0] for rival in rivals]
        names = [f"{chart.kind} {chart.channel(whole.spec.model).name}" for chart in charts]
        for number, (name, rival) in enumerate(zip(names, rivals, strict=True), 1):
            self._prepare(rival)
            delays = self._delays(rival, change)
            scores = extra_quadratic_loss(delays, prior), relative_delay(delays, usual, prior)
            label = f"{name} {number}" if names.count(name) > 1 else name
            comparison.append(Rival(label, rival.settings, rival.run_length, delays, *scores))
        return comparison
