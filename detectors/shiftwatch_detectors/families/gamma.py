"""Positive measurements with variance mean² / shape. A subgroup's `spread` is Σ ln(x̄ / x)."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import digamma_gap, gamma_score, ratio_score, t_score
from ..native import Block, Pointer, Struct, floats, floats_at, inline
from .base import Channel, Family, Law, Learner, Parameter
from .channels import SMALLEST_SCALE, Scale, peak_of
from .normal import pool_spread, score_spread
from .support import admit_readings

LARGEST_SHAPE = 1e24
"""Stands in for the infinite shape of equal readings. Their sd is then 10⁻¹² of their mean."""


@inline
def misfit(ratio: float) -> float:
    """y − 1 − ln y, whose mean is ln(shape) − ψ(shape) for y of mean 1."""
    near = ratio - 1.0
    return near * near * (0.5 - near / 3.0) if abs(near) < 1e-4 else near - math.log(ratio)


@inline
def rough_shape(gap: float) -> float:
    """Solves ln(shape) − ψ(shape) = gap, within 1.5% (Minka 2002)."""
    gap = max(gap, 0.5 / LARGEST_SHAPE)
    return (3.0 - gap + math.sqrt((gap - 3.0) ** 2 + 24.0 * gap)) / (12.0 * gap) if gap < 1e3 else 1.0 / gap


@inline
def shape_of(gap: float) -> float:
    """The same, with a step of Newton's method on 1 / shape."""
    shape = rough_shape(gap)
    if shape > 100.0:
        return shape
    value, slope = digamma_gap(shape)
    return 1.0 / (1.0 / shape + (value - gap) / (shape * shape * slope))


@inline
def log_constant(shape: float) -> float:
    """The log density of y is this − shape × misfit(y) − ln y."""
    if shape > 1e4:
        return 0.5 * math.log(shape / (2.0 * math.pi)) - 1.0 / (12.0 * shape)
    return shape * (math.log(shape) - 1.0) - math.lgamma(shape)


class Mean(Scale):
    name = "mean"

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += obs.n * law.shape
        f[1] += obs.n * law.shape * (obs.value / law.mean - 1.0)
        return 0.0

    def unit(self, law: Law, n: float) -> float | None:
        return float(n * law["shape"] / law["mean"])


@inline
def _shape_ratio(law: Struct, f: Pointer, effect: float) -> float:
    shape = law.shape * math.exp(-effect)
    return float(f[0] * (log_constant(shape) - law.constant) - (shape - law.shape) * (f[0] * law.gap + f[1]))


@inline
def _shape_estimate(law: Struct, f: Pointer) -> float:
    return max(math.log(law.shape / shape_of(law.gap + f[1] / f[0])), SMALLEST_SCALE) if f[0] > 0.0 else 0.0


class Shape(Channel):
    name = "shape"
    moves = "sd"
    scored = "spread"
    power = -1.0
    cost = 8.0
    ratio = staticmethod(_shape_ratio)
    estimate = staticmethod(_shape_estimate)
    peak = staticmethod(peak_of(_shape_ratio, _shape_estimate))

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += obs.n
        f[1] += obs.spread + obs.n * (misfit(obs.value / law.mean) - law.gap)
        return 0.0


class SelfStarting(Learner):
    """The ratio to the running mean has an F law. The error of the estimated shape is allowed for as Student does."""

    size_classes = (1.0, 2.0)
    STATE = floats("count", "weight", "mean", "between", "within", "within_freedom")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support, obs.centre = state.count, state.mean
        score_spread(state, obs)
        if state.count >= 2.0:
            shape = shape_of((state.between + state.within) / (state.weight - 1.0))
            obs.scale = state.mean / math.sqrt(shape * obs.n)
            z = ratio_score(obs.value / state.mean, shape * obs.n, shape * state.weight)
            obs.score = t_score(z, state.weight - 1.0)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        mean = state.mean + (obs.value - state.mean) * obs.n / (state.weight + obs.n)
        if state.count > 0.0:
            state.between += state.weight * misfit(state.mean / mean) + obs.n * misfit(obs.value / mean)
        state.count += 1.0
        state.weight += obs.n
        state.mean = mean
        pool_spread(state, obs)
        return 0.0

    def estimate(self, state: Struct) -> Law:
        _, weight, mean, between, within, _ = state.item()
        return {"mean": mean or 1.0, "shape": shape_of((between + within) / max(weight - 1, 1))}


@inline
def _draw_spread(shape: float, n: int) -> float:
    total = logs = 0.0
    for _ in range(n):
        y = max(np.random.gamma(shape, 1.0), 1e-100)
        total += y
        logs += math.log(y)
    return max(n * math.log(total / n) - logs, 0.0)


class Gamma(Family):
    name = "gamma"
    parameters = (Parameter("mean"), Parameter("shape"))
    LAW = floats("mean", "shape", "constant", "gap")
    CHANNELS = (Mean, Shape)
    LEARNER = SelfStarting
    aliases = {"scale": "mean"}  # noqa: RUF012
    defaults = (*Family.defaults, ("cusum", "shape"))
    subgroups = True
    long_tailed = True
    cost = 1.5

    def block(self, law: Law) -> Block:
        shape = law["shape"]
        return Block(self.LAW, **law, constant=log_constant(shape), gap=digamma_gap(shape)[0])

    @staticmethod
    @inline
    def admit(law: Struct, obs: Struct) -> float:
        fault = admit_readings(obs, True)
        for item in range(obs.length):
            obs.spread += misfit(floats_at(obs.items)[item] / obs.value)
        return fault

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre, obs.scale = law.mean, law.mean / math.sqrt(law.shape * obs.n)
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = gamma_score(obs.n * law.shape, obs.n * law.shape * obs.value / law.mean)
        if obs.n > 1.0:  # Bartlett: χ², scaled to the right mean
            mean = obs.n * (law.gap - digamma_gap(obs.n * law.shape)[0])
            obs.second = gamma_score(0.5 * (obs.n - 1.0), 0.5 * (obs.n - 1.0) * obs.spread / mean)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        return float(obs.n * law.constant - law.shape * (obs.spread + obs.n * misfit(obs.value / law.mean)))

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value = max(np.random.gamma(obs.n * law.shape, law.mean / (obs.n * law.shape)), 1e-100)
        obs.spread = _draw_spread(law.shape, int(obs.n)) if obs.n > 1.0 else 0.0
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return law["mean"], law["mean"] / math.sqrt(law["shape"] * n)

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import gammaincinv

        shape = (centre / scale) ** 2
        return np.asarray(centre * gammaincinv(shape, probability) / shape)
