"""The alternatives that importance sampling draws from. Any ladder gives the right mean; a good one gives it soon.

A false alarm looks like some real change, from a faint long one to a single wild observation. So the rungs
cover that range, for every parameter and direction.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..families.base import Channel, Law
from ..native import Struct
from .simulation import LONGEST_BRANCH, RUNG, Simulation

FAINTEST = 0.012
SPACING = 2.5


def _rungs(
    simulation: Simulation, channel: Channel, sign: int, strongest: float
) -> Iterator[tuple[Law, float]]:
    unit, last = channel.effect_for(simulation.law, simulation.source["n"], sign * 0.5), 0.0
    for step in range(-5, 12):
        law = channel.shifted(simulation.law, sign * min(abs(unit) * 1.4**step, 12.0))
        divergence = simulation.divergence(law)
        if not divergence < 2 * strongest:
            return
        if divergence > max(SPACING * last, FAINTEST):
            last = divergence
            yield law, divergence


def build_ladder(simulation: Simulation, budget: float) -> Struct:
    evidence = math.log(budget)
    rungs = [(law, simulation.divergence(law)) for chart in simulation.charts for law in chart.tuned_to]
    for channel in simulation.family.channels.values():
        if channel.degrees == 1 and channel.applies(simulation.law):
            rungs += [rung for sign in (1, -1) for rung in _rungs(simulation, channel, sign, evidence)]

    ladder = np.zeros(len(rungs), dtype=RUNG)
    blocks = [simulation.family.block(law) for law, _ in rungs]
    simulation.source.keeps += blocks
    lengths = np.minimum(1 + evidence / np.array([max(each, 1e-9) for _, each in rungs]), LONGEST_BRANCH / 10)
    ladder["law"] = [block.address for block in blocks]
    ladder["survival"] = 1 - 1 / (2 * lengths)
    ladder["chance"] = lengths**-0.4 / np.sum(lengths**-0.4)
    return ladder
