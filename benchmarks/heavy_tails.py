"""False alarms of the default monitor on noise with heavy tails, and what allowing for them costs in delay.

python -m benchmarks.heavy_tails [ALARMS]

ALARMS is how many are expected in each cell (default 2,000, for a standard error of about 2.5%).
"""

import sys
from collections.abc import Callable

import numpy as np

from shiftwatch_detectors import Spec

from .harness import Table
from .processes import mean_delay, raised, watch

BUDGET = 2000
Noise = Callable[[np.random.Generator, int], np.ndarray]


def student(freedom: float) -> Noise:
    return lambda rng, count: rng.standard_t(freedom, count) * np.sqrt(1 - 2 / freedom)


NOISES: dict[str, Noise] = {
    "normal": lambda rng, count: rng.normal(size=count),
    **{f"Student t, {freedom}": student(freedom) for freedom in (10, 7, 5, 3)},
    "Laplace": lambda rng, count: rng.laplace(0, np.sqrt(0.5), count),
}
"""Each has an sd of 1."""


def run_length(noise: Noise, length: int, alarms: int, seed: int = 8) -> float:
    rng = np.random.default_rng(seed)
    runs = [noise(rng, length) for _ in range(alarms * BUDGET // length)]
    count = sum(len(raised(signals)) for signals in watch(Spec(false_alarm_every=BUDGET), runs))
    return len(runs) * length / max(count, 1)


def delay(noise: Noise, before: int, step: float, count: int, seed: int = 9) -> float:
    rng = np.random.default_rng(seed)
    runs = [np.append(noise(rng, before), step + noise(rng, 200)) for _ in range(count)]
    return mean_delay(Spec(false_alarm_every=BUDGET), runs, before)


def measure(alarms: int) -> None:
    lengths, steps = (2_000, 50_000), ((100, 1), (500, 1), (100, 3), (500, 3))
    table = Table(
        f"Observations to a false alarm where {BUDGET:,} were asked for, and delays",
        "noise",
        *(f"streams of {length:,}" for length in lengths),
        *(f"{step} sd after {before}" for before, step in steps),
    )
    for name, noise in NOISES.items():
        table.row(
            name,
            *(f"{run_length(noise, length, alarms):,.0f}" for length in lengths),
            *(delay(noise, before, step, alarms // 2) for before, step in steps),
        )


if __name__ == "__main__":
    measure(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
