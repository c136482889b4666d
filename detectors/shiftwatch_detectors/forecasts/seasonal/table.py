"""What a stream has learned of its cycle: a mean for each slot, and how far the level has moved from them."""

import math

from ...native import F8, I8, Struct, address_of, at, floats, inline, layout

CONFIG = layout(cycle=I8, slots=I8, counts=I8, learn_for=I8, memory=F8, workspace=I8)
TABLE = layout(
    start=I8,  # the clock at the first observation
    turn=I8,  # how many periods the clock has gone on since
    turns=I8,  # how many of them held data
    origin=I8,  # of the baseline that `level` belongs to
    known=F8,  # slots with a mean
    centre=F8,  # their average
    level=F8,  # what the stream now adds to a slot's mean; for counts, it multiplies it by 1 + level
    level_weight=F8,
    turn_weight=F8,
    seen=F8,
    usual_place=F8,  # within a slot
    noise=F8,  # the mean size of an error
    errors=F8,
    scatter=F8,  # of the slots' surprises
    # The observation under way.
    slot=I8,
    reading=F8,
    weight=F8,
    tilt=F8,
    ready=I8,
)
SLOT = floats("mean", "weight", "visit_excess", "visit_weight", "surprise")
"""The visit is that of the present period, and the surprise that of the visit before."""
SLOT_BYTES, TABLE_BYTES = SLOT.itemsize, TABLE.itemsize


@inline
def slot_at(table: Struct, number: int) -> Struct:
    return at(address_of(table) + TABLE_BYTES + number * SLOT_BYTES, SLOT)


@inline
def slope_at(config: Struct, table: Struct, number: int) -> float:
    """The gentler of the rises to and from a slot, and none at a turn or a step (the minmod limiter)."""
    before, after = slot_at(table, (number - 1) % config.slots), slot_at(table, (number + 1) % config.slots)
    rise, further = slot_at(table, number).mean - before.mean, after.mean - slot_at(table, number).mean
    if rise * further <= 0.0 or before.weight == 0.0 or after.weight == 0.0:
        return 0.0
    return math.copysign(min(abs(rise), abs(further)), rise)
