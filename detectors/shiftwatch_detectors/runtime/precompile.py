"""Runs every kernel once, so that none is compiled while a consumer's session is ticking."""

import numpy as np

from ..core.records import OBSERVATION
from ..core.slots import Slots
from ..diagnosis.evidence import Window
from ..families import kernels
from ..native import Block
from . import loop
from .pipeline import Pipeline
from .schedule import COLUMNS, VISIT, schedule
from .stream import Stream


def precompile(pipeline: Pipeline) -> None:
    slots = Slots(pipeline.words, 2, pipeline.spec.model.width, chunk=1)
    stream = Stream(pipeline, slots[slots.take()])
    stream.enter(pipeline.learned if pipeline.learned in pipeline.modes else pipeline.usual)
    columns = Block(COLUMNS, count=schedule(slots.addresses[:0], slots.addresses, np.zeros(0, VISIT)))
    loop.run(columns.address, 0)
    stream.replay(0)
    loop.retrace(stream.address, 0, np.zeros((0, 0)))
    loop.gather(np.zeros(0, dtype=np.int64), np.zeros((0, 0)), np.zeros(0, dtype=OBSERVATION))

    family, law = (
        pipeline.learner.family,
        pipeline.spec.law or pipeline.learner.estimate(stream.learner_state),
    )
    window = Window(family, law, stream.rows())
    for channel in pipeline.explanations:
        features = np.zeros(channel.size)
        kernels.splits(channel, window.block, kernels.tabulate(channel, window.block, window.rows), None)
        kernels.peak(channel, window.block, features)
        channel.bracket(law, window.block, features, 1.0)
    for step in (family.standardise, family.expect):
        kernels.for_each(step, family, window.block, window.rows)
    if pipeline.spec.law is not None:
        kernels.loglik(family, law, window.rows)
