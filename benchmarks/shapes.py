"""Whether events name the shape of a change, and how far the estimates of a drift can be trusted.

python -m benchmarks.shapes [RUNS]

Each run has 300 observations in control before its change, and the default monitor. Sizes are in sd of the noise.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shiftwatch_detectors import Signal, Spec
from shiftwatch_detectors.core.signals import ChangePoint

from .harness import Table
from .processes import raised, watch
from .real_signals import autoregression

CHANGE, AFTER = 300, 700
SINCE = np.maximum(np.arange(CHANGE + AFTER) - CHANGE + 1, 0)
"""Observations since the change, which is 0 up to the last one in control."""
RATES = (0.01, 0.02, 0.05, 0.1, 0.3)

Change = Callable[[np.ndarray], np.ndarray]
CHANGES: dict[str, tuple[str, Change]] = {
    "step of 1": ("step", lambda noise: noise + (SINCE > 0)),
    "step of 2": ("step", lambda noise: noise + 2 * (SINCE > 0)),
    "step of 4": ("step", lambda noise: noise + 4 * (SINCE > 0)),
    "ramp of 6 in 20": ("drift", lambda noise: noise + 6 * np.minimum(SINCE / 20, 1)),
    "lag of 8, time constant 40": ("drift", lambda noise: noise - 8 * np.expm1(-SINCE / 40)),
    "spike of 8": ("spike", lambda noise: noise + 8 * (SINCE == 1)),
    "sd times 3": ("spread", lambda noise: noise * np.where(SINCE, 3, 1)),
    "sine of 3, period 8": ("oscillation", lambda noise: noise + 3 * np.sin(2 * np.pi * SINCE / 8)),
    "sine of 4, period 20": ("oscillation", lambda noise: noise + 4 * np.sin(2 * np.pi * SINCE / 20)),
    "sine of 5, period 40": ("oscillation", lambda noise: noise + 5 * np.sin(2 * np.pi * SINCE / 40)),
}


def simulate(change: Change, phi: float, runs: int, seed: int) -> list[list[Signal]]:
    """The signals of each run that raised nothing before its change."""
    rng, scale = np.random.default_rng(seed), math.sqrt(1 - phi**2)
    data = [100 + change(scale * autoregression(rng, len(SINCE), phi)) for _ in range(runs)]
    return [signals for signals in watch(Spec(), data) if not signals or signals[0].index > CHANGE]


@dataclass(frozen=True)
class Quality:
    """Shares of the runs. One whose first confirmed event is no drift has no rate, and counts as a miss."""

    single: float
    named: float
    start: float
    rate: float
    level: float
    delay: float
    """The median, from the start to `confirmed`."""


def _holds_start(point: ChangePoint) -> bool:
    """A truncated interval says that it is open toward the past."""
    return (point.truncated or point.earliest.index <= CHANGE) and point.latest.index >= CHANGE


def measure_drift(rate: float, phi: float, runs: int, lasts: int = AFTER, seed: int = 31) -> Quality:
    streams = simulate(lambda noise: noise + rate * np.minimum(SINCE, lasts), phi, runs, seed)
    firsts = [found[0] for signals in streams if (found := [s for s in signals if s.status == "confirmed"])]

    def share(holds: Callable[[Signal], object]) -> float:
        return sum(bool(holds(signal)) for signal in firsts) / len(streams)

    return Quality(
        np.mean([len(raised(signals)) == 1 for signals in streams]),
        share(lambda s: s.shape == "drift"),
        share(lambda s: _holds_start(s.change_point)),
        share(lambda s: s.rate and s.rate.low <= rate <= s.rate.high),
        share(lambda s: s.magnitude.low <= 100 + rate * min(s.index - CHANGE, lasts) <= s.magnitude.high),
        float(np.median([signal.index - CHANGE for signal in firsts])),
    )


def drifts(runs: int) -> None:
    columns = "one incident", "named drift", "start", "rate", "level", "confirmed after"
    table = Table("Drifts", "noise", "sd an observation", "lasts", *columns)
    for phi in (0, 0.9):
        for rate, lasts in [*((rate, AFTER) for rate in RATES), (0.05, 150), (0.3, 25)]:
            *shares, delay = vars(measure_drift(rate, phi, runs, lasts)).values()
            table.row(_name(phi), rate, lasts, *(f"{share:.1%}" for share in shares), f"{delay:.0f}")


def named(change: Change, phi: float, runs: int, seed: int = 12) -> Counter[str]:
    """The shape of each run's first verdict, and how many runs had `one` incident or `none`."""
    count: Counter[str] = Counter()
    for signals in simulate(change, phi, runs, seed):
        verdicts = [s for s in signals if s.status == "confirmed" or s.reason == "spike"]
        count.update(["runs", verdicts[0].shape if verdicts else "none"])
        count["one"] += len(raised(signals)) == 1
    return count


def shapes(runs: int) -> None:
    columns = (
        f"{_name(phi)}: {column}" for phi in (0, 0.9) for column in ("right", "missed", "one incident")
    )
    table = Table("Shapes", "change", "shape", *columns)
    for name, (shape, change) in CHANGES.items():
        counts = (named(change, phi, runs) for phi in (0, 0.9))
        table.row(
            name, shape, *(f"{n[key] / n['runs']:.1%}" for n in counts for key in (shape, "none", "one"))
        )


def _name(phi: float) -> str:
    return f"AR(1) {phi}" if phi else "independent"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    drifts(count)
    shapes(count)
