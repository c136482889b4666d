"""Chooses among all the ways in which a stream may have changed.

The likelihood proposes, and the readings have the last word. It is easily misled on a real machine: a level that
keeps moving fits no step, and so passes for a wider spread.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..families.base import Channel
from .change_point import Finding, locate
from .evidence import Evidence
from .level import LevelEvidence
from .measurements import StepEvidence
from .oscillation import fit_wave
from .ramps import ENOUGH_FOR_A_VARIANCE, LONGEST_STEP, ONGOING
from .readings import GROSS, Readings
from .spread import SpreadEvidence

STRONG = 12.0
"""A log likelihood ratio. It is about the one at which the default charts raise an alarm."""
FAINT = 0.75
"""In sd. Over a wait of the default length, chance seldom moves a mean or an sd by more."""


class Odds(NamedTuple):
    """Posterior chances at which a change of level is given a shape. Set on `benchmarks.shapes` and `.incidents`."""

    sure: float
    """That the move took time. Above it, the family's own likelihood of a step is given up."""
    doubt: float
    """That the level is still moving. Above it, a step is not yet called one."""


FOR_MEASUREMENTS = Odds(0.95, 0.1)
FOR_OTHERS = Odds(0.99, 0.5)
"""Least squares is a blunt tool for counts and skewed laws. At the odds above, most of their steps would wait."""


def explain(
    candidates: Sequence[Evidence], end: int, alarm: int, expected: tuple[Channel, int] | None
) -> Finding:
    """The likeliest change before `alarm` that the rows up to `end` show, and its shape."""
    return checked(candidates, locate(candidates, end, alarm, expected), end, alarm)


def checked(candidates: Sequence[Evidence], finding: Finding, end: int, alarm: int) -> Finding:
    """The finding with its shape, unless the readings show another candidate's change and not that one."""
    if is_shown(candidates, finding, finding.evidence.readings, end):
        return shaped(finding, end, alarm)
    if (rival := next(rivals(candidates, finding, end, alarm), None)) is None:
        return shaped(finding, end, alarm)
    # Noise that has grown can carry a signal with a memory far off by chance, and only time tells that from a move.
    is_faint = rival.ratios.max() < STRONG < finding.ratios.max()
    return replace(rival, undecided=True) if is_faint else rival


def rivals(candidates: Sequence[Evidence], finding: Finding, end: int, alarm: int) -> Iterator[Finding]:
    """The likeliest change of each other parameter, where the readings show one."""
    for evidence in candidates:
        if evidence.channel is not finding.evidence.channel:
            rival = locate([evidence], end, alarm, None)
            if is_shown(candidates, rival, evidence.readings, end):
                yield shaped(rival, end, alarm)


def is_shown(candidates: Sequence[Evidence], finding: Finding, readings: Readings, end: int) -> bool:
    """Whether the parameter moved the way the finding says, and no less than the other one plainly did.

    Only the mean and the sd of measurements can be compared so. In other families one moves with the other.
    """
    if len(candidates) < 2 or not any(isinstance(each, SpreadEvidence) for each in candidates):
        return True
    level, spread, sd = readings.moves(finding.position, end)
    if len(readings.between(finding.position, end)) < ENOUGH_FOR_A_VARIANCE:
        spread = max(spread, 0.0)
    own, other = (level, spread) if finding.evidence.channel.moves == "mean" else (spread, level)
    return own * finding.sign > 0 and abs(other) <= max(abs(own), FAINT * sd)


def shaped(finding: Finding, end: int, alarm: int) -> Finding:
    """The same change with its shape. A move of the level that took time is located anew, as a ramp."""
    evidence = finding.evidence
    if evidence.channel.moves == "sd":
        return _spread_or_oscillation(finding, end)
    if len(evidence.readings.between(finding.position, end)) <= LONGEST_STEP // 2:
        return finding
    noise = evidence.window.autocorrelation
    odds = FOR_MEASUREMENTS if noise or isinstance(evidence, StepEvidence) else FOR_OTHERS
    level = (
        evidence if isinstance(evidence, LevelEvidence) else LevelEvidence(evidence.window, evidence.channel)
    )
    fit = level.fit(end)
    if level is not evidence and fit.chance(2) > odds.sure:
        finding = locate([level], end, alarm, None)
    drift = fit.chance(LONGEST_STEP + 1)
    undecided = fit.chance(ONGOING) > odds.doubt and drift <= odds.sure
    finding = replace(
        finding, undecided=undecided and level.readings.distance(finding.position, alarm, end) <= GROSS
    )
    if finding.evidence is not level or (drift <= 0.5 and noise):
        return finding
    tempered = finding.posterior ** (1 / noise.doubt)
    return replace(finding, shape="drift" if drift > 0.5 else "step", posterior=tempered / tempered.sum())


def _spread_or_oscillation(finding: Finding, end: int) -> Finding:
    values = finding.evidence.readings.between(finding.position, end)
    if finding.sign < 0 or not isinstance(finding.evidence, SpreadEvidence):
        return replace(finding, shape="spread")
    wave = fit_wave(values)
    if wave.is_plain:
        return replace(
            finding, shape="oscillation", period=wave.period * (end - finding.position) / len(values)
        )
    return replace(finding, shape="spread", undecided=wave.is_beginning)
