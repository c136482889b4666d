"""Where the life of an incident meets what its stream knows of its routine: its habits, its normal and its history."""

from ..families.base import Law
from ..routine.envelope import GRACE
from ..routine.normal import note_move
from ..routine.regimes import SHORTEST_VISIT
from . import habits, routine_moves
from .bookkeeper import Bookkeeper, describe
from .case import Episode
from .inquiry import Inquiry
from .triage import new_episode
from .verdict import Change, weigh


def was_routine(book: Bookkeeper, episode: Episode) -> bool:
    """Also while it is too soon to tell. An alarm that was hushed and is no routine is raised now."""
    stream = book.stream
    may_wait = stream.index - episode.alarm < book.spec.capacity // 2 and not book.has_news()
    course = (
        "news"
        if episode.standing or episode.detector == "history"
        else routine_moves.follow(stream, episode, may_wait)
    )
    if course == "news" and routine_moves.is_a_usual_swing(stream, episode):
        course = "routine"
    if course == "unsettled":
        stream.record["due"] = stream.index + SHORTEST_VISIT
    elif course == "routine":
        book.writer.withdraw(episode, "transient")
        book.resolve("settled")
        book.case.anchor = None
        book.close_episode()
    elif episode.hushed:
        episode.hushed = False
        verdict = weigh(inquiry := Inquiry(stream, episode))
        if isinstance(verdict, Change):
            book.announce(inquiry, verdict.finding, inquiry.alarm, verdict.end)
        elif verdict.reason != "false_alarm":
            finding = (inquiry := Inquiry(stream, episode)).locate(inquiry.alarm)
            book.announce(inquiry, finding, finding.position, inquiry.alarm)
    return course != "news"


def note_verdict(book: Bookkeeper, inquiry: Inquiry) -> None:
    episode = inquiry.episode
    is_swing = inquiry.is_restless and episode.detector not in ("stuck", "history")
    if book.stream.has_habits and book.case.episode is not episode and is_swing:
        book.writer.learned(habits.note_swing(book.stream, episode.change))
    if book.stream.has_habits and not book.case.episode:
        habits.note_verdict(book.stream)
        habits.refit_cycle(book.stream, book.stream.baseline()[0]["mean"], episode.alarm - 1)


def note_change(book: Bookkeeper, episode: Episode, change: int, end: int, before: Law, after: Law) -> None:
    """Of a change that is being confirmed, between two indexes."""
    stream = book.stream
    if stream.has_habits:
        book.writer.learned(habits.note_change(stream, episode.origin, change, end))
    if book.spec.law is None:
        size = 1 if book.spec.model.discrete else float(stream.record["last_n"])
        places = (stream.learner.family.moments(law, size) for law in (before, after))
        note_move(stream.record["normal"], *places)


def open_beyond_history(book: Bookkeeper) -> None:
    """The stream has left its history's envelope, and no chart has said so."""
    stream = book.stream
    assert stream.envelope
    assert stream.envelope.news
    feature, value, limit = stream.envelope.news
    episode = new_episode(stream, "history", value, limit, stream.explanations[0])
    episode.learned = stream.index
    episode.origin = min(episode.origin, max(stream.index - 2 * book.spec.confirm_after, 0))
    inquiry = Inquiry(stream, episode)
    finding = inquiry.locate(inquiry.end)
    describe(inquiry, finding)
    episode.raised = book.writer.send(book.writer.beyond(inquiry, finding, feature, value))
    if not episode.raised.change_point.estimates:
        episode.strength = 0.0
    if book.spec.after_alarm == "follow":
        book.await_verdict(episode)


def may_become_a_warning(book: Bookkeeper, inquiry: Inquiry, change: Change) -> bool:
    """Whether to keep an `info` incident waiting, since the envelope sees a lasting change only after a whole window.

    Confirming it now would make that a second incident.
    """
    envelope, raised, position = book.stream.envelope, inquiry.episode.raised, change.finding.position
    if (
        not (envelope and raised and raised.severity == "info")
        or envelope.news
        or inquiry.window.autocorrelation
    ):
        return False
    if change.end < inquiry.end or inquiry.end - position > GRACE or inquiry.learner.sees_residuals:
        return False
    rows = inquiry.window.rows[inquiry.alarm :]
    readings = rows["shown"] / (rows["n"] if book.spec.model.discrete else 1)
    return envelope.would_leave(float(readings.mean()), float(readings.std()))
