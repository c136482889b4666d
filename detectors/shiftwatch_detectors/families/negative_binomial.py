"""Overdispersed counts: at exposure n the mean is m = n × `mean`, and the variance m + m² / `size` (Wilken 2007).

Formulas use the dispersion 1 / size, which is 0 for Poisson counts.
"""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import (
    SMOOTH_VARIANCE,
    beta_tails,
    deviance_ceiling,
    lattice_score,
    log_beta,
    poisson_score,
    t_score,
    tail_score,
)
from ..native import F8, Block, Pointer, Struct, floats, inline, layout
from .base import Channel, Family, Law, Learner, Parameter
from .channels import log_growth, peak_of
from .poisson import rate_of
from .quantiles import count_quantile
from .support import RARITY_CLASSES, admit_count, rarity_class

LARGEST_SIZE = 1e12
"""Stands in for the infinite size of counts that are not overdispersed."""


@inline
def _loglik(x: float, mean: float, dispersion: float) -> float:
    """Without x ln(mean) − ln x!, which no dispersion changes."""
    if x <= 20.0:
        product = 1.0
        for earlier in range(1, int(x)):
            product *= 1.0 + earlier * dispersion
        rising = math.log(product)
    elif x * dispersion < 1e-4:
        rising = 0.5 * x * (x - 1.0) * dispersion * (1.0 - x * dispersion / 3.0)
    else:
        rising = math.lgamma(x + 1.0 / dispersion) - math.lgamma(1.0 / dispersion) + x * math.log(dispersion)
    return rising - (x + 1.0 / dispersion) * math.log1p(mean * dispersion)


@inline
def _score(x: float, u: float, mean: float, dispersion: float) -> float:
    odds, size = mean * dispersion, 1.0 / dispersion
    if odds < 1e-4:
        return poisson_score(x, u, mean)
    variance = mean * (1.0 + odds)
    if variance < SMOOTH_VARIANCE and odds < 4.0 and (x - mean) ** 2 < 100.0 * variance:
        return lattice_score(x, u, -size, -odds, 0.0, 1.0 + odds)
    at_most, above = beta_tails(size, x + 1.0, 1.0 / odds)
    mass = math.exp(-size * math.log1p(odds) - x * math.log1p(1.0 / odds) - log_beta(size, x + 1.0)) / (
        size + x
    )
    return tail_score(max(at_most - (1.0 - u) * mass, 0.0), above + (1.0 - u) * mass)


@inline
def _mean_ratio(law: Struct, f: Pointer, effect: float) -> float:
    total, share = f[0] + f[1], law.mean / (law.mean + law.size)
    return float(
        total * effect - (total + f[0] * law.size / law.mean) * math.log1p(share * math.expm1(effect))
    )


class Mean(Channel):
    """The features are the expected count and the excess. A count at another exposure enters as the unit
    counts that carry the same score and information."""

    name = "mean"
    cost = 3.0
    ratio = staticmethod(_mean_ratio)
    estimate = staticmethod(log_growth)

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        weight = 1.0 if obs.n == 1.0 else (law.size + law.mean) / (law.size + obs.n * law.mean)
        f[0] += weight * obs.n * law.mean
        f[1] += weight * (obs.value - obs.n * law.mean)
        return 0.0

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        return math.copysign(_mean_ratio(law, f, log_growth(law, f)), f[1])

    @staticmethod
    @inline
    def ceiling(law: Struct, f: Pointer) -> float:
        lower_mean = law.mean * max(1.0 + min(f[1], 0.0) / f[0], 0.0)
        return float(deviance_ceiling(f[1], f[0]) * law.size / (law.size + lower_mean))

    def unit(self, law: Law, n: float) -> float | None:
        return float((law["size"] + law["mean"]) / (law["size"] + n * law["mean"]))


# The size has no sufficient statistic. So the features are the log likelihood at evenly spaced values of
# ln(variance / mean), from Poisson's 0 to REACH above the baseline's, and cubics fill the gaps.
NODES = 16
"""A judgement between time and precision: the ratio is then within about 1% of the exact one."""
REACH = 3.0
"""In ln(variance / mean), so the grid covers a variance 20 times the baseline's."""


@inline
def _cubic(f: Pointer, place: float) -> tuple[float, float, float]:
    """The interpolated features and their first two derivatives, at a place counted in nodes."""
    node = min(max(int(place), 1), NODES - 3)
    before, here, after, last, t = f[node], f[node + 1], f[node + 2], f[node + 3], place - node
    third = (last - before) / 6.0 + 0.5 * (here - after)
    second = 0.5 * (before + after) - here
    first = after - here - second - third
    value = here + t * (first + t * (second + t * third))
    return value, first + t * (2.0 * second + 3.0 * t * third), 2.0 * second + 6.0 * t * third


@inline
def _size_ratio(law: Struct, f: Pointer, effect: float) -> float:
    place = min(max((law.excess + effect) / law.spacing, 0.0), NODES - 1.0)
    return _cubic(f, place)[0] - _cubic(f, law.excess / law.spacing)[0]


