"""Whether an alarm was a change, and which.

The observations after the alarm decide, since the alarm chose those before it. Every explanation is weighed, and
not only the one that the chart was looking for.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..core.deadband import FEWEST_MOVES
from ..diagnosis.change_point import Finding
from ..diagnosis.explanation import FAINT, is_shown
from ..diagnosis.outliers import find_outliers
from ..diagnosis.plot import as_plotted
from ..diagnosis.readings import mean
from ..families import kernels
from ..families.base import Law
from . import gross
from .inquiry import Inquiry
from .triage import matters

LEAST_CONFIRMING, MOST_CONFIRMING = 1.0, 1.9
"""Normal scores of the observations after the alarm. A faint change cannot be expected to show much in so few, so
it needs half of what its first estimate promised, within these bounds. A false alarm passes them one time in 6, and
one in 35."""
AFTER_ONE = 2.6
"""For an alarm that rests on one observation, which is likelier a spike than a small change. Chance passes it once
in 200."""
UNEXPECTED = 3.0
"""For a change of another kind than the one first found. Chance passes it once in 700."""
SECOND_CHANGE = 8.0
"""A log likelihood ratio, which chance gives about once in 500 incidents."""
SETTLING = 3
"""A change may take this many observations after its alarm to complete. A judgement."""
LEFT_OVER = 0.25
"""An excursion is over if less than this share of it is left. The charts then judge that by itself. A judgement."""
DISTINCT = 2.0
"""In sd. Two levels so far apart are told apart at a glance."""
WILD = 4.0
"""An observation that raised an alarm alone, with a score above this, stays out of the baseline. Chance gives one
in 16,000."""


@dataclass(frozen=True, slots=True)
class Change:
    finding: Finding
    end: int
    """The position at which a second change starts, or the end of the rows."""
    second_ratio: float

    @property
    def undecided(self) -> bool:
        return self.finding.undecided and self.second_ratio <= SECOND_CHANGE


@dataclass(frozen=True, slots=True)
class NoChange:
    reason: str
    until: int
    """The rows from the alarm up to this position are outliers."""
    undecided: bool = False
    """A slow drift may only be pausing."""


def weigh(inquiry: Inquiry) -> Change | NoChange:
    """Any change that the readings plainly show stands, whichever one the alarm was about."""
    verdict = _weigh_alarm(inquiry)
    if isinstance(verdict, NoChange):
        finding = gross.overlooked(inquiry, verdict.until)
    else:
        is_spread = verdict.finding.shape == "spread" and verdict.end == inquiry.end
        finding = gross.hidden_step(inquiry) if is_spread else None
    if finding is None:
        return verdict
    inquiry.alarm = max(inquiry.alarm, finding.position + 1)
    return Change(replace(finding, undecided=False), inquiry.end, 0.0)


def _weigh_alarm(inquiry: Inquiry) -> Change | NoChange:
    episode, alarm, end = inquiry.episode, inquiry.alarm, inquiry.end
    outliers = find_outliers(inquiry.window, inquiry.channels, alarm - 1)
    if outliers:
        inquiry.set_aside(outliers)
    if alarm - 1 in outliers:
        return NoChange("spike", alarm)

    finding = inquiry.locate(end)
    second, ratio = _later_change(inquiry, finding)
    if abs(ratio) > SECOND_CHANGE:
        first = inquiry.locate(second)
        if _is_transient(inquiry, first, second):
            return NoChange("transient", second)
        if not _is_settling(inquiry, first, second):
            end, finding = second, first
    plot = as_plotted(inquiry.window).readings
    # A change that another cut short must still show over the whole wait, unless it is beyond doubt by itself.
    change = finding.position
    is_distinct = end - change > inquiry.spec.confirm_after or plot.distance(change, change, end) > DISTINCT
    until = end if is_distinct and not inquiry.window.autocorrelation else inquiry.end
    for each in chain([finding], inquiry.rivals(finding, end)):
        if (
            _confirms(inquiry, each, end)
            and is_shown(inquiry.candidates, each, plot, until)
            and matters(inquiry, each)
        ):
            return Change(each, end, abs(ratio))

    if episode.alarm - episode.change == 1 and episode.strength > WILD and not inquiry.window.autocorrelation:
        return NoChange("spike", alarm)
    if end < until:
        return NoChange("transient", end)
    if 0.5 * episode.strength**2 > math.log(inquiry.spec.false_alarm_every) + 6:
        return NoChange("transient", alarm)
    is_fading = finding.ratios.max() < 0.5 * math.log(inquiry.spec.false_alarm_every)
    return NoChange("false_alarm", alarm - 1, undecided=finding.shape == "drift" and not is_fading)


def _later_change(inquiry: Inquiry, finding: Finding) -> tuple[int, float]:
    evidence, first = finding.evidence, inquiry.candidates[0]
    stretch = finding.position, inquiry.alarm, inquiry.end, inquiry.channels
    if finding.shape == "oscillation" or (finding.undecided and finding.shape == "spread"):
        return inquiry.end, 0.0
    if evidence.channel is not first.channel:
        # Two steps of the mean pass for one of the spread, until they are tried as two.
        second, ratio = first.later_change(*stretch)
        heights = [each.height(inquiry.end, inquiry.alarm) for each in (first, evidence)]
        if heights[0] + abs(ratio) > heights[1] + SECOND_CHANGE:
            return second, ratio
    return evidence.later_change(*stretch)


def _is_transient(inquiry: Inquiry, finding: Finding, second: int) -> bool:
    """Whether a second change only undid the first, and soon."""
    if second - inquiry.alarm > inquiry.spec.confirm_after:
        return False
    if abs(_left_over(inquiry, finding, second)) < LEFT_OVER:
        return True
    if inquiry.window.autocorrelation:
        return False
    rest = [each.score(finding.position, second, inquiry.end) for each in inquiry.candidates]
    return max(map(abs, rest)) < UNEXPECTED and _confirms(inquiry, finding, second)


def _is_settling(inquiry: Inquiry, finding: Finding, second: int) -> bool:
    """Whether a second change only completed the first, or took back an overshoot."""
    left = _left_over(inquiry, finding, second)
    if second - inquiry.alarm <= SETTLING:
        return left > 0
    return bool(inquiry.window.autocorrelation) and 0 < left < 1


def _left_over(inquiry: Inquiry, finding: Finding, second: int) -> float:
    """How far the level is from the old one after a second change, as a share of how far it was before it."""
    readings, change = inquiry.window.readings, finding.position
    parts = readings.lead(change), readings.between(change, second), readings.between(second, inquiry.end)
    if not all(map(len, parts)) or finding.evidence.channel.moves != "mean":
        return math.nan
    before, during, after = map(mean, parts)
    return (after - before) / (during - before) if during != before else math.nan


def _confirms(inquiry: Inquiry, finding: Finding, end: int) -> bool:
    episode, channel = inquiry.episode, finding.evidence.channel
    if finding.shape == "oscillation":
        # A steady wave is predictable, so it may leave little in the fresh noise.
        evidence, change = finding.evidence, finding.position
        if evidence.after(change, inquiry.alarm, end)["sd"] > (1 + FAINT) * evidence.before(change)["sd"]:
            return True
    score = finding.evidence.score(finding.position, inquiry.alarm, end)
    if channel.degrees == 1:
        score *= finding.sign
    if (
        inquiry.window.autocorrelation
        and score
        and finding.ratios.max() > math.log(inquiry.spec.false_alarm_every)
    ):
        # After a jump, a signal with a long memory has little more to tell. It is enough that it did not come back.
        return channel.moves == "mean" or score > UNEXPECTED
    if channel.name != episode.channel or (finding.sign != episode.sign and channel.degrees == 1):
        return score > UNEXPECTED
    if episode.alarm - episode.change == 1:
        return score > AFTER_ONE
    promised = episode.strength * math.sqrt((end - inquiry.alarm) / max(episode.alarm - episode.change, 1))
    return score > min(max(0.5 * promised, LEAST_CONFIRMING), MOST_CONFIRMING)


def has_returned(inquiry: Inquiry, baseline: Law, shifted: Law, start: int, alarmed: bool) -> bool:
    """Whether the rows from `start` on fit a known baseline, and fit it better than they fit the shifted law."""
    # An alarm toward the baseline is evidence already, so less is asked of the rows after it.
    leeway, margin = (2.5, 0.0) if alarmed else (1.5, 2.0)
    count = inquiry.end - start
    if not inquiry.window.usable(start, inquiry.end):
        return False
    for usual, moved in zip(inquiry.against(baseline, start), inquiry.against(shifted, start), strict=True):
        channel, score = usual.channel, usual.score(0, 0, count)
        if inquiry.gap(channel, baseline, usual.after(0, 0, count)) < 0.5 * inquiry.spec.min_change:
            continue
        toward = channel.degrees > 1 or score * moved.score(0, 0, count) < 0
        if abs(score) > (
            leeway if toward and channel.level(baseline) != channel.level(shifted) else UNEXPECTED
        ):
            return False
    family, rows = inquiry.window.family, inquiry.window.rows[start:]
    return kernels.loglik(family, baseline, rows) - kernels.loglik(family, shifted, rows) > margin


def has_held(inquiry: Inquiry, until: int) -> bool:
    """Whether an excursion of a stream that is reported by exception was brief only in readings, and not in time.

    Such a stream sends one reading when it steps, and may then say nothing for as long as it stays there.
    """
    times = inquiry.window.rows["time"].astype(float)
    if not (
        inquiry.alarm > FEWEST_MOVES
        and until < inquiry.end
        and inquiry.stream.is_by_exception(inquiry.end - inquiry.alarm + 1)
    ):
        return False
    usual = np.median(np.diff(times[: inquiry.alarm - 1]))
    return bool(times[until] - times[inquiry.alarm - 1] >= inquiry.spec.confirm_after * usual)
