"""Observations to a false alarm with the default charts, and what a learned baseline costs in delay.

python -m benchmarks.false_alarms [ALARMS]

ALARMS is how many are expected in each cell (default 1,000, for a standard error of 3%).
"""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from shiftwatch_detectors import Bank

from .harness import Table, cpu_time
from .processes import TYPICAL, Process, mean_delay, raised, watch

OTHERS = (
    Process("normal", {"mean": 10, "sd": 2}, 5),
    Process("poisson", {"mean": 0.05}),
    Process("poisson", {"mean": 500}),
    Process("binomial", {"p": 0.01}),
    Process("binomial", {"p": 0.4}, 1000),
    Process("negative_binomial", {"mean": 2, "size": 0.8}),
    Process("negative_binomial", {"mean": 100, "size": 20}),
    Process("zip", {"rate": 2, "p": 0.1}),
    Process("zip", {"rate": 12, "p": 0.4}),
    Process("inverse_gaussian", {"mean": 42, "shape": 66}),
    Process("inverse_gaussian", {"mean": 3, "shape": 5}, 5),
    Process("gamma", {"mean": 100, "shape": 1}),
    Process("gamma", {"mean": 3, "shape": 4}, 5),
    Process("gamma_profile", {"coefficients": [1, -0.5], "shape": 4}),
)
PROCESSES = sorted((*TYPICAL, *OTHERS), key=lambda each: [one.family for one in TYPICAL].index(each.family))


def run_length(process: Process, known: bool, budget: int, alarms: int, seed: int = 4) -> float:
    """Over streams that are each twenty budgets long, with incidents followed as they are by default."""
    rng, spec, length, count = (
        np.random.default_rng(seed),
        process.spec(known, false_alarm_every=budget),
        20 * budget,
        0,
    )
    streams = alarms // 20
    for first in range(0, streams, 5):
        runs = [process.draw(rng, length) for _ in range(min(5, streams - first))]
        count += sum(len(raised(signals)) for signals in watch(spec, runs, process.n, first))
    return streams * length / max(count, 1)


def false_alarms(alarms: int) -> None:
    columns = [(known, budget) for budget in (500, 10_000) for known in (True, False)]
    names = (f"{'known' if known else 'learned'}, {budget:,}" for known, budget in columns)
    table = Table("Observations to a false alarm, over the budget", "process", *names)
    for process in PROCESSES:
        table.row(process, *(f"{run_length(process, *column, alarms) / column[1]:.2f}" for column in columns))


def delays(runs: int) -> None:
    table = Table(
        "Delay at 1 sd after 500 observations, budget 10,000", "process", "known", "learned", "ratio"
    )
    rng = np.random.default_rng(5)
    for process in (*TYPICAL, Process("poisson", {"mean": 0.3}), OTHERS[1], OTHERS[3], OTHERS[7]):
        data = [np.concatenate((process.draw(rng, 500), process.draw(rng, 300, 1.0))) for _ in range(runs)]
        specs = (process.spec(known, false_alarm_every=10_000) for known in (True, False))
        known, learned = (mean_delay(spec, data, 500, process.n) for spec in specs)
        table.row(process, known, learned, learned / known)


def calibration_times() -> None:
    budgets = (500, 10**5, 10**8)
    table = Table(
        "CPU-seconds to calibrate a known baseline", "process", *(f"{budget:,}" for budget in budgets)
    )
    for process in TYPICAL:
        Bank(process.spec(True, false_alarm_every=10_000)).prepare()
        banks = [Bank(process.spec(True, false_alarm_every=budget)) for budget in budgets]
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch("shiftwatch_detectors.calibration.store.cache_directory") as folder,
        ):
            folder.return_value = Path(empty)
            table.row(process, *(cpu_time(bank.prepare) for bank in banks))


if __name__ == "__main__":
    expected = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    false_alarms(expected)
    delays(expected)
    calibration_times()
