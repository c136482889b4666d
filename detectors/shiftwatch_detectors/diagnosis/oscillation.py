"""Whether readings swing to and fro at a steady pace, as a control loop does when it hunts."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.observations import Floats

FEWEST_READINGS = 12
"""A wave has four parameters, and this leaves three readings for each."""
FEWEST_CYCLES = 1.5
"""Fewer may as well be two changes of level."""


@dataclass(frozen=True, slots=True)
class Wave:
    """The sine that fits best."""

    period: float
    """In readings."""
    cycles: float
    share: float
    """Of the readings' variance, which it explains."""

    @property
    def is_plain(self) -> bool:
        """Noise with a memory often makes a slow wave or two by itself, so few cycles must fit more closely."""
        count = self.period * self.cycles
        # Fisher's test: noise gives its best of count / 2 waves such a share about once in a thousand times.
        by_chance = 1 - (0.001 / count) ** (2 / (count - 3))
        return self.cycles >= FEWEST_CYCLES and self.share > max(by_chance, 0.4, 1 - 0.2 * self.cycles)

    @property
    def is_beginning(self) -> bool:
        """It fits more closely than it could fit two steps, of which a sine explains 8 / π², but is still short."""
        return 0.7 <= self.cycles < FEWEST_CYCLES and self.share > 8 / math.pi**2


def fit_wave(readings: Floats) -> Wave:
    """By least squares, at eight frequencies for each that a periodogram has."""
    count, centred = len(readings), readings - readings.mean() if len(readings) else readings
    if count < FEWEST_READINGS or not (total := float(centred @ centred)) > 0:
        return Wave(math.inf, 0.0, 0.0)
    size = 8 * count
    tried = np.arange(4, size // 2 + 1)
    products, window = np.fft.rfft(centred, size)[tried], np.fft.fft(np.ones(count), size)
    # With z = exp(−iωt) about its own mean, these are Σ|z|² and Σz².
    power, square = (
        count - np.abs(window[tried]) ** 2 / count,
        window[2 * tried % size] - window[tried] ** 2 / count,
    )
    determinant = power**2 - np.abs(square) ** 2
    explained = np.where(
        determinant > 1e-9 * count**2,
        2 * (power * np.abs(products) ** 2 - (square.conj() * products**2).real) / determinant.clip(1e-300),
        np.abs(products) ** 2 / power,  # at a period of 2 there is only a cosine
    )
    best = int(explained.argmax())
    return Wave(float(size / tried[best]), float(tried[best] / 8), float(explained[best]) / total)
