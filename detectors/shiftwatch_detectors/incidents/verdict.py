"""Whether an alarm was a change. Only what came after it counts, since the alarm chose what came before."""

import math
from dataclasses import dataclass, replace

from ..diagnosis.change_point import Finding
from ..families import kernels
from ..families.base import Law
from .inquiry import Inquiry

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
"""A change may take this many observations after its alarm to complete. With dynamics, it may take any."""
WILD = 4.0
"""An observation that raised an alarm alone, with a score above this, stays out of the baseline."""


@dataclass(frozen=True, slots=True)
class Change:
    finding: Finding
    end: int
    """The position at which a second change starts, or the end of the rows."""
    second_ratio: float
    aside: list[int]
    """Rows that belong to neither level."""


@dataclass(frozen=True, slots=True)
class NoChange:
    reason: str
    until: int
    """The rows from the alarm up to this position are outliers."""


def weigh(inquiry: Inquiry) -> Change | NoChange:
    episode, alarm, end = inquiry.episode, inquiry.alarm, inquiry.end
    strays = inquiry.learner.strays(inquiry.scene, inquiry.channels, alarm - 1)
    if alarm - 1 in strays:
        return NoChange("spike", alarm)
    if strays:
        inquiry.set_aside(strays)

    finding = inquiry.locate(end)
    second, ratio = _later_change(inquiry, finding)
    if ratio < -SECOND_CHANGE and (inquiry.scene.dynamics or second - alarm <= SETTLING):
        return _settled(inquiry, inquiry.locate(second), second, strays)
    if abs(ratio) > SECOND_CHANGE:
        end, finding = second, inquiry.locate(second)
        rest = [each.remainder(finding.position, alarm, second, inquiry.end) for each in inquiry.candidates]
        if max(map(abs, rest)) < UNEXPECTED and _confirms(inquiry, finding, end):
            return NoChange("transient", second)
    if _confirms(inquiry, finding, end):
        return Change(finding, end, abs(ratio), strays)

    if episode.alarm - episode.change == 1 and episode.strength > WILD:
        return NoChange("spike", alarm)
    if 0.5 * episode.strength**2 > math.log(inquiry.spec.false_alarm_every) + 6:
        return NoChange("transient", alarm)
    return NoChange("false_alarm", alarm - 1)


def _later_change(inquiry: Inquiry, finding: Finding) -> tuple[int, float]:
    evidence, first = finding.evidence, inquiry.candidates[0]
    stretch = finding.position, inquiry.alarm, inquiry.end, inquiry.channels
    if inquiry.scene.dynamics and evidence.channel.moves == "sd":
        return inquiry.end, 0.0  # a burst has no levels to tell apart
    if evidence is not first:
        # Two steps of the mean pass for one of the spread, until they are tried as two.
        second, ratio = first.later_change(*stretch)
        heights = [each.height(inquiry.end, inquiry.alarm) for each in (first, evidence)]
        if heights[0] + abs(ratio) > heights[1] + SECOND_CHANGE:
            return second, ratio
    return evidence.later_change(*stretch)


def _settled(inquiry: Inquiry, finding: Finding, position: int, strays: list[int]) -> Change:
    """One change that took until a position, and not two."""
    between = list(range(finding.position, position))
    inquiry.set_aside(between)
    (evidence,) = (each for each in inquiry.candidates if each.channel is finding.evidence.channel)
    return Change(replace(finding, evidence=evidence), inquiry.end, 0.0, strays + between)


def _confirms(inquiry: Inquiry, finding: Finding, end: int) -> bool:
    episode, channel = inquiry.episode, finding.evidence.channel
    score = finding.evidence.score(finding.position, inquiry.alarm, end)
    if channel.degrees == 1:
        score *= finding.sign
    if channel.name != episode.channel:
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
