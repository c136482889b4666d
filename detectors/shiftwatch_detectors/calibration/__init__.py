"""Thresholds from one number: how many observations there are to a false alarm."""

import contextlib
import hashlib
import json
import math
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from ..core.observations import Floats
from ..native.cache import PACKAGE, cache_directory, source_digest
from .design import Design
from .ladder import build_ladder
from .simulation import Sample, Simulation
from .thresholds import Curve, false_alarm_rate, share_out

WORK = 2.5e8
"""In units of about 10 ns. Effort is counted, not timed, so that every machine finds the same thresholds."""
DIRECT_UP_TO = 3000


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


def _simulate(design: Design, budget: float) -> Calibration:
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


def _cache_file(design: Design, budget: float) -> Path:
    family, law = design.charted
    # Learned baselines of every family share their scores, and so their thresholds.
    charts = [
        (replace(chart, parameter=view.channel.name, direction="both"), view.side)
        for chart, view in zip(design.charts, design.views(), strict=True)
    ]
    key = repr((family.name, family.block(law).content(), design.size_class, charts, float(budget)))
    folder = cache_directory() / "thresholds" / source_digest(PACKAGE)
    return folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"


def calibrate(design: Design, budget: float) -> Calibration:
    """Finds the thresholds that the design leaves open. The result is kept on disk."""
    path = _cache_file(design, budget)
    with contextlib.suppress(OSError, ValueError, TypeError, RecursionError):
        stored = Calibration(**json.loads(path.read_text()))
        if len(stored.thresholds) == len(design.charts) and all(each >= 0 for each in stored.thresholds):
            return stored
    calibration = _simulate(design, budget)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(asdict(calibration)))
        draft.replace(path)
    return calibration
