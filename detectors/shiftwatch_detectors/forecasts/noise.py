"""The law of a forecast's errors: normal, or as much like Student's t as they show themselves to be.

A few candidate tails compete by their likelihood, and their posterior mean is used. So a young stream is given
the benefit of the doubt, and normal errors soon lose it.
"""

import math

from ..jit import inline
from ..native import F8, Struct, layout
from ..special import t_score

FREEDOMS = (10.0, 5.0, 3.0)
PRIORS = (0.3, 0.3, 0.1)
"""Against 1 for the normal law."""
NORMAL_RATIO = math.sqrt(2.0 / math.pi)
"""Of the mean absolute error to the sd."""
CLIP = 4.5
"""In sd. One wild error must not blind the charts for good."""

NOISE = layout(
    count=F8,
    square=F8,  # the mean of the squared errors
    absolute=F8,
    heaviness=F8,  # 1 / degrees of freedom
    # Since the last review: how many errors, their squares, and each candidate's product, which spares logarithms.
    pending=F8,
    squares=F8,
    products=(F8, 3),
    evidence=(F8, 3),  # log likelihood ratios against the normal law
)


def _mean_absolute(freedom: float) -> float:
    ratio = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    return 2 * math.sqrt(freedom / math.pi) * ratio / (freedom - 1)


# Each candidate is scaled to the same mean absolute error. Its density is exp(constant) / (1 + slope e²)^((ν + 1) / 2).
SLOPES = tuple((_mean_absolute(freedom) / NORMAL_RATIO) ** 2 / freedom for freedom in FREEDOMS)
CONSTANTS = tuple(
    math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) + 0.5 * math.log(2 * slope)
    for freedom, slope in zip(FREEDOMS, SLOPES, strict=True)
)


@inline
def scale_of(noise: Struct) -> float:
    """Heavy tails make the mean square unsteady, so their scale comes from the mean absolute error."""
    if noise.heaviness == 0.0:
        return math.sqrt(noise.square)
    return float(noise.absolute / NORMAL_RATIO * (1.0 - noise.heaviness * (0.75 + 0.23 * noise.heaviness)))


@inline
def score_of(noise: Struct, standardised: float) -> float:
    return t_score(standardised, noise.count / (1.0 + noise.heaviness * noise.count))


@inline
def note_tail(noise: Struct, error: float) -> None:
    if noise.count < 10.0 or noise.absolute == 0.0:
        return
    square = min((error * NORMAL_RATIO / noise.absolute) ** 2, CLIP**2)
    for candidate in range(3):
        product = noise.products[candidate] if noise.pending else 1.0
        noise.products[candidate] = product * (1.0 + SLOPES[candidate] * square)
    noise.pending += 1.0
    noise.squares += square
    if noise.pending >= min(noise.count / 8.0, 128.0):
        _review(noise)


@inline
def _review(noise: Struct) -> None:
    total, heaviness = 1.0, 0.0
    for candidate in range(3):
        noise.evidence[candidate] += (
            noise.pending * CONSTANTS[candidate]
            + 0.5 * noise.squares
            - 0.5 * (FREEDOMS[candidate] + 1.0) * math.log(noise.products[candidate])
        )
    # No verdict becomes so firm that it could not be overturned.
    excess = max(max(noise.evidence[0], noise.evidence[1], noise.evidence[2]) - 30.0, 0.0)
    for candidate in range(3):
        noise.evidence[candidate] = max(noise.evidence[candidate] - excess, -30.0)
        weight = PRIORS[candidate] * math.exp(noise.evidence[candidate])
        total += weight
        heaviness += weight / FREEDOMS[candidate]
    noise.heaviness = heaviness / total if heaviness > 0.01 * total else 0.0
    noise.pending = noise.squares = 0.0


@inline
def note_error(noise: Struct, error: float) -> None:
    note_tail(noise, error)
    size = abs(error)
    if noise.count >= 10.0 and size * size > 100.0 * noise.square > 0.0:
        size = 10.0 * math.sqrt(noise.square)
    noise.count += 1.0
    share = 1.0 / noise.count
    noise.square += share * (size * size - noise.square)
    noise.absolute += share * (size - noise.absolute)


@inline
def rescale(noise: Struct, variance: float) -> None:
    """For when the forecast has changed so much that its old errors say little."""
    noise.absolute = NORMAL_RATIO * math.sqrt(variance)
    noise.square = variance
