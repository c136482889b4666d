"""The alternatives that importance sampling draws from. Any ladder gives the right mean; a good one gives it soon.

A false alarm looks like some real change, from a faint long one to a single wild observation. So the rungs
cover that range, for every parameter and direction. A chart that watches two parameters at once also alarms when
both move a little, so it gets rungs on the diagonals too.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..families.base import Channel, Law
from ..native import Struct
from .simulation import LONGEST_BRANCH, RUNG, Simulation

FAINTEST = 0.012
"""The least divergence of a rung. It is that of a shift of 0.15 sd, which a window of 400 barely shows."""
SPACING = 2.5
"""The least ratio of the divergences of two rungs. A judgement: closer rungs cost time, wider ones precision."""

Way = tuple[tuple[Channel, int], ...]
"""The channels that move together, each with its sign."""


def _ways(simulation: Simulation) -> Iterator[Way]:
    channels = simulation.family.channels.values()
    moves = [
        (each, sign)
        for each in channels
        if each.degrees == 1 and each.applies(simulation.law)
        for sign in (1, -1)
    ]
    yield from ((move,) for move in moves)
    if simulation.joint:
        firsts, seconds = ([move for move in moves if move[0].scored == name] for name in ("score", "second"))
        yield from itertools.product(firsts, seconds)


def _rungs(simulation: Simulation, way: Way, strongest: float) -> Iterator[tuple[Law, float]]:
    units = [channel.effect_for(simulation.law, simulation.source["n"], sign * 0.5) for channel, sign in way]
    last = 0.0
    for step in range(-5, 12):
        law = simulation.law
        for (channel, sign), unit in zip(way, units, strict=True):
            law = channel.shifted(law, sign * min(abs(unit) * 1.4**step, 12.0))
        divergence = simulation.divergence(law)
        if not divergence < 2 * strongest:
            return
        if divergence > max(SPACING * last, FAINTEST):
            last = divergence
            yield law, divergence


def build_ladder(simulation: Simulation, budget: float) -> Struct:
    evidence = math.log(budget)
    rungs = [(law, simulation.divergence(law)) for chart in simulation.charts for law in chart.tuned_to]
    rungs += [rung for way in _ways(simulation) for rung in _rungs(simulation, way, evidence)]

    ladder = np.zeros(len(rungs), dtype=RUNG)
    blocks = [simulation.family.block(law) for law, _ in rungs]
    simulation.source.keeps += blocks
    lengths = np.minimum(1 + evidence / np.array([max(each, 1e-9) for _, each in rungs]), LONGEST_BRANCH / 10)
    ladder["law"] = [block.address for block in blocks]
    ladder["survival"] = 1 - 1 / (2 * lengths)
    ladder["chance"] = lengths**-0.4 / np.sum(lengths**-0.4)
    return ladder
