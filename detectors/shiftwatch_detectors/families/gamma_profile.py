"""Whole curves: gamma responses at fixed design points x, with ln(mean) = a + b x (Sogandi and Amiri 2015).

Inside, the line is its `level` at the mean of x and its `slope`, whose estimates are uncorrelated. An
observation's `value` is the mean of its responses. A channel's features are the number of profiles, then for
each design point the sum of response / mean − 1.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import require
from ..core.observations import Floats
from ..core.signals import Level
from ..core.special import t_score
from ..native import F8, I8, Block, Pointer, Struct, floats, floats_at, inline, layout, tail
from .base import Channel, Family, Law, Learner, Parameter, Scored
from .channels import Scale, peak_of
from .gamma import Gamma, shape_of
from .likelihood import apply
from .support import WRONG_LENGTH, admit_readings

MOST_POINTS = 1000
"""Of a profile. The history keeps every point, so this bounds a stream's memory at a few MB."""

LAW = layout(points=I8, level=F8, shape=F8, moment=F8, skew=F8, centre=F8, scale=F8)
"""Three runs of floats follow it: x less its mean, 1 / mean at each point, and room to work in."""


@inline
def _fit(law: Struct, sums: Pointer, first: int, base: float) -> tuple[float, float]:
    """Fits the mean ratios (base + sums[first + i]) / base. Returns the log of their fitted level, and the slope.

    At the best slope, the offsets balance when weighted by ratio × exp(−slope × offset): Newton's method.
    """
    offsets, slope, total = tail(law), 0.0, 1.0
    reach = 1.0 / math.sqrt(law.moment / law.points)
    for _ in range(60):
        total = lever = inertia = 0.0
        for point in range(law.points):
            weight = max(base + sums[first + point], 1e-300)
            if slope != 0.0:
                weight *= math.exp(-slope * offsets[point])
            total += weight
            lever += weight * offsets[point]
            inertia += weight * offsets[point] ** 2
        step = min(max(lever / max(inertia - lever * lever / total, 1e-300), -reach), reach)
        slope += step
        total -= 0.5 * step * lever
        if abs(step) < 2e-3 * reach:
            break
    return math.log(max(total, 1e-300) / (law.points * base if base > 0.0 else law.points)), slope


@inline
def _add(law: Struct, obs: Struct, f: Pointer) -> float:
    f[0] += 1.0
    for point in range(law.points):
        f[1 + point] += floats_at(obs.items)[point] * tail(law)[law.points + point] - 1.0
    return 0.0


class ProfileChannel(Channel):
    family: "GammaProfile"

    def level(self, law: Law) -> Level:
        return list(law["coefficients"])

    def at_mean(self, law: Law, mean: float) -> Law:
        new, old = (math.log(max(each, 1e-150)) for each in (mean, self.family.moments(law, 1)[0]))
        return self.family.moved(law, new - old, 0.0)


class Height(ProfileChannel, Scale):
    """The whole curve is multiplied."""

    name = "level"

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        total = 0.0
        for point in range(law.points):
            total += floats_at(obs.items)[point] * tail(law)[law.points + point]
        f[0] += law.shape * law.points
        f[1] += law.shape * (total - law.points)
        return 0.0

    def shifted(self, law: Law, effect: float) -> Law:
        return self.family.moved(law, effect, 0.0)

    def effect_for(self, law: Law, n: float, sigmas: float) -> float:
        return sigmas * self.family.errors(law)[0]


@inline
def _slope_ratio(law: Struct, f: Pointer, effect: float) -> float:
    total = 0.0
    for point in range(law.points):
        total -= (f[0] + f[1 + point]) * math.expm1(-effect * tail(law)[point])
    return float(law.shape * total)


@inline
def _slope_estimate(law: Struct, f: Pointer) -> float:
    return _fit(law, f, 1, f[0])[1] if f[0] > 0.0 else 0.0


class Slope(ProfileChannel):
    """The curve tilts about the middle of x."""

    name = "slope"
    scored: Scored = "second"
    cost = 30.0
    add = staticmethod(_add)
    ratio = staticmethod(_slope_ratio)
    estimate = staticmethod(_slope_estimate)
    peak: Callable[[Struct, Pointer], float] = staticmethod(peak_of(_slope_ratio, _slope_estimate))

    def __init__(self, family: "GammaProfile") -> None:
        super().__init__(family)
        self.size = 1 + family.width

    def shifted(self, law: Law, effect: float) -> Law:
        return self.family.moved(law, 0.0, effect)

    def effect_for(self, law: Law, n: float, sigmas: float) -> float:
        return sigmas * self.family.errors(law)[1]


@inline
def _level_estimate(law: Struct, f: Pointer) -> float:
    return _fit(law, f, 1, f[0])[0] if f[0] > 0.0 else 0.0


