"""Checks the charts against the R packages spc and surveillance: `python -m benchmarks.oracle ../shared`.

It ends with status 1 if any figure disagrees.
"""

import argparse
import csv
import itertools
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Table
from tests.detectors.reference import assess, detector, exact_run_length, poisson_cusum, simulated_run_length

Row = dict[str, str]
STANDARD = {"mean": 0, "sd": 1}
EFFORT = 5
LIMITS = {"relative": 1e-4, "standard errors": 4.0, "absolute": 1e-6}


def run_lengths(row: Row, assessment) -> Iterator[tuple[str, float]]:
    mean, expected = float(row["mu"]), float(row["arl"])
    if row["sided"] != "two":
        yield "relative", exact_run_length(assessment, mean) / expected - 1
    estimate = simulated_run_length(assessment, mean=mean)
    yield "standard errors", (estimate.value - expected) / estimate.error


def normal_cusum(row: Row) -> Iterator[tuple[str, float]]:
    chart = {
        "kind": "cusum",
        "direction": "up" if row["sided"] == "one" else "both",
        "shift": 2 * float(row["k"]),
        "threshold": float(row["h"]),
        "head_start": float(row["hs"]),
    }
    return run_lengths(row, assess("normal", STANDARD, chart, effort=EFFORT))


def normal_ewma(row: Row) -> Iterator[tuple[str, float]]:
    chart = {"kind": "ewma", "smoothing": float(row["lambda"]), "threshold": float(row["c"])}
    return run_lengths(row, assess("normal", STANDARD, chart, effort=EFFORT))


def counts_cusum(row: Row) -> Iterator[tuple[str, float]]:
    reference, threshold, head_start = (int(row[key]) / int(row["m"]) for key in ("km", "hm", "i0"))
    direction = "up" if row["sided"] == "upper" else "down"
    return run_lengths(row, poisson_cusum(reference, threshold, head_start, direction))


def surveillance_run(rows: list[Row]) -> Iterator[tuple[str, float]]:
    """Each statistic, and each alarm as a difference of 1 if it is not the same."""
    first = rows[0]
    mean, dispersion, threshold = float(first["mu0"]), float(first["alpha"]), float(first["threshold"])
    family, baseline = "poisson", {"mean": mean}
    if dispersion:
        family, baseline = "negative_binomial", {"mean": mean, "size": 1 / dispersion}
    chart, unit = {"kind": "glr", "direction": "up" if first["dir"] == "inc" else "down"}, 1.0
    if first["theta"]:
        to = mean * math.exp(float(first["theta"]))
        chart, unit = (
            {"kind": "cusum", "to": to},
            math.log(to / (1 + to * dispersion) * (1 / mean + dispersion)),
        )
    values, expected, alarms = np.transpose(
        [[float(row[key]) for key in ("value", "statistic", "alarm")] for row in rows]
    )

    if first["run"] == "pois_glr_dec":
        expected = with_runs_of_zeros(values, expected, alarms, mean)
        chart["threshold"], cuts = 1e9, np.flatnonzero(alarms) + 1
        pieces = [
            detector(family, baseline, chart).trace(piece) for piece in np.split(values, cuts) if len(piece)
        ]
        found = np.concatenate([piece.statistics[:, 0] for piece in pieces])
    else:
        chart["threshold"] = threshold / unit
        found = unit * detector(family, baseline, chart).trace(values).statistics[:, 0]
        raised = [signal.index - 1 for signal in detector(family, baseline, chart).update(values)]
        found[np.setxor1d(raised, np.flatnonzero(alarms)).astype(int)] = math.inf
    yield from (("absolute", difference) for difference in np.abs(found) - np.maximum(expected, 0))


def with_runs_of_zeros(values, statistics, alarms, mean):
    """The package skips segments that are all zeros, whose ratio is their length times the mean."""
    zeros, run = [], 0
    for value, alarm in zip(values, alarms, strict=True):
        run = 0 if value else run + 1
        zeros.append(run)
        run = 0 if alarm else run
    return np.maximum(statistics, mean * np.array(zeros))


def differences(folder: Path) -> Iterator[tuple[str, list[tuple[str, float]]]]:
    def read(name: str) -> list[Row]:
        with (folder / name).open() as file:
            return list(csv.DictReader(file))

    for name, check in (
        ("arl_normal_cusum.csv", normal_cusum),
        ("arl_normal_ewma.csv", normal_ewma),
        ("arl_poisson_cusum.csv", counts_cusum),
    ):
        yield name, [found for row in read(name) for found in check(row)]
    runs = itertools.groupby(read("glr.csv"), lambda row: (row["stream"], row["run"]))
    yield "glr.csv", [found for _, rows in runs for found in surveillance_run(list(rows))]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/oracle")
    folder = parser.parse_args().shared / "data" / "oracle"
    table, misses = Table("Agreement with R", "file", "measure", "figures", "largest difference", "misses"), 0
    for name, found in differences(folder):
        for measure, limit in LIMITS.items():
            if sizes := [abs(difference) for kind, difference in found if kind == measure]:
                missed = sum(not size <= limit for size in sizes)
                table.row(name, measure, len(sizes), f"{max(sizes):.2g}", missed)
                misses += missed
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
