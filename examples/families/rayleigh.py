"""A family defined outside the package: the distance of a hole from where it should be.

If the errors in x and in y are independent and normal, each with sd `scale`, the distance has a Rayleigh law.
Then distance² / (2 scale²) is exponential with mean 1, and everything below follows from that.
docs/extending.md explains each part.
"""

import math

import numpy as np

from shiftwatch_detectors.core.observations import Floats
from shiftwatch_detectors.core.special import tail_score
from shiftwatch_detectors.families import register
from shiftwatch_detectors.families.base import Family, Law, Learner, Parameter
from shiftwatch_detectors.families.channels import Scale
from shiftwatch_detectors.families.support import A_LIST, admit_readings
from shiftwatch_detectors.native import Pointer, Struct, floats, inline

# Of the law with scale 1.
MEAN, SD = math.sqrt(math.pi / 2), math.sqrt(2 - math.pi / 2)


@inline
def score_of(log_tail: float) -> float:
    """The normal score of a value, from the logarithm of the chance of a larger one."""
    return tail_score(-math.expm1(log_tail), math.exp(log_tail))


class Wider(Scale):
    """The one way in which this law can change. `Scale` has the likelihood of any exponential or gamma variable."""

    name = "scale"
    power = 0.5  # The effect is the log ratio of scale².

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += 1.0
        f[1] += 0.5 * (obs.value / law.scale) ** 2 - 1.0
        return 0.0


class SelfStarting(Learner):
    """Whatever the scale, a square exceeds r times the sum of k earlier ones with chance (1 + r)^−k."""

    STATE = floats("count", "squares")

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support = state.count
        if state.count > 0.0:
            scale = math.sqrt(0.5 * state.squares / state.count)
            obs.centre, obs.scale = MEAN * scale, SD * scale
            obs.score = score_of(-state.count * math.log1p(obs.value**2 / state.squares))
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        state.count += 1.0
        state.squares += obs.value**2
        return 0.0

    def estimate(self, state: Struct) -> Law:
        return {"scale": math.sqrt(0.5 * state["squares"] / state["count"]) if state["count"] else 1.0}


@register
class Rayleigh(Family):
    name = "rayleigh"
    parameters = (Parameter("scale"),)
    LAW = floats("scale")
    CHANNELS = (Wider,)
    LEARNER = SelfStarting
    long_tailed = True

    @staticmethod
    @inline
    def admit(law: Struct, obs: Struct) -> float:
        return A_LIST if obs.length else admit_readings(obs, True)

    @staticmethod
    @inline
    def expect(law: Struct, obs: Struct) -> float:
        obs.centre, obs.scale = MEAN * law.scale, SD * law.scale
        return 0.0

    @staticmethod
    @inline
    def standardise(law: Struct, obs: Struct) -> float:
        obs.score = score_of(-0.5 * (obs.value / law.scale) ** 2)
        return 0.0

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        return float(-2.0 * math.log(law.scale) - 0.5 * (obs.value / law.scale) ** 2)

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        obs.value = np.random.rayleigh(law.scale)
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return MEAN * law["scale"], SD * law["scale"]

    def quantile(self, centre: Floats, scale: Floats, n: Floats, probability: float) -> Floats:
        return np.asarray(centre / MEAN * np.sqrt(-2 * np.log1p(-probability)))
