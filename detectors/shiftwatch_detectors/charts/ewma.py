"""The exponentially weighted moving average: E = (1 − λ) E + λ z, charted as E / √(λ / (2 − λ)).

z is what an observation says of the parameter, with mean 0 and sd 1 in control: the slope of its log
likelihood over the root of its information. For a mean, that is the plain standardised value.
"""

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
    floats,
    floats_at,
    inline,
    layout,
    once,
    scratch,
    specialised,
)
from .base import PAIR, Chart, Mounted, View, on_side

CONFIG = layout(threshold=F8, law=I8, side=F8, keep=F8, gain=F8, barrier=F8, unit=F8)
STATE = floats("up", "down")
"""The average, held above `barrier`, and its negative. Without a barrier each mirrors the other."""


@inline
def _average(config: Struct, state: Struct, z: float) -> float:
    if not math.isnan(z):
        state.up = max(config.keep * state.up + config.gain * z, config.barrier)
        state.down = max(config.keep * state.down - config.gain * z, config.barrier)
    rise, fall = on_side(max(state.up, 0.0), config.side), on_side(-max(state.down, 0.0), config.side)
    return rise if rise >= -fall else fall


@inline
def _of_values(config: Struct, state: Struct, obs: Struct) -> float:
    return _average(config, state, obs.score)


@once
def _of_features(channel: type[Channel], family: type[Family]) -> Step:
    add, law = channel.add, family.LAW

    @specialised(family, channel)
    def ewma(config: Struct, state: Struct, obs: Struct) -> float:
        f = scratch(PAIR)
        add(at(config.law, law), obs, floats_at(address_of(f)))
        return _average(config, state, config.unit * f.excess / math.sqrt(f.weight))

    return ewma


def _unit(view: View) -> float:
    """What standardises the excess of a unit of weight, from the derivatives of the likelihood ratio."""
    small = 1e-4
    weight, excess = (
        [ratio(view.channel, view.block, features, effect) for effect in (-small, small)]
        for features in np.eye(2)
    )
    return 0.5 * (excess[1] - excess[0]) / math.sqrt(-sum(weight))


def _shows_in_values(channel: Channel) -> bool:
    return channel.moves == "mean" and not channel.family.width


@dataclass(frozen=True, kw_only=True)
class Ewma(Chart):
    kind = "ewma"
    smoothing: float = 0.1
    """λ, the weight of the newest observation. A smaller one suits smaller changes."""
    reflect: bool | None = None
    """Holds the average at the baseline when it drifts the other way. Default: for a one-sided chart."""

    def check(self, family: Family, baseline: Law | None) -> None:
        super().check(family, baseline)
        self.require_scalar(family)
        require(0.001 <= self.smoothing <= 1, "smoothing", "must be from 0.001 to 1")
        channel = self.channel(family)
        averages = baseline is None or channel.size == 2 or _shows_in_values(channel)
        require(averages, "parameter", f"no one average measures {channel.name}; use cusum or glr")

    def mount(self, view: View) -> Mounted:
        channel, spread = view.channel, math.sqrt(self.smoothing / (2 - self.smoothing))
        reflects = view.side != 0 if self.reflect is None else self.reflect
        config = Block(
            CONFIG,
            law=view.block,
            side=view.side,
            keep=1 - self.smoothing,
            gain=self.smoothing / spread,
            barrier=0 if reflects else -math.inf,
        )
        step: Step = _of_values
        if view.learned or not _shows_in_values(channel):
            step, config["unit"] = _of_features(type(channel), type(view.family)), _unit(view)
        effects = [
            channel.effect_for(view.law, view.n, sign * 2 * spread)
            for sign in (1, -1)
            if sign * view.side >= 0
        ]
        tuned_to = [channel.shifted(view.law, effect) for effect in effects]
        return Mounted(step, config, STATE, threshold=self.threshold, tuned_to=tuned_to)
