"""Runs every kernel once, so that none is compiled while a consumer's session is ticking."""

import numpy as np

from . import loop
from .diagnosis.evidence import Scene
from .families import kernels
from .itinerary import COLUMNS, STOP, plan_stops
from .native import Block
from .pipeline import Pipeline
from .records import OBSERVATION
from .slots import Slots
from .stream import Stream


def rehearse(pipeline: Pipeline) -> None:
    slots = Slots(pipeline.words, 2, pipeline.spec.model.width, chunk=1)
    stream = Stream(pipeline, slots[slots.take()])
    stream.enter(pipeline.learned if pipeline.learned in pipeline.modes else pipeline.usual)
    columns = Block(COLUMNS, count=plan_stops(slots.addresses[:0], slots.addresses, np.zeros(0, STOP)))
    loop.run(columns.address, 0)
    stream.replay(0)
    loop.retrace(stream.address, 0, np.zeros((0, 0)))
    loop.gather(np.zeros(0, dtype=np.int64), np.zeros((0, 0)), np.zeros(0, dtype=OBSERVATION))

    family, law = (
        pipeline.learner.family,
        pipeline.spec.law or pipeline.learner.estimate(stream.learner_state),
    )
    scene = Scene(family, law, stream.rows())
    for channel in pipeline.explanations:
        features = np.zeros(channel.size)
        kernels.splits(channel, scene.block, kernels.tabulate(channel, scene.block, scene.rows), None)
        kernels.peak(channel, scene.block, features)
        channel.bracket(law, scene.block, features, 1.0)
    for step in (family.standardise, family.expect):
        kernels.for_each(step, family, scene.block, scene.rows)
    if pipeline.spec.law is not None:
        kernels.loglik(family, law, scene.rows)
