"""Simulated processes of every family, drawn with NumPy alone, and a way to run many streams of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shiftwatch_detectors import Bank, Observations, Signal, Spec

DESIGN_POINTS = tuple(np.log(np.arange(10, 55, 5)).tolist())

Draw = Callable[[np.random.Generator, dict[str, Any], int, int], np.ndarray]
SAMPLERS: dict[str, Draw] = {
    "normal": lambda rng, law, n, count: rng.normal(law["mean"], law["sd"], count),
    "poisson": lambda rng, law, n, count: rng.poisson(n * law["mean"], count),
    "binomial": lambda rng, law, n, count: rng.binomial(n, law["p"], count),
    "negative_binomial": lambda rng, law, n, count: rng.negative_binomial(
        law["size"], law["size"] / (law["size"] + n * law["mean"]), count
    ),
    "zip": lambda rng, law, n, count: rng.poisson(n * law["rate"], count) * (rng.random(count) < law["p"]),
    "inverse_gaussian": lambda rng, law, n, count: rng.wald(law["mean"], law["shape"], count),
    "gamma": lambda rng, law, n, count: rng.gamma(law["shape"], law["mean"] / law["shape"], count),
    "gamma_profile": lambda rng, law, n, count: rng.gamma(
        law["shape"],
        np.exp(np.polyval(law["coefficients"][::-1], DESIGN_POINTS)) / law["shape"],
        (count, len(DESIGN_POINTS)),
    ),
}


@dataclass(frozen=True)
class Process:
    family: str
    law: dict[str, Any]
    n: int = 1
    """Trials, exposure, or the size of a subgroup."""

    def __str__(self) -> str:
        keys = self.law | ({} if self.n == 1 else {"n": self.n})
        return f"{self.family} " + ", ".join(f"{key} {value}" for key, value in keys.items())

    def spec(self, known: bool, **keys: Any) -> Spec:
        x = DESIGN_POINTS if self.family == "gamma_profile" else None
        return Spec(self.family, self.law if known else None, x, **keys)

    def draw(self, rng: np.random.Generator, count: int, sigmas: float = 0.0) -> np.ndarray:
        sampler, law = SAMPLERS[self.family], self.stepped(sigmas)
        if self.n > 1 and self.spec(False).model.subgroups:
            return sampler(rng, law, 1, count * self.n).reshape(count, self.n)
        return sampler(rng, law, self.n, count).astype(float)

    def stepped(self, sigmas: float) -> dict[str, Any]:
        """The law whose first parameter has moved the mean of an observation by so many sd."""
        if self.family == "gamma_profile":
            intercept, slope = self.law["coefficients"]
            step = sigmas / math.sqrt(self.law["shape"] * len(DESIGN_POINTS))
            return self.law | {"coefficients": [intercept + step, slope]}
        mean, sd = self.spec(False).model.moments(self.law, self.n)
        name, value = next(iter(self.law.items()))
        return self.law | {name: value + sigmas * sd * (1 if self.family == "normal" else value / mean)}


TYPICAL = (
    Process("normal", {"mean": 10, "sd": 2}),
    Process("poisson", {"mean": 4}),
    Process("binomial", {"p": 0.1}, 50),
    Process("negative_binomial", {"mean": 5, "size": 10}),
    Process("zip", {"rate": 5, "p": 0.7}),
    Process("inverse_gaussian", {"mean": 3, "shape": 20}),
    Process("gamma", {"mean": 3, "shape": 4}),
    Process("gamma_profile", {"coefficients": [-4, 2], "shape": 30}),
)


def watch(spec: Spec, runs: list[np.ndarray], n: int = 1, first: int = 0) -> list[list[Signal]]:
    """The signals of each run, as a stream of its own."""
    bank, signals = Bank(spec), []
    for number, values in enumerate(runs, first):
        slot = bank.open(f"run {number}")
        signals.append(bank.update(np.full(len(values), slot), Observations.of(values, n)).signals)
        bank.close(slot)
    return signals


def raised(signals: list[Signal]) -> list[Signal]:
    return [signal for signal in signals if signal.status == "raised"]


def mean_delay(spec: Spec, runs: list[np.ndarray], change: int, n: int = 1) -> float:
    """Over the runs with no alarm before the change. One that never raises counts with its whole length."""
    firsts = [
        alarms[0].index if (alarms := raised(signals)) else len(values)
        for signals, values in zip(watch(spec, runs, n), runs, strict=True)
    ]
    return float(np.mean([first - change for first in firsts if first > change]))
