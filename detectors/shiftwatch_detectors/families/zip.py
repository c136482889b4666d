"""Counts that are mostly zero: Poisson with mean n × `rate` with chance `p`, and 0 otherwise (Zheng 2011, ch. 12).

All three channels share their features: the observations, how many of them are positive, the exposure of all and
of the positive ones, and the total count. A segment's zeros are taken to have their mean exposure.
"""

import math

import numpy as np

from ..core.observations import Floats
from ..core.records import gaussian, uniform
from ..core.special import deviance_ceiling, hypergeometric_score, normal_tail, poisson_score, tail_score
from ..native import Block, Pointer, Struct, floats, inline, scratch
from .base import Channel, Family, Law, Learner, Parameter
from .binomial import Chance, chance_of, log_odds_ratio
from .likelihood import FAR
from .quantiles import count_quantile
from .support import admit_count

COUNT, POSITIVES, EXPOSURE, POSITIVE_EXPOSURE, TOTAL = range(5)


@inline
def _add(law: Struct, obs: Struct, f: Pointer) -> float:
    f[COUNT] += 1.0
    f[EXPOSURE] += obs.n
    if obs.value > 0.0:
        f[POSITIVES] += 1.0
        f[POSITIVE_EXPOSURE] += obs.n
        f[TOTAL] += obs.value
    return 0.0


@inline
def _zero_exposure(f: Pointer) -> float:
    zeros = f[COUNT] - f[POSITIVES]
    return float(max(f[EXPOSURE] - f[POSITIVE_EXPOSURE], 0.0) / zeros) if zeros > 1e-9 else 1.0


@inline
def _ratio(law: Struct, f: Pointer, rate: float, p: float) -> float:
    total = -f[POSITIVE_EXPOSURE] * (rate - law.rate)
    if f[POSITIVES] > 0.0 and p != law.p:
        total += f[POSITIVES] * math.log(p / law.p)
    if f[TOTAL] > 0.0 and rate != law.rate:
        total += f[TOTAL] * math.log(rate / law.rate)
    if f[COUNT] > f[POSITIVES]:
        n = _zero_exposure(f)
        usual = 1.0 - law.positive if n == 1.0 else 1.0 - law.p + law.p * math.exp(-n * law.rate)
        total += (f[COUNT] - f[POSITIVES]) * math.log((1.0 - p + p * math.exp(-n * rate)) / usual)
    return float(total)


@inline
def _climb(f: Pointer, p: float, rate: float) -> float:
    """The nearest rate at which the expected count, with that of zeros which are Poisson, is the total."""
    n, zeros = _zero_exposure(f), max(f[COUNT] - f[POSITIVES], 0.0)
    for _ in range(50):
        empty = p * math.exp(-n * rate)
        poisson = empty / (1.0 - p + empty)
        exposure = f[POSITIVE_EXPOSURE] + zeros * n * poisson
        slope = min(f[TOTAL] * zeros * n * n * poisson * (1.0 - poisson) / exposure**2, 0.7)
        step = max((f[TOTAL] / exposure - rate) / (1.0 - slope), -0.5 * rate)
        rate += step
        if abs(step) < 1e-5 * rate:
            break
    return rate


@inline
def _best_rate(law: Struct, f: Pointer) -> float:
    """With p as it was. Zeros may be few shocks or small ones, so there can be two maxima."""
    if f[TOTAL] <= 0.0 or f[POSITIVE_EXPOSURE] <= 0.0:
        return float(law.rate * (math.exp(-FAR) if f[COUNT] > 0.0 else 1.0))
    high = _climb(f, law.p, f[TOTAL] / f[POSITIVE_EXPOSURE])
    least = f[TOTAL] / (f[POSITIVE_EXPOSURE] + law.p * max(f[EXPOSURE] - f[POSITIVE_EXPOSURE], 0.0))
    if high * _zero_exposure(f) < 1.0 or least * _zero_exposure(f) > 1.5:
        return high
    low = _climb(f, law.p, least)
    return high if _ratio(law, f, high, law.p) >= _ratio(law, f, low, law.p) else low


@inline
def _best_p(law: Struct, f: Pointer) -> float:
    if not f[COUNT] > 0.0:
        return float(law.p)
    return float(min(max(f[POSITIVES], 0.0) / (f[COUNT] * -math.expm1(-_zero_exposure(f) * law.rate)), 1.0))


