"""Shewhart's chart, with the limits that textbooks and Olwell (1996, ch. 2) give it.

On a learned baseline it takes the self-starting form: it charts normal scores, so sigma limits are
probability limits: those of the `limits` chart.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..errors import require
from ..families.base import Family, Law
from ..families.inverse_gaussian import distance
from ..jit import inline
from ..native import F8, Block, Struct, layout
from ..observations import Floats
from ..special import t_score
from ..stages import NOTHING
from .base import Mounted, View, on_side
from .limits import Limits, SingleObservation
from .predictive import added_spread, past_readings

Rule = Literal["sigma", "equal_tailed", "highest_density", "edgeman"]

CONFIG = layout(threshold=F8, side=F8)


@inline
def _sigmas(config: Struct, state: Struct, obs: Struct) -> float:
    return on_side(obs.score, config.side)


@inline
def _sigmas_of_sd(config: Struct, state: Struct, obs: Struct) -> float:
    """The S chart: a normal subgroup's sd has mean c₄σ and variance (1 − c₄²)σ²."""
    if obs.n == 1.0:
        return 0.0
    half = 0.5 * (obs.n - 1.0)
    c4 = math.exp(math.lgamma(half + 0.5) - math.lgamma(half)) / math.sqrt(half)
    ratio = math.sqrt(obs.spread / (obs.n * (obs.n - 1.0))) / obs.scale
    return on_side((ratio - c4) / math.sqrt(1.0 - c4 * c4), config.side)


@inline
def _edgeman(config: Struct, state: Struct, obs: Struct) -> float:
    """Y = √(nλ / x̄) (x̄ − μ) / μ, whose size is that of a standard normal variable."""
    size = math.sqrt(distance(obs.value, 1.0, obs.centre) * obs.centre) * obs.centre / obs.scale
    return math.copysign(size, obs.value - obs.centre)


@inline
def _self_starting_edgeman(config: Struct, state: Struct, obs: Struct) -> float:
    """The normal score of Chhikara's two-sample T, for the observation against all before it."""
    if math.isnan(obs.centre):
        return float(obs.score)
    count, spread = past_readings(obs)
    freedom = count + obs.n - 2.0
    size = math.sqrt(added_spread(obs, obs.value) * freedom / (spread + obs.spread))
    return t_score(math.copysign(size, obs.value - obs.centre), freedom)


@dataclass(frozen=True, kw_only=True)
class Shewhart(SingleObservation):
    kind = "shewhart"
    limits: Rule = "sigma"
    """So many sd from the mean, probability limits, or corrected Edgeman limits (inverse Gaussian)."""
    sigmas: float | None = None
    """The threshold, by its usual name. Probability limits leave out what normal ones would at so many sd."""

    @property
    def calibrated(self) -> bool:
        return super().calibrated and self.sigmas is None

    def check(self, family: Family, baseline: Law | None) -> None:
        super().check(family, baseline)
        require(self.limits in get_args(Rule), "limits", f"must be one of {', '.join(get_args(Rule))}")
        require(self.sigmas is None or 0 < self.sigmas < math.inf, "sigmas", "must be above 0")
        require(
            self.sigmas is None or super().calibrated,
            "sigmas",
            "give one of `sigmas`, `alpha` and `threshold`",
        )
        on_values = self.channel(family).scored == "score"
        if self.limits == "edgeman":
            require(family.name == "inverse_gaussian", "limits", "edgeman is for the inverse_gaussian family")
            require(self.direction == "both", "direction", "edgeman limits are two-sided; use equal_tailed")
        elif self.limits != "sigma":
            self._probability_limits(None).check(family, baseline)
        elif baseline is not None and not (family.name == "normal" and on_values):
            require(self.alpha is None, "alpha", "sigma limits on a skewed law have none; use equal_tailed")
            message = f"{self.channel(family).name} has no sigma limits; use equal_tailed"
            require(on_values or family.name == "normal", "limits", message)

    def fixed_threshold(self, view: View) -> float | None:
        return self.sigmas or super().fixed_threshold(view)

    def mount(self, view: View) -> Mounted:
        threshold = self.fixed_threshold(view)
        if self._takes_probabilities(view):
            return self._probability_limits(threshold).mount(view)
        if self.limits == "edgeman":
            step = _self_starting_edgeman if view.learned else _edgeman
        else:
            step = _sigmas if view.channel.scored == "score" else _sigmas_of_sd
        return Mounted(step, Block(CONFIG, side=view.side), NOTHING, threshold=threshold)

    def band(self, view: View, threshold: float, obs: Struct) -> tuple[Floats, Floats] | None:
        if self._takes_probabilities(view) or view.channel.scored != "score":
            return self._probability_limits(threshold).band(view, threshold, obs)
        centre, reach = obs["centre"], threshold * obs["scale"]
        if self.limits == "edgeman":
            ratio = np.exp(2 * np.arcsinh(0.5 * reach / centre))
            return centre / ratio, centre * ratio
        return np.maximum(centre - reach, -math.inf if view.model.signed else 0), centre + reach

    def _takes_probabilities(self, view: View) -> bool:
        """Edgeman's limits for the shape are equal-tailed."""
        if self.limits == "edgeman":
            return view.channel.scored != "score"
        return self.limits != "sigma" or view.learned

    def _probability_limits(self, threshold: float | None) -> Limits:
        return Limits(
            parameter=self.parameter,
            direction=self.direction,
            threshold=threshold,
            limits="highest_density" if self.limits == "highest_density" else "equal_tailed",
        )
