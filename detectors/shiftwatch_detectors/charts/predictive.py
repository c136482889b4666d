"""The law of an observation given the past, for charts that need more of it than one score.

A chart asks what score some other value would have had. That gives it the distribution function of any family
under any forecast. Calibration and redrawn history have scores but no learner, and there `obs.centre` is NaN.
"""

import math
from typing import Literal, get_args

from ..errors import require
from ..families.base import Family, Law
from ..families.inverse_gaussian import distance
from ..families.zip import Zip
from ..jit import inline
from ..native import I8, Block, Struct, address_of, at, call, export, floats_at, layout, scratch
from ..records import OBSERVATION, PLAN, STREAM
from ..special import log_beta, normal_tail, t_score, tail_score
from .base import View

Inference = Literal["exact", "olwell"]

PREDICTIVE = layout(score=I8, law=I8, second=I8, discrete=I8, bounded=I8)
"""`score` is a function of (law, observation), or 0 for the stream's learner. `second` makes it the law of a
subgroup's spread. A `bounded` count is at most `n`."""
OBSERVATION_WORDS = OBSERVATION.itemsize // 8
ZIP_LAW = Zip.LAW
_zip_score = Zip.standardise


@inline
def copy(obs: Struct, twin: Struct) -> None:
    for word in range(OBSERVATION_WORDS):
        floats_at(address_of(twin))[word] = floats_at(address_of(obs))[word]


@inline
def predict(obs: Struct) -> None:
    """Has the stream's learner score an observation. That leaves its state alone."""
    learner = at(at(obs.stream, STREAM).plan, PLAN).learner
    call(learner.predict, (learner.config, obs.stream + learner.offset, obs))


@inline
def score_at(law: Struct, obs: Struct, reading: float, jitter: float) -> float:
    """The normal score that the observation would have with another value, or another spread."""
    twin = scratch(OBSERVATION)
    copy(obs, twin)
    twin.jitter = jitter
    if law.second:
        twin.spread = reading
    else:
        twin.value = reading
    if law.score:
        call(law.score, (law.law, twin))
    else:
        predict(twin)
    obs.work += 8.0
    return float(twin.second if law.second else twin.score)


@inline
def past_readings(obs: Struct) -> tuple[float, float]:
    """How many readings a learned inverse Gaussian baseline has seen, and their Σ(1/x − 1/x̄)."""
    count = obs.support * obs.n
    return count, (count - 1.0) * obs.n * (obs.scale / obs.centre) ** 2 / obs.centre


@inline
def added_spread(obs: Struct, value: float) -> float:
    """What the observation would add to that sum, if its mean were `value`."""
    total = obs.support * obs.centre
    return float(distance(value, obs.n, obs.centre) * total / (total + value))


@inline
def _positive_mean(count: float, freedom: float, total: float, spread: float) -> float:
    """The prior is flat on 1 / mean, and this is the share of Student's law that leaves it positive."""
    return normal_tail(-t_score(count * math.sqrt(freedom / (total * spread)), freedom))


@inline
def _olwell_score(unused: Struct, obs: Struct) -> float:
    """Integrates the Bayesian predictive density of an inverse Gaussian mean (Olwell 1996, 3.1 and 3.2).

    The integral runs over ln y, away from the centre, by the double exponential rule.
    """
    count, spread = past_readings(obs)
    total, tail = count * obs.centre, 0.0
    reach = math.copysign(min(obs.scale / obs.centre, 1.0), obs.value - obs.centre)
    for node in range(-22, 44):
        u = 0.125 * node
        away = reach * math.exp(u - math.exp(-u))
        y = obs.value * math.exp(away)
        gain, new_total = added_spread(obs, y), total + obs.n * y
        density = math.exp(-0.5 * count * math.log1p(gain / spread)) / math.sqrt(y * new_total)
        term = density * _positive_mean(count + obs.n, count, new_total, spread + gain)
        term *= 0.125 * abs(away) * (1.0 + math.exp(-u))
        if not term > 1e-9 * tail:
            break
        tail += term
    tail *= math.sqrt(obs.n * total / spread) * math.exp(-log_beta(0.5, 0.5 * (count - 1.0)))
    tail /= _positive_mean(count, count - 1.0, total, spread)
    obs.score = tail_score(1.0 - tail, tail) if reach > 0.0 else tail_score(tail, 1.0 - tail)
    return 0.0


@inline
def _fitted_zip_score(unused: Struct, obs: Struct) -> float:
    """The learner scores zeros apart from the rest, so its own scores make up no distribution function."""
    law = scratch(ZIP_LAW)
    mean = obs.centre + max(obs.scale**2 / obs.centre - 1.0, 0.0)
    law.rate, law.p = mean / obs.n, obs.centre / mean
    return _zip_score(law, obs)


def check_inference(inference: Inference, family: Family, baseline: Law | None) -> None:
    require(inference in get_args(Inference), "predictive", "must be exact or olwell")
    suits = family.name == "inverse_gaussian" and baseline is None
    require(inference == "exact" or suits, "predictive", "olwell is for a learned inverse_gaussian baseline")


def predictive_of(view: View, inference: Inference) -> Block:
    model = view.model
    law = Block(
        PREDICTIVE,
        law=view.block,
        second=view.channel.scored != "score",
        discrete=model.discrete,
        bounded=model.bounded,
    )
    if not view.learned:
        law["score"] = export(model.standardise, model.LAW, OBSERVATION)
    elif inference == "olwell":
        law["score"] = export(_olwell_score, view.family.LAW, OBSERVATION)
    elif isinstance(model, Zip):
        law["score"] = export(_fitted_zip_score, view.family.LAW, OBSERVATION)
    return law