@inline
def _untruncated(mean: float) -> float:
    """The Poisson mean whose positive counts have this mean, by Newton's method."""
    rate = min(mean, 2.0 * (mean - 1.0))
    if rate < 1e-6:
        return 1e-6
    for _ in range(30):
        empty = math.exp(-rate)
        step = (rate - mean * (1.0 - empty)) / (1.0 - mean * empty)
        rate -= step
        if step < 1e-6 * rate:
            break
    return rate


@inline
def joint_estimate(count: float, positives: float, exposure: float, total: float) -> tuple[float, float]:
    """The rate and p of a segment with a positive count. With too few zeros for any p, it is Poisson."""
    rate = _untruncated(total / positives)
    p = positives / (count * -math.expm1(-rate))
    return (rate * count / exposure, p) if p < 1.0 else (total / exposure, 1.0)


@inline
def _ceiling(law: Struct, f: Pointer) -> float:
    """Bounds the joint ratio: a Bernoulli part, and one for x − 1, which varies more than a Poisson count."""
    if f[EXPOSURE] != f[COUNT] or f[POSITIVE_EXPOSURE] != f[POSITIVES]:
        return math.inf
    expected = f[COUNT] * law.positive
    excess = f[POSITIVES] - expected
    bound = deviance_ceiling(excess, expected) + deviance_ceiling(-excess, f[COUNT] - expected)
    if f[POSITIVES] > 0.0:
        expected = f[POSITIVES] * (law.rate * law.p / law.positive - 1.0)
        bound += deviance_ceiling(f[TOTAL] - f[POSITIVES] - expected, expected)
    return bound


class Shared(Channel):
    size = 5
    add = staticmethod(_add)
    ceiling = staticmethod(_ceiling)

    def unchanged(self, law: Law, features: Floats) -> Floats:
        count, exposure = features[COUNT], features[EXPOSURE]
        positive = -law["p"] * math.expm1(-law["rate"] * exposure / count)
        return np.array(
            [count, count * positive, exposure, exposure * positive, exposure * law["p"] * law["rate"]]
        )


class Rate(Shared):
    name = "rate"
    cost = 8.0

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        return _ratio(law, f, law.rate * math.exp(effect), law.p)

    @staticmethod
    @inline
    def estimate(law: Struct, f: Pointer) -> float:
        return math.log(_best_rate(law, f) / law.rate)

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        rate = _best_rate(law, f)
        return math.copysign(max(_ratio(law, f, rate, law.p), 0.0), rate - law.rate)


class P(Shared, Chance):
    noun = "active fraction"
    scored = "second"
    cost = 4.0

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        return _ratio(law, f, law.rate, 1.0 / (1.0 + (1.0 - law.p) / law.p * math.exp(-effect)))

    @staticmethod
    @inline
    def estimate(law: Struct, f: Pointer) -> float:
        p = _best_p(law, f)
        return log_odds_ratio(p, 1.0 - p, law.p)

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        p = _best_p(law, f)
        return math.copysign(max(_ratio(law, f, law.rate, p), 0.0), p - law.p)


class Both(Shared):
    """Zheng's t-GLR. Its direction is that of the mean."""

    name = "both"
    scored = "both"
    degrees = 2
    cost = 8.0

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        rate, p = law.rate, 0.0
        if f[POSITIVES] > 0.0:
            rate, p = joint_estimate(f[COUNT], f[POSITIVES], f[EXPOSURE], f[TOTAL])
        return math.copysign(max(_ratio(law, f, rate, p), 0.0), rate * p - law.rate * law.p)


@inline
def _mixture_score(x: float, u: float, mean: float, empty: float, weight: float) -> float:
    """Of a positive count, under a law that gives `empty` to zero and `weight` × Poisson's chances to the rest."""
    z = poisson_score(x, u, mean)
    return tail_score(empty + weight * max(normal_tail(-z) - math.exp(-mean), 0.0), weight * normal_tail(z))


SHARES = (0.7, 0.5, 0.35, 0.25, 0.125)
"""Of counts above zero, for which thresholds are calibrated. Each costs a calibration, so they are √2 to 2 apart."""


