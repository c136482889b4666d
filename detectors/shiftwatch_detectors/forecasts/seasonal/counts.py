"""Scores counts whose exposure holds a seasonal factor, which is itself only an estimate.

The filter leaves in an observation's `spread` the number of events that its factor was estimated from. Given the
sum of those and its own, a Poisson count is binomial and an overdispersed one beta-binomial, however few they are.
"""

import math

from ...core.special import binomial_score, lattice_score, ratio_score, t_score
from ...families.base import Family, Law, Learner
from ...families.negative_binomial import LARGEST_SIZE
from ...families.poisson import rate_of
from ...native import I8, Block, Struct, floats, inline, layout

UNSEEN = 0.5
"""Events that stand in for none, in a slot that has never had one. It is Jeffreys's prior."""
MANY = 60.0
"""Counts above this are as good as continuous. As for `special.SMOOTH_VARIANCE`, a smooth score is then as good as
the exact sum."""


@inline
def _dispersion(state: Struct) -> float:
    return max(state.excess / state.reach, 0.0) if state.reach > 0.0 else 0.0


@inline
def _events(state: Struct, obs: Struct) -> float:
    """How many would give the expected count as precisely as the level and the factor do together."""
    if min(obs.spread, state.total) < UNSEEN:
        return 0.0
    return max(math.floor(obs.spread * state.total / (obs.spread + state.total) + 0.5), 1.0)


@inline
def _score(obs: Struct, events: float, dispersion: float) -> float:
    odds = obs.centre / max(events, UNSEEN)
    if obs.centre * dispersion < 0.01:
        return binomial_score(obs.value, obs.jitter, events + obs.value, odds)
    if max(obs.value, obs.centre) < MANY:
        total, size = events + obs.value, 1.0 / dispersion
        return lattice_score(obs.value, obs.jitter, total, size, -1.0, total - 1.0 + size / odds)
    shape = obs.centre / (1.0 + obs.centre * dispersion)
    return ratio_score((obs.value + obs.jitter) / (obs.centre + 0.5), shape, shape / odds)


class SeasonalCounts(Learner):
    STATE = floats("count", "exposure", "total", "excess", "reach")

    def __init__(self, family: Family) -> None:
        super().__init__(family)
        self.name = f"seasonal {family.name}"
        self.config = Block(layout(overdispersed=I8), overdispersed="size" in family.channels)

    @staticmethod
    @inline
    def predict(config: Struct, state: Struct, obs: Struct) -> float:
        obs.support = state.count
        if state.count > 0.0:
            events, dispersion = _events(state, obs), _dispersion(state)
            obs.centre = obs.n * rate_of(
                state.total, state.exposure if state.exposure else state.count * obs.n
            )
            obs.scale = math.sqrt(obs.centre * (1.0 + obs.centre * dispersion))
            score = _score(obs, events, dispersion)
            obs.score = t_score(score, state.count) if config.overdispersed else score
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, state: Struct, obs: Struct) -> float:
        events = _events(state, obs)
        if config.overdispersed and events > 0.0:
            # By moments: the beta-binomial's χ² exceeds 1 by the dispersion times this reach.
            total, share = events + obs.value, obs.centre / (obs.centre + events)
            pearson = (obs.value - total * share) ** 2 / (total * share * (1.0 - share))
            reach = (total - 1.0) * share / (1.0 + share * _dispersion(state))
            weight = reach / (1.0 + 0.1 * reach) ** 2
            state.excess += weight * (pearson - 1.0)
            state.reach += weight * reach
        state.count += 1.0
        state.exposure += obs.n if obs.spread >= UNSEEN else 0.0
        state.total += obs.value
        return 0.0

    def estimate(self, state: Struct) -> Law:
        law = {"mean": float(rate_of(state["total"], state["exposure"] or state["count"]))}
        if self.config["overdispersed"]:
            excess, reach = float(state["excess"]), float(state["reach"])
            law["size"] = min(reach / excess, LARGEST_SIZE) if excess > 0 else LARGEST_SIZE
        return law
