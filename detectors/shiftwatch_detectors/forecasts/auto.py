"""The default for measurements: whatever the sensor does, and whatever its past predicts, is taken out."""

from dataclasses import dataclass

from ..core.errors import require
from ..core.stages import Stage
from ..families.base import Family, Learner
from .autoregression import Autoregression
from .base import Forecast
from .sensor import Sensor


@dataclass(frozen=True, kw_only=True)
class Auto(Forecast):
    kind = "auto"
    has_habits = True

    def check(self, family: Family) -> None:
        require(family.gaussian, "kind", f"auto is for the normal family, not {family.name}")

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        return [Sensor()], Autoregression(family)
