"""What a forecast is: the stages that make a stream's observations independent before they are scored."""

from dataclasses import dataclass
from typing import ClassVar

from ..charts.base import Chart
from ..core.errors import require
from ..core.stages import Stage
from ..families import families_that
from ..families.base import Family, Learner


def check_family(kind: str, family: Family) -> None:
    able = families_that(lambda each: each.forecastable)
    require(family.forecastable, "kind", f"{kind} is for {able}, not {family.name}")


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The fields are the forecast's keys in a config."""

    kind: ClassVar[str]
    has_habits: ClassVar[bool] = False
    """Its streams learn their regimes and cycles. That needs a learner that can `resume`."""

    def check(self, family: Family) -> None:
        """Raises `SpecError` if the forecast makes no sense here."""

    @property
    def charts(self) -> tuple[Chart, ...]:
        """The default charts, where those of the family do not suit the forecast's scores."""
        return ()

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        """The filters, in order, and the learner."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Independent(Forecast):
    """The observations are taken as they come."""

    kind = "none"

    def stages(self, family: Family) -> tuple[list[Stage], Learner]:
        return [], family.LEARNER(family)
