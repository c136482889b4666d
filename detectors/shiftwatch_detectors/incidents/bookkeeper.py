"""Opening and closing the incidents of one stream: the steps that alarms, verdicts and reviews have in common."""

import math

from ..core.records import RAISED, SHIFTED, WATCHING
from ..diagnosis.change_point import Finding
from . import routine_moves
from .case import Case, Episode
from .inquiry import Inquiry
from .signal_writer import SignalWriter
from .subject import Subject
from .triage import is_plain
from .verdict import WILD, has_returned


def describe(inquiry: Inquiry, finding: Finding) -> None:
    """Notes an episode's first diagnosis."""
    episode = inquiry.episode
    episode.channel, episode.sign = finding.evidence.channel.name, finding.sign
    episode.change, episode.strength = inquiry.base + finding.position, math.sqrt(2 * finding.ratios.max())


class Bookkeeper:
    """Keeps a stream's case, its record and its signals in step with each other."""

    def __init__(self, stream: Subject, case: Case, writer: SignalWriter) -> None:
        self.stream, self.case, self.writer = stream, case, writer
        self.spec = stream.spec

    def open(self, inquiry: Inquiry, finding: Finding) -> None:
        episode = inquiry.episode
        describe(inquiry, finding)
        if episode.standing or is_plain(inquiry, finding, self.case):
            episode.hushed = not episode.standing and routine_moves.may_be_routine(self.stream)
            if not episode.hushed:
                self.announce(inquiry, finding, finding.position, inquiry.alarm)
        if self.spec.after_alarm == "follow":
            self.await_verdict(episode)
            return
        if episode.strength > WILD and episode.alarm - episode.change == 1:
            self.stream.set_aside([episode.alarm])
        self.stream.replay(episode.learned)

    def announce(self, inquiry: Inquiry, finding: Finding, start: int, end: int) -> None:
        signal = self.writer.change(inquiry, finding, start, end, self.case.anchor)
        inquiry.episode.raised = self.writer.send(signal)

    def await_verdict(self, episode: Episode) -> None:
        self.case.episode, record = episode, self.stream.record
        record["frozen"], record["due"] = 1, self.stream.index + self.spec.confirm_after
        if episode.raised:
            record["phase"] = RAISED

    def close_episode(self) -> None:
        """Closes the episode. A stream that has moved is reviewed at growing intervals."""
        case, record = self.case, self.stream.record
        case.episode, case.interval = None, case.interval or 2 * self.spec.confirm_after
        record["phase"] = SHIFTED if case.standing else WATCHING
        record["due"] = self.stream.index + case.interval if case else 0

    def resolve(self, reason: str) -> None:
        if self.case.standing:
            self.writer.send(self.case.standing, status="resolved", reason=reason, open=False)
        self.case.standing = self.case.drift = None

    def go_back(self) -> None:
        self.resolve("returned")
        self.case.shifted = self.case.anchor = None
        self.stream.return_to_known()
        self.stream.record["origin"] = self.stream.index
        self.stream.replay(self.stream.index)
        self.close_episode()

    def has_returned(self, inquiry: Inquiry, start: int, alarmed: bool) -> bool:
        known, shifted = self.spec.law, self.case.shifted
        return (
            known is not None
            and shifted is not None
            and has_returned(inquiry, known, shifted, start, alarmed)
        )

    def has_news(self) -> bool:
        """Whether the history's envelope has a warning to give, which no verdict should keep waiting."""
        return bool(self.stream.envelope and self.stream.envelope.news)
