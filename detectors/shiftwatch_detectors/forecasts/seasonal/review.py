"""The end of a period, when a change of the pattern is told from a change of the level.

What raised an alarm is not learned. Were that all, a new shift plan would raise the same alarms for ever. So a
slot that stands out from the others in the same way two periods running takes a new mean.
"""

import math

from ...native import Pointer, Struct, floats_at, inline, subroutine
from .table import slot_at

STANDS_OUT = 3.0
"""Times the usual scatter, as for Shewhart's limits."""


@inline
def _departure(config: Struct, slot: Struct) -> tuple[float, float]:
    """Of a visit from the slot's mean, for counts as a log ratio; and the root of its precision."""
    if not config.counts:
        return slot.visit_excess / slot.visit_weight, 1.0
    expected = slot.mean * slot.visit_weight + 0.5
    total = max(expected + slot.visit_excess, 0.5)
    return math.log(total / expected), math.sqrt(0.5 * (total + expected))


@inline
def _median(values: Pointer, count: int) -> float:
    """Hoare's selection, which reorders the values."""
    middle, first, last = count // 2, 0, count - 1
    while first < last:
        pivot, low, high = values[middle], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        first, last = low if high < middle else first, high if middle < low else last
    return float(values[middle])


@subroutine
def _typical(config: Struct, table: Struct, about: float) -> float:
    """The median departure of the visits; or, `about` a number, their median distance from it."""
    values, count = floats_at(config.workspace), 0
    for number in range(config.slots):
        if slot_at(table, number).visit_weight > 0.0:
            departure, root = _departure(config, slot_at(table, number))
            values[count] = departure if math.isnan(about) else abs(departure - about) * root
            count += 1
    return _median(values, count) if count else 0.0


@inline
def _adopt(config: Struct, slot: Struct, departure: float) -> None:
    """The old mean is left as a surprise, so after a holiday of two periods one more is enough to go back."""
    half_event = 0.5 / slot.visit_weight
    if config.counts:
        slot.mean = max((slot.mean + half_event) * math.exp(departure) - half_event, 0.0)
    else:
        slot.mean += departure
    slot.weight, slot.surprise = 2.0 * slot.visit_weight, -departure


@inline
def _find_new_means(config: Struct, table: Struct) -> None:
    common = _typical(config, table, math.nan)
    table.scatter += (1.48 * _typical(config, table, common) - table.scatter) / min(table.turns, 8)
    bar = STANDS_OUT * max(table.scatter, 1.0 if config.counts else 0.0)
    for number in range(config.slots):
        slot = slot_at(table, number)
        if slot.visit_weight > 0.0:
            departure, root = _departure(config, slot)
            before, now = slot.surprise, departure - common
            lesser = now if abs(now) < abs(before) else before
            slot.surprise = now
            if before * now > 0.0 and abs(lesser) * root > bar:
                alike = abs(before - now) * root < 1.5 * bar
                _adopt(config, slot, 0.5 * (before + now) if alike else lesser)


@subroutine
def review(config: Struct, table: Struct) -> None:
    if table.turns > 0:
        _find_new_means(config, table)
    total = 0.0
    for number in range(config.slots):
        slot = slot_at(table, number)
        slot.weight *= (
            1.0 - 1.0 / config.memory if table.turns >= config.memory and slot.visit_weight else 1.0
        )
        slot.visit_excess = slot.visit_weight = 0.0
        total += slot.mean
    if table.turns < config.learn_for:
        table.centre = total / max(table.known, 1.0)
    table.level_weight, table.turn_weight = min(table.level_weight, table.turn_weight), 0.0
