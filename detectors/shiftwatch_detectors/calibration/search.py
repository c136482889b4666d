"""Finds the thresholds at which a design's charts together give the false alarms that were asked for."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.observations import Floats
from .design import Design
from .ladder import build_ladder
from .simulation import Sample, Simulation
from .thresholds import Curve, false_alarm_rate, share_out

WORK = 2.5e8
"""In units of about 10 ns. Effort is counted, not timed, so that every machine finds the same thresholds."""
DIRECT_UP_TO = 3000
"""Up to this budget, `WORK` pays for some thousands of false alarms simulated as they come: an error of 2 or 3%."""


@dataclass(frozen=True, slots=True)
class Calibration:
    thresholds: list[float]
    run_length: float
    """What the thresholds achieve in control."""
    error: float
    """Its standard error."""


class _Sampler:
    def __init__(self, simulation: Simulation, budget: float) -> None:
        self.simulation, self.budget = simulation, budget
        # Importance sampling finds the steady rate, which a chart with a long memory does not reach in time.
        tuned = [simulation.divergence(law) for chart in simulation.charts for law in chart.tuned_to]
        direct = budget <= max(DIRECT_UP_TO, min(20 / max(min(tuned, default=1), 1e-9), 1e5))
        self.ladder = None if direct else build_ladder(simulation, budget)

    def __call__(self, floors: Floats, effort: float, seed: int) -> Sample:
        if self.ladder is None or not len(self.ladder):
            length = round(min(2 * self.budget, 1e6))
            return self.simulation.direct(floors, length, round(5000 * effort), WORK * effort, seed)
        return self.simulation.branched(
            floors, self.ladder, self.budget, round(40_000 * effort), WORK * effort, seed
        )


def find_thresholds(design: Design, budget: float) -> Calibration:
    simulation = Simulation(design)
    sample, charts = _Sampler(simulation, budget), simulation.charts
    free = {number: share for number, share in enumerate(design.shares()) if charts[number].threshold is None}
    stated = np.array([chart.threshold or 0.0 for chart in charts])

    # A pilot finds floors safely below the thresholds. Charts are quick, and leave no records, under those.
    floors, thresholds = stated.copy(), stated
    for seed in range(3 if any(chart.feeds_back for chart in charts) else 1):
        for chart, threshold in zip(charts, thresholds, strict=True):
            chart.set_threshold(threshold)
        pilot = sample(stated, 0.08, seed)
        floors[list(free)] = [Curve(pilot, number, 0.0).threshold(2.5 / budget) for number in free]
        thresholds = share_out(pilot, stated, free, 1 / budget)
    for chart, threshold in zip(charts, thresholds, strict=True):
        chart.set_threshold(threshold)

    main = sample(floors, 1.0, 3)
    thresholds = share_out(main, floors, free, 1 / budget)
    rate, error = false_alarm_rate(main, thresholds)
    return Calibration(
        thresholds.tolist(), 1 / rate if rate else math.inf, error / rate if rate else math.inf
    )
