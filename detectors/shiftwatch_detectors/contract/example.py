"""A typical process of a family, which the checks draw their data from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.observations import Floats
from ..core.records import OBSERVATION
from ..families import kernels
from ..families.base import Family, Law
from ..native import Struct, bounds
from ..spec import Spec


def require(condition: object, message: str) -> None:
    """Unlike `assert`, it still checks under `python -O`."""
    if not condition:
        raise AssertionError(message)


@dataclass(frozen=True)
class Example:
    """Choose a law that a plant could have, whose first parameter has room to move the mean up by 7 sd."""

    family: str
    law: Law
    n: int = 1
    """Trials, exposure, or the size of a subgroup."""
    x: Sequence[float] | None = None
    """The design points of a profile."""

    @property
    def model(self) -> Family:
        return self.spec().model

    def spec(self, **keys: Any) -> Spec:
        """False alarms are frequent, so that they are part of every check."""
        return Spec(self.family, x=self.x, false_alarm_every=500, **keys)

    def draw(self, seed: int, count: int, sigmas: float = 0.0) -> Floats:
        """Values as a user would give them, after a step of so many sd. They come from the family's own sampler."""
        model, law = self.model, self.law
        if sigmas:
            channel = model.channel(None)
            law = channel.shifted(law, channel.effect_for(law, self.n, sigmas))
        readings = self.n if model.subgroups else 1
        rows, items = self.rows(law, seed, count * readings, self.n // readings)
        if model.width:
            return items[:, : model.width]
        return np.array(rows["value"].reshape((count, readings) if readings > 1 else count))

    def rows(self, law: Law, seed: int, count: int, n: int) -> tuple[Struct, Floats]:
        """Observations as compiled code takes them, and the items that they point to. Keep the two together."""
        model = self.model
        rows, items = np.zeros(count, OBSERVATION), np.zeros((count, model.width + 1))
        if bounds.ENABLED:
            bounds.declare(items)
        rows["items"], rows["length"] = items.ctypes.data + items.strides[0] * np.arange(count), model.width
        rows["n"], rows["jitter"] = n, np.random.default_rng(seed).random(count)
        kernels.for_each(model.sample, model, model.block(law), rows, seed)
        return rows, items
