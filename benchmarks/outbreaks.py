"""AMOC curves for outbreaks added to emergency-room visits: `python -m benchmarks.outbreaks DATA_FOLDER`.

As Zheng (2011, 2.4) did it: 52 outbreaks are added, one at a time. A method's threshold is the one that
its statistic passes on a given share of the days without any, and a detection is a day that passes it only with
the outbreak. The statistics run on without alarms, so no method is ever reset.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from shiftwatch_detectors import Detector

from .forecasts import read_series
from .harness import Table

FIRST_DAY = 3 * 364
"""Before it the methods only learn."""
DAYS = 28
"""An outbreak that has gone unseen this long is missed, and counts as a delay of as much."""
FALSE_ALARM_RATES = (0.005, 0.01, 0.02, 0.05, 0.1)
OUTBREAKS = {
    "a step of 15 visits a day": np.full(DAYS, 15),
    "a rise of 2 more each day": 2 * np.arange(1, DAYS + 1),
}

HOLIDAYS = ("01-01", "07-04", "12-25")
LIMITS = {"kind": "limits", "direction": "up", "threshold": 1e6}
METHODS: dict[str, dict[str, Any]] = {
    "W2c": {
        "forecast": {"kind": "ears", "method": "W2c", "textbook": True, "holidays": HOLIDAYS},
        "detectors": [LIMITS],
    },
    "SARIMA, periods 260 and 104": {
        "forecast": {"kind": "sarima", "period": 260, "weekend_period": 104, "holidays": HOLIDAYS},
        "detectors": [LIMITS],
    },
    "SARIMA, period 7": {"forecast": {"kind": "sarima", "period": 7}, "detectors": [LIMITS]},
    "seasonal GLR, window 7": {
        "forecast": {"kind": "seasonal", "period": "week", "slots": 7, "holidays": HOLIDAYS},
        "detectors": [LIMITS | {"kind": "glr", "window": 7}],
    },
}


def statistic(method: dict[str, Any], values: Any, times: Any) -> Any:
    return Detector("negative_binomial", **method).trace(values, time=times[: len(values)]).statistics[:, 0]


def delays(method: dict[str, Any], values: Any, times: Any, outbreak: Any) -> Any:
    """In days, where 0 is the outbreak's first; a row for each outbreak, a column for each rate."""
    rng, background = np.random.default_rng(0), statistic(method, values, times)
    thresholds = np.quantile(background[FIRST_DAY:], 1 - np.array(FALSE_ALARM_RATES))
    rows = []
    # Eight days apart, so that every weekday has its share of the starts.
    for start in range(FIRST_DAY, FIRST_DAY + 52 * 8, 8):
        days, combined = slice(start, start + DAYS), values[: start + DAYS].copy()
        combined[days] += rng.poisson(outbreak)
        seen = (statistic(method, combined, times)[days, None] > thresholds) & (
            background[days, None] <= thresholds
        )
        rows.append(np.where(seen.any(axis=0), seen.argmax(axis=0), DAYS))
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    times, values = read_series(parser.parse_args().data / "counts/iowa_ed_daily.csv")
    for name, outbreak in OUTBREAKS.items():
        title = f"Mean delay in days (and outbreaks missed, of 52) by false alarms a day, for {name}"
        table = Table(title, "Method", *map(str, FALSE_ALARM_RATES))
        for label, method in METHODS.items():
            columns = delays(method, values, times, outbreak).T
            table.row(label, *(f"{each.mean():.1f} ({np.count_nonzero(each == DAYS)})" for each in columns))


if __name__ == "__main__":
    main()
