"""A subgroup's mean and spread together, against a region of highest density (Olwell 1996, ch. 6).

With a known baseline the statistic is −ln of their joint density, in standard units: the mean in sd of one
reading, and the spread over its expectation. With a learned one it is the sum of the squares of their scores.
"""

import math
from dataclasses import dataclass

from ..errors import require
from ..families.base import Channel, Family, Law
from ..families.inverse_gaussian import distance
from ..jit import inline
from ..native import F8, I8, Block, Struct, layout
from ..special import gamma_score, t_score
from .base import Chart, Mounted, View

CONFIG = layout(threshold=F8, skewed=I8)
STATE = layout(aspect=I8)

ASPECTS = ("location", "scale", "both")
LOCATION, SCALE, BOTH = range(3)
ODD_SPREAD, ODD_MEAN = 2.576, 1.96
"""Normal scores. Alarms favour subgroups whose spread is odd by chance, so that needs more evidence."""


class Jointly(Channel):
    """Has diagnosis choose among all the family's parameters."""

    name = "both"
    scored = "both"
    degrees = 2


@inline
def _departure(config: Struct, obs: Struct) -> float:
    """Of the subgroup's mean from the centre, in the measure of its `spread`."""
    return float(
        distance(obs.value, obs.n, obs.centre) if config.skewed else obs.n * (obs.value - obs.centre) ** 2
    )


@inline
def _aspect(config: Struct, obs: Struct, score: float, second: float) -> int:
    """A wide subgroup has a wild mean as well, so there the mean is judged by the subgroup's own spread."""
    if not abs(second) > min(ODD_SPREAD, abs(score)):
        return LOCATION
    own = t_score(math.sqrt(_departure(config, obs) * (obs.n - 1.0) / obs.spread), obs.n - 1.0)
    return BOTH if min(own, abs(score)) > ODD_MEAN else SCALE


@inline
def _known(config: Struct, state: Struct, obs: Struct) -> float:
    precision = (obs.centre**3 if config.skewed else 1.0) / (obs.n * obs.scale**2)
    square, half = precision * _departure(config, obs), 0.5 * (obs.n - 1.0)
    surprise = 0.5 * (square + math.log(2.0 * math.pi / obs.n))
    if config.skewed:
        surprise += 1.5 * math.log(obs.value / obs.centre)
    gamma = max(0.5 * precision * obs.spread, 1e-300)
    if obs.n > 1.0:
        surprise += gamma - (half - 1.0) * math.log(gamma) + math.lgamma(half) - math.log(half)
    if surprise > config.threshold:
        second = gamma_score(half, gamma) if obs.n > 1.0 else 0.0
        state.aspect = _aspect(config, obs, math.sqrt(square), second)
    obs.work += 4.0
    return float(max(surprise, 0.0))


@inline
def _learned(config: Struct, state: Struct, obs: Struct) -> float:
    second = 0.0 if math.isnan(obs.second) else obs.second
    squares = obs.score**2 + second**2
    if squares > config.threshold:
        state.aspect = _aspect(config, obs, obs.score, second)
    return float(squares)


class MountedBivariate(Mounted):
    def aspect(self, state: Struct) -> str | None:
        return ASPECTS[state["aspect"]]


@dataclass(frozen=True, kw_only=True)
class Bivariate(Chart):
    kind = "bivariate"

    def channel(self, family: Family) -> Channel:
        return Jointly(family)

    def check(self, family: Family, baseline: Law | None) -> None:
        suits = family.name in ("normal", "inverse_gaussian")
        require(suits, "kind", f"bivariate is for subgroups of normal or inverse_gaussian, not {family.name}")
        require(self.parameter is None, "parameter", "bivariate watches the mean and the spread together")
        require(self.direction == "both", "direction", "bivariate has no direction")
        super().check(family, baseline)

    def mount(self, view: View) -> Mounted:
        config = Block(CONFIG, skewed=view.model.name == "inverse_gaussian")
        return MountedBivariate(_learned if view.learned else _known, config, STATE, threshold=self.threshold)
