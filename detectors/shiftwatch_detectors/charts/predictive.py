"""The law of an observation given the past, for charts that need more of it than one score.

A chart asks what score some other value would have had. That gives it the distribution function of any family
under any forecast. Calibration and redrawn history have scores but no learner, and there `obs.centre` is NaN.
"""

from typing import Literal, get_args

from ..core.errors import require
from ..core.records import OBSERVATION, PLAN, STREAM
from ..families import families_that
from ..families.base import Family, Law
from ..native import I8, Block, Struct, address_of, at, call, export, floats_at, inline, layout, scratch
from .base import View

Inference = Literal["exact", "olwell"]

PREDICTIVE = layout(score=I8, law=I8, second=I8, discrete=I8, bounded=I8)
"""`score` is a function of (law, observation), or 0 for the stream's learner. `second` makes it the law of a
subgroup's spread. A `bounded` count is at most `n`."""
OBSERVATION_WORDS = OBSERVATION.itemsize // 8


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


def check_inference(inference: Inference, family: Family, baseline: Law | None) -> None:
    require(inference in get_args(Inference), "predictive", "must be exact or olwell")
    suits = inference == "exact" or (inference in family.predictives and baseline is None)
    able = families_that(lambda each: inference in each.predictives)
    require(suits, "predictive", f"{inference} is for a learned {able} baseline")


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
    elif inference in model.predictives:
        law["score"] = export(model.predictives[inference], view.family.LAW, OBSERVATION)
    return law
