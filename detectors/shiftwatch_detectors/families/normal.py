"""Measurements, alone or in subgroups. A subgroup's `spread` is its sum of squares about its own mean."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.records import SILENT
from ..core.special import gamma_score, normal_quantile, ratio_score, t_score
from ..native import Pointer, Struct, floats, floats_at, inline
from .base import Family, Law, Learner, Parameter
from .channels import Location, Spread, add_squares
from .support import admit_readings


class Mean(Location):
    name = "mean"

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += obs.n
        f[1] += obs.n * (obs.value - law.mean) / law.sd
        return 0.0

    def shifted(self, law: Law, effect: float) -> Law:
        return law | {"mean": law["mean"] + effect * law["sd"]}

    def effect_of(self, law: Law, value: float) -> float:
        return float((value - law["mean"]) / law["sd"])

    def at_mean(self, law: Law, mean: float) -> Law:
        return law | {"mean": mean}


class Sd(Spread):
    """A subgroup speaks through its own spread alone, so that a move of the mean does not pass for one."""

    name = "sd"
    power = 0.5

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        if obs.n > 1.0:
            return add_squares(f, obs.spread / law.sd**2, obs.n - 1.0)
        return add_squares(f, ((obs.value - law.mean) / law.sd) ** 2, 1.0)


@inline
def score_spread(state: Struct, obs: Struct) -> None:
    """Scores a subgroup's spread against that pooled `within` the earlier ones."""
    if obs.n > 1.0:
        obs.second, obs.size_class = 0.0, 2.0
        if state.within > 0.0:
            ratio = obs.spread / (obs.n - 1.0) * state.within_freedom / state.within
            obs.second = ratio_score(max(ratio, 1e-4), 0.5 * (obs.n - 1.0), 0.5 * state.within_freedom)


@inline
def pool_spread(state: Struct, obs: Struct) -> None:
    state.within += obs.spread
    state.within_freedom += obs.n - 1.0


@inline
def least_sd(level: float) -> float:
    """What stands in for an sd of 0."""
    return max(1e-15 * abs(level), 1e-50)


class SelfStarting(Learner):
    """Student's t against the running mean and sd (Hawkins 1987).

    Sums are taken about the first value, so that a level far above the sd costs no precision.
    """

    size_classes = (1.0, 2.0)
    STATE = floats("count", "weight", "first", "mean", "between", "within", "within_freedom")
    diagnosis = "measurements"

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support, obs.centre = state.count, state.first + state.mean
        score_spread(state, obs)
        if state.count >= 2.0:
            freedom = state.count - 1.0 + state.within_freedom
            variance = (state.between + state.within) / freedom * (1.0 / obs.n + 1.0 / state.weight)
            obs.scale = max(math.sqrt(variance), least_sd(obs.centre))
            obs.score = t_score((obs.value - state.first - state.mean) / obs.scale, freedom)
            obs.flags |= SILENT if variance == 0.0 and obs.score == 0.0 else 0
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        if state.count == 0.0:
            state.first = obs.value
        error = obs.value - state.first - state.mean
        state.count += 1.0
        state.weight += obs.n
        state.mean += error * obs.n / state.weight
        state.between += error * error * obs.n * (1.0 - obs.n / state.weight)
        pool_spread(state, obs)
        return 0.0

    def estimate(self, state: Struct) -> Law:
        mean = float(state["first"] + state["mean"])
        freedom = max(state["count"] - 1 + state["within_freedom"], 1)
        return {
            "mean": mean,
            "sd": max(math.sqrt((state["between"] + state["within"]) / freedom), least_sd(mean)),
        }


@inline
def _deviance(value: float, n: float, mean: float) -> float:
    return n * (value - mean) ** 2


class Normal(Family):
    name = "normal"
    parameters = (Parameter("mean", -1e100, 1e100), Parameter("sd", 1e-50, 1e100))
    LAW = floats("mean", "sd")
    CHANNELS = (Mean, Sd)
    LEARNER = SelfStarting
    defaults = (*Family.defaults, ("cusum", "sd"))
    signed = True
    gaussian = True
    forecastable = True
    variance_power = 0
    deviance = staticmethod(_deviance)
    subgroups = True

    @staticmethod
    @inline
    def admit(law: Struct, obs: Struct) -> float:
        fault = admit_readings(obs, False)
        for item in range(obs.length):
            obs.spread += (floats_at(obs.items)[item] - obs.value) ** 2
        return fault

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre, obs.scale = law.mean, law.sd if obs.n == 1.0 else law.sd / math.sqrt(obs.n)
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = (obs.value - law.mean) * math.sqrt(obs.n) / law.sd
        if obs.n > 1.0:
            obs.second = gamma_score(0.5 * (obs.n - 1.0), 0.5 * obs.spread / law.sd**2)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        squares = obs.spread + obs.n * (obs.value - law.mean) ** 2
        return float(-obs.n * math.log(law.sd) - 0.5 * squares / law.sd**2)

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value = np.random.normal(law.mean, law.sd / math.sqrt(obs.n))
        obs.spread = np.random.gamma(0.5 * (obs.n - 1.0), 2.0 * law.sd**2) if obs.n > 1.0 else 0.0
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return law["mean"], law["sd"] / math.sqrt(n)

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        return centre + scale * normal_quantile(probability)
