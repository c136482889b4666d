"""The law of a forecast's errors: normal, until they show heavier tails or a variance that comes and goes."""

import math

from ..jit import inline
from ..native import Struct, floats
from ..special import t_score

NOISE = floats(
    "count",
    "square",  # the mean of the squared errors
    "absolute",
    "heaviness",  # 1 / the degrees of freedom of a Student's t
    "recent",  # how far the latest squared scores have been above 1
    "follows",  # sums of recent × the next such excess, and of recent²
    "spread",
    "volatility",
)
NORMAL_RATIO = math.sqrt(2.0 / math.pi)
CLIP = 6.0
"""In sd. One wild error must not blind the charts for good."""


@inline
def sd_of(noise: Struct) -> float:
    return math.sqrt(noise.square * (1.0 + noise.volatility * noise.recent))


@inline
def score_of(noise: Struct, standardised: float) -> float:
    if noise.heaviness == 0.0:
        return t_score(standardised, noise.count)
    freedom = 1.0 / (noise.heaviness + 1.0 / noise.count)
    return t_score(standardised / math.sqrt(1.0 - 2.0 * noise.heaviness), freedom)


@inline
def note_error(noise: Struct, error: float) -> None:
    size = abs(error)
    if noise.count >= 10.0 and noise.square > 0.0:
        square = size * size / noise.square
        size = size if square < CLIP**2 else CLIP * math.sqrt(noise.square)
        excess = min(square, 16.0) - 1.0
        noise.follows += noise.recent * excess
        noise.spread += noise.recent**2
        noise.recent += (excess - noise.recent) / 16.0
    noise.count += 1.0
    share = 1.0 / noise.count
    noise.square += share * (size * size - noise.square)
    noise.absolute += share * (size - noise.absolute)


@inline
def _beyond_doubt(estimate: float, doubt: float) -> float:
    """Shrinks an estimate to 0 within its doubt, and hardly at all far beyond."""
    return estimate - doubt * doubt / estimate if estimate > doubt else 0.0


@inline
def review(noise: Struct) -> None:
    """Tails are judged by Geary's ratio of the mean absolute error to the sd, which is steadier than a kurtosis."""
    if noise.square > 0.0 and noise.spread > 0.0:
        shortfall = _beyond_doubt(
            NORMAL_RATIO - noise.absolute / math.sqrt(noise.square), 0.3 / math.sqrt(noise.count)
        )
        noise.heaviness = min(shortfall / (0.2 + 1.75 * shortfall), 0.35)
        doubt = 3.0 * math.sqrt(31.0 / noise.count)
        noise.volatility = min(_beyond_doubt(noise.follows / noise.spread, doubt), 0.9)


@inline
def rescale(noise: Struct, variance: float) -> None:
    """For when the forecast has changed so much that its old errors say little."""
    noise.absolute *= math.sqrt(variance / noise.square) if noise.square > 0.0 else 0.0
    noise.square = variance