@inline
def _size_estimate(law: Struct, f: Pointer) -> float:
    """Newton's method, from the best node."""
    best = 0
    for node in range(1, NODES):
        if f[1 + node] > f[1 + best]:
            best = node
    place = float(best)
    for _ in range(3):
        _, slope, bend = _cubic(f, place)
        if bend < 0.0:
            place = min(max(place - slope / bend, best - 1.0, 0.0), best + 1.0, NODES - 1.0)
    return float(place * law.spacing - law.excess) if f[0] > 0.0 else 0.0


class Size(Channel):
    """The effect is the log ratio of the variance at unit exposure."""

    name = "size"
    size = 1 + NODES
    moves = "sd"
    scored = "spread"
    power = -1.0
    cost = 30.0
    ratio = staticmethod(_size_ratio)
    estimate = staticmethod(_size_estimate)
    peak = staticmethod(peak_of(_size_ratio, _size_estimate))

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += 1.0
        for node in range(NODES):
            f[1 + node] += _loglik(obs.value, obs.n * law.mean, law.dispersions[node])
        return 0.0

    def shifted(self, law: Law, effect: float) -> Law:
        odds = math.expm1(math.log1p(law["mean"] / law["size"]) + effect)
        return law | {"size": law["mean"] / max(odds, law["mean"] / LARGEST_SIZE)}

    def effect_of(self, law: Law, value: float) -> float:
        return math.log1p(law["mean"] / value) - math.log1p(law["mean"] / law["size"])

    def unchanged(self, law: Law, features: Floats) -> Floats:
        """As for normal data of the same variances, which is near enough for the weight of old data."""
        effects = _nodes(law) - math.log1p(law["mean"] / law["size"])
        return np.append(features[0], -0.5 * features[0] * (effects + np.expm1(-effects)))


def _nodes(law: Law) -> Floats:
    return np.linspace(0.0, math.log1p(law["mean"] / law["size"]) + REACH, NODES)


@inline
def _dispersion(count: float, rate: float, squares: float, noise: float) -> float:
    """By moments: what the variance of x / n has above its Poisson `noise`, over the squared mean."""
    if count < 2.0 or rate <= 0.0:
        return 1.0 / LARGEST_SIZE
    return max((squares / (count - 1.0) - noise / count) / rate**2, 1.0 / LARGEST_SIZE)


class SelfStarting(Learner):
    """Scores against the fitted law, widened for the error of its mean and, as Student does, of its variance."""

    size_classes = RARITY_CLASSES
    STATE = floats("count", "exposure", "total", "rate", "squares", "noise")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support = state.count
        if state.count >= 2.0:
            dispersion = _dispersion(state.count, state.rate, state.squares, state.noise)
            obs.size_class = rarity_class(state.count, state.total, 1.0 + dispersion)
            obs.centre = obs.n * rate_of(state.total, state.exposure)
            obs.scale = math.sqrt(obs.centre * (1.0 + obs.centre * dispersion))
            widened = dispersion * (1.0 + 1.0 / state.count) + 1.0 / max(state.total, 0.5)
            obs.score = t_score(_score(obs.value, obs.jitter, obs.centre, widened), state.count)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        state.count += 1.0
        state.exposure += obs.n
        state.total += obs.value
        error = obs.value / obs.n - state.rate
        state.rate += error / state.count
        state.squares += error * error * (1.0 - 1.0 / state.count)
        state.noise += obs.value / obs.n**2
        return 0.0

    def estimate(self, state: Struct) -> Law:
        count, exposure, total, rate, squares, noise = state.item()
        return {"mean": rate_of(total, exposure), "size": 1 / _dispersion(count, rate, squares, noise)}


class NegativeBinomial(Family):
    name = "negative_binomial"
    parameters = (Parameter("mean"), Parameter("size"))
    LAW = layout(mean=F8, size=F8, excess=F8, spacing=F8, dispersions=(F8, NODES))
    CHANNELS = (Mean, Size)
    LEARNER = SelfStarting
    defaults = (*Family.defaults, ("cusum", "size"))
    discrete = True
    forecastable = True
    cost = 5.0
    admit = staticmethod(admit_count)

    def block(self, law: Law) -> Block:
        nodes = _nodes(law)
        block = Block(self.LAW, **law, excess=math.log1p(law["mean"] / law["size"]), spacing=nodes[1])
        block["dispersions"][:] = np.maximum(np.expm1(nodes) / law["mean"], 1 / LARGEST_SIZE)
        return block

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre = obs.n * law.mean
        obs.scale = math.sqrt(obs.centre * (1.0 + obs.centre / law.size))
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = _score(obs.value, obs.jitter, obs.n * law.mean, 1.0 / law.size)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        return float(obs.value * math.log(law.mean) + _loglik(obs.value, obs.n * law.mean, 1.0 / law.size))

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value = np.random.poisson(np.random.gamma(law.size, obs.n * law.mean / law.size))
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        mean = n * law["mean"]
        return mean, math.sqrt(mean * (1 + mean / law["size"]))

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import betainc

        def at_most(count: Floats, mean: Floats, odds: Floats) -> Floats:
            return np.asarray(betainc(mean / odds, count + 1, 1 / (1 + odds)))

        return count_quantile(
            at_most, centre, scale, probability, centre, np.maximum(scale**2 / centre - 1, 1e-6)
        )
