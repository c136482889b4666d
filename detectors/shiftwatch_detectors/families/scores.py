"""The scores of a learned baseline, as a family of their own: what its charts see and are calibrated on.

An observation has a `score`, and may have a `second`. A score that is NaN says nothing; the law's `share` is
how often one says something.

Where events are rare, nearly all of a score is the noise that makes it normal, and what it knows is whether it
lies in the tail that events fall into. So the likelihood charts watch that alone: whether it is above a `cut`,
which in control has the chance `usual`, exactly.
"""

import math

import numpy as np

from ..jit import inline
from ..native import Pointer, Struct, floats
from ..special import normal_quantile
from .base import Channel, Family, Law
from .binomial import Binomial, P
from .channels import Location, Spread, add_squares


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


class Tail(P):
    @staticmethod
    @inline
    def add(law: Struct, obs: Struct, f: Pointer) -> float:
        f[0] += 1.0
        f[1] += 1.0 - law.p if obs.score > law.cut else -law.p
        return 0.0

    def unit(self, law: Law, n: float) -> float | None:
        return None

    def applies(self, law: Law) -> bool:
        return bool(law["usual"] != 0.5)

    def effect_for(self, law: Law, n: float, sigmas: float) -> float:
        return Binomial().channel("p").effect_for({"p": law["p"]}, 1, sigmas)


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
    LAW = floats("score", "spread", "second", "paired", "share", "p", "usual", "cut")
    CHANNELS = (Score, Second, ScoreSpread, Tail, Both)
    expect = standardise = staticmethod(_nothing)

    @staticmethod
    def in_control(size_class: float) -> Law:
        """Class 1 is a plain score. Those above have a second, and exceed 1 by the share. Those below are
        the chance of the tail."""
        paired, p = size_class > 1, size_class if size_class < 1 else 0.5
        moves = {"score": 0.0, "spread": 1.0, "second": 0.0, "p": p}
        share = size_class - 1 if paired else 1.0
        return moves | {"paired": float(paired), "share": share, "usual": p, "cut": -normal_quantile(p)}

    @staticmethod
    @inline
    def loglik(law: Struct, obs: Struct) -> float:
        total = -0.5 * (obs.second - law.second) ** 2 if law.paired else 0.0
        if not math.isnan(obs.score):
            total -= math.log(law.spread) + 0.5 * ((obs.score - law.score) / law.spread) ** 2
        if law.p != law.usual:
            total += math.log(law.p / law.usual if obs.score > law.cut else (1.0 - law.p) / (1.0 - law.usual))
        return total

    @staticmethod
    @inline
    def sample(law: Struct, obs: Struct) -> float:
        speaks = law.share == 1.0 or np.random.random() < law.share
        obs.score = np.random.normal(law.score, law.spread) if speaks else math.nan
        if law.p != law.usual:
            above, u = np.random.random() < law.p, np.random.random()
            obs.score = -normal_quantile(u * law.usual) if above else normal_quantile(u * (1.0 - law.usual))
        obs.second = np.random.normal(law.second, 1.0) if law.paired else math.nan
        return 0.0

    def moments(self, law: Law, n: float) -> tuple[float, float]:
        return law["score"], law["spread"]
