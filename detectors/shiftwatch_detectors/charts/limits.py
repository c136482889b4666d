"""Predictive limits: an alarm when one observation, or one subgroup, is too unlikely by itself.

The statistic is the normal score of its tail probability. For a count that is P(X ≥ x) or P(X ≤ x).
"""

import functools
import math
from dataclasses import dataclass

from ..errors import require
from ..families.base import Family, Law
from ..jit import inline
from ..native import F8, I8, Block, Struct, at, floats, layout, specialised
from ..records import EXACT
from ..special import normal_quantile
from ..stages import NOTHING, Step
from .base import Chart, Mounted, View, on_side

CONFIG = layout(threshold=F8, law=I8, side=F8, second=I8)
SAFE = floats("threshold", "n", "low", "high")
"""Values known to be inside the limits, which need no scoring."""


@inline
def _scored(config: Struct, state: Struct, obs: Struct) -> float:
    score = obs.second if config.second else obs.score
    return 0.0 if math.isnan(score) else on_side(score, config.side)


@functools.cache
def _exact_step(family: type[Family]) -> Step:
    standardise, law, discrete = family.standardise, family.LAW, family.discrete

    @specialised(family.name)
    def limits(config: Struct, safe: Struct, obs: Struct) -> float:
        value = obs.spread if config.second else obs.value
        current = safe.n == obs.n and safe.threshold <= config.threshold
        if current and safe.low <= value <= safe.high and not obs.flags & EXACT:
            return 0.0
        kept = obs.score, obs.second, obs.jitter
        obs.jitter = 0.0
        standardise(at(config.law, law), obs)
        if discrete and obs.score <= 0.0:
            obs.jitter = 1.0
            standardise(at(config.law, law), obs)
            obs.score = min(obs.score, 0.0)
        statistic = _scored(config, safe, obs)
        obs.score, obs.second, obs.jitter = kept
        if abs(statistic) <= config.threshold:
            safe.low, safe.high = (min(safe.low, value), max(safe.high, value)) if current else (value, value)
            safe.threshold, safe.n = config.threshold, obs.n
        return statistic

    return limits


@dataclass(frozen=True, kw_only=True)
class Limits(Chart):
    kind = "limits"
    alpha: float | None = None
    """The chance that an observation in control is outside. It stands for a threshold."""

    def check(self, family: Family, baseline: Law | None) -> None:
        super().check(family, baseline)
        self.require_scalar(family)
        require(not family.width, "kind", f"{self.kind} watches single numbers; for a profile use t2")
        channel = self.channel(family)
        alone = channel.scored == "score" or (channel.scored == "spread" and family.subgroups)
        require(alone, "parameter", f"one count says too little of {channel.name}; use cusum or glr")
        require(self.alpha is None or 0 < self.alpha < 0.5, "alpha", "must be between 0 and 0.5")
        require(
            self.alpha is None or self.threshold is None, "alpha", "give `alpha` or `threshold`, not both"
        )

    def fixed_threshold(self, view: View) -> float | None:
        return (
            self.threshold if self.alpha is None else -normal_quantile(self.alpha / (1 if view.side else 2))
        )

    def mount(self, view: View) -> Mounted:
        config = Block(CONFIG, law=view.block, side=view.side, second=view.channel.scored != "score")
        if view.learned:
            return Mounted(_scored, config, NOTHING, threshold=self.fixed_threshold(view))
        return Mounted(_exact_step(type(view.family)), config, SAFE, threshold=self.fixed_threshold(view))
