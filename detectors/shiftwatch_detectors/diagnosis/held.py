"""The evidence in the residuals of a forecast that is held still while an incident is undecided."""

import math

from ..families.base import Channel, Law
from .evidence import Evidence, Window


class HeldEvidence(Evidence):
    """The error of a held forecast does not average out, so a run of its residuals says less than it seems to.

    `shared` is the part of a residual's variance that they all have in common.
    """

    def __init__(self, window: Window, channel: Channel, shared: float) -> None:
        super().__init__(window, channel)
        self._shared = shared

    def _inflation(self, start: int, end: int) -> float:
        return 1 + self._shared * self.window.usable(start, end)

    def score(self, change: int, start: int, end: int) -> float:
        return super().score(change, start, end) / math.sqrt(self._inflation(start, end))

    def bracket(self, change: int, start: int, end: int, drop: float) -> tuple[Law, Law]:
        return super().bracket(change, start, end, drop * self._inflation(start, end))

    def later_change(self, change: int, start: int, end: int, channels: list[Channel]) -> tuple[int, float]:
        position, ratio = super().later_change(change, start, end, channels)
        return position, ratio / self._inflation(start, (start + end) // 2)
