"""A family's compiled functions, applied from Python. Each kernel calls them by address, so it serves all."""

import math
from collections.abc import Callable

import numpy as np

from ..core.observations import Floats
from ..core.records import OBSERVATION, UNUSABLE
from ..native import Block, Pointer, Struct, call, export, kernel
from .base import Channel, Family, Law
from .likelihood import apply


def peak(channel: Channel, block: Block, features: Floats) -> float:
    return apply(channel.peak, block, features)


@kernel
def _ratio(function: int, law: int, features: Floats, effect: float) -> float:
    return call(function, (law, features.ctypes.data, effect))


def ratio(channel: Channel, block: Block, features: Floats, effect: float) -> float:
    return _ratio(export(channel.ratio, channel.family.LAW, Pointer, float), block.address, features, effect)


@kernel
def _tabulate(add: int, law: int, rows: Struct, features: Floats) -> None:
    for row in range(len(rows)):
        if not rows[row].flags & UNUSABLE:
            call(add, (law, rows[row], features[row].ctypes.data))


def tabulate(channel: Channel, block: Block, rows: Struct) -> Floats:
    """Each observation's features."""
    features = np.zeros((len(rows), channel.size))
    _tabulate(export(channel.add, channel.family.LAW, OBSERVATION, Pointer), block.address, rows, features)
    return features


@kernel
def _splits(
    function: int, law: int, features: Floats, older: Floats, known: bool, total: Floats, ratios: Floats
) -> None:
    for row in range(len(features) - 1, -1, -1):
        for feature in range(len(total)):
            total[feature] += features[row, feature]
        ratios[row] = call(function, (law, total.ctypes.data))
    if known:
        return
    for feature in range(len(total)):
        total[feature] += older[feature]
    together = abs(call(function, (law, total.ctypes.data)))
    for feature in range(len(total)):
        total[feature] = older[feature]
    for row in range(len(features)):
        before = call(function, (law, total.ctypes.data))
        ratios[row] = math.copysign(max(abs(ratios[row]) + abs(before) - together, 0.0), ratios[row] - before)
        for feature in range(len(total)):
            total[feature] += features[row, feature]


def splits(channel: Channel, block: Block, features: Floats, older: Floats | None) -> Floats:
    """For each row, the signed ratio for a change just before it.

    With the features of `older` data, the law before the change is estimated too. Without, it is the block's.
    """
    ratios, function = np.empty(len(features)), export(channel.peak, channel.family.LAW, Pointer)
    _splits(
        function,
        block.address,
        features,
        ratios if older is None else older,
        older is None,
        np.zeros(channel.size),
        ratios,
    )
    return ratios


@kernel
def _each(function: int, law: int, rows: Struct, seed: int) -> None:
    if seed >= 0:
        np.random.seed(seed)
    for row in range(len(rows)):
        call(function, (law, rows[row]))


def for_each(
    step: Callable[[Struct, Struct], float], family: Family, block: Block, rows: Struct, seed: int = -1
) -> None:
    """Applies one of a family's functions to every row."""
    _each(export(step, family.LAW, OBSERVATION), block.address, rows, seed)


@kernel
def _total(function: int, law: int, rows: Struct) -> float:
    total = 0.0
    for row in range(len(rows)):
        total += 0.0 if rows[row].flags & UNUSABLE else call(function, (law, rows[row]))
    return total


def loglik(family: Family, law: Law, rows: Struct) -> float:
    block = family.block(law)
    return _total(export(family.loglik, family.LAW, OBSERVATION), block.address, rows)
