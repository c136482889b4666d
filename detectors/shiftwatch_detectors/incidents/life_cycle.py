"""The life of an incident.

    raised ──confirm_after observations──┬─ confirmed ── (a drift, or a known baseline) ── resolved
                                         └─ dismissed

An alarm freezes the baseline. A dismissal replays what came after it, so no observation goes unwatched. A
confirmation starts a learned baseline from the change point. Where the baseline is known, that one only follows
the stream, to notice a further change or the return.
"""

import math

import numpy as np

from ..core.records import OUTLIER, RAISED, SHIFTED, WATCHING
from ..diagnosis.change_point import Finding
from ..diagnosis.ramps import LONGEST_STEP
from ..families.base import Law
from ..routine.normal import note_move
from ..routine.regimes import SHORTEST_VISIT
from . import drift, habits, routine_moves, warmup
from .case import Case, Episode
from .gross import gross_start
from .inquiry import Inquiry
from .signal_writer import SignalWriter
from .subject import Subject
from .triage import examine_alarm, is_a_swing, is_plain, is_watched, new_episode
from .verdict import SECOND_CHANGE, WILD, Change, NoChange, has_returned, weigh

LONGEST_INTERVAL = 2048
"""Observations between two reviews of a stream that has moved. A judgement: reviews run in Python, and at this
interval they cost about as much as the charts."""
MOST_WAITS = 4
"""Of `confirm_after` each, while the shape of a change is in doubt. Set on `benchmarks.shapes`."""
FEWEST_WITNESSES = 3
"""A sensor that holds its values may send fewer fresh ones than this in `confirm_after`. The verdict then waits."""


def _describe(inquiry: Inquiry, finding: Finding) -> None:
    """Notes an episode's first diagnosis."""
    episode = inquiry.episode
    episode.channel, episode.sign = finding.evidence.channel.name, finding.sign
    episode.change, episode.strength = inquiry.base + finding.position, math.sqrt(2 * finding.ratios.max())


