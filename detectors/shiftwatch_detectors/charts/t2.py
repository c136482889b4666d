"""Hotelling's T² on the coefficients fitted to each profile, with covariance (shape × XᵀX)⁻¹."""

import math
from dataclasses import dataclass

from ..errors import require
from ..families.base import Channel, Family, Law
from ..families.gamma_profile import LAW, GammaProfile, fit_profile
from ..jit import inline
from ..native import F8, I8, Block, Struct, at, layout
from ..stages import NOTHING
from .base import Chart, Mounted, View

CONFIG = layout(threshold=F8, law=I8)


@inline
def _squared(level: float, slope: float) -> float:
    return math.copysign(level**2 + slope**2, level + slope)


@inline
def _known(config: Struct, state: Struct, obs: Struct) -> float:
    law = at(config.law, LAW)
    level, slope = fit_profile(law, obs)
    obs.work += 2.0 * law.points
    return _squared(level * math.sqrt(law.shape * law.points), slope * math.sqrt(law.shape * law.moment))


@inline
def _learned(config: Struct, state: Struct, obs: Struct) -> float:
    return _squared(obs.score, obs.second)


@dataclass(frozen=True, kw_only=True)
class T2(Chart):
    kind = "t2"

    def channel(self, family: Family) -> Channel:
        return family.channel("coefficients")

    def check(self, family: Family, baseline: Law | None) -> None:
        require(isinstance(family, GammaProfile), "kind", f"t2 is for gamma_profile, not {family.name}")
        require(self.parameter in (None, "coefficients"), "parameter", "t2 watches both coefficients")
        require(self.direction == "both", "direction", "t2 has no direction")
        super().check(family, baseline)

    def mount(self, view: View) -> Mounted:
        config = Block(CONFIG, law=view.block)
        return Mounted(_learned if view.learned else _known, config, NOTHING, threshold=self.threshold)
