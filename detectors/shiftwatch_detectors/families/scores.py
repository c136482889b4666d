"""The scores of a learned baseline, as a family of their own: what its charts see and are calibrated on.

An observation has a `score`, and may have a `second`. A score that is NaN says nothing; the law's `share` is
how often one says something.

Where events are rare, nearly all of a score is the noise that makes it normal. So the likelihood charts turn it
back into a count: the number of `cuts` that it lies beyond. The cuts are placed so that in control this count is
exactly Poisson with the mean `usual`, whatever the data's law. The nearer that mean is to the stream's own, the
more often the count is the one that was observed.
"""

import math

import numpy as np

from ..core.special import deviance, deviance_ceiling, gamma_tails, normal_quantile
from ..native import F8, Block, Pointer, Struct, inline, layout
from .base import Channel, Family, Law
from .channels import Location, Spread, add_squares
from .likelihood import FAR
from .poisson import Poisson

MOST_EVENTS = 8
"""A larger count is taken for this one. In control that is under one in five million, at the largest mean."""
CELLS = MOST_EVENTS + 1

LAW = layout(
    score=F8,
    spread=F8,
    second=F8,
    paired=F8,
    share=F8,
    events=F8,  # the mean of the count
    usual=F8,  # that mean in control; 0 where events are not rare
    side=F8,  # 1 if events give high scores, and −1 if low ones
    cuts=(F8, MOST_EVENTS),  # on side × score
    # For each count, what simulations need: its chance under `events`, and under `usual`.
    chances=(F8, CELLS),
    usual_chances=(F8, CELLS),
    ratios=(F8, CELLS),  # the logarithm of the first over the second
)


@inline
def _add_score(score: float, f: Pointer, at: int) -> float:
    if not math.isnan(score):
        f[at] += 1.0
        f[at + 1] += score
    return 0.0


class Score(Location):
    name = "score"

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        return _add_score(obs.score, f, 0)

    def shifted(self, law: Law, effect: float) -> Law:
        return law | {self.name: effect}


class Second(Score):
    name = "second"
    scored = "second"

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        return _add_score(obs.second, f, 0)

    def applies(self, law: Law) -> bool:
        return bool(law["paired"])


class ScoreSpread(Spread):
    name = "spread"
    power = 0.5

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        return 0.0 if math.isnan(obs.score) else add_squares(f, obs.score**2, 1.0)


@inline
def _count(law: Struct, score: float) -> int:
    count = 0
    while count < MOST_EVENTS and law.side * score > law.cuts[count]:
        count += 1
    return count


def _chances(mean: float) -> list[float]:
    """Of each Poisson count. The last is that of `MOST_EVENTS` or more."""
    below = [math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) for count in range(MOST_EVENTS)]
    return [max(chance, 1e-300) for chance in (*below, gamma_tails(MOST_EVENTS, mean)[0])]


class Events(Channel):
    """The mean of the count. The features are the number of scores, and the excess of their counts.

    The effect has the sign of the scores' move, so it is the log ratio of the means times `side`.
    """

    name = "events"

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += 1.0
        f[1] += _count(law, obs.score) - law.usual
        return 0.0

    @staticmethod
    @inline
    def ratio(law: Struct, f: Pointer, effect: float) -> float:
        expected = f[0] * law.usual
        return float((expected + f[1]) * law.side * effect - expected * math.expm1(law.side * effect))

    @staticmethod
    @inline
    def estimate(law: Struct, f: Pointer) -> float:
        expected = f[0] * law.usual
        if not expected > 0.0:
            return 0.0
        return float(law.side * (math.log1p(f[1] / expected) if f[1] > -expected else -FAR))

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        expected = f[0] * law.usual
        return math.copysign(deviance(expected + f[1], expected), law.side * f[1]) if f[0] > 0.0 else 0.0

    @staticmethod
    @inline
    def ceiling(law: Struct, f: Pointer) -> float:
        return deviance_ceiling(f[1], f[0] * law.usual)

    def shifted(self, law: Law, effect: float) -> Law:
        return super().shifted(law, law["side"] * effect)

    def applies(self, law: Law) -> bool:
        return bool(law["usual"])

    def effect_for(self, law: Law, n: float, sigmas: float) -> float:
        side: float = law["side"]
        return side * Poisson().channel("mean").effect_for({"mean": law["usual"]}, 1, side * sigmas)


class Both(Channel):
    name = "both"
    scored = "both"
    size = 4
    degrees = 2

    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        return _add_score(obs.score, f, 0) + _add_score(obs.second, f, 2)

    @staticmethod
    @inline
    def peak(law: Struct, f: Pointer) -> float:
        first, second = f[1] / math.sqrt(max(f[0], 1.0)), f[3] / math.sqrt(max(f[2], 1.0))
        return math.copysign(0.5 * (first**2 + second**2), first + second)


@inline
def _nothing(law: Struct, obs: Struct) -> float:
    return 0.0


class Scores(Family):
    name = "scores"
    LAW = LAW
    CHANNELS = (Score, Second, ScoreSpread, Events, Both)
    expect = standardise = staticmethod(_nothing)

    @staticmethod
    def in_control(size_class: float) -> Law:
        """Class 1 is a plain score. Those above have a second, and exceed 1 by the share. Those below are the
        chance of a score above `cut`, which parts the scores with events from those without."""
        paired, high = size_class > 1, size_class if size_class < 1 else 0.5
        usual = -math.log(max(high, 1 - high)) if size_class < 1 else 0.0
        moves = {"score": 0.0, "spread": 1.0, "second": 0.0, "events": usual}
        counts = {"usual": usual, "side": 1.0 if high <= 0.5 else -1.0, "cut": -normal_quantile(high)}
        return moves | counts | {"paired": float(paired), "share": size_class - 1 if paired else 1.0}

    def block(self, law: Law) -> Block:
        block = Block(LAW, **{key: value for key, value in law.items() if key != "cut"})
        if law["usual"]:
            chances, usual = _chances(law["events"]), _chances(law["usual"])
            block["cuts"] = [-normal_quantile(sum(usual[count:])) for count in range(1, CELLS)]
            block["chances"], block["usual_chances"] = chances, usual
            block["ratios"] = [math.log(one / other) for one, other in zip(chances, usual, strict=True)]
        return block

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        total = -0.5 * (obs.second - law.second) ** 2 if law.paired else 0.0
        if not math.isnan(obs.score):
            total -= math.log(law.spread) + 0.5 * ((obs.score - law.score) / law.spread) ** 2
        if law.events != law.usual:
            total += law.ratios[_count(law, obs.score)]
        return total

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        speaks = law.share == 1.0 or np.random.random() < law.share
        obs.score = np.random.normal(law.score, law.spread) if speaks else math.nan
        if law.events != law.usual:
            # Draws a count, from the largest down, and then any of the scores that give it.
            count, left, beyond = MOST_EVENTS, np.random.random(), 0.0
            while count > 0 and left >= law.chances[count]:
                left, beyond = left - law.chances[count], beyond + law.usual_chances[count]
                count -= 1
            obs.score = -law.side * normal_quantile(beyond + np.random.random() * law.usual_chances[count])
        obs.second = np.random.normal(law.second, 1.0) if law.paired else math.nan
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return law["score"], law["spread"]
