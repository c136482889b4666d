"""The filter that takes the pattern out of each observation, and learns it as it goes."""

import numpy as np

from ...core.records import ABSENT, FROZEN, STREAM
from ...core.stages import Stage
from ...native import Block, Struct, at, inline
from .counts import UNSEEN
from .cycle import CYCLE, clock_of, locate
from .review import review
from .table import CONFIG, SLOT, TABLE, slope_at, slot_at

TAME = 4.0
"""No error counts for more than this many of the usual size, which is about three sd."""


@inline
def _keep_time(config: Struct, table: Struct, clock: int) -> None:
    """Closes a period when the clock has left it. A late observation does not open it again."""
    if table.seen == 0.0:
        table.start = clock
    turn = (clock - table.start) // at(config.cycle, CYCLE).length
    if turn > table.turn or turn < table.turn - 1:
        review(config, table)
        table.turn, table.turns = turn, table.turns + 1


@inline
def _take_out(config: Struct, table: Struct, slot: Struct, obs: Struct) -> None:
    if config.counts:
        obs.spread = slot.mean * slot.weight
        expected = max(slot.mean + table.tilt, UNSEEN / slot.weight)
        obs.n *= expected / max(table.centre, UNSEEN / (slot.weight * table.known))
    elif obs.value == 0.0 and slot.mean == 0.0:
        obs.flags |= ABSENT  # a machine that is off as usual has no stuck sensor
        table.slot = -1
    else:
        obs.value -= slot.mean + table.tilt - table.centre


@inline
def _follow_level(config: Struct, table: Struct, slot: Struct, excess: float) -> None:
    """A mean over about one period, so that what lasts is told from what repeats."""
    expected = slot.mean + table.tilt
    weight, level = (table.weight * expected, excess / expected) if config.counts else (table.weight, excess)
    if weight > 0.0:
        table.level_weight += weight
        table.turn_weight += weight
        table.level += (level - table.level) * weight / table.level_weight


@inline
def _growth(table: Struct) -> float:
    return max(1.0 + table.level, 0.01)


@inline
def _tamed(table: Struct, error: float) -> float:
    """A wild reading that no incident has kept out must not come back as an echo in every later period."""
    if not table.ready:
        return error
    table.errors = min(table.errors + 1.0, 500.0)
    table.noise += (abs(error) - table.noise) / table.errors
    return min(max(error, -TAME * table.noise), TAME * table.noise)


@inline
def _open(config: Struct, table: Struct, slot: Struct) -> None:
    table.known += 1.0
    slot.weight = table.weight
    if table.reading != 0.0:
        slot.mean = table.reading / _growth(table) if config.counts else table.reading - table.level


@inline
def _absorb(config: Struct, table: Struct, slot: Struct, excess: float) -> None:
    """Moves the slot's mean toward the reading, as it would have been at the level that the table describes."""
    if config.counts:
        weight, error = table.weight * _growth(table), table.reading / _growth(table) - slot.mean - table.tilt
    else:
        weight, error = table.weight, _tamed(table, excess - table.level)
    slot.weight += weight
    step = error * weight / slot.weight
    step = max(step, -slot.mean) if config.counts else step
    slot.mean += step
    table.centre += step / table.known


class Pattern(Stage):
    """A measurement loses its slot's effect, and a count's exposure is multiplied by it. Levels are then those
    of an average slot, and a change of level leaves the pattern alone."""

    STATE = TABLE

    def __init__(self, name: str, cycle: Block, counts: bool, learn_for: int, memory: int) -> None:
        self.name, self.timed = name, bool(cycle["calendar"])
        self.tail = int(cycle["slots"]) * SLOT.itemsize // 8
        self.config = Block(
            CONFIG, cycle=cycle, slots=cycle["slots"], counts=counts, learn_for=learn_for, memory=memory
        )
        self.config["workspace"] = np.zeros(cycle["slots"])

    @property
    def busy_words(self) -> int:
        return TABLE.itemsize // 8

    @staticmethod
    @inline
    def predict(config: Struct, table: Struct, obs: Struct) -> float:
        table.slot = -1
        if obs.flags & ABSENT:
            return 0.0
        clock = clock_of(at(config.cycle, CYCLE), obs)
        _keep_time(config, table, clock)
        table.slot, place = locate(at(config.cycle, CYCLE), clock)
        table.seen += 1.0
        table.usual_place += (place - table.usual_place) / table.seen
        table.tilt = (place - table.usual_place) * slope_at(config, table, table.slot)
        table.reading, table.weight = obs.value / obs.n if config.counts else obs.value, obs.n

        slot = slot_at(table, table.slot)
        table.ready = table.turns >= config.learn_for and slot.weight > 0.0
        if table.ready:
            _take_out(config, table, slot, obs)
        else:
            obs.flags |= ABSENT
        return 0.0

    @staticmethod
    @inline
    def learn(config: Struct, table: Struct, obs: Struct) -> float:
        if table.slot < 0 or (table.ready and obs.flags & ABSENT):
            return 0.0
        slot, origin = slot_at(table, table.slot), at(obs.stream, STREAM).origin
        if slot.weight == 0.0:
            _open(config, table, slot)
            return 0.0
        if table.reading == 0.0 and slot.mean == 0.0 and not config.counts:
            return 0.0
        excess = table.reading - slot.mean - table.tilt
        slot.visit_excess += table.weight * excess
        slot.visit_weight += table.weight
        if obs.flags & FROZEN:
            return 0.0
        if origin != table.origin:
            table.origin, table.level_weight = origin, 0.0
        if table.turns > 0:
            _follow_level(config, table, slot, excess)
        _absorb(config, table, slot, excess)
        return 0.0
