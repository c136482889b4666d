"""A design is a set of charts on a family. Calibration finds the thresholds of one design at a time."""

from dataclasses import dataclass

from ..charts.base import Chart, Mounted, View
from ..charts.glr import Glr
from ..charts.limits import SingleObservation
from ..families.base import Family, Law
from ..families.scores import Scores

SPARE_SHARE = 0.1
"""Of a chart that another makes redundant. At a tenth, the usual two others keep 95% of the budget."""


@dataclass(frozen=True)
class Design:
    """Charts on a family, for one size class. It is all that their thresholds depend on, beside the budget."""

    family: Family
    baseline: Law | None
    charts: tuple[Chart, ...]
    size_class: float

    def __str__(self) -> str:
        kinds = ", ".join(dict.fromkeys(chart.kind for chart in self.charts))
        baseline = "learned" if self.baseline is None else "known"
        return f"{kinds} on a {baseline} {self.family.name} baseline (size class {self.size_class:.3g})"

    @property
    def is_calibrated(self) -> bool:
        """Whether some threshold is left to the budget."""
        return any(chart.calibrated for chart in self.charts)

    @property
    def charted(self) -> tuple[Family, Law]:
        """What the charts see in control."""
        if self.baseline is None:
            return Scores(), Scores.in_control(self.size_class)
        return self.family, self.baseline

    def views(self) -> list[View]:
        family, law = self.charted
        block, learned, views = family.block(law), self.baseline is None, []
        for chart in self.charts:
            own = channel = chart.channel(self.family)
            if learned:
                channel = family.channel("second" if own.scored == "spread" and law["paired"] else own.scored)
            if (
                learned
                and self.size_class < 1
                and own.scored == "score"
                and chart.likelihood
                and chart.calibrated
            ):
                channel = family.channel("events")
            side = own.sign * {"up": 1, "down": -1, "both": 0}[chart.direction]
            n = 1.0 if learned else abs(self.size_class)
            views.append(View(family, law, block, channel, n, side, learned, self.family))
        return views

    def shares(self) -> list[float]:
        """The weight of each chart in the budget of false alarms.

        On the scores of rare events, most alarms of a chart of single observations come from the noise that makes
        the scores normal. A GLR on the counts sees a lone large one as well, so beside it that chart gets little.
        """
        covered = any(
            isinstance(chart, Glr)
            and chart.min_segment == 1
            and not view.side
            and view.channel.name == "events"
            for chart, view in zip(self.charts, self.views(), strict=True)
        )
        return [
            SPARE_SHARE if covered and isinstance(chart, SingleObservation) else 1.0 for chart in self.charts
        ]

    def mount(self) -> list[Mounted]:
        return [chart.mount(view) for chart, view in zip(self.charts, self.views(), strict=True)]
