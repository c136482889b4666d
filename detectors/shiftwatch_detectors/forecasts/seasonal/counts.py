"""Scores counts whose exposure holds a seasonal factor, which is itself only an estimate.

The filter leaves in an observation's `spread` the number of events that its factor was estimated from.
"""

import math

from ...families.base import Family, Law
from ...families.negative_binomial import LARGEST_SIZE, NegativeBinomial
from ...families.poisson import rate_of
from ...jit import inline
from ...native import I8, Block, Struct, floats, layout, scratch
from ...special import binomial_score, t_score
from ...stages import Learner

UNSEEN = 0.5
"""Events that stand in for none, in a slot that has never had one."""
NEARLY_POISSON = 0.1
"""Overdispersion that adds less than this share to the variance is allowed for by scaling the score."""

_LAW, _standardise = NegativeBinomial.LAW, NegativeBinomial.standardise


@inline
def _dispersion(state: Struct) -> float:
    return max(state.excess / state.squares, 0.0) if state.squares > 0.0 else 0.0


@inline
def _evidence(state: Struct, obs: Struct) -> float:
    """How many events alone would give the expected count as precisely as the level and the factor do together."""
    if min(obs.spread, state.total) < UNSEEN:
        return 0.0
    return max(math.floor(obs.spread * state.total / (obs.spread + state.total) + 0.5), 1.0)


class SeasonalCounts(Learner):
    """Given the events behind its forecast, a Poisson count is binomial, however few they are."""

    STATE = floats("count", "exposure", "total", "excess", "squares")

    def __init__(self, family: Family) -> None:
        super().__init__(family)
        self.name = f"seasonal {family.name}"
        self.config = Block(layout(overdispersed=I8), overdispersed="size" in family.channels)

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support = state.count
        if state.exposure == 0.0:
            return 0.0
        obs.centre = obs.n * rate_of(state.total, state.exposure)
        events, dispersion = _evidence(state, obs), _dispersion(state)
        doubt = 1.0 / max(events, UNSEEN)
        obs.scale = math.sqrt(obs.centre * (1.0 + obs.centre * (dispersion + doubt)))
        extra = obs.centre * dispersion / (1.0 + obs.centre * doubt)
        if extra < NEARLY_POISSON or events == 0.0:
            score = binomial_score(obs.value, obs.jitter, events + obs.value, obs.centre * doubt)
            obs.score = score / math.sqrt(1.0 + extra)
        else:
            law = scratch(_LAW)
            law.mean, law.size = obs.centre / obs.n, 1.0 / (dispersion + doubt)
            _standardise(law, obs)
        if config.overdispersed:
            obs.score = t_score(obs.score, state.count)
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        events = _evidence(state, obs)
        if config.overdispersed and events > 1.0:
            # By moments, less what the count's own noise and that of its forecast explain.
            square, weight = obs.centre**2, 1.0 / (1.0 + 0.1 * obs.centre) ** 2
            state.excess += weight * ((obs.value - obs.centre) ** 2 - obs.value - square / events)
            state.squares += weight * square * (1.0 - 1.0 / events)
        state.count += 1.0
        state.exposure += obs.n if obs.spread >= UNSEEN else 0.0
        state.total += obs.value
        return 0.0

    def estimate(self, state: Struct) -> Law:
        law = {"mean": float(rate_of(state["total"], state["exposure"]))}
        if self.config["overdispersed"]:
            excess, squares = float(state["excess"]), float(state["squares"])
            law["size"] = min(squares / excess, LARGEST_SIZE) if excess > 0 else LARGEST_SIZE
        return law
