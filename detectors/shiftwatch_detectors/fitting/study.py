"""The whole study of one stream, in order: counter, period, changes, dependence, family."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..families import FAMILIES
from ..forecasts.seasonal import SEASONAL_FAMILIES, Seasonal
from ..observations import Floats, Integers, Observations
from .changes import find_changes
from .choice import Fit, are_counts, candidates, rank
from .dependence import HIGHEST_ORDER, autoregression, lag_one, normal_scores
from .order import rising_kind
from .periods import find_season, usual_interval

FEWEST = 20
ENOUGH = 50
"""The latest stretch without a change is fitted if it is this long, and otherwise the longest."""
NEARLY_CONTINUOUS = 10.0
"""Counts with this mean can be watched as measurements."""


@dataclass(frozen=True, slots=True)
class Step:
    parameter: str
    index: int
    """Of the last observation before it, from 1."""
    time: int
    before: float
    after: float


@dataclass(slots=True)
class Study:
    """What is not known of a short or a constant history keeps its default."""

    count: int
    interval: int | None
    """The usual one, in nanoseconds."""
    counter: bool = False
    sorted: bool = False
    season: Seasonal | None = None
    steps: list[Step] = field(default_factory=list)
    stretch: range = range(0)
    """The indexes of the observations that the rest describes."""
    autocorrelation: float = 0.0
    """At lag 1, with the season taken out."""
    order: int = 0
    """Of the autoregression that it calls for; 0 if the observations are as good as independent."""
    fits: list[Fit] = field(default_factory=list)
    """Of the families that can follow such a stream, the best first."""

    @property
    def steady(self) -> bool:
        """Whether the best fit can serve as a known baseline."""
        return bool(self.fits) and self.fits[0].adequate and not (self.season or self.steps or self.order)


def study(history: Observations, timezone: str = "UTC", earlier: int = 0) -> Study:
    """Of one stream's observations, which must be finite. Subgroups are studied through their means.

    Indexes count on from the `earlier` observations, which are left out.
    """
    found = Study(len(history), usual_interval(history.time))
    groups = _readings(history)
    x, time = np.add.reduceat(groups[0], groups[1][:-1]) / np.diff(groups[1]), history.time
    single, index = len(groups[0]) == len(x), earlier + 1 + np.arange(len(x))
    n = history.n if history.n is not None and single and are_counts(x) else np.ones(len(x))

    rising = rising_kind(x, found.interval is not None) if single else None
    found.counter, found.sorted = rising == "counter", rising == "sorted"
    if found.counter:
        kept = 1 + np.flatnonzero(np.diff(x) >= 0)
        x, n, time, index = x[kept] - x[kept - 1], n[kept], time[kept], index[kept]
    if len(x) < FEWEST or np.ptp(x) == 0:
        return found

    part = slice(0, len(x))
    if not found.sorted:
        x, n = _without_season(found, x, n, time, timezone, single and are_counts(x))
        part = _calm_part(found, x / n, time, index)
        _note_dependence(found, (x / n)[part])
    found.stretch = range(int(index[part][0]), int(index[part][-1]) + 1)
    values = x[part] if single else groups[0][groups[1][part.start] : groups[1][part.stop]]
    if np.ptp(values) > 0:
        found.fits = _families(found, values, n[part] if single else np.ones(len(values)), single)
    return found


def _readings(history: Observations) -> tuple[Floats, Integers]:
    """All of them, and the bounds of each observation's."""
    if history.bounds is None:
        return history.value, np.arange(len(history) + 1)
    groups = [np.atleast_1d(history.at(row)) for row in range(len(history))]
    return np.concatenate(groups), np.cumsum([0, *map(len, groups)])


def _without_season(
    found: Study, x: Floats, n: Floats, time: Integers, timezone: str, counts: bool
) -> tuple[Floats, Floats]:
    """As the forecast does it: from a measurement's value, or through a count's exposure."""
    if (season := find_season(x / n, time, timezone)) is None:
        return x, n
    found.season, means, mean = season.forecast, season.means(x / n, n), x.sum() / n.sum()
    return (x, n * np.maximum(means / mean, 1e-6)) if counts else (x - means + mean, n)


def _calm_part(found: Study, x: Floats, time: Integers, index: Integers) -> slice:
    """Notes the steps of the level, and then those of the spread in the part that is left."""
    part = slice(0, len(x))
    for parameter, measure in (("mean", np.mean), ("sd", np.std)):
        values = x[part]
        if len(values) < FEWEST:
            break
        splits = find_changes(
            values if parameter == "mean" else np.abs(autoregression(values).errors[HIGHEST_ORDER:])
        )
        splits = [split + HIGHEST_ORDER * (parameter == "sd") for split in splits]
        levels = [float(measure(each)) for each in np.split(values, splits)]
        for number, split in enumerate(splits):
            last = part.start + split - 1
            found.steps.append(
                Step(parameter, int(index[last]), int(time[last]), *levels[number : number + 2])
            )
        bounds = part.start + np.array([0, *splits, len(values)])
        lengths = np.diff(bounds)
        chosen = len(splits) if lengths[-1] >= ENOUGH else int(lengths.argmax())
        part = slice(int(bounds[chosen]), int(bounds[chosen + 1]))
    found.steps.sort(key=lambda step: step.index)
    return part


def _note_dependence(found: Study, x: Floats) -> None:
    """It counts when it is beyond doubt, and would change the variance of a long mean by a fifth."""
    scores = normal_scores(x)
    fitted, found.autocorrelation = autoregression(scores), lag_one(x)
    size = float(np.abs(fitted.coefficients).sum())
    found.order = len(fitted.coefficients) if size > max(0.1, 3.3 / math.sqrt(len(x))) else 0


def _families(found: Study, x: Floats, n: Floats, single: bool) -> list[Fit]:
    names = candidates(x, n, single)
    counts = FAMILIES[names[0]].discrete
    if found.order and (
        not counts or (x.mean() >= NEARLY_CONTINUOUS and (found.season or "normal" in names))
    ):
        names = ["normal"]  # no other has a forecast that allows for it
    elif found.season:
        names = [name for name in names if name in SEASONAL_FAMILIES]
    return rank(names, x, n)
