"""Counts of independent events. The mean is for one unit of exposure `n`."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import binomial_score, deviance, deviance_ceiling, poisson_score
from ..native import Pointer, Struct, floats, inline
from .base import Channel, Family, Law, Learner, Parameter
from .channels import log_growth
from .quantiles import count_quantile
from .support import RARITY_CLASSES, admit_count, rarity_class


class Mean(Channel):
    """The features are the expected count, and the excess over it."""

    name = "mean"
    estimate = staticmethod(log_growth)

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += obs.n * law.mean
        f[1] += obs.value - obs.n * law.mean
        return 0.0

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        return float((f[0] + f[1]) * effect - f[0] * math.expm1(effect))

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        return math.copysign(deviance(f[0] + f[1], f[0]), f[1]) if f[0] > 0.0 else 0.0

    @staticmethod
    @inline
    def ceiling(law: Struct, f: Pointer) -> float:
        return deviance_ceiling(f[1], f[0])

    def unit(self, law: Law, n: float) -> float | None:
        return 1.0


@inline
def rate_of(total: float, exposure: float) -> float:
    """Half an event stands in for none, since a rate of 0 could explain nothing."""
    return max(total, 0.5) / max(exposure, 1e-12)


class SelfStarting(Learner):
    """Given the total so far, the newest count is binomial whatever the mean (Quesenberry 1991)."""

    size_classes = RARITY_CLASSES
    STATE = floats("count", "exposure", "total")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support, obs.size_class = state.count, rarity_class(state.count, state.total, 1.0)
        if state.count > 0.0:
            obs.centre = obs.n * rate_of(state.total, state.exposure)
            obs.scale = math.sqrt(obs.centre)
            obs.score = binomial_score(obs.value, obs.jitter, state.total + obs.value, obs.n / state.exposure)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        state.count += 1.0
        state.exposure += obs.n
        state.total += obs.value
        return 0.0

    def estimate(self, state: Struct) -> Law:
        return {"mean": float(rate_of(state["total"], state["exposure"]))}


class Poisson(Family):
    name = "poisson"
    parameters = (Parameter("mean"),)
    LAW = floats("mean")
    CHANNELS = (Mean,)
    LEARNER = SelfStarting
    discrete = True
    forecastable = True
    admit = staticmethod(admit_count)

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre = obs.n * law.mean
        obs.scale = math.sqrt(obs.centre)
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = poisson_score(obs.value, obs.jitter, obs.n * law.mean)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        return -deviance(obs.value, obs.n * law.mean)

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value = np.random.poisson(obs.n * law.mean)
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return n * law["mean"], math.sqrt(n * law["mean"])

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import pdtr

        return count_quantile(pdtr, centre, scale, probability, centre)
