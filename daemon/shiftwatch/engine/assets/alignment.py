"""Puts each asset's readings in the order of their event times, and gives each the state of its siblings.

A reading is held until every tag of its asset has reached its time, or until a reading arrives that is more than
`lateness` newer. Only readings decide that, never the clock, so it is the same in `replay` and after a crash.
"""

from shiftwatch_detectors.core.observations import NO_TIME, Integers
from shiftwatch_detectors.native import I8, Struct, at, inline, kernel, layout, subroutine

from ..stream_table import NOT_RUNNING
from .records import GROUP, NODE, READING, SILENT, STOPPED, TAG, UNKNOWN, WORD

MOST_HELD = 1 << 17
"""Readings of one asset, beyond which the oldest go through early. A judgement that bounds memory and state."""

OUTPUT = layout(readings=I8, room=I8, count=I8)
DONE, NEEDS_OUTPUT, NEEDS_ROOM, NEW_TAG = range(4)

_BYTES = READING.itemsize
_WORDS = _BYTES // 8
_ALL = 2**63 - 1


@kernel
def align(arrivals: int, start: int, end: int, output_address: int) -> tuple[int, int]:
    """Takes readings until it is done, lacks room or meets a new tag. Returns where it stopped, and why."""
    output = at(output_address, OUTPUT)
    for row in range(start, end):
        address = arrivals + _BYTES * row
        reading = at(address, READING)
        if output.count == output.room:
            return row, NEEDS_OUTPUT
        if not reading.tag:
            _copy(address, output.readings + _BYTES * output.count)
            output.count += 1
            continue
        tag = at(reading.tag, TAG)
        group = at(tag.group, GROUP)
        if output.count + group.end - group.head >= output.room:
            return row, NEEDS_OUTPUT
        if at(group.latest + 8 * tag.index, WORD).value == SILENT:
            return row, NEW_TAG
        if group.end == group.room:
            return row, NEEDS_ROOM
        lateness = 0 if reading.time == NO_TIME else group.lateness
        _note(group, tag, reading, lateness, output)
        _hold(group, address)
        first = at(group.held + _BYTES * group.head, READING).order
        if first != group.awaited or _is_due(group, first, reading.order - lateness):
            _release(group, reading.order - lateness, output)
    return end, DONE


@kernel
def release_all(groups: Integers, output_address: int) -> None:
    """The output must have room for all that they hold."""
    for address in groups:
        _release(at(address, GROUP), _ALL, at(output_address, OUTPUT))


@inline
def _copy(source: int, target: int) -> None:
    for word in range(_WORDS):
        at(target + 8 * word, WORD).value = at(source + 8 * word, WORD).value


@inline
def _note(group: Struct, tag: Struct, reading: Struct, lateness: int, output: Struct) -> None:
    latest = at(group.latest + 8 * tag.index, WORD)
    if reading.order + lateness < latest.value:
        # The tag's own clock has stepped back, so what is held will not be overtaken for a long time.
        _release(group, _ALL, output)
        reading.interrupts, group.released = True, NO_TIME
    elif reading.order < latest.value:
        group.is_disordered = True  # A tag that has reached a time may still send an earlier one.
    reading.is_late = reading.order < group.released
    group.behind += (reading.order < group.awaited) - (latest.value < group.awaited)
    latest.value = reading.order


@inline
def _hold(group: Struct, address: int) -> None:
    order, place = at(address, READING).order, group.end
    while place > group.head and at(group.held + _BYTES * (place - 1), READING).order > order:
        _copy(group.held + _BYTES * (place - 1), group.held + _BYTES * place)
        place -= 1
    _copy(address, group.held + _BYTES * place)
    group.end += 1


@inline
def _is_due(group: Struct, order: int, before: int) -> bool:
    """Of the oldest tick that is held, which must be the one that is `awaited`."""
    is_complete = not (group.behind or group.unheard or group.is_disordered)
    return bool(
        is_complete or order < before or order < group.released or group.end - group.head >= MOST_HELD
    )


@subroutine
def _release(group: Struct, before: int, output: Struct) -> None:
    while group.head < group.end:
        order = at(group.held + _BYTES * group.head, READING).order
        if order != group.awaited:
            group.awaited, group.behind = order, 0
            for index in range(group.tags):
                group.behind += at(group.latest + 8 * index, WORD).value < order
        if not _is_due(group, order, before):
            return
        first = output.count
        while group.head < group.end and at(group.held + _BYTES * group.head, READING).order == order:
            _copy(group.held + _BYTES * group.head, output.readings + _BYTES * output.count)
            group.head, output.count = group.head + 1, output.count + 1
        _finish_tick(first, output)
        group.released = max(group.released, order)
    group.head = group.end = 0


@inline
def _gate(reading: Struct) -> None:
    """Gives a reading the state of its assets: the innermost context, and any stop."""
    address, has_context = at(reading.tag, TAG).node, False
    while address:
        node = at(address, NODE)
        if node.context >= 0 and not has_context:
            reading.context, has_context = node.context, True
        is_awaited = node.state == UNKNOWN and node.patience > 0
        node.patience -= is_awaited
        if node.state == STOPPED or is_awaited:
            reading.interrupts = True
            if reading.monitor >= 0:
                reading.monitor = NOT_RUNNING
        address = node.parent
    reading.is_judged = reading.monitor >= 0 and not (reading.is_late or reading.interrupts)


@inline
def _finish_tick(first: int, output: Struct) -> None:
    """Siblings apply to all the readings of their own time. Each asset's last reading is marked."""
    for row in range(first, output.count):
        reading = at(output.readings + _BYTES * row, READING)
        tag = at(reading.tag, TAG)
        at(tag.node, NODE).mark = row
        if tag.runs:
            at(tag.runs, NODE).state = reading.state
        if tag.names:
            at(tag.names, NODE).context = reading.context
    for row in range(first, output.count):
        reading = at(output.readings + _BYTES * row, READING)
        _gate(reading)
        reading.ends_tick = at(at(reading.tag, TAG).node, NODE).mark == row
