"""The default monitor on signals that are not independent normal noise.

python -m benchmarks.real_signals [SHARED]
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from shiftwatch_detectors import Detector, Signal, Spec
from shiftwatch_detectors.forecasts import Independent

from .harness import Table
from .processes import mean_delay, raised, watch

NOISES = {
    "independent": lambda rng, count: rng.normal(size=count),
    "AR(1) 0.5": lambda rng, count: autoregression(rng, count, 0.5),
    "AR(1) 0.9": lambda rng, count: autoregression(rng, count, 0.9),
    "AR(1) 0.98": lambda rng, count: autoregression(rng, count, 0.98),
    "AR(2) 0.6, 0.3": lambda rng, count: autoregression(rng, count, 0.6, 0.3),
    "AR(2) 1.2, −0.5": lambda rng, count: autoregression(rng, count, 1.2, -0.5),
    "Student t, 5": lambda rng, count: rng.standard_t(5, count),
    "rounded to 1 sd": lambda rng, count: np.round(rng.normal(rng.random(), 1, count)),
    "level 1e9, sd 1e-3": lambda rng, count: rng.normal(1e9, 1e-3, count),
}
LABELS = {"time", "label", "anomaly", "changepoint"}


def autoregression(rng: np.random.Generator, count: int, *coefficients: float) -> np.ndarray:
    return lfilter([1], [1, *np.negative(coefficients)], rng.normal(size=count + 500))[500:]


def simulated(observations: int = 1_000_000) -> None:
    rng = np.random.default_rng(6)
    table = Table("Observations to an alarm, for 2,000", "noise", "streams of 2,000", "streams of 50,000")
    for name, draw in NOISES.items():
        lengths = []
        for length in (2_000, 50_000):
            runs = [draw(rng, length) for _ in range(observations // length)]
            alarms = sum(len(raised(signals)) for signals in watch(Spec(false_alarm_every=2000), runs))
            lengths.append(f"{observations / alarms:,.0f}")
        table.row(name, *lengths)

    table = Table("Delay at 1 sd on independent data", "in control for", "budget", "none", "auto", "ratio")
    for before, budget in ((100, 2000), (500, 2000), (500, 100_000)):
        runs = [
            np.append(rng.normal(size=before), rng.normal(1, 1, 200)) for _ in range(observations // 1000)
        ]
        specs = (Spec(forecast=forecast, false_alarm_every=budget) for forecast in (Independent(), None))
        plain, auto = (mean_delay(spec, runs, before) for spec in specs)
        table.row(before, f"{budget:,}", plain, auto, auto / plain)


def memories(runs: int = 1000) -> None:
    """A forecast that is kept from following a change sees more of them, and also more that are none."""
    rng, phis = np.random.default_rng(7), (0, 0.5, 0.8, 0.9, 0.98)
    columns = "false alarms in 100,000", "1 sd", "2 sd", "3 sd"
    table = Table("Young streams at the default budget, and the steps that they confirm", "AR(1)", *columns)
    for phi in phis:
        noises = [np.sqrt(1 - phi**2) * autoregression(rng, 1000, phi) for _ in range(runs)]
        alarms, found = sum(len(raised(signals)) for signals in watch(Spec(), noises)), []
        for step in (1, 2, 3):
            streams = watch(
                Spec(), [noise[:700] + step * (np.arange(700) >= 400) for noise in noises[: runs // 2]]
            )
            found.append(
                np.mean([any(s.status == "confirmed" and s.index > 400 for s in each) for each in streams])
            )
        table.row(phi, f"{100 * alarms / runs:.1f}", *(f"{share:.0%}" for share in found))


def columns_of(path: Path) -> dict[str, list[str]]:
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def alarms_of(path: Path) -> dict[str, list[Signal]]:
    sensors = {name: cells for name, cells in columns_of(path).items() if name not in LABELS}
    return {
        name: raised(Detector(name=name).update(np.array(cells, float))) for name, cells in sensors.items()
    }


def recorded(data: Path) -> None:
    table = Table("Recorded signals, with no config", "file", "raised", "the fault")

    def row(name: str, fault: int | None = None, sensor: str | None = None) -> None:
        alarms = alarms_of(data / name)
        after = [
            (signal.index, each, signal.change_point.index)
            for each, signals in alarms.items()
            for signal in signals
            if fault and signal.index >= fault and sensor in (None, each)
        ]
        found = (
            "starts at {}; raised at {} on {}, change point {}".format(fault, *min(after)) if after else ""
        )
        table.row(name, sum(map(len, alarms.values())), found)

    row("tep/d00_te.csv")
    row("tep/d04_te.csv", 161, "xmv_10")
    row("tep/d01_te.csv", 161)
    row("skab/anomaly_free_first3000.csv")
    row("skab/other_5.csv", 573)
    name = "nab/machine_temperature_system_failure.csv"
    alarms, labels = alarms_of(data / name)["value"], np.array(columns_of(data / name)["label"], int)
    windows = np.flatnonzero(np.diff(labels)).reshape(-1, 2) + 1
    hit = sum(any(first < signal.index <= last for signal in alarms) for first, last in windows)
    table.row(name, len(alarms), f"{hit} of {len(windows)} windows hit")


if __name__ == "__main__":
    simulated()
    memories()
    if len(sys.argv) > 1:
        recorded(Path(sys.argv[1]) / "data")
