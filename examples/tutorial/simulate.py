"""Writes the tutorial's two CSV files into the current folder. The plant is simulated.

A filling line logs three things every minute. `monday.csv` is its history, and `tuesday.csv` stands for live data.
"""

import csv
import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta

MINUTES = 480
"""One shift, from 06:00 to 14:00."""

# Python promises the same numbers from `random()` in every release, and not from the functions built on it.
uniform = random.Random(1).random


def normal(mean: float, sd: float) -> float:
    """By the Box-Muller transform."""
    return mean + sd * math.sqrt(-2 * math.log(1 - uniform())) * math.cos(2 * math.pi * uniform())


def poisson(mean: float) -> int:
    """The arrivals within one unit of time, where the gaps between them are exponential."""
    count, elapsed = -1, 0.0
    while elapsed < 1:
        count, elapsed = count + 1, elapsed - math.log(1 - uniform()) / mean
    return count


def monday() -> Iterator[tuple[float, float, int]]:
    """The pressure has one wild reading at 08:30, and the fill weight drops by 3 g after 11:00."""
    for minute in range(MINUTES):
        yield normal(500 if minute <= 300 else 497, 2), normal(7.1 if minute == 150 else 6.2, 0.1), poisson(2)


def tuesday() -> Iterator[tuple[float, float, int]]:
    """The filler has been set back to 500 g. Rejects double after 10:00."""
    for minute in range(MINUTES):
        yield normal(500, 2), normal(6.2, 0.1), poisson(2 if minute <= 240 else 4)


def write(name: str, start: datetime, readings: Iterator[tuple[float, float, int]]) -> None:
    with open(name, "w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["time", "weight", "pressure", "rejects"])
        for minute, (weight, pressure, rejects) in enumerate(readings):
            time = start + timedelta(minutes=minute)
            table.writerow([f"{time:%Y-%m-%d %H:%M}", f"{weight:.1f}", f"{pressure:.3f}", rejects])
    print(f"Wrote {name}")


if __name__ == "__main__":
    write("monday.csv", datetime(2026, 3, 2, 6), monday())
    write("tuesday.csv", datetime(2026, 3, 3, 6), tuesday())
