"""Page's cumulative sum: S = max(0, S + ln(f₁(x) / f₀(x))), for one stated change in each direction."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.errors import require
from ..core.stages import Step
from ..families.base import Channel, Family, Law
from ..families.kernels import ratio
from ..native import (
    F8,
    I8,
    Block,
    Struct,
    address_of,
    at,
    floats_at,
    inline,
    layout,
    once,
    scratch,
    specialised,
)
from .base import PAIR, TOLERANCE, Chart, Mounted, View

SIDE = layout(scale=F8, start=F8, per_weight=F8, per_excess=F8, law=I8)
CONFIG = layout(threshold=F8, law=I8, up=SIDE, down=SIDE)
SUM = layout(total=F8, onset=I8)
STATE = layout(up=SUM, down=SUM)


@inline
def _accumulate(side: Struct, state: Struct, ratio: float, index: int) -> float:
    if state.onset == 0:
        state.total, state.onset = side.start, index
    total = state.total + side.scale * ratio
    state.total = total if total > TOLERANCE else 0.0
    state.onset = state.onset if total > TOLERANCE else index + 1
    return float(state.total)


@once
def _linear_step(channel: type[Channel], family: type[Family]) -> Step:
    """For a channel with two features, whose ratio is linear in them."""
    add, law = channel.add, family.LAW

    @specialised(family, channel)
    def cusum(config: Struct, state: Struct, obs: Struct) -> float:
        f = scratch(PAIR)
        add(at(config.law, law), obs, floats_at(address_of(f)))
        up, down = config.up, config.down
        rise = _accumulate(up, state.up, up.per_weight * f.weight + up.per_excess * f.excess, obs.index)
        fall = _accumulate(
            down, state.down, down.per_weight * f.weight + down.per_excess * f.excess, obs.index
        )
        return rise if rise >= fall else -fall

    return cusum


@once
def _general_step(family: type[Family]) -> Step:
    loglik, law = family.loglik, family.LAW

    @specialised(family)
    def cusum(config: Struct, state: Struct, obs: Struct) -> float:
        usual = loglik(at(config.law, law), obs)
        rise = _accumulate(config.up, state.up, loglik(at(config.up.law, law), obs) - usual, obs.index)
        fall = _accumulate(config.down, state.down, loglik(at(config.down.law, law), obs) - usual, obs.index)
        return rise if rise >= fall else -fall

    return cusum


class MountedCusum(Mounted):
    share: float
    """Of the threshold, at which the sums start."""
    sides: dict[str, Law]

    def set_threshold(self, threshold: float) -> None:
        self.config["threshold"] = threshold
        if self.share:
            for side in self.sides:
                self.config[side]["start"] = self.share * threshold

    def onset(self, state: Struct, sign: int) -> tuple[int, Law] | None:
        side = "up" if sign > 0 else "down"
        first = int(state[side]["onset"])
        return (first - 1, self.sides[side]) if side in self.sides and state[side]["total"] > 0 else None


@dataclass(frozen=True, kw_only=True)
class Cusum(Chart):
    kind = "cusum"
    likelihood = True
    to: float | None = None
    """The value of the parameter to detect. It implies the direction."""
    shift: float | None = None
    """The change to detect, in sd. By default 1, or for a spread 0.5: half as much again."""
    head_start: float = 0.0
    """Where the sum starts: a share of the threshold if below 1, and otherwise in the threshold's units."""

    def check(self, family: Family, baseline: Law | None) -> None:
        super().check(family, baseline)
        self.require_scalar(family)
        require(self.shift is None or 0 < self.shift <= 100, "shift", "must be above 0 and at most 100 sd")
        require(0 <= self.head_start < math.inf, "head_start", "cannot be negative")
        fits = self.head_start < 1 or (self.threshold is not None and self.head_start < self.threshold)
        require(fits, "head_start", "must be a share of the threshold such as 0.5, or be below a stated one")
        if self.to is None:
            return
        require(self.shift is None, "to", "give `to` or `shift`, not both")
        require(baseline is not None, "to", "needs a known baseline; for a learned one give `shift`")
        name = self.channel(family).name
        require(self.parameter in (None, name), "to", f"states a value of {name}, so name that parameter")
        require(baseline and name in baseline, "to", f"{name} has no value of its own; give `shift`")
        next(each for each in family.parameters if each.name == name).check(self.to, "to")
        usual = (baseline or {})[name]
        require(self.to != usual, "to", "is the baseline itself")
        wrong = "down" if self.to > usual else "up"
        require(self.direction != wrong, "to", f"is not {wrong} from the baseline's {usual:g}")

    def mount(self, view: View) -> Mounted:
        channel, linear = view.channel, view.channel.size == 2
        family = type(view.family)
        step = _linear_step(type(channel), family) if linear else _general_step(family)
        chart = MountedCusum(step, Block(CONFIG, law=view.block), STATE, threshold=self.threshold)
        chart.share = self.head_start if self.head_start < 1 else self.head_start / (self.threshold or 1)
        chart.feeds_back, chart.sides, units = chart.share > 0, {}, {}
        for name, effect in self._effects(view).items():
            side, law = chart.config[name], channel.shifted(view.law, effect)
            chart.config.keeps.append(block := view.family.block(law))
            side["law"], unit = block.address, 1.0
            if linear:
                side["per_weight"], side["per_excess"] = (
                    ratio(channel, view.block, f, effect) for f in np.eye(2)
                )
                textbook = channel.unit(view.law, view.n)
                unit = abs(float(side["per_excess"])) * textbook if textbook else 1.0
            # A calibrated chart compares ratios, so that its two sides share the false alarms fairly.
            side["scale"], units[name] = (1.0, unit) if self.threshold is None else (1 / unit, 1.0)
            chart.sides[name] = law
        for name in {"up", "down"} - chart.sides.keys():
            chart.config[name]["law"] = view.block.address
        either = next(iter(units.values()))
        chart.units = units.get("up", either), units.get("down", either)
        chart.tuned_to = list(chart.sides.values())
        return chart

    def _effects(self, view: View) -> dict[str, float]:
        if self.to is not None:
            effect = view.channel.effect_of(view.law, self.to)
            return {"up" if effect > 0 else "down": effect}
        shift = self.shift or (0.5 if view.channel.moves == "sd" else 1.0)
        return {
            name: view.channel.effect_for(view.law, view.n, sign * shift)
            for name, sign in (("up", 1), ("down", -1))
            if sign * view.side >= 0
        }
