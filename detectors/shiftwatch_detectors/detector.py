"""One stream's detector, for use as a library."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .charts import CHARTS
from .core.errors import SpecError
from .core.observations import Observations
from .core.signals import Signal
from .core.trace import Trace
from .forecasts import FORECASTS
from .runtime.bank import Bank, Result
from .runtime.storage import seal
from .spec import Spec


def _built(table: Mapping[str, type], given: Any, *path: str | int) -> Any:
    """From a kind, or from keys as a config has them. Anything else is taken to be built already."""
    keys = {"kind": given} if isinstance(given, str) else given
    if not isinstance(keys, Mapping):
        return given
    if keys.get("kind") not in table:
        raise SpecError((*path, "kind"), f"must be one of {', '.join(table)}")
    try:
        return table[keys["kind"]](**{key: value for key, value in keys.items() if key != "kind"})
    except TypeError as error:
        raise SpecError(path, str(error)) from None


class Detector:
    """Takes the keys of a monitor.

    >>> detector = Detector("poisson", baseline={"mean": 2}, false_alarm_every=1000)
    >>> raised = detector.update([1, 3, 2, 2, 0, 7, 6, 9, 8])[0]
    >>> raised.status, raised.direction, raised.change_point.index
    ('raised', 'up', 5)
    """

    def __init__(
        self,
        family: str = "normal",
        *,
        name: str = "",
        detectors: Sequence[Any] = (),
        forecast: Any = None,
        **keys: Any,
    ) -> None:
        charts = tuple(_built(CHARTS, chart, "detectors", number) for number, chart in enumerate(detectors))
        self.spec = Spec(family, detectors=charts, forecast=_built(FORECASTS, forecast, "forecast"), **keys)
        self.name = name
        self._bank = Bank(self.spec)
        self._slot = self._bank.open(name)
        self.refusals: list[tuple[int, str]] = []
        """The rows of the last update that the family could not take, and why."""

    def update(
        self, values: ArrayLike, n: ArrayLike | None = None, time: ArrayLike | None = None
    ) -> list[Signal]:
        """Feeds numbers, or a matrix with one subgroup or profile a row."""
        return self._feed(values, n, time, False).signals

    def trace(self, values: ArrayLike, n: ArrayLike | None = None, time: ArrayLike | None = None) -> Trace:
        """Feeds them too, and returns every statistic at every step."""
        trace = self._feed(values, n, time, True).trace
        assert trace is not None
        return trace

    def reset(self) -> list[Signal]:
        return self._bank.reset(self._slot)

    def save(self) -> bytes:
        return seal(self._bank.save(self._slot))

    def load(self, state: bytes) -> None:
        slot, _ = self._bank.load(self.name, state)
        self._bank.close(self._slot)
        self._slot = slot

    def _feed(self, values: ArrayLike, n: ArrayLike | None, time: ArrayLike | None, trace: bool) -> Result:
        observations = Observations.of(values, n, time)
        result = self._bank.update(np.full(len(observations), self._slot), observations, trace)
        self.refusals = result.refusals
        return result
