"""The expected loss of one more reading, under the law that the past predicts (Olwell 1996, 3.3).

Its alarm says that the process is too costly as it stands, whether or not it has changed.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..core.errors import require
from ..core.records import OBSERVATION, REPLAYED
from ..core.special import normal_tail
from ..core.stages import NOTHING
from ..families.base import Family, Law
from ..native import F8, I8, Block, Struct, at, inline, layout, scratch
from .base import Chart, Mounted, View
from .predictive import PREDICTIVE, Inference, check_inference, copy, predict, predictive_of, score_at

Form = Literal["out_of_spec", "quadratic", "lin_quad", "linex"]
OUT_OF_SPEC, QUADRATIC, LIN_QUAD, LINEX = range(4)
KEYS = {
    "out_of_spec": ((), ("lower", "upper")),
    "quadratic": (("target",), ("cap",)),
    "lin_quad": (("target", "slope"), ("cap",)),
    "linex": (("target", "rate"), ("slope", "cap")),
}
"""Those that each form needs, and those that it may have."""

CONFIG = layout(
    threshold=F8,
    law=I8,
    form=I8,
    subgroups=I8,
    positive=I8,
    lower=F8,
    upper=F8,
    target=F8,
    weight=F8,
    slope=F8,
    rate=F8,
    cap=F8,
)
STRIDE = 0.08
"""Between the nodes of the integral, in sd at the centre. They spread out in the tails. The tests hold the result
against direct integration."""


@inline
def _loss(config: Struct, value: float) -> float:
    error = value - config.target
    if config.form == LINEX:
        loss = config.weight * math.expm1(config.rate * error) - config.slope * error
    elif config.form == LIN_QUAD and 2.0 * config.weight * error / config.slope > 1.0:
        loss = config.slope * (error - 0.25 * config.slope / config.weight)
    else:
        loss = config.weight * error**2
    return float(min(loss, config.cap))


@inline
def _beyond(config: Struct, obs: Struct, value: float, side: float) -> float:
    """The chance of more than the value, or for a side of −1, of no more."""
    law = at(config.law, PREDICTIVE)
    if value == -math.inf or (config.positive and (value < 0.0 if law.discrete else value < 1e-100)):
        return 1.0 if side > 0.0 else 0.0
    if value > 1e100 or (law.bounded and value >= obs.n):
        return 0.0 if side > 0.0 else 1.0
    return normal_tail(side * score_at(law, obs, value, 1.0))


@inline
def _out_of_spec(config: Struct, obs: Struct, offset: float) -> tuple[float, float]:
    lower, upper = config.lower - offset, config.upper - offset
    if at(config.law, PREDICTIVE).discrete:
        lower, upper = np.ceil(lower) - 1.0, np.floor(upper)
    return config.weight * _beyond(config, obs, lower, -1.0), config.weight * _beyond(config, obs, upper, 1.0)


@inline
def _node(config: Struct, obs: Struct, number: float) -> float:
    away = math.sinh(STRIDE * number)
    if at(config.law, PREDICTIVE).discrete:
        return float(np.floor(obs.centre + obs.scale * away))
    if config.positive:
        return float(obs.centre * math.exp(min(obs.scale / obs.centre, 1.0) * away))
    return float(obs.centre + obs.scale * away)


@inline
def _half(config: Struct, obs: Struct, offset: float, side: float) -> float:
    """The loss on one side of the centre: that in the middle of each cell, times the chance of the cell."""
    middle = 0.5 if at(config.law, PREDICTIVE).discrete else 0.0
    edge = _node(config, obs, 0.0)
    left, total, loss = _beyond(config, obs, edge, side), 0.0, 0.0
    for number in range(1, 200):
        outer = _node(config, obs, side * number)
        if outer == edge:
            continue
        rest, value = _beyond(config, obs, outer, side), 0.5 * (edge + outer) + middle + offset
        loss = _loss(config, value)
        total += (left - rest) * loss
        edge, left = outer, rest
        if left < 1e-3 and left * min(config.cap, 1e3 * loss) <= 1e-4 * total:
            break
        if left == 0.0 or (loss == config.cap and side * (value - config.target) > 0.0):
            break
    return total + left * loss


@inline
def _expected_loss(config: Struct, state: Struct, obs: Struct) -> float:
    if math.isnan(obs.centre):
        return 0.0
    one, offset = scratch(OBSERVATION), obs.shown - obs.value
    copy(obs, one)
    # The noise that hides a sensor's steps would shake the whole law from one observation to the next.
    one.dither, one.flags = 0.0, obs.flags & ~REPLAYED
    if config.subgroups and obs.n > 1.0:
        one.n, one.spread, one.length = 1.0, 0.0, 0
        predict(one)
        one.support *= obs.n
    if config.form == OUT_OF_SPEC:
        below, above = _out_of_spec(config, one, offset)
        too_high = above >= below
    else:
        below, above = _half(config, one, offset, -1.0), _half(config, one, offset, 1.0)
        too_high = one.centre + offset >= config.target
    # A statistic of exactly 0 would not end a standing alarm.
    return max(below + above, 1e-300) * (1.0 if too_high else -1.0)


@dataclass(frozen=True, kw_only=True)
class Loss(Chart):
    kind = "loss"
    standing = True
    cost: float | None = None
    """The expected loss of one reading at which to signal. It is the threshold, and has no default."""
    loss: Form = "out_of_spec"
    """With e = value − target: weight outside the specification; weight × e²; that, but straight once its
    slope reaches `slope`; or weight × (exp(rate × e) − 1) − slope × e."""
    lower: float | None = None
    """The lowest value within the specification."""
    upper: float | None = None
    """The highest."""
    target: float | None = None
    weight: float = 1.0
    slope: float | None = None
    """Of lin_quad's straight side, negative below the target. For linex, weight × rate by default."""
    rate: float | None = None
    """Of linex: positive where too much is the worse error."""
    cap: float | None = None
    """The most that one reading can lose. It is required where the expectation would be infinite."""
    predictive: Inference = "exact"
    """`olwell` takes his Bayesian law for the next value of an inverse Gaussian baseline."""

    @property
    def calibrated(self) -> bool:
        return False

    def check(self, family: Family, baseline: Law | None) -> None:
        super().check(family, baseline)
        require(not family.width, "kind", "loss prices single numbers, not profiles")
        require(
            baseline is None, "kind", "a known baseline's expected loss never moves; leave `baseline` out"
        )
        require(self.channel(family) is family.channel(None), "parameter", "loss watches the whole law")
        require(self.direction == "both", "direction", "the form of the loss says which side costs more")
        check_inference(self.predictive, family, baseline)
        require(self.cost is None or self.threshold is None, "cost", "give `cost` or `threshold`, not both")
        cost = self.cost or self.threshold or 0.0
        require(0 < cost < math.inf, "cost", "state the expected loss at which to signal, above 0")
        require(0 < self.weight < math.inf, "weight", "must be above 0")
        self._check_form()
        most = self.weight if self.loss == "out_of_spec" else self.cap
        require(
            most is None or cost < most, "cost", f"is never reached, as no reading loses more than {most}"
        )
        if self.cap is None and self.loss != "out_of_spec":
            infinite = "has an infinite expectation under the long tail of a learned"
            finite = self.loss != "linex" and not family.long_tailed
            require(
                finite,
                "cap",
                f"{self.loss} {infinite} {family.name} law; state the most that one reading can lose",
            )

    def _check_form(self) -> None:
        require(self.loss in KEYS, "loss", f"must be one of {', '.join(KEYS)}")
        needed, optional = KEYS[self.loss]
        for key in ("lower", "upper", "target", "slope", "rate", "cap"):
            if (value := getattr(self, key)) is None:
                require(key not in needed, key, f"is missing: {self.loss} needs {' and '.join(needed)}")
                continue
            require(
                key in needed + optional, key, f"is not a key of {self.loss}; choose the form with `loss`"
            )
            require(math.isfinite(value), key, "must be a finite number")
            require(value or key not in ("slope", "rate"), key, "cannot be 0")
        if self.loss == "out_of_spec":
            require(
                (self.lower, self.upper) != (None, None),
                "upper",
                "out_of_spec needs `lower`, `upper` or both",
            )
            require(
                self.lower is None or self.upper is None or self.lower < self.upper,
                "upper",
                "must be above `lower`",
            )
        require((self.slope or 0) * (self.rate or 0) >= 0, "slope", "must have the sign of `rate`")

    def mount(self, view: View) -> Mounted:
        config = Block(
            CONFIG,
            law=predictive_of(view, self.predictive),
            form=get_args(Form).index(self.loss),
            subgroups=view.model.subgroups,
            positive=not view.model.signed,
            lower=-math.inf if self.lower is None else self.lower,
            upper=math.inf if self.upper is None else self.upper,
            target=self.target or 0,
            weight=self.weight,
            slope=self.slope or self.weight * (self.rate or 0),
            rate=self.rate or 0,
            cap=self.cap or math.inf,
        )
        return Mounted(_expected_loss, config, NOTHING, threshold=self.cost or self.threshold)
