"""Hotelling's T² on the coefficients fitted to each profile, with covariance (shape × XᵀX)⁻¹."""

import math
from dataclasses import dataclass

from ..core.errors import require
from ..core.stages import NOTHING, Step
from ..families import families_that
from ..families.base import Channel, Family, Law
from ..native import F8, I8, Block, Struct, at, inline, layout, once, specialised
from .base import Chart, Mounted, View

CONFIG = layout(threshold=F8, law=I8)


@inline
def _squared(level: float, slope: float) -> float:
    return math.copysign(level**2 + slope**2, level + slope)


@once
def _known(family: type[Family]) -> Step:
    coefficient_scores, law = family.coefficient_scores, family.LAW
    assert coefficient_scores

    @specialised(family)
    def t2(config: Struct, state: Struct, obs: Struct) -> float:
        level, slope = coefficient_scores(at(config.law, law), obs)
        return _squared(level, slope)

    return t2


@inline
def _learned(config: Struct, state: Struct, obs: Struct) -> float:
    return _squared(obs.score, obs.second)


@dataclass(frozen=True, kw_only=True)
class T2(Chart):
    kind = "t2"

    def channel(self, family: Family) -> Channel:
        return family.channel("coefficients")

    def check(self, family: Family, baseline: Law | None) -> None:
        able = families_that(lambda each: each.coefficient_scores)
        require(family.coefficient_scores, "kind", f"t2 is for {able}, not {family.name}")
        require(self.parameter in (None, "coefficients"), "parameter", "t2 watches both coefficients")
        require(self.direction == "both", "direction", "t2 has no direction")
        super().check(family, baseline)

    def mount(self, view: View) -> Mounted:
        config = Block(CONFIG, law=view.block)
        return Mounted(
            _learned if view.learned else _known(type(view.family)), config, NOTHING, threshold=self.threshold
        )