class SelfStarting(Learner):
    """A positive count is scored against the earlier positive ones, and whether it is positive gives the second score.

    A zero says nothing of the rate, so how often the charts hear of it depends on the stream. To share their
    thresholds, enough zeros get a random score to bring that up to a power of 1/√2.
    """

    size_classes = (2.0, *(1.0 + share for share in SHARES))
    STATE = floats("count", "positives", "exposure", "positive_exposure", "total", "rate")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support = state.count
        zeros, positive = state.count - state.positives, 1.0 if obs.value > 0.0 else 0.0
        chance, share = chance_of(state.positives, zeros), 1.0
        for candidate in SHARES:
            share = candidate if candidate >= chance else share
        obs.size_class = 1.0 + share
        obs.second = hypergeometric_score(positive, uniform(obs, 1), 1.0, state.positives, zeros)
        mean = obs.n * state.rate
        obs.centre = obs.n * max(state.total, 0.5) / max(state.exposure, 1e-12)
        obs.scale = math.sqrt(obs.centre * (1.0 + max(mean - obs.centre, 0.0)))
        if positive and state.positives > 0.0:
            z = _mixture_score(obs.value, obs.jitter, mean, 0.0, -1.0 / math.expm1(-mean))
            obs.score = z / math.sqrt(1.0 + 1.0 / state.positives)
        elif positive or uniform(obs, 2) * (1.0 - chance) < share - chance:
            obs.score = gaussian(obs, 3)
        else:
            obs.score = math.nan
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        state.count += 1.0
        state.exposure += obs.n
        if obs.value > 0.0:
            state.positives += 1.0
            state.positive_exposure += obs.n
            state.total += obs.value
            mean = max(state.total, state.positives + 0.5) / state.positives
            state.rate = _untruncated(mean) * state.positives / state.positive_exposure
        return 0.0

    def estimate(self, state: Struct) -> Law:
        count, positives, exposure, _, total, _ = state.item()
        if positives == 0:
            return {"rate": max(count, 1) / max(exposure, 1e-12), "p": chance_of(0, count)}
        rate, p = joint_estimate(count, positives, exposure, total)
        return {"rate": rate, "p": min(p, 1 - 0.5 / count)}


LAW = floats("rate", "p", "positive")


@inline
def _standardise(law: Struct, obs: Struct) -> float:
    mean = obs.n * law.rate
    if obs.value > 0.0:
        obs.score = _mixture_score(obs.value, obs.jitter, mean, 1.0 + law.p * math.expm1(-mean), law.p)
    else:
        below = obs.jitter * (1.0 + law.p * math.expm1(-mean))
        obs.score = tail_score(below, 1.0 - below)
    return 0.0


@inline
def _fitted_score(unused: Struct, obs: Struct) -> float:
    """The learner scores zeros apart from the rest, so its own scores make up no distribution function."""
    law = scratch(LAW)
    mean = obs.centre + max(obs.scale**2 / obs.centre - 1.0, 0.0)
    law.rate, law.p = mean / obs.n, obs.centre / mean
    return _standardise(law, obs)


class Zip(Family):
    name = "zip"
    parameters = (Parameter("rate"), Parameter("p", 0, 1))
    LAW = LAW
    CHANNELS = (Rate, P, Both)
    LEARNER = SelfStarting
    defaults = (*Family.defaults, ("cusum", "p"))
    discrete = True
    cost = 2.0
    unimodal = False
    admit = staticmethod(admit_count)
    standardise = staticmethod(_standardise)
    predictives = {"exact": _fitted_score}  # noqa: RUF012

    def block(self, law: Law) -> Block:
        return Block(self.LAW, **law, positive=-law["p"] * math.expm1(-law["rate"]))

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre = obs.n * law.rate * law.p
        obs.scale = math.sqrt(obs.centre * (1.0 + obs.n * law.rate * (1.0 - law.p)))
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        if obs.value > 0.0:
            return float(math.log(law.p) + obs.value * math.log(law.rate) - obs.n * law.rate)
        return math.log1p(-law.positive if obs.n == 1.0 else law.p * math.expm1(-obs.n * law.rate))

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value = np.random.poisson(obs.n * law.rate) if np.random.random() < law.p else 0
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        mean = n * law["rate"] * law["p"]
        return mean, math.sqrt(mean * (1 + n * law["rate"] * (1 - law["p"])))

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import pdtrc

        def at_most(count: Floats, mean: Floats, rate: Floats) -> Floats:
            return np.asarray(1 - mean / rate * pdtrc(count, rate))

        rate = centre + np.maximum(scale**2 / centre - 1, 0)
        return count_quantile(at_most, centre, scale, probability, centre, rate)
