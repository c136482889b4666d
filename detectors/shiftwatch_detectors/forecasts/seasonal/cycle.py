"""Where in its cycle an observation falls."""

from ...native import I8, Struct, at, floats_at, inline, layout
from ..calendar import CALENDAR, DAY, is_holiday, local_time, rank

CYCLE = layout(calendar=I8, length=I8, slots=I8, starts=I8, shift_count=I8, rest_day=I8)
"""Without a calendar, the clock counts observations. A holiday is taken for the `rest_day` of its week."""


@inline
def clock_of(cycle: Struct, obs: Struct) -> int:
    """With shifts, a day starts with its first shift, so that a night shift is not cut in two."""
    if not cycle.calendar:
        return int(obs.index - 1)
    clock = local_time(at(cycle.calendar, CALENDAR), obs.time)
    return clock - int(floats_at(cycle.starts)[0]) if cycle.shift_count else clock


@inline
def locate(cycle: Struct, clock: int) -> tuple[int, float]:
    """The slot, and how much of it has passed. A shift has one level throughout, so it does not say."""
    position = clock % cycle.length
    if cycle.calendar and is_holiday(at(cycle.calendar, CALENDAR), clock // DAY):
        position = cycle.rest_day * DAY + position % DAY
    if cycle.shift_count:
        shift = rank(cycle.starts, cycle.shift_count, floats_at(cycle.starts)[0] + position % DAY) - 1
        return position // DAY * cycle.shift_count + shift, 0.0
    place = position / cycle.length * cycle.slots
    slot = min(int(place + 1e-9), cycle.slots - 1)
    return slot, place - slot
