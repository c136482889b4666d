"""Predictive limits: an alarm when one observation, or one subgroup, is too unlikely by itself.

The statistic is the normal score of its tail probability. For a count that is P(X ≥ x) or P(X ≤ x). Limits of
highest density take instead the probability of all values that are no likelier, as a two-sided score.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from ..core.errors import require
from ..core.observations import Floats
from ..core.records import EXACT
from ..core.special import normal_quantile, normal_tail
from ..core.stages import NOTHING, Step
from ..families.base import Family, Law
from ..native import F8, I8, Block, Struct, at, floats, inline, layout, once, specialised
from . import bands, density
from .base import Chart, Mounted, View, on_side
from .predictive import PREDICTIVE, Inference, check_inference, predictive_of, score_at

Shape = Literal["equal_tailed", "highest_density"]

CONFIG = layout(threshold=F8, law=I8, side=F8, second=I8)
RESCORED = layout(threshold=F8, law=I8, side=F8)
SAFE = floats("threshold", "n", "low", "high")
"""Values known to be inside the limits, which need no scoring."""


@inline
def _scored(config: Struct, state: Struct, obs: Struct) -> float:
    score = obs.second if config.second else obs.score
    return 0.0 if math.isnan(score) else on_side(score, config.side)


@inline
def _rescored(config: Struct, state: Struct, obs: Struct) -> float:
    if math.isnan(obs.centre):
        return on_side(obs.score, config.side)
    return on_side(score_at(at(config.law, PREDICTIVE), obs, obs.value, obs.jitter), config.side)


@once
def _exact_step(family: type[Family]) -> Step:
    standardise, law, discrete = family.standardise, family.LAW, family.discrete

    @specialised(family)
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
class SingleObservation(Chart):
    """A chart without memory, whose statistic is in control about standard normal."""

    alpha: float | None = None
    """The chance that an observation in control is outside. It stands for a threshold."""

    @property
    def calibrated(self) -> bool:
        return self.threshold is None and self.alpha is None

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


@dataclass(frozen=True, kw_only=True)
class Limits(SingleObservation):
    kind = "limits"
    limits: Shape = "equal_tailed"
    """Equal chances beyond either limit, or the shortest range that holds the rest."""
    predictive: Inference = "exact"
    """`olwell` takes his Bayesian law for the next value of a learned inverse Gaussian baseline."""

    def check(self, family: Family, baseline: Law | None) -> None:
        super().check(family, baseline)
        require(self.limits in get_args(Shape), "limits", f"must be {' or '.join(get_args(Shape))}")
        check_inference(self.predictive, family, baseline)
        on_values = self.channel(family).scored == "score"
        require(on_values or self.predictive == "exact", "predictive", "is a law of values, not of spreads")
        if self.limits == "highest_density":
            require(self.direction == "both", "direction", "limits of highest density are two-sided")
            require(family.unimodal, "limits", f"{family.name} has two modes, so use equal_tailed")

    def mount(self, view: View) -> Mounted:
        threshold, second = self.fixed_threshold(view), view.channel.scored != "score"
        if self._follows_density(view):
            config = Block(density.CONFIG, law=predictive_of(view, self.predictive))
            return Mounted(density.highest_density, config, NOTHING, threshold=threshold)
        if self.predictive != "exact":
            config = Block(RESCORED, law=predictive_of(view, self.predictive), side=view.side)
            return Mounted(_rescored, config, NOTHING, threshold=threshold)
        config = Block(CONFIG, law=view.block, side=view.side, second=second)
        if view.learned:
            return Mounted(_scored, config, NOTHING, threshold=threshold)
        return Mounted(_exact_step(type(view.family)), config, SAFE, threshold=threshold)

    def band(self, view: View, threshold: float, obs: Struct) -> tuple[Floats, Floats] | None:
        if view.channel.scored != "score":
            return None
        tail = max(normal_tail(threshold), 1e-15)
        if self._follows_density(view):
            return bands.shortest(view.model, obs, 2 * tail)
        return bands.quantiles(view.model, obs, tail, tail)

    def _follows_density(self, view: View) -> bool:
        symmetric = view.model.gaussian and view.channel.scored == "score"
        return self.limits == "highest_density" and not symmetric
