"""Where the change is.

The default is a posterior, with a flat prior on the position and a log-uniform one on the size of the change.
Unlike a bootstrap or a χ² cut, it is not misled by the alarm having chosen when to look.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.observations import Floats
from ..core.signals import Shape
from ..families.base import Channel, Law
from .evidence import Evidence

FIRST_CHANNEL_ODDS = 3.0
"""In favour of the family's first parameter, before the data speak. A judgement: levels move more often than
spreads."""
HUGE = 200.0
"""A log likelihood ratio, as of one reading 20 sd out. Beyond it, channels are compared on a known baseline."""
RESAMPLES = 300
"""Of the bootstrap. A judgement between time and noise: 7 draws lie beyond each end of a 95% interval."""


@dataclass(frozen=True, slots=True)
class Finding:
    """The likeliest change in a window. Positions are those of `Evidence`."""

    evidence: Evidence
    sign: int
    """Of the effect."""
    position: int
    ratios: Floats
    posterior: Floats
    shape: Shape = "step"
    period: float | None = None
    undecided: bool = False
    """More observations may well show another shape."""

    @property
    def mle(self) -> int:
        return int(self.ratios.argmax())


def locate(
    candidates: Sequence[Evidence], end: int, alarm: int, expected: tuple[Channel, int] | None
) -> Finding:
    """Weighs every candidate's change at every position before `alarm`, on the rows up to `end`.

    A chart that fired says which way its own parameter went; that is `expected`.
    """
    signed = np.array([evidence.ratios(end)[:alarm] for evidence in candidates])
    ratios = np.fmin(np.abs(signed), 1e300)
    weights = np.empty_like(ratios)
    for number, evidence in enumerate(candidates):
        channel = evidence.channel
        if expected and expected[0].name == channel.name and channel.degrees == 1:
            ratios[number] *= signed[number] * expected[1] > 0
        weights[number] = ratios[number] - 0.5 * channel.degrees * np.log1p(2 * ratios[number])
    if len(candidates) > 1 and ratios.max() > HUGE and candidates[0].window.support < math.inf:
        # Estimating the baseline anew costs a huge change of spread far more than it costs one of the mean.
        for number, evidence in enumerate(candidates):
            weights[number] += evidence.height(end, alarm) - ratios[number].max()
    weights[0] += math.log(FIRST_CHANNEL_ODDS)
    weights = np.exp(weights - weights.max())

    best = int(weights.sum(axis=1).argmax())
    posterior = weights.sum(axis=0) / weights.sum()
    own = np.cumsum(weights[best])
    position = int(np.searchsorted(own, 0.5 * own[-1]))
    sign = 1 if signed[best, ratios[best].argmax()] >= 0 else -1
    return Finding(candidates[best], sign, position, ratios[best], posterior)


def posterior_interval(finding: Finding, confidence: float) -> tuple[int, int]:
    """The shortest run of positions that holds this much of the posterior."""
    total = np.cumsum(finding.posterior)
    lasts = np.searchsorted(total, total - finding.posterior + confidence)
    spans = np.where(lasts < len(total), lasts - np.arange(len(total)), len(total))
    first = int(spans.argmin())
    return first, min(int(lasts[first]), len(total) - 1)


def likelihood_interval(finding: Finding, confidence: float) -> tuple[int, int]:
    """The span of Siegmund's confidence set. The usual χ² cut covers far too little for a change point."""
    inside = np.flatnonzero(finding.ratios >= finding.ratios.max() + math.log(1 - math.sqrt(confidence)))
    return int(inside[0]), int(inside[-1])


def bootstrap_interval(finding: Finding, confidence: float, end: int, seed: int) -> tuple[int, int]:
    """Percentiles of the MLE on data drawn from the fitted change (Emura and Ho 2016, 3.3)."""
    mle, alarm = finding.mle, len(finding.ratios)
    drawn = [
        np.abs(finding.evidence.resampled(mle, end, (seed + draw) % 2**31).ratios(end)[:alarm]).argmax()
        for draw in range(RESAMPLES)
    ]
    low, high = np.quantile(drawn, [(1 - confidence) / 2, (1 + confidence) / 2], method="nearest")
    return int(low), int(high)


def combined_estimate(
    page: int, mle: int, channel: Channel, before: Law, sought: Law, found: Law
) -> float | None:
    """Emura and Ho's blend, which trusts Page's estimate as far as the change is the one its CUSUM sought."""
    if not isinstance(before.get(channel.name), float) or found[channel.name] == before[channel.name]:
        return None
    usual, estimate = before[channel.name], found[channel.name]
    match = (sought[channel.name] - usual) / (estimate - usual)
    exponent = channel.blend_exponent(usual, estimate)
    weight = min(match, 1 / match) ** exponent if match > 0 else 0.0
    return float(weight * page + (1 - weight) * mle)