class LifeCycle:
    """Takes one stream's case a step further."""

    def __init__(self, stream: Subject, case: Case, writer: SignalWriter) -> None:
        self.stream, self.case, self.writer = stream, case, writer
        self.spec = stream.spec

    def alarm(self, chart: int, index: int) -> None:
        """A chart fired at an index: now, or among the observations that were just replayed."""
        inquiry, finding = examine_alarm(self.stream, chart, index)
        if inquiry.episode.standing:
            self.stream.record["muted"] |= 1 << chart
            self._open(inquiry, finding)
        elif self.case.drift and self.case.drift.explains(self.stream, finding):
            self._follow_drift()
        elif is_a_swing(inquiry, finding):
            self.stream.replay(inquiry.episode.learned)
        else:
            self._open(inquiry, finding)

    def screen(self) -> None:
        warmup.screen(self.stream)

    def review_habits(self) -> None:
        self.writer.learned(habits.review(self.stream))
        if self.writer.habits and self.case.drift:
            self._resolve("settled")
            self._settle()

    def beyond_history(self) -> None:
        """The stream has left its history's envelope, and no chart has said so."""
        stream = self.stream
        assert stream.envelope
        assert stream.envelope.news
        feature, value, limit = stream.envelope.news
        episode = new_episode(stream, "history", value, limit, stream.explanations[0])
        episode.learned = stream.index
        episode.origin = min(episode.origin, max(stream.index - 2 * self.spec.confirm_after, 0))
        inquiry = Inquiry(stream, episode)
        finding = inquiry.locate(inquiry.end)
        _describe(inquiry, finding)
        episode.raised = self.writer.send(self.writer.beyond(inquiry, finding, feature, value))
        if self.spec.after_alarm == "follow":
            self._await(episode)

    def stuck(self) -> None:
        if routine_moves.is_a_usual_stop(self.stream):
            return
        repeats = self.stream.stuck_for()
        episode = new_episode(self.stream, "stuck", repeats, repeats - 1, self.spec.model.channel("sd"))
        episode.learned, episode.change = self.stream.index, self.stream.index - repeats - 1
        episode.raised = self.writer.send(self.writer.stuck(Inquiry(self.stream, episode)))
        if self.spec.after_alarm == "follow":
            self._await(episode)

    def due(self) -> None:
        if episode := self.case.episode:
            if not self._was_routine(episode):
                self._judge(inquiry := Inquiry(self.stream, episode))
                self._note_verdict(inquiry)
        else:
            self._review_drift()
            if not self.case.episode:
                self._review()

    def reset(self) -> None:
        if self.case.episode:
            self.writer.withdraw(self.case.episode, "reset")
        self._resolve("reset")
        self.case.episode = self.case.shifted = self.case.anchor = None
        self.stream.start_afresh()
        if self.stream.knows_something:
            knowledge = self.stream.knowledge
            knowledge.forget_habits()
            knowledge.envelope = None if self.stream.envelope else knowledge.envelope

    def _was_routine(self, episode: Episode) -> bool:
        """Also while it is too soon to tell. An alarm that was hushed and is no routine is raised now."""
        stream = self.stream
        may_wait = stream.index - episode.alarm < self.spec.capacity // 2 and not self._has_news()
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
            self.writer.withdraw(episode, "transient")
            self._resolve("settled")
            self.case.anchor = None
            self._settle()
        elif episode.hushed:
            episode.hushed = False
            verdict = weigh(inquiry := Inquiry(stream, episode))
            if isinstance(verdict, Change):
                self._raise(inquiry, verdict.finding, inquiry.alarm, verdict.end)
            elif verdict.reason != "false_alarm":
                finding = (inquiry := Inquiry(stream, episode)).locate(inquiry.alarm)
                self._raise(inquiry, finding, finding.position, inquiry.alarm)
        return course != "news"

    def _has_news(self) -> bool:
        """Whether the history's envelope has a warning to give, which no verdict should keep waiting."""
        return bool(self.stream.envelope and self.stream.envelope.news)

    def _note_verdict(self, inquiry: Inquiry) -> None:
        episode = inquiry.episode
        is_swing = inquiry.is_restless and episode.detector not in ("stuck", "history")
        if self.stream.has_habits and self.case.episode is not episode and is_swing:
            self.writer.learned(habits.note_swing(self.stream, episode.change))
        if self.stream.has_habits and not self.case.episode:
            habits.note_verdict(self.stream)
            habits.refit_cycle(self.stream, self.stream.baseline()[0]["mean"], episode.alarm - 1)

    def _note_change(self, episode: Episode, change: int, end: int, before: Law, after: Law) -> None:
        """Of a change that is being confirmed, between two indexes."""
        stream = self.stream
        if stream.has_habits:
            self.writer.learned(habits.note_change(stream, episode.origin, change, end))
        if self.spec.law is None:
            size = 1 if self.spec.model.discrete else float(stream.record["last_n"])
            places = (stream.learner.family.moments(law, size) for law in (before, after))
            note_move(stream.record["normal"], *places)

    def _open(self, inquiry: Inquiry, finding: Finding) -> None:
        episode = inquiry.episode
        _describe(inquiry, finding)
        if episode.standing or is_plain(inquiry, finding, self.case):
            episode.hushed = not episode.standing and routine_moves.may_be_routine(self.stream)
            if not episode.hushed:
                self._raise(inquiry, finding, finding.position, inquiry.alarm)
        if self.spec.after_alarm == "follow":
            self._await(episode)
            return
        if episode.strength > WILD and episode.alarm - episode.change == 1:
            self.stream.set_aside([episode.alarm])
        self.stream.replay(episode.learned)

    def _raise(self, inquiry: Inquiry, finding: Finding, start: int, end: int) -> None:
        signal = self.writer.change(inquiry, finding, start, end, self.case.anchor)
        inquiry.episode.raised = self.writer.send(signal)

    def _await(self, episode: Episode) -> None:
        self.case.episode, record = episode, self.stream.record
        record["frozen"], record["due"] = 1, self.stream.index + self.spec.confirm_after
        if episode.raised:
            record["phase"] = RAISED

    def _judge(self, inquiry: Inquiry) -> None:
        episode, waited = inquiry.episode, inquiry.end - inquiry.alarm
        witnesses, repeats = inquiry.window.usable(inquiry.alarm, inquiry.end), self.stream.stuck_for()
        if episode.detector == "history":
            episode.standing = bool(self.stream.envelope and self.stream.envelope.is_outside)
        if episode.detector == "stuck" and repeats < self.spec.confirm_after:
            # A sensor that was stuck far from its level for most of the wait is confirmed all the same.
            episode.standing = gross_start(inquiry, inquiry.window) is not None
            self._dismiss(inquiry, NoChange("transient", inquiry.alarm - 1))
        elif repeats:
            self._confirm_stuck(inquiry)
        elif witnesses < min(FEWEST_WITNESSES, waited) and 2 * waited < self.spec.capacity:
            self._await(episode)
        elif not witnesses:
            self._dismiss(inquiry, NoChange("transient", inquiry.alarm))
        elif self._has_returned(inquiry, inquiry.alarm, alarmed=True):
            self.writer.withdraw(episode, "transient")
            self._return()
        elif (verdict := weigh(inquiry)).undecided and self._may_wait(inquiry):
            self._await(episode)
        elif isinstance(verdict, NoChange):
            self._dismiss(inquiry, verdict)
        else:
            self._accept(inquiry, verdict)

    def _may_wait(self, inquiry: Inquiry) -> bool:
        """A slow drift looks like a small step at first, and a slow oscillation like two. Time tells them apart."""
        longest = min(MOST_WAITS * self.spec.confirm_after, self.spec.capacity // 2)
        return (
            inquiry.end - inquiry.alarm + self.spec.confirm_after <= longest
            # A forecast that is held during the wait would grow stale.
            and not inquiry.learner.sees_residuals
            and not inquiry.episode.standing
            and not self._has_news()
        )

    def _confirm_stuck(self, inquiry: Inquiry) -> None:
        """The baseline stays: it is the sensor that failed."""
        episode, signal = inquiry.episode, self.writer.stuck(inquiry)
        stuck = episode.law | {"mean": float(inquiry.window.rows["value"][-1])}
        change = min(episode.alarm - 1, self.stream.index - self.stream.stuck_for() - 1)
        self._note_change(episode, change, self.stream.index, episode.law, stuck)
        self.writer.confirm(episode.raised or self.writer.send(signal), signal)
        self.stream.set_aside(range(episode.learned + 1, self.stream.index + 1))
        self.stream.replay(episode.learned)
        self._settle()

    def _dismiss(self, inquiry: Inquiry, verdict: NoChange) -> None:
        episode, stream, last = inquiry.episode, self.stream, inquiry.base + verdict.until
        spike = self.writer.spike(inquiry) if verdict.reason == "spike" else None
        self.writer.withdraw(episode, verdict.reason, spike)
        if inquiry.window.autocorrelation or (inquiry.learner.sees_residuals and inquiry.window.dynamics):
            stream.blame_model()
        if last >= episode.alarm:
            stream.set_aside(range(episode.learned + 1, last + 1))
        self._settle()
        unwatched = stream.index - max(last, episode.alarm)
        # The tail of a wandering signal's excursion would only raise it again.
        index, chart = stream.replay(episode.learned, 0 if inquiry.wanders else unwatched)
        if chart >= 0:
            self.alarm(chart, index)

    def _accept(self, inquiry: Inquiry, change: Change) -> None:
        episode, case, finding, known = inquiry.episode, self.case, change.finding, self.spec.law is not None
        evidence, channel = finding.evidence, finding.evidence.channel
        before = case.anchor or evidence.before(finding.position)
        after = evidence.after(finding.position, inquiry.alarm, change.end)
        if inquiry.gap(channel, before, after) < self.spec.min_change:
            case.anchor = before
            self.writer.withdraw(episode, "too_small")
        elif episode.raised:
            self._resolve("superseded")
            self._note_change(
                episode, inquiry.base + finding.position, inquiry.base + change.end, before, after
            )
            sharper = self.writer.change(inquiry, finding, inquiry.alarm, change.end, case.anchor)
            confirmed = self.writer.confirm(episode.raised, sharper, known or sharper.rate is not None)
            case.anchor, case.standing = None, confirmed if confirmed.open else None
            if sharper.rate:
                now = drift.current_level(self.stream)
                case.drift = drift.Drift(now.index, now.level, sharper.rate.per_observation)
        elif not case.shifted or is_watched(self.spec, finding):
            self._raise(inquiry, finding, inquiry.alarm, change.end)
            self._await(episode)
            return
        case.shifted, case.channel, case.interval = after if known else None, channel.name, 0
        self._move_on(inquiry, change, after)

    def _move_on(self, inquiry: Inquiry, change: Change, after: Law) -> None:
        """Learns the new level, and opens the second change if there is one."""
        stream, evidence, position = self.stream, change.finding.evidence, change.finding.position
        start, end = inquiry.base + position, inquiry.base + change.end
        stream.set_aside((inquiry.base + np.flatnonzero(evidence.window.rows["flags"] & OUTLIER)).tolist())
        # The way to the new level is no part of it. A drift has no such level yet, and its last readings stand in.
        arrival = inquiry.base + evidence.arrival(position, change.end)
        start = max(start, min(arrival, end - self.spec.confirm_after))
        stream.set_aside(range(start + 1, arrival + 1) if change.finding.shape == "step" else [])
        if inquiry.wanders:
            start = max(start, end - self.spec.confirm_after // 3)
            stream.blame_model()
        stream.rebase(start, bool(inquiry.window.autocorrelation), evidence.before(position))
        stream.replay(start, until=end)
        self._settle()
        if end < stream.index:
            episode = new_episode(stream, "glr", change.second_ratio, SECOND_CHANGE, evidence.channel)
            episode.law, episode.learned, episode.dynamics = after, end, inquiry.window.dynamics
            episode.origin = max(start, min(arrival, end - LONGEST_STEP))
            second = Inquiry(stream, episode)
            self._open(second, second.locate(second.end))

    def _follow_drift(self, stopped: bool = False) -> None:
        drift.catch_up(self.stream, stopped)
        if self.case.shifted:
            self.case.shifted = self.stream.baseline()[0]

    def _review_drift(self) -> None:
        """A drift that has stopped is over, unless it has stopped away from a known baseline.

        A forecast that has learned to follow a drift follows it back as well, so a turn is caught here.
        """
        case, stream = self.case, self.stream
        if not (case.drift and case.standing):
            return
        case.interval = min(case.interval, 2 * self.spec.confirm_after)
        course = case.drift.review(now := drift.current_level(stream))
        if course == "moving" or (
            course == "turned" and self._open_turn(case.drift, case.standing.parameter)
        ):
            return
        self._follow_drift(stopped=True)
        case.drift = None
        if self.spec.law is None:
            case.standing = self.writer.settled(case.standing, now)
            self._resolve("settled")

    def _open_turn(self, turned: drift.Drift, parameter: str) -> bool:
        """Opens an incident for the way back, if the readings since the peak show one."""
        stream = self.stream
        episode = new_episode(stream, "glr", 0, SECOND_CHANGE, stream.learner.family.channel(parameter))
        episode.origin, episode.support = max(turned.farthest(stream) - LONGEST_STEP, 0), 0.0
        inquiry = Inquiry(stream, episode)
        finding = inquiry.locate(inquiry.end)
        episode.statistic = float(finding.ratios.max())
        if is_shown := episode.statistic > SECOND_CHANGE:
            self._open(inquiry, finding)
        return is_shown

    def _settle(self) -> None:
        """Closes the episode. A stream that has moved is reviewed at growing intervals."""
        case, record = self.case, self.stream.record
        case.episode, case.interval = None, case.interval or 2 * self.spec.confirm_after
        record["phase"] = SHIFTED if case.standing else WATCHING
        record["due"] = self.stream.index + case.interval if case else 0

    def _review(self) -> None:
        """Catches what the following charts learned too soon to see: a return, or small changes that add up."""
        case, stream = self.case, self.stream
        if not (case.shifted or case.anchor):
            self._settle()
            return
        channel = stream.learner.family.channel(case.channel)
        episode = new_episode(stream, "glr", 0, SECOND_CHANGE, channel)
        episode.origin, episode.learned = 0, stream.index
        inquiry = Inquiry(stream, episode)
        start = max(inquiry.end - case.interval, 0)
        if self._has_returned(inquiry, start, alarmed=False):
            self._return()
            return
        case.interval = max(case.interval, min(2 * case.interval, LONGEST_INTERVAL))
        self._settle()
        if case.anchor is None:
            return
        (evidence,) = (each for each in inquiry.against(case.anchor, start) if each.channel is channel)
        count = inquiry.end - start
        least = min(
            inquiry.gap(channel, case.anchor, end) for end in evidence.bracket(0, 0, count, inquiry.drop())
        )
        episode.statistic = 0.5 * evidence.score(0, 0, count) ** 2
        if least >= self.spec.min_change and episode.statistic > SECOND_CHANGE:
            episode.law, episode.support = case.anchor, math.inf
            inquiry = Inquiry(stream, episode)
            self._open(inquiry, inquiry.locate(inquiry.end))

    def _has_returned(self, inquiry: Inquiry, start: int, alarmed: bool) -> bool:
        known, shifted = self.spec.law, self.case.shifted
        return (
            known is not None
            and shifted is not None
            and has_returned(inquiry, known, shifted, start, alarmed)
        )

    def _return(self) -> None:
        self._resolve("returned")
        self.case.shifted = self.case.anchor = None
        self.stream.return_to_known()
        self.stream.record["origin"] = self.stream.index
        self.stream.replay(self.stream.index)
        self._settle()

    def _resolve(self, reason: str) -> None:
        if self.case.standing:
            self.writer.send(self.case.standing, status="resolved", reason=reason, open=False)
        self.case.standing = self.case.drift = None
