"""Tells a move between a stream's habits from a change that someone should hear of.

At its alarm the two look alike. So on a stream with habits an alarm is *hushed*: it waits unannounced until the
readings have settled, and is raised only if that is at no known regime.
"""

from typing import Literal

import numpy as np

from ..routine.regimes import SHORTEST_VISIT, Regime, Visit
from ..routine.switching import NOWHERE, is_moving, last_run, likeliest_path
from . import habits
from .case import Episode
from .subject import Subject

LEAD_IN = 5
"""Readings before the change that are read too, since they show where the stream came from."""
TAIL = 15
"""The newest so many readings show whether it is still on its way. A judgement: half of the default wait."""


def may_be_routine(stream: Subject) -> bool:
    """Of the newest reading. One beyond all that the habits have passed through is raised at once."""
    if not (stream.has_habits and stream.knows_something):
        return False
    regimes, swings, reading = (
        stream.knowledge.regimes,
        stream.knowledge.swings,
        float(stream.row(stream.index)["shown"]),
    )
    is_passing = bool(regimes.habits) and regimes.may_pass(reading)
    return is_passing or (swings.is_habit and swings.range[0] <= reading <= swings.range[1])


def is_a_usual_swing(stream: Subject, episode: Episode) -> bool:
    """If so, the stream learns from it and goes on."""
    if not (episode.hushed and stream.knowledge.swings.is_habit and not stream.stuck_for()):
        return False
    is_usual = stream.knowledge.swings.covers(habits.swing_since(stream, episode.change))
    if is_usual := is_usual and not habits.is_a_plain_step(stream, episode.change):
        stream.blame_model()
        stream.replay(episode.learned)
    return is_usual


def is_a_usual_stop(stream: Subject) -> bool:
    """Whether the value that the sensor repeats is one of its habits, as 0 is for a machine that is switched off."""
    level = stream.row(stream.index)["shown"]
    return may_be_routine(stream) and any(
        not each.sd and each.level == level for each in stream.knowledge.regimes.habits
    )


def follow(stream: Subject, episode: Episode, may_wait: bool) -> Literal["routine", "unsettled", "news"]:
    """If the readings since an alarm only went to a habit, or by way of one, the stream goes on from there."""
    if not (stream.has_habits and stream.knows_something and (known := stream.knowledge.regimes.habits)):
        return "news"
    regimes, start = stream.knowledge.regimes, max(min(episode.change, episode.alarm - 1) - LEAD_IN, 0)
    readings = habits.shown(stream, start)
    path = likeliest_path(readings, known)
    run, passing = last_run(path), readings[path == NOWHERE]
    may_wait = may_wait and regimes.may_pass(float(readings[-1]))
    if path[-1] == NOWHERE:
        noise = np.abs(np.diff(readings[-TAIL:])).mean()
        noise = min(
            noise,
            min(known, key=lambda each: abs(each.level - readings[-1]) if each.sd else np.inf).sd or noise,
        )
        return "unsettled" if may_wait and (run < TAIL or is_moving(readings[-TAIL:], noise)) else "news"

    here = known[int(path[-1])]
    # After a gradual move, the last part of the way is within the regime's noise.
    is_gradual = len(passing) > LEAD_IN
    settled = min(run, stream.index - episode.alarm + 1) // (2 if is_gradual and run > SHORTEST_VISIT else 1)
    visit = Visit.of(readings[-settled:])
    is_creeping = is_gradual and (settled < TAIL or abs(visit.level - here.level) > 2 * here.error(settled))
    if may_wait and here.sd and (settled < SHORTEST_VISIT or is_creeping):
        return "unsettled"
    if settled >= SHORTEST_VISIT and not here.holds(visit):
        return "news"
    was = regimes.find(Visit(habits.LONGEST_VISIT, episode.law["mean"], episode.law["sd"], 0.0))
    if here is was and not _others(path, known, was):
        return "news"

    regimes.note_passage(readings)
    if here is not was or not here.sd:
        habits.note_departure(stream, episode.origin, stream.index - len(readings) + LEAD_IN, visit)
    stream.set_aside(range(episode.learned + 1, stream.index - (settled if here.sd else 0) + 1))
    if here.sd:
        if here is was and episode.support >= stream.spec.warmup:
            here.learner = stream.learner_state.tobytes()
        habits.enter(stream, here, stream.index - settled)
    else:
        here.visits += 1
        stream.replay(episode.learned)
    return "routine"


def _others(path: np.ndarray, known: list[Regime], was: Regime) -> bool:
    """Whether the path has been in another regime for more than a stray reading or two."""
    visits = np.bincount(path[path != NOWHERE], minlength=len(known))
    return any(count >= 3 and each is not was for count, each in zip(visits, known, strict=True))
