"""What a family cannot take, and why."""

import math

from ..jit import inline
from ..native import Struct, floats_at

LARGEST = 1e100
"""Sums of squares stay finite below this."""
LARGEST_COUNT = 2.0**53

REASONS = (
    "",
    "the value is not a finite number",
    f"the value is beyond ±{LARGEST:g}, or is a count above 2^53",
    "the value is a list, and this family takes one count",
    "a count cannot be negative",
    "a count must be a whole number",
    "n must be a number from 1e-12 to 2^53",
    "the number of trials n must be a whole number",
    "there are more defects than trials",
    f"the value must be above zero (at least {1 / LARGEST:g})",
    "a profile must be a list with one value for each design point",
    "the forecast follows the calendar, so an observation needs a date and time",
)
(
    NOT_FINITE,
    TOO_LARGE,
    A_LIST,
    NEGATIVE,
    FRACTIONAL,
    BAD_EXPOSURE,
    FRACTIONAL_TRIALS,
    ABOVE_TRIALS,
    NOT_POSITIVE,
    WRONG_LENGTH,
    UNTIMED,
) = map(float, range(1, len(REASONS)))


@inline
def rarity_class(count: float, events: float) -> float:
    """The size class of a learned baseline: the tail of the scores that its next event would fall into.

    That is a power of two from 1/8 to 1/1024, or 1 if events are not rare.
    """
    if count < 20.0 or 8.0 * (events + 1.0) > count + 1.0:
        return 1.0
    tail = 0.125
    while tail > 0.001 and 0.5 * tail * (count + 1.0) >= events + 1.0:
        tail *= 0.5
    return tail


@inline
def admit_count(law: Struct, obs: Struct) -> float:
    if obs.length > 0:
        return A_LIST
    if not math.isfinite(obs.value):
        return NOT_FINITE
    if obs.value < 0.0:
        return NEGATIVE
    if obs.value > LARGEST_COUNT:
        return TOO_LARGE
    if obs.value != math.floor(obs.value):
        return FRACTIONAL
    return 0.0 if 1e-12 <= obs.n <= LARGEST_COUNT else BAD_EXPOSURE


@inline
def _fault(value: float, positive: bool) -> float:
    if not abs(value) <= LARGEST:
        return TOO_LARGE if math.isfinite(value) else NOT_FINITE
    return NOT_POSITIVE if positive and value < 1.0 / LARGEST else 0.0


@inline
def admit_readings(obs: Struct, positive: bool) -> float:
    """Checks one reading or a list of them, and sets `value` to their mean and `n` to their number."""
    obs.n = max(obs.length, 1)
    if obs.length == 0:
        return _fault(obs.value, positive)
    items, total = floats_at(obs.items), 0.0
    for item in range(obs.length):
        fault = _fault(items[item], positive)
        if fault != 0.0:
            return fault
        total += items[item] - items[0]
    obs.value = items[0] + total / obs.length
    return 0.0
