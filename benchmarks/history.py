"""Real machines, learning from their first half: `python -m benchmarks.history SHARED`.

It counts the warnings in the second half. Copies of each stream then get a lasting offset of half the history's
range, up and down, at random places. Beside it stands a plain envelope: the history's range of the value and of a
rolling median, with a margin. Last come the turbofans, each learned from its first 50 cycles.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from scipy.ndimage import median_filter

from shiftwatch_detectors import Detector, Signal

from .harness import Table

FILES = (
    "machines/steel_works",
    "machines/transformer_ETTh1",
    "machines/mill_11",
    "machines/mill_12",
    "skab/anomaly_free_first3000",
)
PLACES, IN_TIME, WINDOW = 12, 100, 31
MARGINS = (0.1, 0.15, 0.2, 0.3)
Score = np.ndarray
"""Later readings, warnings, offsets, and offsets found."""


def columns(path: Path) -> Iterator[np.ndarray]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        _, *rows = csv.reader(file)
    for column in list(zip(*rows, strict=True))[1:]:
        try:
            yield np.array(column, dtype=float)
        except ValueError:
            continue


def warnings(signals: list[Signal]) -> set[int]:
    return {signal.incident for signal in signals if signal.severity == "warning"}


def plants(history: np.ndarray, later: np.ndarray, seed: int) -> tuple[list[int], float]:
    """A stream that never moved has no range to take half of."""
    size = float(np.ptp(history)) / 2
    return sorted(np.random.default_rng(seed).integers(1, len(later) - IN_TIME, PLACES if size else 0)), size


def ours(history: np.ndarray, later: np.ndarray, seed: int) -> Score:
    detector, copy, warned, found, start = Detector(), Detector(), set(), 0, 0
    detector.learn(history)
    places, size = plants(history, later, seed)
    for place in places:
        warned |= warnings(detector.update(later[start:place]))
        for offset in (size, -size):
            copy.load(detector.save())
            found += bool(warnings(copy.update(later[place : place + IN_TIME] + offset)) - warned)
        start = place
    return np.array(
        [len(later), len(warned | warnings(detector.update(later[start:]))), 2 * len(places), found]
    )


def plain(history: np.ndarray, later: np.ndarray, seed: int, margin: float) -> Score:
    """It warns on leaving the envelope, unless it was outside within the last `IN_TIME` readings."""

    def features(readings: np.ndarray) -> np.ndarray:
        return np.array([readings, median_filter(readings, WINDOW, origin=WINDOW // 2)])

    usual = features(history)
    low, high, reach = (
        usual.min(axis=1)[:, None],
        usual.max(axis=1)[:, None],
        margin * np.ptp(usual, axis=1)[:, None],
    )

    def warned_at(readings: np.ndarray) -> np.ndarray:
        now = features(np.append(history[-WINDOW:], readings))[:, WINDOW:]
        outside = np.flatnonzero(((now < low - reach) | (now > high + reach)).any(axis=0))
        return outside[np.diff(outside, prepend=-IN_TIME - 1) > IN_TIME]

    places, size = plants(history, later, seed)
    changed = (
        np.append(later[:place], later[place : place + IN_TIME] + offset)
        for place in places
        for offset in (size, -size)
    )
    found = sum((warned_at(each) >= len(each) - IN_TIME).any() for each in changed)
    return np.array([len(later), len(warned_at(later)), 2 * len(places), found])


def machines(data: Path, backward: bool) -> None:
    table = Table(
        "Learning from the first half", "what", "later readings", "warnings", "in 100,000", "offsets found, %"
    )
    halves = {
        name: [np.array_split(each[:: -1 if backward else 1], 2) for each in columns(data / f"{name}.csv")]
        for name in FILES
    }

    def show(what: str, score: Score) -> None:
        table.row(what, int(score[0]), int(score[1]), 1e5 * score[1] / score[0], 100 * score[3] / score[2])

    scores = {
        name: sum(ours(*each, seed) for seed, each in enumerate(streams)) for name, streams in halves.items()
    }
    for name, score in (*scores.items(), ("all", sum(scores.values()))):
        show(name, score)
    for margin in MARGINS:
        every = (
            plain(*each, seed, margin) for streams in halves.values() for seed, each in enumerate(streams)
        )
        show(f"a plain envelope, plus {margin:.0%}", sum(every))


def turbofans(data: Path) -> None:
    engines = defaultdict(list)
    with (data / "machines/turbofans.csv").open(newline="") as file:
        for name, _, *readings in list(csv.reader(file))[1:]:
            engines[name].append(readings)
    lives, firsts = [], []
    for rows in engines.values():
        warned = [len(rows)]
        for sensor in np.array(rows, dtype=float).T:
            (detector := Detector()).learn(sensor[:50])
            warned += [50 + each.index for each in detector.update(sensor[50:]) if each.severity == "warning"]
        lives.append(len(rows))
        firsts.append(min(warned))
    table = Table(f"The first warning of {len(lives)} turbofans", "", "least", "median", "most")
    for what, cycles in (
        ("cycles before the end", np.subtract(lives, firsts)),
        ("cycles after the history", np.subtract(firsts, 50)),
    ):
        table.row(what, *np.quantile(cycles, [0, 0.5, 1]).tolist())


@click.command(help=__doc__)
@click.argument("shared", type=click.Path(exists=True, path_type=Path))
@click.option("--backward", is_flag=True, help="Reverse the files in time, as data that nothing was set on.")
def main(shared: Path, backward: bool) -> None:
    machines(shared / "data", backward)
    turbofans(shared / "data")


if __name__ == "__main__":
    main()
