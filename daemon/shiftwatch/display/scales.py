"""Ranges of data, which map values onto an axis and choose round numbers to mark it with."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shiftwatch_detectors.core.observations import Floats

LARGEST = 1e300  # leaves room to subtract and to pad


@dataclass(frozen=True, slots=True)
class Span:
    """The range of values that an axis or a mark covers."""

    low: float
    high: float

    @classmethod
    def around(cls, *values: ArrayLike, margin: float = 0.06) -> "Span":
        """Holds every finite value, and is never empty."""
        finite = np.concatenate([np.ravel(each) for each in values]).astype(float)
        finite = finite[np.isfinite(finite)].clip(-LARGEST, LARGEST)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        size = max(abs(low), abs(high))
        if high - low <= max(size * 1e-13, 1 / LARGEST):
            pad = size / 100 if size > 1 / LARGEST else 1.0
            return cls(low - pad, high + pad)
        return cls(low - margin * (high - low), high + margin * (high - low))

    @property
    def width(self) -> float:
        return self.high - self.low

    def fraction(self, values: ArrayLike) -> Floats:
        """0 at `low` and 1 at `high`. What lies outside is drawn on the edge."""
        inside: Floats = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        return (inside - self.low) / self.width

    def ticks(self, most: int, least_step: float = 0.0) -> dict[float, str]:
        """Round values and their labels, which have just the digits that tell them apart.

        >>> list(Span(41.63, 41.92).ticks(4).values())
        ['41.7', '41.8', '41.9']
        """
        rough = max(self.width / most, least_step)
        power = math.floor(math.log10(rough))
        step = next(factor * 10.0**power for factor in (1, 2, 5, 10) if factor * 10.0**power >= rough)
        power = math.floor(math.log10(step) + 1e-9)
        top = math.floor(math.log10(max(abs(self.low), abs(self.high))))
        plain = (top < 7 and power > -6) or top - power > 5
        form = f",.{max(0, -power)}f" if plain and abs(top) < 15 else f".{max(1, top - power + 1)}g"
        values = (
            count * step for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        )
        return {value: format(value, form).replace("-", "−") for value in values}
