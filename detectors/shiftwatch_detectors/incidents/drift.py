"""Following a confirmed drift, so that it stays one incident for as long as it goes on.

The charts keep running, against a baseline that is learned from the newest readings. The drift soon leaves that
baseline too. Such an alarm only starts the baseline again, unless the readings did something new.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.observations import Floats
from ..diagnosis.autocorrelation import EXPECTED, fit_autocorrelation
from ..diagnosis.change_point import Finding
from ..diagnosis.readings import Readings, mean
from .subject import Subject

PAST = 200
"""So many readings show what is usual for a drift. A judgement: about half of the history."""
ABRUPT = 5.0
"""Times the usual move. Normal noise gives as much less than once in a million readings."""
TURNED = 8.0
"""The log likelihood ratio of a move against the drift. As for a second change, chance seldom gives as much."""
CLEAR = 5.0
"""Standard errors. A smaller advance would give too poor a rate to predict the next one from."""


@dataclass(frozen=True, slots=True)
class LevelEstimate:
    """The mean of a stream's newest readings."""

    index: float
    """Of their middle."""
    level: float
    error: float


@dataclass(slots=True)
class Drift:
    """The last place to which a drift is known to have come."""

    index: float
    level: float
    rate: float
    """For each observation, on the way there."""

    def review(self, now: LevelEstimate) -> Literal["moving", "stopped", "turned"]:
        """A drift has stopped once it has plainly made less than a third of the way that its rate promised."""
        moved, elapsed, error = now.level - self.level, now.index - self.index, math.sqrt(2) * now.error
        advance = moved * math.copysign(1, self.rate)
        if elapsed > 0 and advance > CLEAR * error:
            self.index, self.level, self.rate = now.index, now.level, moved / elapsed
            return "moving"
        if advance < -CLEAR * error:
            return "turned"
        return "stopped" if advance + 2 * error < abs(self.rate) * elapsed / 3 else "moving"

    def farthest(self, stream: Subject) -> int:
        """The index at which a drift that has turned was at its peak."""
        history, base = _history(stream), stream.index - stream.retained
        indexes = base + 1 + history.positions
        recent = indexes >= min(self.index - 2 * stream.spec.confirm_after, indexes[-1])
        heights = (history.values[recent] - self.level) * math.copysign(1, self.rate)
        return int(indexes[recent][heights.argmax()])

    def explains(self, stream: Subject, finding: Finding) -> bool:
        """Whether an alarm is only more of this drift, and neither a jump nor a turn."""
        channel = finding.evidence.channel
        is_against = channel.moves == "mean" and finding.sign * channel.sign * self.rate < 0
        return not (is_against and finding.ratios.max() > TURNED) and not _is_abrupt(_history(stream).values)


def current_level(stream: Subject) -> LevelEstimate:
    """The error comes from the scatter about a line through twice as many readings."""
    history = _history(stream)
    if not len(history.values):
        return LevelEstimate(stream.index, 0.0, math.inf)
    count = min(max(stream.spec.confirm_after, 10), len(history.values))
    recent = history.values[-2 * count :] - history.values[-1]
    times = np.arange(len(recent)) - (len(recent) - 1) / 2
    residuals = recent - mean(recent) - times * (times @ recent / max(times @ times, 1))
    variance = residuals @ residuals / max(len(recent) - 2, 1)
    variance *= fit_autocorrelation(residuals, EXPECTED).variance_of_mean(count)
    index = stream.index - stream.retained + 1 + float(history.positions[-count:].mean())
    return LevelEstimate(index, mean(history.values[-count:]), math.sqrt(variance))


def catch_up(stream: Subject, stopped: bool) -> None:
    """Learns the baseline again, from enough of the newest readings to be past the warm-up.

    Once the drift has `stopped` the dynamics are forgotten too, or what they learned of it would hide the next.
    """
    spec = stream.spec
    positions = _history(stream).positions[-max(spec.warmup, 2 * spec.confirm_after * stopped) :]
    start = stream.index - stream.retained + int(positions[0]) if len(positions) else stream.index
    stream.rebase(start, True, stream.baseline()[0])
    if (
        stopped and not stream.learner.sees_residuals
    ):  # such a learner has no dynamics, and learns nothing twice
        stream.forget_baseline()
    stream.replay(start)


def _history(stream: Subject) -> Readings:
    return Readings(stream.rows(), stream.learner.family.discrete)


def _is_abrupt(readings: Floats) -> bool:
    """Whether the newest 1, 3 or 10 readings have moved far more than as many did before."""
    sums = np.append(0.0, (readings[-PAST:] - readings[-1]).cumsum())
    for count in (1, 3, 10):
        if len(readings) >= 6 * count:
            moves = sums[2 * count :] - 2 * sums[count:-count] + sums[: -2 * count]
            if moves[-1] ** 2 > ABRUPT**2 * mean(moves[:-count] ** 2):
                return True
    return False
