"""The end of a period, when a change of the pattern is told from a change of the level.

What raised an alarm is not learned. Were that all, a new shift plan would raise the same alarms for ever. So a
slot that stands out from the others in the same way two periods running takes its new mean.
"""

import math

import numpy as np

from ...jit import inline
from ...native import Struct
from .table import slot_at

STANDS_OUT = 3.0
"""Times the usual scatter."""


@inline
def _departure(config: Struct, slot: Struct) -> tuple[float, float]:
    """Of a visit from the slot's mean, for counts as a log ratio; and the root of its precision."""
    if not config.counts:
        return slot.visit_excess / slot.visit_weight, 1.0
    expected = slot.mean * slot.visit_weight + 0.5
    total = max(expected + slot.visit_excess, 0.5)
    return math.log(total / expected), math.sqrt(0.5 * (total + expected))


@inline
def _median(values: Struct) -> float:
    """By bisection on the value, in place of a sort that would take seconds to compile."""
    low, high = math.inf, -math.inf
    for value in values:
        low, high = min(low, value), max(high, value)
    while low < high:
        middle, count, below, above = low + 0.5 * (high - low), 0, low, high
        for value in values:
            if value <= middle and value < high:
                count, below = count + 1, max(below, value)
            else:
                above = min(above, value)
        low, high = (low, below) if 2 * count > len(values) else (above, high)
    return low


@inline
def _adopt(config: Struct, slot: Struct, departure: float) -> None:
    half_event = 0.5 / slot.visit_weight
    if config.counts:
        slot.mean = max((slot.mean + half_event) * math.exp(departure) - half_event, 0.0)
    else:
        slot.mean += departure
    slot.weight, slot.surprise = 2.0 * slot.visit_weight, 0.0


@inline
def _find_new_means(config: Struct, table: Struct) -> None:
    departures, roots, count = np.empty(config.slots), np.empty(config.slots), 0
    for number in range(config.slots):
        if slot_at(table, number).visit_weight > 0.0:
            departures[count], roots[count] = _departure(config, slot_at(table, number))
            count += 1
    if count < 2:
        return
    common = _median(departures[:count])
    for visit in range(count):
        roots[visit] *= abs(departures[visit] - common)
    table.scatter += (1.48 * _median(roots[:count]) - table.scatter) / min(table.turns, 8)
    bar = STANDS_OUT * max(table.scatter, 1.0 if config.counts else 0.0)

    for number in range(config.slots):
        slot = slot_at(table, number)
        if slot.visit_weight > 0.0:
            departure, root = _departure(config, slot)
            before, now = slot.surprise, departure - common
            slot.surprise = now
            if before * now > 0.0 and min(abs(before), abs(now)) * root > bar:
                alike = abs(before - now) * root < 1.5 * bar
                _adopt(
                    config,
                    slot,
                    0.5 * (before + now) if alike else math.copysign(min(abs(before), abs(now)), now),
                )


@inline
def review(config: Struct, table: Struct) -> None:
    if table.turns > 0:
        _find_new_means(config, table)
    total = 0.0
    for number in range(config.slots):
        slot = slot_at(table, number)
        if slot.visit_weight > 0.0:
            slot.weight = (
                min(slot.weight, config.memory * slot.visit_weight)
                if table.turns >= config.memory
                else slot.weight
            )
        slot.visit_excess = slot.visit_weight = 0.0
        total += slot.mean
    if table.turns < config.learn_for:
        table.centre = total / max(table.known, 1.0)
    table.level_weight, table.turn_weight = min(table.level_weight, table.turn_weight), 0.0
