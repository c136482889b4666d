"""Shewhart's chart, with the limits that textbooks and Olwell (1996, ch. 2) give it.

On a learned baseline it takes the self-starting form: it charts normal scores, so sigma limits are
probability limits: those of the `limits` chart.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..core.errors import require
from ..core.observations import Floats
from ..core.stages import NOTHING, Step
from ..families import families_that
from ..families.base import Family, Law
from ..native import F8, Block, Struct, inline, layout, once, specialised
from .base import Mounted, View, on_side
from .limits import Limits, SingleObservation

Rule = Literal["sigma", "equal_tailed", "highest_density", "edgeman"]
FOR_ANY_FAMILY = ("sigma", "equal_tailed", "highest_density")
"""The other rules are the names of a family's `pivots`."""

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


@once
def _of_pivot(pivot: Callable[[Struct], float]) -> Step:
    @specialised(pivot)
    def shewhart(config: Struct, state: Struct, obs: Struct) -> float:
        return pivot(obs)

    return shewhart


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
        if self.limits not in FOR_ANY_FAMILY:
            able = families_that(lambda each: self.limits in each.pivots)
            require(self.limits in family.pivots, "limits", f"{self.limits} is for the {able} family")
            require(
                self.direction == "both", "direction", f"{self.limits} limits are two-sided; use equal_tailed"
            )
        elif self.limits != "sigma":
            self._probability_limits(None).check(family, baseline)
        elif baseline is not None and not (family.gaussian and on_values):
            require(self.alpha is None, "alpha", "sigma limits on a skewed law have none; use equal_tailed")
            message = f"{self.channel(family).name} has no sigma limits; use equal_tailed"
            require(on_values or family.gaussian, "limits", message)

    def fixed_threshold(self, view: View) -> float | None:
        return self.sigmas or super().fixed_threshold(view)

    def mount(self, view: View) -> Mounted:
        threshold = self.fixed_threshold(view)
        if self._takes_probabilities(view):
            return self._probability_limits(threshold).mount(view)
        if pivot := view.model.pivots.get(self.limits):
            step = _of_pivot(pivot.learned if view.learned else pivot.known)
        else:
            step = _sigmas if view.channel.scored == "score" else _sigmas_of_sd
        return Mounted(step, Block(CONFIG, side=view.side), NOTHING, threshold=threshold)

    def band(self, view: View, threshold: float, obs: Struct) -> tuple[Floats, Floats] | None:
        if self._takes_probabilities(view) or view.channel.scored != "score":
            return self._probability_limits(threshold).band(view, threshold, obs)
        centre, reach = obs["centre"], threshold * obs["scale"]
        if pivot := view.model.pivots.get(self.limits):
            return pivot.limits(centre, reach)
        return np.maximum(centre - reach, -math.inf if view.model.signed else 0), centre + reach

    def _takes_probabilities(self, view: View) -> bool:
        """A pivot is a statistic of the value. On the spread its limits are equal-tailed."""
        if self.limits in view.model.pivots:
            return view.channel.scored != "score"
        return self.limits != "sigma" or view.learned

    def _probability_limits(self, threshold: float | None) -> Limits:
        return Limits(
            parameter=self.parameter,
            direction=self.direction,
            threshold=threshold,
            limits="highest_density" if self.limits == "highest_density" else "equal_tailed",
        )
