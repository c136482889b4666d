"""Whether an alarm was a change, and which.

The observations after the alarm decide, since the alarm chose those before it. Every explanation is weighed, and
not only the one that the chart was looking for.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain

from ..diagnosis.change_point import Finding
from ..diagnosis.evidence import Evidence, Scene
from ..diagnosis.explanation import FAINT, explain_level, is_shown
from ..diagnosis.level import LevelEvidence
from ..diagnosis.plot import as_plotted, close_up
from ..diagnosis.ramps import LONGEST_STEP
from ..diagnosis.readings import GROSS, LEAD, NEAR, mean
from ..diagnosis.strays import find_strays
from ..families import kernels
from ..families.base import Law
from ..records import OUTLIER
from .inquiry import Inquiry
from .triage import is_watched

# Normal scores of the observations after the alarm. A faint change cannot be expected to show much in so few,
# so it needs half of what its first estimate promised, within these bounds.
LEAST_CONFIRMING, MOST_CONFIRMING = 1.0, 1.9
AFTER_ONE = 2.6
"""For an alarm that rests on one observation, which is likelier a spike than a small change."""
UNEXPECTED = 3.0
"""For a change of another kind than the one first found."""
SECOND_CHANGE = 8.0
"""A log likelihood ratio, which chance gives about once in 500 incidents."""
SETTLING = 3
"""A change may take this many observations after its alarm to complete."""
LEFT_OVER = 0.25
"""An excursion is over if less than this share of it is left. The charts then judge that by itself."""
FAR = 2 * GROSS
"""For a distance that is the best of a dozen views. A signal that wanders often passes `GROSS` in one of them."""
WILD = 4.0
"""An observation that raised an alarm alone, with a score above this, stays out of the baseline."""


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
    finding = _hidden_step(inquiry, verdict) if isinstance(verdict, Change) else _overlooked(inquiry, verdict)
    if finding is None:
        return verdict
    inquiry.alarm = max(inquiry.alarm, finding.position + 1)
    return Change(replace(finding, undecided=False), inquiry.end, 0.0)


def _hidden_step(inquiry: Inquiry, change: Change) -> Finding | None:
    """A step late in the wait passes for a wider spread. But it stands out from the readings just before it too."""
    if change.finding.shape != "spread" or change.end < inquiry.end:
        return None
    plot = as_plotted(inquiry.scene)
    start = gross_start(inquiry, plot, late=True)
    step = None if start is None else _gross_change(inquiry, plot, start)
    return (
        step if step and plot.readings.distance(step.position, step.position, inquiry.end) > GROSS else None
    )


def _overlooked(inquiry: Inquiry, verdict: NoChange) -> Finding | None:
    """A gross change, beside all the earlier readings or beside those that were not set aside."""
    for scene in (as_plotted(inquiry.scene), inquiry.scene):
        # The charts will see the end of the wait again, but those of a signal with a memory may not notice it.
        if (start := gross_start(inquiry, scene, late=bool(scene.autocorrelation))) is not None:
            return _gross_change(inquiry, _without_excursion(inquiry, scene, verdict), start)
    return None


def _without_excursion(inquiry: Inquiry, plot: Scene, verdict: NoChange) -> Scene:
    """What is left after a brief one is judged by itself."""
    if not inquiry.alarm <= verdict.until < (inquiry.alarm + inquiry.end) // 2:
        return plot
    start, rows = inquiry.episode.change - inquiry.base, plot.rows.copy()
    start = start if start >= max(inquiry.alarm - LONGEST_STEP, 0) else inquiry.alarm - 1
    rows["flags"][start : verdict.until] |= OUTLIER
    return replace(plot, rows=rows)


def _weigh_alarm(inquiry: Inquiry) -> Change | NoChange:
    episode, alarm, end = inquiry.episode, inquiry.alarm, inquiry.end
    strays = find_strays(inquiry.scene, inquiry.channels, alarm - 1)
    if strays:
        inquiry.set_aside(strays)
    if alarm - 1 in strays:
        return NoChange("spike", alarm)

    finding = inquiry.locate(end)
    second, ratio = _later_change(inquiry, finding)
    if abs(ratio) > SECOND_CHANGE:
        first = inquiry.locate(second)
        if _is_transient(inquiry, first, second):
            return NoChange("transient", second)
        if not _is_settling(inquiry, first, second):
            end, finding = second, first
    plot = as_plotted(inquiry.scene).readings
    for each in chain([finding], inquiry.rivals(finding, end)):
        # Independent readings tell two changes apart surely. Otherwise the first must show over the whole wait.
        until = inquiry.end if inquiry.scene.autocorrelation else end
        if (
            _confirms(inquiry, each, end)
            and is_shown(inquiry.candidates, each, plot, until)
            and _matters(inquiry, each)
        ):
            return Change(each, end, abs(ratio))
    if end < inquiry.end and inquiry.scene.autocorrelation:
        return NoChange("transient", end)

    if episode.alarm - episode.change == 1 and episode.strength > WILD and not inquiry.scene.autocorrelation:
        return NoChange("spike", alarm)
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
    if inquiry.scene.autocorrelation:
        return False
    rest = [each.score(finding.position, second, inquiry.end) for each in inquiry.candidates]
    return max(map(abs, rest)) < UNEXPECTED and _confirms(inquiry, finding, second)


def _is_settling(inquiry: Inquiry, finding: Finding, second: int) -> bool:
    """Whether a second change only completed the first, or took back an overshoot."""
    left = _left_over(inquiry, finding, second)
    if second - inquiry.alarm <= SETTLING:
        return left > 0
    return bool(inquiry.scene.autocorrelation) and 0 < left < 1


def _left_over(inquiry: Inquiry, finding: Finding, second: int) -> float:
    """How far the level is from the old one after a second change, as a share of how far it was before it."""
    readings, change = inquiry.scene.readings, finding.position
    parts = readings.lead(change), readings.between(change, second), readings.between(second, inquiry.end)
    if not all(map(len, parts)) or finding.evidence.channel.moves != "mean":
        return math.nan
    before, during, after = map(mean, parts)
    return (after - before) / (during - before) if during != before else math.nan


def gross_start(inquiry: Inquiry, plot: Scene, late: bool = False) -> int | None:
    """A position from before which the level has been far away for most of the wait, or if `late` will do,
    for most of its last third."""
    alarm, end = inquiry.alarm, inquiry.end
    first = inquiry.episode.change - inquiry.base
    # The readings before the first estimate of the change may have left the history since.
    seen = first, max(first, min(NEAR, alarm - 1)), alarm - 1
    earlier = range(alarm - 1, max(alarm - LEAD, 0), -NEAR // 2)
    starts = [alarm, end - (end - alarm) // 3] if late else [alarm]
    views = [(each, alarm, GROSS) for each in seen if each > 0] + [
        (each, start, FAR) for each in earlier for start in starts
    ]
    excess, change = max(
        ((plot.readings.distance(each, start, end) / bar, each) for each, start, bar in views), default=(0, 0)
    )
    return change if excess > 1 else None


def _gross_change(inquiry: Inquiry, plot: Scene, start: int) -> Finding | None:
    """It may have come after the alarm, which was then about something smaller."""
    alarm, end = inquiry.alarm, inquiry.end
    if inquiry.channels[0].moves != "mean":
        return None
    scene = replace(close_up(plot, start), alarm=max(alarm, end - max((end - alarm) // 3 - 1, 1)))
    candidates: list[Evidence] = [LevelEvidence(scene, inquiry.channels[0])]
    candidates += [inquiry.learner.evidence(scene, each) for each in inquiry.channels if each.moves == "sd"]
    finding = explain_level(candidates, end, scene.alarm)
    return finding if _matters(inquiry, finding) else None


def _matters(inquiry: Inquiry, finding: Finding) -> bool:
    """A stream that is away from its known baseline must be followed whichever way it goes."""
    return inquiry.stream.mode is not inquiry.stream.pipeline.usual or is_watched(inquiry.spec, finding)


def _confirms(inquiry: Inquiry, finding: Finding, end: int) -> bool:
    episode, channel = inquiry.episode, finding.evidence.channel
    _, growth, sd = inquiry.scene.readings.moves(finding.position, end)
    if finding.shape == "oscillation" and growth > FAINT * sd:
        return True  # a steady wave is predictable, so it may leave little in the fresh noise
    score = finding.evidence.score(finding.position, inquiry.alarm, end)
    if channel.degrees == 1:
        score *= finding.sign
    if (
        inquiry.scene.autocorrelation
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
    if not inquiry.scene.usable(start, inquiry.end):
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
    family, rows = inquiry.scene.family, inquiry.scene.rows[start:]
    return kernels.loglik(family, baseline, rows) - kernels.loglik(family, shifted, rows) > margin
