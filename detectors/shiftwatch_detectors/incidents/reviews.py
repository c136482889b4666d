"""Looks now and then at a stream that has moved, for what no chart would show: a drift that ends, or a return."""

import math

from ..diagnosis.ramps import LONGEST_STEP
from . import drift
from .bookkeeper import Bookkeeper
from .inquiry import Inquiry
from .triage import new_episode
from .verdict import SECOND_CHANGE

LONGEST_INTERVAL = 2048
"""Observations between two reviews of a stream that has moved. A judgement: reviews run in Python, and at this
interval they cost about as much as the charts."""


def follow_drift(book: Bookkeeper, stopped: bool = False) -> None:
    drift.catch_up(book.stream, stopped)
    if book.case.shifted:
        book.case.shifted = book.stream.baseline()[0]


def review_drift(book: Bookkeeper) -> None:
    """A drift that has stopped is over, unless it has stopped away from a known baseline.

    A forecast that has learned to follow a drift follows it back as well, so a turn is caught here.
    """
    case, stream = book.case, book.stream
    if not (case.drift and case.standing):
        return
    case.interval = min(case.interval, 2 * book.spec.confirm_after)
    course = case.drift.review(now := drift.current_level(stream))
    if course == "moving" or (course == "turned" and _open_turn(book, case.drift, case.standing.parameter)):
        return
    follow_drift(book, stopped=True)
    case.drift = None
    if book.spec.law is None:
        case.standing = book.writer.settled(case.standing, now)
        book.resolve("settled")


def _open_turn(book: Bookkeeper, turned: drift.Drift, parameter: str) -> bool:
    """Opens an incident for the way back, if the readings since the peak show one."""
    stream = book.stream
    episode = new_episode(stream, "glr", 0, SECOND_CHANGE, stream.learner.family.channel(parameter))
    episode.origin, episode.support = max(turned.farthest(stream) - LONGEST_STEP, 0), 0.0
    inquiry = Inquiry(stream, episode)
    finding = inquiry.locate(inquiry.end)
    episode.statistic = float(finding.ratios.max())
    if is_shown := episode.statistic > SECOND_CHANGE:
        book.open(inquiry, finding)
    return is_shown


def review_moves(book: Bookkeeper) -> None:
    """Catches what the following charts learned too soon to see: a return, or small changes that add up."""
    case, stream = book.case, book.stream
    if not (case.shifted or case.anchor):
        book.close_episode()
        return
    channel = stream.learner.family.channel(case.channel)
    episode = new_episode(stream, "glr", 0, SECOND_CHANGE, channel)
    episode.origin, episode.learned = 0, stream.index
    inquiry = Inquiry(stream, episode)
    start = max(inquiry.end - case.interval, 0)
    if book.has_returned(inquiry, start, alarmed=False):
        book.go_back()
        return
    case.interval = max(case.interval, min(2 * case.interval, LONGEST_INTERVAL))
    book.close_episode()
    if case.anchor is None:
        return
    (evidence,) = (each for each in inquiry.against(case.anchor, start) if each.channel is channel)
    count = inquiry.end - start
    least = min(
        inquiry.gap(channel, case.anchor, end) for end in evidence.bracket(0, 0, count, inquiry.drop())
    )
    episode.statistic = 0.5 * evidence.score(0, 0, count) ** 2
    if least >= book.spec.min_change and episode.statistic > SECOND_CHANGE:
        episode.law, episode.support = case.anchor, math.inf
        inquiry = Inquiry(stream, episode)
        book.open(inquiry, inquiry.locate(inquiry.end))