class Coefficients(Slope):
    """Any other line. The direction is that of the larger of the two moves."""

    name = "coefficients"
    scored = "both"
    degrees = 2

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        if not f[0] > 0.0:
            return 0.0
        level, slope = _fit(law, f, 1, f[0])
        excess = 0.0
        for point in range(law.points):
            excess += f[1 + point]
        height = max(law.shape * (excess - f[0] * law.points * level), 0.0)
        return math.copysign(height, level if level**2 * law.points > slope**2 * law.moment else slope)

    def fitted(self, law: Law, block: Block, features: Floats) -> Law:
        level, slope = (apply(part, block, features) for part in (_level_estimate, _slope_estimate))
        return self.family.moved(law, level, slope)

    def bracket(self, law: Law, block: Block, features: Floats, drop: float) -> tuple[Law, Law]:
        """Wald's interval for each coefficient."""
        level, slope = self.family.errors(law)
        errors = np.array([math.hypot(level, self.family.middle * slope), slope])
        errors *= math.sqrt(2 * drop / max(features[0], 1))
        best = np.array(self.fitted(law, block, features)["coefficients"])
        return law | {"coefficients": (best - errors).tolist()}, law | {
            "coefficients": (best + errors).tolist()
        }


@inline
def fit_profile(law: Struct, obs: Struct) -> tuple[float, float]:
    """How far the profile's own level and slope are from the law's."""
    for point in range(law.points):
        tail(law)[2 * law.points + point] = floats_at(obs.items)[point] * tail(law)[law.points + point]
    return _fit(law, tail(law), 2 * law.points, 0.0)


@inline
def _coefficient_scores(law: Struct, obs: Struct) -> tuple[float, float]:
    level, slope = fit_profile(law, obs)
    obs.work += 2.0 * law.points
    return level * math.sqrt(law.shape * law.points), slope * math.sqrt(law.shape * law.moment)


@inline
def _standardise(law: Struct, level: float, slope: float, gain: float, shape: float) -> tuple[float, float]:
    """Normal scores of the two moves: their signed likelihood roots, less the bias of those to first order.

    `level` is fitted with the slope held at its usual value, and `gain` is how far it falls once the slope is
    free. The first depends only on the sum of the responses over their means, and the second only on their
    shares of that sum. For gamma variables those are independent, so the scores are too.
    """
    information = shape * law.points
    root = math.copysign(math.sqrt(2.0 * information * (math.expm1(level) - level)), level)
    tilt = math.copysign(math.sqrt(2.0 * information * max(gain, 0.0)), slope)
    # A signed root has mean −skewness / 6, and a gamma variable of shape a has skewness 2 / √a.
    return root + 1.0 / (3.0 * math.sqrt(information)), tilt + law.skew / (6.0 * math.sqrt(shape))


@inline
def _flat_level(law: Struct) -> float:
    """The level of the ratios that were last fitted, if their slope is held at 0."""
    total = 0.0
    for point in range(law.points):
        total += tail(law)[2 * law.points + point]
    return math.log(total / law.points)


class SelfStarting(Learner):
    """Each profile is fitted alone. Its level and slope are scored against the means of the earlier ones,
    with the shape that the scatter about the fitted lines gives."""

    family: "GammaProfile"
    size_classes = (2.0,)
    STATE = floats("count", "level", "slope", "misfit", "value", "squares")

    def __init__(self, family: "GammaProfile") -> None:
        super().__init__(family)
        self.name = f"{family.name}{family.offsets.tolist()}"
        self.config = family.block({"coefficients": [0.0, 0.0], "shape": 1.0})

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support, obs.centre, obs.second, obs.size_class = state.count, state.value, 0.0, 2.0
        if state.count >= 2.0:
            obs.scale = math.sqrt(state.squares / (state.count - 1.0))
            level, slope = _own_line(config, state, obs)
            freedom = state.count * (config.points - 2.0)
            shape = shape_of(state.misfit / freedom)
            bias = 1.0 / (shape * config.points)
            flat = _flat_level(config)
            rise, turn = flat - state.level - bias, slope - state.slope
            first, second = _standardise(config, rise, turn, flat - level, shape)
            second -= config.skew / (4.0 * math.sqrt(shape))  # the usual slope has the bias of its estimates
            widening = math.sqrt(1.0 + 1.0 / state.count)
            obs.score, obs.second = t_score(first / widening, freedom), t_score(second / widening, freedom)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        level, slope = _own_line(config, state, obs)
        logs = 0.0
        for point in range(config.points):
            logs += math.log(floats_at(obs.items)[point])
        state.count += 1.0
        state.misfit += max(config.points * level - logs, 0.0)
        state.level += (level - state.level) / state.count
        state.slope += (slope - state.slope) / state.count
        state.squares += (obs.value - state.value) ** 2 * (1.0 - 1.0 / state.count)
        state.value += (obs.value - state.value) / state.count
        return 0.0

    def estimate(self, state: Struct) -> Law:
        count, level, slope, scatter, _, _ = state.item()
        points = self.family.width
        shape = shape_of(scatter / max(count * (points - 2), 1))
        return self.family.moved(
            {"coefficients": [0.0, 0.0], "shape": shape}, level + 1 / (shape * points), slope
        )


