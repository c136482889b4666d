"""The range of behaviour that a stream's known-good history has shown. A change that stays inside it is `info`.

The range of single readings is too blunt: a machine that idles every night can run all night within it. So the
envelope holds the range of several *features*. Readings are taken in blocks, and the median of a block ignores a
glitch. A window of blocks then has a floor, a ceiling, a mean and a roughness.

A stream that stays outside would warn without end. So after a warning the limits for the next one are stretched
past where it is, until it has been back inside for a while.
"""

import math

import numpy as np

from ..core.records import ABSENT
from ..native import F8, I8, Struct, inline, layout, subroutine
from .hook import Hook

BLOCK = 8
"""Readings. Their median ignores three wild ones."""
BLOCKS = 12
"""Of a window. A judgement: a floor shows a change only after a whole window, which should be under 100 readings."""
FEATURES = ("reading", "level", "floor", "ceiling", "mean", "roughness")
READING, LEVEL, FLOOR, CEILING, MEAN, ROUGHNESS = range(COUNT := len(FEATURES))
MARGIN = 0.22
"""Of the range of the history's readings, on each side of a feature's own range. Set on `benchmarks.history`."""
LONE_MARGIN = 0.4
"""The same for a single reading. Real signals have long tails, which no history has seen the end of. For normal
noise this puts the limit at about 6 sd."""
ROUGHER = 1.5
"""The factor by which roughness must pass its range. Twice the noise, which is plain on a plot, then does."""
GRACE = BLOCK * BLOCKS + BLOCK
"""Readings after a warning in which the features still move because of the same change."""
CALM = 2 * BLOCK * BLOCKS
"""Readings inside the envelope after which the next departure is news again. Set on `benchmarks.history`."""

_BOUNDS = F8, (2, COUNT)
ENVELOPE = layout(
    step=I8,
    per_unit=I8,
    is_learning=I8,
    count=I8,
    learned=F8,  # the count at the end of the history
    total=F8,  # of the history's readings
    moves=F8,  # the sum of the distances between them
    last=F8,
    readings=(F8, BLOCK),  # of the block under way, in order of size
    medians=(F8, BLOCKS),
    sums=(F8, BLOCKS),
    jumps=(F8, BLOCKS),
    now=(F8, COUNT),
    limits=_BOUNDS,  # the lower ones, then the upper ones
    stretched=_BOUNDS,
    margins=(F8, COUNT),
    grace=I8,
    calm=I8,
    is_outside=I8,
    news=I8,  # 1 + the feature that is beyond its stretched limit; 0 for none
)


