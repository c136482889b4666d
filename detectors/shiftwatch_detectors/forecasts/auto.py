"""The default for measurements: whatever the sensor does, and whatever its past predicts, is taken out."""

from dataclasses import dataclass

from ..errors import require
from ..families.base import Family
from ..stages import Learner, Stage
from .autoregression import Autoregression
from .base import Forecast
from .sensor import Sensor


@dataclass(frozen=True, kw_only=True)
class Auto(Forecast):
    kind = "auto"

    def check(self, family: Family) -> None:
        require(family.name == "normal", "kind", f"auto is for the normal family, not {family.name}")

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        return [Sensor()], Autoregression(family)