@inline
def _own_line(law: Struct, state: Struct, obs: Struct) -> tuple[float, float]:
    """The profile's level and slope, starting from the usual slope."""
    for point in range(law.points):
        tail(law)[2 * law.points + point] = floats_at(obs.items)[point] * math.exp(
            -state.slope * tail(law)[point]
        )
    level, slope = _fit(law, tail(law), 2 * law.points, 0.0)
    return level, state.slope + slope


class GammaProfile(Family):
    name = "gamma_profile"
    parameters = (Parameter("coefficients", -math.inf), Parameter("shape"))
    LAW = LAW
    CHANNELS = (Height, Slope, Coefficients)
    LEARNER = SelfStarting
    defaults = (("t2", None), ("cusum", "level"), ("glr", "level"), ("cusum", "slope"))
    quantile = Gamma.quantile
    coefficient_scores = staticmethod(_coefficient_scores)

    def __init__(self, x: Sequence[float] | None = None) -> None:
        require(x is not None, "x", "a gamma_profile needs the list of its design points")
        points = np.array(x, dtype=float)
        require(3 <= points.size <= MOST_POINTS, "x", f"needs 3 to {MOST_POINTS} design points")
        require(np.isfinite(points).all() and np.ptp(points) > 0, "x", "must be finite, and not all the same")
        self.width, self.middle = points.size, float(points.mean())
        self.offsets = points - self.middle
        self.moment = float(self.offsets @ self.offsets)
        self.cost = 0.3 * self.width
        super().__init__()

    def law(self, baseline: Mapping[str, Any]) -> Law:
        line = baseline.get("coefficients", [0, 0])
        pair = isinstance(line, list | tuple | np.ndarray) and len(line) == 2
        require(pair, "coefficients", "must be two numbers: the intercept and the slope of ln(mean)")
        for coefficient in line:
            self.parameters[0].check(coefficient, "coefficients")
        law = super().law({key: 0.0 if key == "coefficients" else value for key, value in baseline.items()})
        reach = np.abs(line[0] + line[1] * (self.offsets + self.middle)).max()
        require(reach < 200, "coefficients", "give means beyond any measurement: they are those of ln(mean)")
        return law | {"coefficients": [float(line[0]), float(line[1])]}

    def means(self, law: Law) -> Floats:
        intercept, slope = law["coefficients"]
        return np.asarray(np.exp(intercept + slope * (self.offsets + self.middle)))

    def block(self, law: Law) -> Block:
        (intercept, slope), (centre, scale) = law["coefficients"], self.moments(law, 1)
        return Block(
            LAW,
            (self.offsets, 1 / self.means(law), np.zeros(self.width)),
            points=self.width,
            level=intercept + slope * self.middle,
            shape=law["shape"],
            moment=self.moment,
            skew=2 * np.sum(self.offsets**3) / self.moment**1.5,
            centre=centre,
            scale=scale,
        )

    def moved(self, law: Law, level: float, slope: float) -> Law:
        intercept, old_slope = law["coefficients"]
        return law | {"coefficients": [intercept + level - slope * self.middle, old_slope + slope]}

    def errors(self, law: Law) -> tuple[float, float]:
        """The standard errors of one profile's level and slope."""
        return 1 / math.sqrt(law["shape"] * self.width), 1 / math.sqrt(law["shape"] * self.moment)

    def explanations(self, watched: Sequence[Channel]) -> list[Channel]:
        return [self.channels["coefficients"]]

    @staticmethod
    @inline
    def admit(law: Struct, obs: Struct) -> float:
        if obs.length != law.points:
            return WRONG_LENGTH
        fault = admit_readings(obs, True)
        obs.n = 1.0
        return fault

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre, obs.scale = law.centre, law.scale
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        level, slope = fit_profile(law, obs)
        flat = _flat_level(law)
        obs.score, obs.second = _standardise(law, flat, slope, flat - level, law.shape)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        total = law.points * law.level
        for point in range(law.points):
            total += floats_at(obs.items)[point] * tail(law)[law.points + point]
        return float(-law.shape * total)

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value, obs.length = 0.0, law.points
        for point in range(law.points):
            response = max(
                np.random.gamma(law.shape, 1.0 / (law.shape * tail(law)[law.points + point])), 1e-100
            )
            floats_at(obs.items)[point] = response
            obs.value += response / law.points
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        means = self.means(law)
        return float(means.sum()) / self.width, math.sqrt(means @ means / law["shape"]) / self.width

    def sigmas(self, before: Law, after: Law, n: float, moves: str) -> float:
        """The Mahalanobis distance between the lines, for one profile."""
        intercept, slope = np.subtract(after["coefficients"], before["coefficients"])
        level_error, slope_error = self.errors(before)
        level, tilt = (intercept + slope * self.middle) / level_error, slope / slope_error
        return math.copysign(math.hypot(level, tilt), level if abs(level) > abs(tilt) else tilt)
