"""What the channels of several families share: above all, changes of location and of scale."""

import math
from collections.abc import Callable

from ..native import Pointer, Struct, inline, specialised
from .base import Channel, Law
from .likelihood import FAR


def peak_of(
    ratio: Callable[[Struct, Pointer, float], float], estimate: Callable[[Struct, Pointer], float]
) -> Callable[[Struct, Pointer], float]:
    """The `peak` of a channel that has no closed form for it."""

    @specialised(ratio)
    def peak(law: Struct, f: Pointer) -> float:
        effect = estimate(law, f)
        return math.copysign(max(ratio(law, f, effect), 0.0), effect)

    return peak


class Location(Channel):
    """A normal mean. The effect is in sd, and the features are Σw and Σwz."""

    cost = 0.3

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        return float(effect * (f[1] - 0.5 * effect * f[0]))

    @staticmethod
    @inline
    def estimate(law: Struct, f: Pointer) -> float:
        return float(f[1] / f[0]) if f[0] > 0.0 else 0.0

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        return float(0.5 * f[1] * abs(f[1]) / f[0]) if f[0] > 0.0 else 0.0

    def effect_for(self, law: Law, n: float, sigmas: float) -> float:
        return sigmas / math.sqrt(n)

    def unit(self, law: Law, n: float) -> float | None:
        return math.sqrt(n)


@inline
def log_growth(law: Struct, f: Pointer) -> float:
    """The estimate of any channel whose second feature is the excess over the first."""
    if not f[0] > 0.0:
        return 0.0
    return math.log1p(f[1] / f[0]) if f[1] > -f[0] else -FAR


@inline
def scale_ratio(law: Struct, f: Pointer, effect: float) -> float:
    return float(-f[0] * effect - (f[0] + f[1]) * math.expm1(-effect))


SMALLEST_SCALE = -14.0
"""A reading that happens to equal the mean says that the variance is 0, with infinite conviction. So no estimate
goes below this log ratio, which is a thousandth of the sd."""


@inline
def scale_estimate(law: Struct, f: Pointer) -> float:
    return max(log_growth(law, f), SMALLEST_SCALE)


class Scale(Channel):
    """A gamma scale, as of a sum of squares. The effect is its log ratio, and the features are Σa and Σa(y − 1),
    for y of shape a and mean 1."""

    ratio = staticmethod(scale_ratio)
    estimate = staticmethod(scale_estimate)

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        effect = scale_estimate(law, f)
        if effect == SMALLEST_SCALE:
            return -max(scale_ratio(law, f, effect), 0.0) if f[1] >= -f[0] else f[0] * effect
        return math.copysign(f[1] - f[0] * effect, effect)

    @staticmethod
    @inline
    def ceiling(law: Struct, f: Pointer) -> float:
        return float(0.5 * f[1] * f[1] / max(f[0] + min(f[1], 0.0), 1e-300))


class Spread(Scale):
    """A variance, or its like, seen through χ² variables."""

    moves = "sd"
    scored = "spread"

    def unit(self, law: Law, n: float) -> float | None:
        return 0.5


@inline
def add_squares(f: Pointer, squares: float, freedom: float) -> float:
    f[0] += 0.5 * freedom
    f[1] += 0.5 * (squares - freedom)
    return 0.0
