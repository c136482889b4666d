"""A subgroup's mean and spread together, against a region of highest density (Olwell 1996, ch. 6).

With a known baseline the statistic is −ln of their joint density, in standard units: the mean in sd of one
reading, and the spread over its expectation. With a learned one it is the sum of the squares of their scores.
"""

import math
from dataclasses import dataclass

from ..core.errors import require
from ..core.special import gamma_score, t_score
from ..core.stages import Step
from ..families import families_that
from ..families.base import Channel, Family, Law
from ..native import I8, Block, Struct, layout, once, specialised
from .base import CHART, Chart, Mounted, View

STATE = layout(aspect=I8)

ASPECTS = ("location", "scale", "both")
LOCATION, SCALE, BOTH = range(3)
ODD_SPREAD, ODD_MEAN = 2.576, 1.96
"""The two-sided 1% and 5% points of a normal score. Alarms favour subgroups whose spread is odd by chance, so that
needs more evidence."""


class Jointly(Channel):
    """Has diagnosis choose among all the family's parameters."""

    name = "both"
    scored = "both"
    degrees = 2


@once
def _step(family: type[Family], learned: bool) -> Step:
    deviance, power = family.deviance, family.variance_power
    assert deviance is not None
    assert power is not None

    @specialised(family)
    def aspect(obs: Struct, score: float, second: float) -> int:
        """A wide subgroup has a wild mean as well, so there the mean is judged by the subgroup's own spread."""
        if not abs(second) > min(ODD_SPREAD, abs(score)):
            return LOCATION
        departure = deviance(obs.value, obs.n, obs.centre)
        own = t_score(math.sqrt(departure * (obs.n - 1.0) / obs.spread), obs.n - 1.0)
        return BOTH if min(own, abs(score)) > ODD_MEAN else SCALE

    @specialised(family)
    def joint_density(config: Struct, state: Struct, obs: Struct) -> float:
        precision = obs.centre**power / (obs.n * obs.scale**2)
        square, half = precision * deviance(obs.value, obs.n, obs.centre), 0.5 * (obs.n - 1.0)
        surprise = 0.5 * (square + math.log(2.0 * math.pi / obs.n))
        if power:
            surprise += 0.5 * power * math.log(obs.value / obs.centre)
        gamma = max(0.5 * precision * obs.spread, 1e-300)
        if obs.n > 1.0:
            surprise += gamma - (half - 1.0) * math.log(gamma) + math.lgamma(half) - math.log(half)
        if surprise > config.threshold:
            second = gamma_score(half, gamma) if obs.n > 1.0 else 0.0
            state.aspect = aspect(obs, math.sqrt(square), second)
        obs.work += 4.0
        return float(max(surprise, 0.0))

    @specialised(family)
    def squared_scores(config: Struct, state: Struct, obs: Struct) -> float:
        second = 0.0 if math.isnan(obs.second) else obs.second
        squares = obs.score**2 + second**2
        if squares > config.threshold:
            state.aspect = aspect(obs, obs.score, second)
        return float(squares)

    return squared_scores if learned else joint_density


class MountedBivariate(Mounted):
    def aspect(self, state: Struct) -> str | None:
        return ASPECTS[state["aspect"]]


@dataclass(frozen=True, kw_only=True)
class Bivariate(Chart):
    kind = "bivariate"

    def channel(self, family: Family) -> Channel:
        return Jointly(family)

    def check(self, family: Family, baseline: Law | None) -> None:
        able = families_that(lambda each: each.deviance)
        require(family.deviance, "kind", f"bivariate is for subgroups of {able}, not {family.name}")
        require(self.parameter is None, "parameter", "bivariate watches the mean and the spread together")
        require(self.direction == "both", "direction", "bivariate has no direction")
        super().check(family, baseline)

    def mount(self, view: View) -> Mounted:
        return MountedBivariate(
            _step(type(view.model), view.learned), Block(CHART), STATE, threshold=self.threshold
        )
