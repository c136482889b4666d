"""What a stretch of history says of one kind of change, in the family's own likelihood.

Positions count rows of the window: a change at position p leaves p rows before it.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.observations import Floats
from ..core.records import UNUSABLE
from ..core.special import normal_quantile
from ..families import kernels
from ..families.base import Channel, Family, Law
from ..native import Block, Struct, bounds
from .autocorrelation import INDEPENDENT, Autocorrelation
from .readings import Readings


@dataclass(slots=True)
class Window:
    """The stretch of a stream's history that is being diagnosed, with the baseline that it is held against."""

    family: Family
    law: Law
    """The baseline."""
    rows: Struct
    """Observations, oldest first."""
    support: float = math.inf
    """How many observations the baseline was learned from."""
    learned: int = 0
    """How many of the rows came before it stopped learning."""
    dynamics: list[float] = field(default_factory=list)
    """What the learner knows of the baseline, beyond its law."""
    alarm: int = 0
    """The change came before this position."""
    autocorrelation: Autocorrelation = INDEPENDENT
    block: Block = field(init=False)
    _readings: Readings | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.block = self.family.block(self.law)

    @property
    def readings(self) -> Readings:
        if self._readings is None:
            self._readings = Readings(self.rows, self.family.discrete)
        return self._readings

    @property
    def older(self) -> float:
        """How many observations the baseline learned before the rows begin.

        What they were is found by subtracting the rows from the baseline. That magnifies any small mismatch
        between the two if they are few, so then they count as none.
        """
        retained = self.usable(0, self.learned)
        return self.support - retained if self.support > 1.2 * retained + 2 else 0.0

    def usable(self, start: int, end: int) -> int:
        return int(np.count_nonzero(self.rows["flags"][start:end] & UNUSABLE == 0))


class Evidence:
    """For a sudden step in one channel. Subclasses allow for autocorrelation, ramps and held forecasts."""

    def __init__(self, window: Window, channel: Channel) -> None:
        self.window, self.channel, self.readings = window, channel, window.readings
        self.features = kernels.tabulate(channel, window.block, window.rows)
        self.older = None if math.isinf(window.support) else self._older()

    def _older(self) -> Floats:
        """The features of what the baseline learned before the history begins. With the rest, they match it exactly."""
        if not self.window.older:
            return np.zeros(self.channel.size)
        count = self.window.usable(0, self.window.learned)
        retained = self._sum(0, self.window.learned)
        typical = retained / count if count else self._sum(0, len(self.features)) / len(self.features)
        return self.channel.unchanged(self.window.law, typical * self.window.support) - retained

    def _sum(self, start: int, end: int) -> Floats:
        total: Floats = np.add.reduce(self.features[start:end])
        return total

    def _peak(self, features: Floats) -> float:
        return kernels.peak(self.channel, self.window.block, features)

    def ratios(self, end: int) -> Floats:
        """The signed log likelihood ratio of a change at each position, on the rows up to `end`."""
        return kernels.splits(self.channel, self.window.block, self.features[:end], self.older)

    def height(self, end: int, alarm: int) -> float:
        """The best ratio before `alarm`, if the baseline is taken as known. Those of all channels then compare."""
        return float(
            np.abs(kernels.splits(self.channel, self.window.block, self.features[:end], None)[:alarm]).max()
        )

    def arrival(self, change: int, end: int) -> int:
        """The position of the first row that shows a change in full."""
        return change

    def measured(self, change: int, start: int, end: int) -> slice:
        """The rows that `after` rests on."""
        return slice(start, end)

    def before(self, change: int) -> Law:
        if self.older is None or not (features := self.older + self._sum(0, change))[0] > 0:
            return self.window.law
        return self.channel.fitted(self.window.law, self.window.block, features)

    def after(self, change: int, start: int, end: int) -> Law:
        """The law after a change, from the rows between `start` and `end` alone."""
        return self.channel.fitted(self.window.law, self.window.block, self._sum(start, end))

    def bracket(self, change: int, start: int, end: int, drop: float) -> tuple[Law, Law]:
        return self.channel.bracket(self.window.law, self.window.block, self._sum(start, end), drop)

    def score(self, change: int, start: int, end: int) -> float:
        """How far those rows are from what came before the change, as a normal score."""
        segment = self._sum(start, end)
        ratio = self._peak(segment)
        if self.older is not None:
            before = self.older + self._sum(0, change)
            old = self._peak(before)
            ratio = math.copysign(
                max(abs(ratio) + abs(old) - abs(self._peak(before + segment)), 0), ratio - old
            )
        if self.channel.degrees == 1:
            return math.copysign(math.sqrt(2 * abs(ratio)), ratio)
        return max(-normal_quantile(math.exp(-abs(ratio))), 0.0)

    def later_change(self, change: int, start: int, end: int, channels: list[Channel]) -> tuple[int, float]:
        """The likeliest position of a further change among those rows, and its ratio.

        That is negative if the same parameter went on in the direction of the first change.
        """
        block, rows = self.window.family.block(self.after(change, start, end)), self.window.rows[start:end]
        position, best = start, 0.0
        for channel in channels:
            ratios = kernels.splits(
                channel, block, kernels.tabulate(channel, block, rows), np.zeros(channel.size)
            )
            sizes = np.fmax(np.abs(ratios) - 2 * (channel.degrees - 1), 0)
            if sizes.max() > abs(best):
                position = start + int(sizes.argmax())
                onward = (
                    channel is self.channel and ratios[position - start] * self.score(change, start, end) > 0
                )
                best = float(-sizes.max() if onward else sizes.max())
        return position, best

    def resampled(self, change: int, end: int, seed: int) -> "Evidence":
        """The same evidence, from data drawn anew from the fitted laws."""
        family, rows = self.window.family, self.window.rows[:end].copy()
        items = np.zeros((end, family.width + 1))
        if bounds.ENABLED:
            bounds.declare(items)
        rows["items"] = items.ctypes.data + items.strides[0] * np.arange(end)
        for part, law in (
            (rows[:change], self.before(change)),
            (rows[change:], self.after(change, change, end)),
        ):
            kernels.for_each(family.sample, family, family.block(law), part, seed)
            seed = -1
        return Evidence(replace(self.window, rows=rows), self.channel)
