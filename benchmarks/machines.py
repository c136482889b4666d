"""Simulated machines at routine work. Each gives readings whose noise has an sd of 1 while it runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

Random = np.random.Generator


@dataclass(frozen=True)
class Work:
    readings: np.ndarray
    settled: int
    """The reading by which its habit has come 30 times."""
    running: np.ndarray
    """Where a fault would show."""


def _stretches(rng: Random, count: int, *lengths: tuple[int, int]) -> np.ndarray:
    """For each reading, the number of its stretch. Their lengths come in turn from these ranges."""
    sizes = [rng.integers(*lengths[number % len(lengths)]) for number in range(count // min(lengths)[0] + 2)]
    return np.repeat(np.arange(len(sizes)), sizes)[:count]


def _noise(rng: Random, count: int, memory: float) -> np.ndarray:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))


def _eased(levels: np.ndarray, lag: float) -> np.ndarray:
    return levels[0] + lfilter([1 / lag], [1, 1 / lag - 1], levels - levels[0])


def stops(rng: Random, count: int, memory: float = 0.0, exact: bool = True, lag: float = 1) -> Work:
    stretch = _stretches(rng, count, (600, 1600), (100, 600))
    on = stretch % 2 == 0
    readings = _eased(50.0 * on, lag) + _noise(rng, count, memory) * np.where(on, 1, 0.1)
    return Work(np.where(on | (not exact), readings, 0), int(np.searchsorted(stretch, 60)), on)


def idles(
    rng: Random, count: int, memory: float = 0.0, job: int = 400, lag: float = 1, scatter: float = 0
) -> Work:
    stretch = _stretches(rng, count, (job // 2, 2 * job), (job // 4, job))
    on = stretch % 2 == 0
    levels = np.where(on, 40.0, 10.0) + scatter * rng.normal(size=stretch[-1] + 1)[stretch]
    readings = _eased(levels, lag) + _noise(rng, count, memory) * np.where(on, 1, 0.5)
    return Work(readings, int(np.searchsorted(stretch, 60)), on)


def recipes(rng: Random, count: int, memory: float = 0.0, apart: float = 12) -> Work:
    stretch = _stretches(rng, count, (300, 700))
    recipe = rng.integers(1, 4, stretch[-1] + 1).cumsum() % 4
    readings = 100 + apart * np.array([0, 1, 2.3, 3.5])[recipe[stretch]] + _noise(rng, count, memory)
    return Work(readings, int(np.searchsorted(stretch, 60)), np.ones(count, bool))


def wears(
    rng: Random,
    count: int,
    memory: float = 0.0,
    life: int = 600,
    height: float = 12,
    vary: float = 0.2,
    power: float = 1,
) -> Work:
    tool = _stretches(rng, count, (round(life * (1 - vary)), round(life * (1 + vary)) + 1))
    age = np.arange(count) - np.searchsorted(tool, tool)
    readings = 25 + height * (age / life) ** power + _noise(rng, count, memory)
    return Work(readings, int(np.searchsorted(tool, 30)), np.ones(count, bool))


def shifts(rng: Random, count: int, memory: float = 0.0, factor: float = 2.5) -> Work:
    is_night = np.arange(count) % 1440 >= 960
    return Work(70 + _noise(rng, count, memory) * np.where(is_night, factor, 1), 30 * 1440, ~is_night)


def thermostat(rng: Random, count: int, memory: float = 0.0, swing: float = 12, half: int = 70) -> Work:
    """It heats and cools along exponentials, at a pace that changes with the load."""
    level, heating, pace, levels, turns = 0.0, True, 1.0, np.empty(count), []
    for number in range(count):
        level += (swing * (1.5 if heating else -1.0) - level) * pace / half
        if (level > swing) if heating else (level < 0):
            heating, pace = not heating, rng.uniform(0.85, 1.15)
            turns.append(number)
        levels[number] = level
    return Work(180 + levels + _noise(rng, count, memory), turns[60], np.ones(count, bool))


def press(rng: Random, count: int, memory: float = 0.0, period: float = 53, sharp: bool = True) -> Work:
    phase = np.arange(count) / period % 1
    stroke = 40 * np.exp(-(((phase - 0.3) / 0.08) ** 2)) + 15 * ((phase > 0.55) & (phase < 0.8)) * sharp
    return Work(
        stroke + 6 * np.sin(2 * np.pi * phase) + _noise(rng, count, memory),
        round(30 * period),
        np.ones(count, bool),
    )


Machine = Callable[[Random, int], Work]
