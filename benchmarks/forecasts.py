"""The seasonal, SARIMA and EARS forecasts: `python -m benchmarks.forecasts [DATA_FOLDER]`.

Their false alarms, and their incidents for one step, on simulated streams. With the folder, also the New York taxi
series, and EARS beside R's `surveillance`.
"""

import argparse
import csv
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from shiftwatch_detectors import Detector

from .harness import Table

ASKED, OBSERVATIONS, STEPS, STEP_SDS = 2000, 300_000, 20, 4
RNG = np.random.default_rng(0)

Source = Callable[[Any, Any], Any]
"""Values from a daily wave between −1 and 1, and a shift in sd."""


def readings(autocorrelation: float = 0.0, amplitude: float = 10.0) -> Source:
    def draw(wave: Any, shift: Any) -> Any:
        noise = lfilter([np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], RNG.normal(size=len(wave)))
        return amplitude * wave + noise + shift

    return draw


def counts(mean: float, size: float = 1e9) -> Source:
    sd = np.sqrt(mean + mean**2 / size)
    return lambda wave, shift: RNG.poisson(
        (mean + shift * sd) * (1 + 0.8 * wave) * RNG.gamma(size, 1 / size, len(wave))
    )


class Case(NamedTuple):
    label: str
    family: str
    forecast: Any
    source: Source
    minutes: int = 60
    count: int = 4000

    def signals(self, name: int, change: int, **keys: Any) -> list[Any]:
        minutes = np.arange(self.count) * self.minutes
        values = self.source(np.sin(2 * np.pi * minutes / 1440), STEP_SDS * (np.arange(self.count) >= change))
        detector = Detector(self.family, name=str(name), forecast=self.forecast, **keys)
        return detector.update(values, time=np.datetime64("2026-01-05") + minutes.astype("timedelta64[m]"))

    def watched(self) -> int:
        """Observations of a stream after its warm-up."""
        minutes = np.arange(self.count) * self.minutes
        detector = Detector(
            self.family, forecast=self.forecast, detectors=[{"kind": "limits", "threshold": 99}]
        )
        values = self.source(np.zeros(self.count), 0)
        trace = detector.trace(values, time=np.datetime64("2026-01-05") + minutes.astype("timedelta64[m]"))
        return int(np.isfinite(trace.statistics).sum())


WEEKLY, SARIMA = {"kind": "seasonal", "period": "week"}, {"kind": "sarima", "period": 24}
CASES = (
    Case("seasonal: hourly readings", "normal", "seasonal", readings()),
    Case("seasonal: hourly, AR(1) 0.9", "normal", "seasonal", readings(0.9)),
    Case("seasonal: a reading a minute", "normal", "seasonal", readings(), 1, 20_000),
    Case("seasonal, weekly: half-hourly readings", "normal", WEEKLY, readings(), 30, 6000),
    Case("seasonal, weekly: Poisson 0.2", "poisson", WEEKLY, counts(0.2), 30, 6000),
    Case("seasonal, weekly: Poisson 500", "poisson", WEEKLY, counts(500), 30, 6000),
    Case(
        "seasonal, weekly: negative binomial 50, size 5", "negative_binomial", WEEKLY, counts(50, 5), 30, 6000
    ),
    Case("sarima: hourly readings", "normal", SARIMA, readings()),
    Case("sarima: hourly, AR(1) 0.9", "normal", SARIMA, readings(0.9)),
    Case("sarima: Poisson 50", "poisson", SARIMA, counts(50)),
    Case("ears C2: readings without a season", "normal", "ears", readings(amplitude=0)),
)


def simulated() -> None:
    columns = (
        f"Observations a false alarm ({ASKED:,} asked)",
        f"Raised after a step of {STEP_SDS} sd",
        "Confirmed",
    )
    table = Table("Simulated streams with a daily wave", "Stream", *columns)
    for case in CASES:
        streams = range(OBSERVATIONS // case.count)
        calm = [
            signal for name in streams for signal in case.signals(name, case.count, false_alarm_every=ASKED)
        ]
        between = len(streams) * case.watched() / sum(signal.status == "raised" for signal in calm)
        changes = [case.count // 2 + 7 * name for name in range(STEPS)]
        after = [
            each.status
            for change in changes
            for each in case.signals(change, change)
            if each.incident > change
        ]
        table.row(
            case.label,
            f"{between:,.0f}",
            *(f"{after.count(each) / STEPS:.2f}" for each in ("raised", "confirmed")),
        )


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_series(path: Path) -> tuple[Any, Any]:
    rows = read_rows(path)
    return np.array([row["time"] for row in rows], "datetime64[s]"), np.array(
        [row["value"] for row in rows], float
    )


def taxi(data: Path) -> None:
    times, values = read_series(data / "nab/nyc_taxi.csv")
    raised = [
        each.index - 1
        for each in Detector(forecast=WEEKLY).update(values, time=times)
        if each.status == "raised"
    ]
    table = Table(f"nyc_taxi with a weekly season: {len(raised)} incidents", "Window from", "Raised in it")
    for window in read_rows(data / "nab/windows.csv"):
        if window["stream"] == "nyc_taxi":
            inside = (times[raised] >= np.datetime64(window["start"])) & (
                times[raised] <= np.datetime64(window["end"])
            )
            table.row(window["start"], inside.sum())


def ears(data: Path) -> None:
    """Its C3 is not the textbook's, so that is left out."""
    columns = "Series", "Method", "Weeks", "Largest difference of the bound", "Alarms", "Alarms that differ"
    table = Table("EARS beside R's surveillance", *columns)
    rows = [row for row in read_rows(data / "oracle/ears.csv") if row["method"] != "C3"]
    for (stream, method), group in itertools.groupby(rows, lambda row: (row["stream"], row["method"])):
        expected = list(group)
        values = [float(row["value"]) for row in read_rows(data / f"counts/{stream}.csv")]
        keys = {
            "forecast": {"kind": "ears", "method": method, "textbook": True},
            "detectors": [
                {"kind": "limits", "direction": "up", "threshold": norm.isf(float(expected[0]["alpha"]))}
            ],
            "after_alarm": "restart",
            "warmup": 7,
        }
        bounds = Detector("poisson", **keys).trace(values).upper[[int(row["time"]) - 1 for row in expected]]
        gap = np.abs(bounds - [float(row["upperbound"]) for row in expected]).max()
        ours = {signal.index for signal in Detector("poisson", **keys).update(values)}
        theirs = {int(row["time"]) for row in expected if row["alarm"] == "1"}
        table.row(stream, method, len(expected), f"{gap:.0e}", len(ours), len(ours ^ theirs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    if data := parser.parse_args().data:
        taxi(data)
        ears(data)
    simulated()


if __name__ == "__main__":
    main()
