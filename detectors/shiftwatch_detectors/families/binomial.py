"""Defects among `n` trials."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import binomial_score, deviance, deviance_ceiling, hypergeometric_score
from ..native import Pointer, Struct, floats, inline
from .base import Channel, Family, Law, Learner, Parameter
from .likelihood import FAR
from .quantiles import count_quantile
from .support import ABOVE_TRIALS, FRACTIONAL_TRIALS, RARITY_CLASSES, admit_count, rarity_class


@inline
def log_odds_ratio(successes: float, failures: float, p: float) -> float:
    if successes <= 1e-9:
        return -FAR if failures > 1e-9 else 0.0
    return math.log(successes * (1.0 - p) / (failures * p)) if failures > 1e-9 else FAR


class Chance(Channel):
    """A parameter `p`, whose effect is a log odds ratio."""

    name = "p"
    noun = "fraction"

    def shifted(self, law: Law, effect: float) -> Law:
        odds = law["p"] / (1 - law["p"]) * math.exp(effect)
        return law | {"p": min(odds / (1 + odds), 1 - 1e-15)}

    def effect_of(self, law: Law, value: float) -> float:
        return math.log(value / (1 - value) * (1 - law["p"]) / law["p"])


class P(Chance):
    """The features are the trials, and the excess of defects."""

    cost = 2.0

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += obs.n
        f[1] += obs.value - obs.n * law.p
        return 0.0

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        return float((f[0] * law.p + f[1]) * effect - f[0] * math.log1p(law.p * math.expm1(effect)))

    @staticmethod
    @inline
    def estimate(law: Struct, f: Pointer) -> float:
        return log_odds_ratio(f[0] * law.p + f[1], f[0] * (1.0 - law.p) - f[1], law.p)

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        if not f[0] > 0.0:
            return 0.0
        bad, good = f[0] * law.p, f[0] * (1.0 - law.p)
        return math.copysign(deviance(bad + f[1], bad) + deviance(good - f[1], good), f[1])

    @staticmethod
    @inline
    def ceiling(law: Struct, f: Pointer) -> float:
        return deviance_ceiling(f[1], f[0] * law.p) + deviance_ceiling(-f[1], f[0] * (1.0 - law.p))

    def blend_exponent(self, before: float, after: float) -> float:
        return after / before

    def unit(self, law: Law, n: float) -> float | None:
        return 1.0


@inline
def chance_of(successes: float, failures: float) -> float:
    """Half a trial stands in for an outcome that has not been seen."""
    return max(successes, 0.5) / (max(successes, 0.5) + max(failures, 0.5))


class SelfStarting(Learner):
    """Given the total so far, the newest count is hypergeometric whatever p is (Quesenberry 1991)."""

    size_classes = (*RARITY_CLASSES, *(1.0 - each for each in RARITY_CLASSES[1:]))
    STATE = floats("count", "bad", "good")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        clumping = 1.0 - state.count / max(state.bad + state.good, 1.0)
        obs.support, tail = state.count, rarity_class(state.count, min(state.bad, state.good), clumping)
        obs.size_class = tail if tail == 1.0 or state.bad < state.good else 1.0 - tail
        if state.count > 0.0:
            p = chance_of(state.bad, state.good)
            obs.centre, obs.scale = obs.n * p, math.sqrt(obs.n * p * (1.0 - p))
            obs.score = hypergeometric_score(obs.value, obs.jitter, obs.n, state.bad, state.good)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        state.count += 1.0
        state.bad += obs.value
        state.good += obs.n - obs.value
        return 0.0

    def estimate(self, state: Struct) -> Law:
        return {"p": float(chance_of(state["bad"], state["good"]))}


class Binomial(Family):
    name = "binomial"
    parameters = (Parameter("p", 0, 1),)
    LAW = floats("p")
    CHANNELS = (P,)
    LEARNER = SelfStarting
    discrete = True
    bounded = True
    cost = 2.0

    @staticmethod
    @inline
    def admit(law: Struct, obs: Struct) -> float:
        fault = admit_count(law, obs)
        if fault != 0.0:
            return fault
        if obs.n != math.floor(obs.n):
            return FRACTIONAL_TRIALS
        return ABOVE_TRIALS if obs.value > obs.n else 0.0

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre = obs.n * law.p
        obs.scale = math.sqrt(obs.centre * (1.0 - law.p))
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = binomial_score(obs.value, obs.jitter, obs.n, law.p / (1.0 - law.p))
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        return float(obs.value * math.log(law.p) + (obs.n - obs.value) * math.log1p(-law.p))

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        # numba's sampler takes time in proportion to the mean, so large ones are halved at their median trial.
        trials, p, defects = int(obs.n), law.p, 0
        while trials * min(p, 1.0 - p) > 30.0:
            half = (trials + 1) // 2
            median = np.random.beta(half, trials + 1 - half)
            if median <= p:
                trials, p, defects = trials - half, (p - median) / (1.0 - median), defects + half
            else:
                trials, p = half - 1, p / median
        obs.value = defects + np.random.binomial(trials, p)
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return n * law["p"], math.sqrt(n * law["p"] * (1 - law["p"]))

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import betainc

        def at_most(count: Floats, trials: Floats, p: Floats) -> Floats:
            return np.where(count < trials, betainc(np.maximum(trials - count, 1e-9), count + 1, 1 - p), 1.0)

        return count_quantile(at_most, centre, scale, probability, n, np.minimum(centre / n, 1))
