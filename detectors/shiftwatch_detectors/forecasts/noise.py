"""The law of a forecast's errors: normal, or as much like Student's t as they show themselves to be.

Tails are measured by their *heaviness*, 1 / degrees of freedom, which is 0 for the normal law. A stream keeps the
log likelihoods of three candidates. Those of all other tails follow from them, and give a posterior. So a young
stream is given the benefit of the doubt, and normal errors soon lose it.
"""

import math

import numpy as np

from ..core.observations import Floats
from ..core.special import beta_tails, normal_tail, t_score
from ..native import F8, Struct, inline, layout

FREEDOMS = (10.0, 5.0, 3.0)
"""Of the candidates. Saved state holds their likelihoods, so they cannot change."""
TAILS = tuple(step / 40 for step in range(1, 17))
"""The heavinesses that the posterior covers: 40 down to 2.5 degrees of freedom. At a step of 0.025, neighbours
are about as far apart as `MEMORY` errors can tell."""
PRIORS = tuple(0.7 * math.sqrt(tail) / sum(map(math.sqrt, TAILS)) for tail in TAILS)
"""Against 1 for the normal law. More weight, or more of it on heavy tails, cuts the false alarms of young streams
with such tails and slows young normal ones. `benchmarks.heavy_tails` measures both."""
MEMORY = 8000.0
"""Evidence fades over this many errors, so that any verdict can be overturned. It leaves the heaviness a
standard error of about 0.01, which moves the rate of false alarms by about 15%."""
LIGHTEST = 0.02
"""Less heaviness than this counts as none, which is quicker to score. It is just under the first of `TAILS`."""
NORMAL_RATIO = math.sqrt(2.0 / math.pi)
"""Of the mean absolute error to the sd."""
CLIP = 4.5
"""In sd. Of a larger error only that fact is used: one wild error must not blind the charts for good."""
BURST = 2.0
"""A mean squared error, after clipping and in sd, that no tail gives: the heaviest gives under 1.5."""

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


def _slope(freedom: float) -> float:
    return (_mean_absolute(freedom) / NORMAL_RATIO) ** 2 / freedom


def _constant(freedom: float) -> float:
    return math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) + 0.5 * math.log(2 * _slope(freedom))


def _log_ratios(freedom: float, errors: Floats) -> Floats:
    """Against the normal law: at each error, and last for an error beyond `CLIP`."""
    slope = _slope(freedom)
    inside = _constant(freedom) + 0.5 * errors**2 - 0.5 * (freedom + 1) * np.log1p(slope * errors**2)
    beyond = beta_tails(0.5, 0.5 * freedom, slope * CLIP**2)[1] / (2 * normal_tail(CLIP))
    return np.append(inside, math.log(beyond))


def _blend(tail: float) -> tuple[float, ...]:
    """The weights with which the candidates' log ratios add up to those of another tail.

    They are fitted by least squares, over the errors that this tail gives. The heaviness that they make likeliest
    is within 0.005 of the truth from 30 to 4 degrees of freedom, and 0.012 too high at 3.
    """
    errors, width = np.linspace(0, CLIP, 45, endpoint=False, retstep=True)
    errors += width / 2
    wanted = _log_ratios(1 / tail, errors)
    normal = np.append(width * np.exp(-0.5 * errors**2) / math.sqrt(2 * math.pi), normal_tail(CLIP))
    roots = np.sqrt(normal * np.exp(wanted))
    candidates = np.column_stack([roots * _log_ratios(freedom, errors) for freedom in FREEDOMS])
    # Rounding hides the last bits, in which machines differ.
    return tuple(np.linalg.lstsq(candidates, roots * wanted, rcond=None)[0].round(6).tolist())


# Each law is scaled to the same mean absolute error. Its density is exp(constant) / (1 + slope e²)^((ν + 1) / 2).
SLOPES = tuple(map(_slope, FREEDOMS))
CONSTANTS = tuple(map(_constant, FREEDOMS))
CENSORED = tuple(float(np.diff(_log_ratios(freedom, np.array([CLIP])))[0]) for freedom in FREEDOMS)
"""What an error beyond `CLIP` says for each candidate, over what one at `CLIP` would."""
BLENDS = tuple(map(_blend, TAILS))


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
    # Past the allowance of two wild errors, large ones are an excursion of the signal and not draws from a tail.
    if noise.squares > BURST * noise.pending + 2.0 * CLIP**2 and square > BURST:
        return
    for candidate in range(3):
        if square == CLIP**2:
            noise.evidence[candidate] += CENSORED[candidate]
        product = noise.products[candidate] if noise.pending else 1.0
        noise.products[candidate] = product * (1.0 + SLOPES[candidate] * square)
    noise.pending += 1.0
    noise.squares += square
    if noise.pending >= min(noise.count / 8.0, 128.0):
        _review(noise)


@inline
def _evidence_for(noise: Struct, tail: int) -> float:
    blend = BLENDS[tail]
    return float(blend[0] * noise.evidence[0] + blend[1] * noise.evidence[1] + blend[2] * noise.evidence[2])


@inline
def _review(noise: Struct) -> None:
    for candidate in range(3):
        noise.evidence[candidate] *= 1.0 - noise.pending / MEMORY
        noise.evidence[candidate] += (
            noise.pending * CONSTANTS[candidate]
            + 0.5 * noise.squares
            - 0.5 * (FREEDOMS[candidate] + 1.0) * math.log(noise.products[candidate])
        )
    best = 0.0
    for tail in range(len(TAILS)):
        best = max(best, _evidence_for(noise, tail))
    total, squares = math.exp(-best), 0.0
    for tail in range(len(TAILS)):
        weight = PRIORS[tail] * math.exp(_evidence_for(noise, tail) - best)
        total += weight
        squares += weight * TAILS[tail] ** 2
    # The chance of an error that would raise an alarm grows about as the square of the heaviness. So the root
    # mean square has the chance that the posterior expects, where the mean would have too little.
    heaviness = math.sqrt(squares / total)
    noise.heaviness = heaviness if heaviness > LIGHTEST else 0.0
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