@subroutine
def _close_block(self: Struct) -> None:
    blocks, now = self.count // BLOCK, self.now
    now[LEVEL] = 0.5 * (self.readings[BLOCK // 2 - 1] + self.readings[BLOCK // 2])
    self.medians[(blocks - 1) % BLOCKS] = now[FLOOR] = now[CEILING] = now[LEVEL]
    now[MEAN] = now[ROUGHNESS] = 0.0
    for block in range(min(blocks, BLOCKS)):
        now[FLOOR], now[CEILING] = (
            min(now[FLOOR], self.medians[block]),
            max(now[CEILING], self.medians[block]),
        )
        now[MEAN] += self.sums[block] / (BLOCK * min(blocks, BLOCKS))
        now[ROUGHNESS] += self.jumps[block] / (BLOCK * min(blocks, BLOCKS))
    self.sums[blocks % BLOCKS] = self.jumps[blocks % BLOCKS] = 0.0


@inline
def _take(self: Struct, reading: float) -> None:
    block, place = self.count // BLOCK % BLOCKS, self.count % BLOCK
    while place > 0 and self.readings[place - 1] > reading:
        self.readings[place] = self.readings[place - 1]
        place -= 1
    jump = abs(reading - self.last) if self.count else 0.0
    self.readings[place] = self.now[READING] = self.last = reading
    self.sums[block] += reading
    self.jumps[block] += jump
    if self.is_learning:
        self.total, self.moves = self.total + reading, self.moves + jump
    self.count += 1
    if self.count % BLOCK == 0:
        _close_block(self)


@inline
def _learn(self: Struct) -> None:
    """A short history has only windows that are not full. The first full one replaces them."""
    for feature in range(COUNT if self.count % BLOCK == 0 else 1):
        value = self.now[feature]
        if self.count == (BLOCK if feature else 1) or (feature > LEVEL and self.count == BLOCK * BLOCKS):
            self.limits[0, feature] = self.limits[1, feature] = value
        self.limits[0, feature] = min(self.limits[0, feature], value)
        self.limits[1, feature] = max(self.limits[1, feature], value)


@inline
def _compare(self: Struct) -> None:
    sides, self.news = 0, 0
    for feature in range(COUNT):
        for side in range(2):
            sign, value = 2.0 * side - 1.0, self.now[feature]
            if sign * (value - self.limits[side, feature]) > 0.0:
                sides |= 3 if feature == ROUGHNESS else 1 << side
                if not self.grace and sign * (value - self.stretched[side, feature]) > 0.0:
                    self.news = feature + 1
    self.is_outside, self.calm = sides != 0, 0 if sides else self.calm + 1
    for feature in range(COUNT if self.grace or self.calm == CALM else 0):
        for side in range(2):
            sign, value = 2.0 * side - 1.0, self.now[feature]
            if self.calm == CALM:
                self.stretched[side, feature] = self.limits[side, feature]
            elif sides >> side & 1:
                # Features move together, so one that is still inside would soon follow, and warn of the same.
                further = (
                    sign * value
                    + self.margins[feature]
                    + max(sign * (value - self.limits[side, feature]), 0.0)
                )
                self.stretched[side, feature] = sign * max(sign * self.stretched[side, feature], further)
    self.grace = max(self.grace - 1, 0)


@inline
def _step(self: Struct, obs: Struct) -> float:
    """Returns 1 while there is news. A held value counts, since it is what a plot shows."""
    if not (
        obs.flags & ABSENT and obs.shown == 0.0 and self.last != 0.0
    ):  # a counter's first reading is none
        _take(self, obs.shown / obs.n if self.per_unit else obs.shown)
    if not self.is_learning:
        _compare(self)
    elif self.count:
        _learn(self)
    return 1.0 if self.news else 0.0


class Envelope(Hook):
    LAYOUT = ENVELOPE
    step = staticmethod(_step)

    def __init__(self, per_unit: bool) -> None:
        """It learns until `finish`."""
        super().__init__()
        self.block["per_unit"], self.block["is_learning"] = per_unit, 1

    def is_sound(self) -> bool:
        fields = self.block.fields
        return bool(
            0 <= fields["count"] < 2**62
            and 0 <= fields["news"] <= COUNT
            and (fields["is_learning"] or fields["learned"] >= 1)
        )

    def finish(self) -> bool:
        """Ends the history, and adds the margins. Returns `False` if it was too short to show anything."""
        fields = self.block.fields
        count, (low, high) = int(fields["count"]), fields["limits"]
        if count < 2 * BLOCK:
            return False
        reach, mean_jump = high[READING] - low[READING], fields["moves"] / (count - 1)
        margins = np.full(COUNT, MARGIN * reach)
        # The mean of rare events never comes near the range of their counts.
        margins[MEAN] = (
            min(margins[MEAN], 2 * (high[MEAN] - low[MEAN])) if count > 4 * BLOCK * BLOCKS else margins[MEAN]
        )
        # A short history has seen little of the noise. A reading has an sd of 0.89 mean jumps, and a median 0.39.
        margins = np.maximum(margins, 3 * 0.39 * mean_jump * min(1, math.sqrt(BLOCK**2 / count)))
        margins[READING] = max(LONE_MARGIN * reach, 6 * 0.89 * mean_jump - 0.5 * reach)
        margins[ROUGHNESS] = (ROUGHER - 1 + 3 / math.sqrt(count)) * high[ROUGHNESS]
        margins = np.maximum(margins, 1e-12 * max(abs(low[READING]), abs(high[READING])))
        quietest = low[ROUGHNESS] / 4
        fields["limits"] += [-margins, margins]
        fields["limits"][0, ROUGHNESS] = quietest
        fields["stretched"], fields["margins"] = fields["limits"], margins
        fields["learned"], fields["is_learning"] = count, 0
        return True

    @property
    def is_learning(self) -> bool:
        return bool(self.block["is_learning"])

    @property
    def is_outside(self) -> bool:
        return bool(self.block["is_outside"])

    @property
    def mean(self) -> float:
        """Of the history."""
        return float(self.block["total"] / self.block["learned"])

    @property
    def news(self) -> tuple[int, float, float] | None:
        """A feature that is beyond its limit and has not been warned of, with its value and that limit."""
        if not (feature := int(self.block["news"])):
            return None
        value, (low, high) = self.block["now"][feature - 1], self.block["limits"][:, feature - 1]
        return feature - 1, float(value), float(high if value > high else low)

    def excludes(self, low: float, high: float) -> bool:
        """Whether a level that lies between these is beyond all that the history's blocks have had."""
        least, most = self.block["limits"][:, LEVEL]
        return bool(high < least or low > most)

    def would_leave(self, level: float, sd: float) -> bool:
        """Whether independent readings like these will be news once they fill a window."""
        (low, high), roughness = self.block["stretched"], 2 / math.sqrt(math.pi) * sd
        return not (low[MEAN] <= level <= high[MEAN] and low[ROUGHNESS] <= roughness <= high[ROUGHNESS])

    def note_warning(self) -> None:
        """Stretches the limits past the present features at once, since a lone reading is gone by the next."""
        fields = self.block.fields
        fields["grace"], fields["news"], now = GRACE, 0, fields["now"][READING]
        low, high = fields["limits"][:, READING]
        if not low <= now <= high:
            fields["stretched"][int(now > high), READING] = now + math.copysign(
                fields["margins"][READING], now - low
            )

    def include(self, level: float, sd: float) -> None:
        """Makes a regime ordinary from now on."""
        fields = self.block.fields
        centres = np.append(np.full(COUNT - 1, level), sd)
        reaches = np.maximum(fields["margins"], sd * np.array([6, 2, 2, 2, 1, ROUGHER]))
        for bounds in (fields["limits"], fields["stretched"]):
            bounds[:] = np.minimum(bounds[0], centres - reaches), np.maximum(bounds[1], centres + reaches)
            bounds[1, ROUGHNESS] = max(bounds[1, ROUGHNESS], ROUGHER * fields["now"][ROUGHNESS])
        fields["is_outside"] = fields["news"] = 0
