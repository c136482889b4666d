"""Skewed positive times, with variance mean³ / shape (Olwell 1996). A subgroup's `spread` is Σ(1/x − 1/x̄)."""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import gamma_score, normal_tail, scaled_normal_tail, t_score, tail_score
from ..native import Pointer, Struct, floats, floats_at, inline
from .base import Channel, Family, Law, Learner, Parameter
from .channels import Spread, add_squares, log_growth
from .inverse_gaussian_limits import EDGEMAN, distance, olwell_score
from .normal import pool_spread, score_spread
from .support import admit_readings


class Mean(Channel):
    name = "mean"
    cost = 0.3
    estimate = staticmethod(log_growth)

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += obs.n
        f[1] += obs.n * (obs.value / law.mean - 1.0)
        return 0.0

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        gain = f[0] * math.expm1(-effect) - 0.5 * (f[0] + f[1]) * math.expm1(-2.0 * effect)
        return float(law.shape / law.mean * gain)

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        return float(0.5 * law.shape / law.mean * f[1] * abs(f[1]) / max(f[0] + f[1], 1e-15 * f[0], 1e-300))

    def unit(self, law: Law, n: float) -> float | None:
        return float(n / law["mean"])


class Shape(Spread):
    name = "shape"
    power = -1.0

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        if obs.n > 1.0:
            return add_squares(f, law.shape * obs.spread, obs.n - 1.0)
        return add_squares(f, law.shape * distance(obs.value, 1.0, law.mean), 1.0)


@inline
def _gain(state: Struct, obs: Struct) -> float:
    """What the observation's mean adds to the spread between observations."""
    total = state.weight * state.mean + obs.n * obs.value
    return float(distance(obs.value, obs.n, state.mean) * state.weight * state.mean / total)


class SelfStarting(Learner):
    """The exact law of the newest mean, given the sum and the spread of all the data.

    Olwell's T has Student's law only in size: its sign is more often negative. The second term below puts that
    right, as the second term of the inverse Gaussian distribution function does for a known baseline.
    """

    size_classes = (1.0, 2.0)
    STATE = floats("count", "weight", "mean", "between", "within", "within_freedom")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support, obs.centre = state.count, state.mean
        score_spread(state, obs)
        if state.count < 2.0:
            return 0.0
        freedom = state.count - 1.0 + state.within_freedom
        old = max(state.between + state.within, 1e-30 / state.mean)
        obs.scale = state.mean * math.sqrt(state.mean * old / (freedom * obs.n))
        gain = _gain(state, obs)
        mirror = 4.0 * state.weight * obs.n / (state.weight * state.mean + obs.n * obs.value)
        z = t_score(math.copysign(math.sqrt(gain * freedom / old), obs.value - state.mean), freedom)
        far = t_score(math.sqrt((gain + mirror) * freedom / old), freedom)
        skew = scaled_normal_tail(0.5 * (freedom - 1.0) * math.log1p(mirror / (old + gain)), far)
        skew *= (state.weight - obs.n) / (state.weight + obs.n)
        above = normal_tail(z) - skew
        obs.score = tail_score(normal_tail(-z) + skew, above) if abs(z) < 30.0 and above > 0.0 else z
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        if state.count > 0.0:
            state.between += _gain(state, obs)
        state.count += 1.0
        state.weight += obs.n
        state.mean += (obs.value - state.mean) * obs.n / state.weight
        pool_spread(state, obs)
        return 0.0

    def estimate(self, state: Struct) -> Law:
        count, _, mean, between, within, freedom = state.item()
        mean = mean or 1.0
        spread = min(max(between + within, 1e-30 / mean), 1e150)
        return {"mean": mean, "shape": max(count - 1 + freedom, 1) / spread}


class InverseGaussian(Family):
    name = "inverse_gaussian"
    parameters = (Parameter("mean"), Parameter("shape"))
    LAW = floats("mean", "shape")
    CHANNELS = (Mean, Shape)
    LEARNER = SelfStarting
    defaults = (*Family.defaults, ("cusum", "shape"))
    subgroups = True
    long_tailed = True
    variance_power = 3
    deviance = staticmethod(distance)
    pivots = {"edgeman": EDGEMAN}  # noqa: RUF012
    predictives = {"olwell": olwell_score}  # noqa: RUF012

    @staticmethod
    @inline
    def admit(law: Struct, obs: Struct) -> float:
        fault = admit_readings(obs, True)
        for item in range(obs.length):
            obs.spread += distance(floats_at(obs.items)[item], 1.0, obs.value)
        return fault

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre, obs.scale = law.mean, law.mean * math.sqrt(law.mean / (law.shape * obs.n))
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        root = math.sqrt(obs.n * law.shape / obs.value)
        z, far = root * (obs.value / law.mean - 1.0), root * (obs.value / law.mean + 1.0)
        skew = scaled_normal_tail(2.0 * obs.n * law.shape / law.mean, far)
        obs.score = (
            tail_score(normal_tail(-z) + skew, normal_tail(z) - skew) if abs(z) < 30.0 and far < 1e6 else z
        )
        if obs.n > 1.0:
            obs.second = gamma_score(0.5 * (obs.n - 1.0), 0.5 * law.shape * obs.spread)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        squares = obs.spread + distance(obs.value, obs.n, law.mean)
        return float(0.5 * (obs.n * math.log(law.shape) - law.shape * squares))

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        # Michael, Schucany and Haas (1976), from the larger root, which loses no digits.
        half = 0.5 * law.mean / (obs.n * law.shape) * np.random.standard_normal() ** 2
        root = 1.0 + half + math.sqrt(half * (half + 2.0))
        obs.value = law.mean * (root if np.random.random() * (1.0 + root) < 1.0 else 1.0 / root)
        obs.spread = np.random.gamma(0.5 * (obs.n - 1.0), 2.0 / law.shape) if obs.n > 1.0 else 0.0
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return law["mean"], law["mean"] * math.sqrt(law["mean"] / (law["shape"] * n))

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        from scipy.special import log_ndtr, ndtr

        # Bisection on ln(x / mean): SciPy's own inverse takes a millisecond a point.
        shape = np.minimum((centre / scale) ** 2, 1e9)
        low, high = np.full_like(centre, -30.0), np.full_like(centre, 30.0)
        for _ in range(40):
            middle = 0.5 * (low + high)
            root = 2 * np.sqrt(shape)
            below = ndtr(root * np.sinh(middle / 2)) + np.exp(
                2 * shape + log_ndtr(-root * np.cosh(middle / 2))
            )
            low, high = (
                np.where(below < probability, middle, low),
                np.where(below < probability, high, middle),
            )
        return centre * np.exp(high)
