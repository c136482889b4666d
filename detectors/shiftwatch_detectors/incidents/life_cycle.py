"""The life of an incident.

    raised ──confirm_after observations──┬─ confirmed ── (known baseline) ── resolved
                                         └─ dismissed

An alarm freezes the baseline. A dismissal replays what came after it, so no observation goes unwatched. A
confirmation starts a learned baseline from the change point. Where the baseline is known, that one only follows
the stream, to notice a further change or the return.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..diagnosis.change_point import Finding
from ..families.base import Channel, Law
from ..misfit import caution
from ..records import RAISED, SHIFTED, WATCHING
from ..signals import ChangePoint, Magnitude, Signal
from ..stream import Stream
from .case import Case, Episode
from .inquiry import Inquiry
from .verdict import SECOND_CHANGE, WILD, Change, NoChange, has_returned, weigh

LONGEST_INTERVAL = 2048


@dataclass(frozen=True, slots=True)
class Moment:
    """The observation at which signals are sent."""

    row: int
    time: int
    value: float | list[float]


class LifeCycle:
    """Takes one stream's case a step further, and collects the signals."""

    def __init__(self, stream: Stream, case: Case, moment: Moment) -> None:
        self.stream, self.case, self.moment = stream, case, moment
        self.spec, self.pipeline = stream.pipeline.spec, stream.pipeline
        self.signals: list[Signal] = []

    def alarm(self, number: int, index: int) -> None:
        """A chart fired at an index: now, or among the observations that were just replayed."""
        stream, mode, plan = (
            self.stream,
            self.stream.mode,
            self.stream.pipeline.plans[self.stream.record["plan"]][1],
        )
        chart, mounted, statistic = mode.charts[number], plan.charts[number], float(plan.statistics[number])
        sign, channel = (1 if statistic > 0 else -1), chart.channel(mode.family)
        unit, threshold = (
            mounted.units[sign < 0],
            mounted.config["threshold"] * caution(stream.record["unrest"]),
        )
        episode = self._episode(index, chart.kind, abs(statistic) / unit, threshold / unit, channel)
        episode.sign = sign if channel.degrees == 1 else 0
        episode.aspect = mounted.aspect(stream.state(plan.offsets[number], mounted.STATE))
        if chart.standing:
            episode.standing = True
            stream.record["muted"] |= 1 << number
        inquiry = self._inquiry(episode)
        finding = inquiry.locate(inquiry.alarm)
        for other, running, offset in zip(mode.charts, plan.charts, plan.offsets, strict=False):
            onset = running.onset(stream.state(offset, running.STATE), finding.sign)
            if (
                onset
                and episode.page is None
                and other.channel(mode.family).name == finding.evidence.channel.name
            ):
                episode.page, episode.sought = onset[0], None if mode.baseline is None else onset[1]
        self._open(inquiry, finding)

    def stuck(self) -> None:
        repeats = self.stream.stuck_for()
        episode = self._episode(
            self.stream.index, "stuck", repeats, repeats - 1, self.spec.model.channel("sd")
        )
        episode.learned = self.stream.index
        episode.raised = self._send(self._stuck_signal(self._inquiry(episode), repeats))
        self._await(episode)

    def due(self) -> None:
        if self.case.episode:
            self._judge(self.case.episode)
        else:
            self._review()

    def reset(self) -> None:
        if self.case.episode and self.case.episode.raised:
            self._send(self.case.episode.raised, status="dismissed", reason="reset", open=False)
        self._resolve("reset")
        self.case.episode = self.case.shifted = self.case.anchor = None
        self.stream.start_afresh()

    def _episode(
        self, alarm: int, detector: str, statistic: float, threshold: float, channel: Channel
    ) -> Episode:
        stream = self.stream
        origin = int(stream.record["since" if self.spec.after_alarm == "restart" else "origin"])
        learned = stream.mode.baseline is None
        dynamics = self.pipeline.learner.dynamics(stream.learner_state) if learned else []
        numbers = float(statistic), float(threshold)
        return Episode(
            alarm, detector, *numbers, channel.name, 0, *stream.baseline(), origin, alarm - 1, dynamics
        )

    def _inquiry(self, episode: Episode) -> Inquiry:
        return Inquiry(self.stream, episode, self.pipeline.explanations)

    def _open(self, inquiry: Inquiry, finding: Finding) -> None:
        episode, evidence = inquiry.episode, finding.evidence
        episode.channel, episode.sign, episode.change = (
            evidence.channel.name,
            finding.sign,
            inquiry.base + finding.position,
        )
        episode.strength = math.sqrt(2 * finding.ratios.max())
        if episode.standing or self._is_plain(inquiry, finding):
            self._raise(inquiry, finding, finding.position, inquiry.alarm)
        if self.spec.after_alarm == "follow":
            self._await(episode)
            return
        if episode.strength > WILD and episode.alarm - episode.change == 1:
            self.stream.set_aside([episode.alarm])
        self.stream.replay(episode.learned)

    def _is_plain(self, inquiry: Inquiry, finding: Finding) -> bool:
        """Whether an alarm is worth raising before its verdict."""
        case, evidence, channel = self.case, finding.evidence, finding.evidence.channel
        if case.shifted and self.spec.law is not None:
            laws = inquiry.episode.law, evidence.after(finding.position, finding.position, inquiry.alarm)
            away = [self.spec.model.sigmas(self.spec.law, law, 1, channel.moves) for law in laws]
            if (away[1] - away[0]) * away[0] < 0 or not self._is_watched(finding):
                return False
        if not self.spec.min_change:
            return True
        # The alarm inflates the estimate, so the change must pass `min_change` by the evidence of an alarm.
        doubt = math.log(self.spec.false_alarm_every) if self.spec.after_alarm == "follow" else inquiry.drop()
        before = case.anchor or evidence.before(finding.position)
        ends = evidence.bracket(finding.position, finding.position, inquiry.alarm, doubt)
        sides = [inquiry.scene.family.sigmas(before, end, 1, channel.moves) for end in ends]
        return (
            sides[0] * sides[1] > 0
            and min(inquiry.gap(channel, before, end) for end in ends) >= self.spec.min_change
        )

    def _is_watched(self, finding: Finding) -> bool:
        """The charts that follow a shifted stream look for more than the monitor asked."""
        channel = finding.evidence.channel
        unwanted = "down" if finding.sign * channel.sign > 0 else "up"
        return channel.degrees > 1 or any(
            chart.direction != unwanted
            and (own := chart.channel(self.spec.model))
            and (own.degrees > 1 or own is channel)
            for chart in self.spec.charts
        )

    def _await(self, episode: Episode) -> None:
        self.case.episode, record = episode, self.stream.record
        record["frozen"], record["due"] = 1, self.stream.index + self.spec.confirm_after
        if episode.raised:
            record["phase"] = RAISED

    def _judge(self, episode: Episode) -> None:
        inquiry, case = self._inquiry(episode), self.case
        repeats = self.stream.stuck_for()
        if episode.detector == "stuck" or repeats or not inquiry.scene.usable(inquiry.alarm, inquiry.end):
            self._judge_stuck(inquiry, max(repeats, inquiry.end - inquiry.alarm))
        elif case.shifted and self._returned(inquiry, inquiry.alarm, alarmed=True):
            if episode.raised:
                self._send(episode.raised, status="dismissed", reason="transient", open=False)
            self._return()
        elif isinstance(verdict := weigh(inquiry), NoChange):
            self._dismiss(inquiry, verdict)
        else:
            self._accept(inquiry, verdict)

    def _judge_stuck(self, inquiry: Inquiry, repeats: int) -> None:
        """The baseline stays: it is the sensor that failed."""
        episode = inquiry.episode
        if episode.detector == "stuck" and self.stream.stuck_for() < self.spec.confirm_after:
            self._dismiss(inquiry, NoChange("transient", inquiry.alarm - 1))
            return
        if not self.stream.stuck_for():
            self._dismiss(inquiry, NoChange("transient", inquiry.alarm))
            return
        signal = self._stuck_signal(inquiry, repeats)
        episode.raised = episode.raised or self._send(signal)
        self._send(signal, status="confirmed", open=False, **_identity(episode.raised))
        self.stream.set_aside(range(episode.learned + 1, self.stream.index + 1))
        self.stream.replay(episode.learned)
        self._settle()

    def _dismiss(self, inquiry: Inquiry, verdict: NoChange) -> None:
        episode, stream = inquiry.episode, self.stream
        self._withdraw(episode, verdict.reason)
        if inquiry.scene.dynamics:
            stream.blame_model()
        last = inquiry.base + verdict.until
        if last >= episode.alarm:
            stream.set_aside(range(episode.learned + 1, last + 1))
        self._settle()
        index, chart = stream.replay(
            episode.learned, min(stream.index - max(last, episode.alarm), self.spec.confirm_after)
        )
        if chart >= 0:
            self.alarm(chart, index)

    def _withdraw(self, episode: Episode, reason: str) -> None:
        """Ends an incident that has no change behind it."""
        if episode.raised and episode.standing:
            self._send(episode.raised, status="confirmed", open=False)
        elif episode.raised:
            self._send(episode.raised, status="dismissed", reason=reason, open=False)

    def _accept(self, inquiry: Inquiry, change: Change) -> None:
        episode, case, finding = inquiry.episode, self.case, change.finding
        evidence, channel = finding.evidence, finding.evidence.channel
        before = case.anchor or evidence.before(finding.position)
        after = evidence.after(finding.position, inquiry.alarm, change.end)
        if inquiry.gap(channel, before, after) < self.spec.min_change:
            case.anchor = before
            self._withdraw(episode, "too_small")
        elif episode.raised:
            self._resolve("superseded")
            signal = self._signal(inquiry, finding, inquiry.alarm, change.end)
            signal = self._send(
                signal, status="confirmed", open=self.spec.law is not None, **_identity(episode.raised)
            )
            case.anchor, case.standing = None, signal if signal.open else None
        elif not case.shifted or self._is_watched(finding):
            self._raise(inquiry, finding, inquiry.alarm, change.end)
            self._await(episode)
            return
        case.shifted, case.channel, case.interval = None if self.spec.law is None else after, channel.name, 0
        self._move_on(inquiry, change, after)

    def _move_on(self, inquiry: Inquiry, change: Change, after: Law) -> None:
        """Learns the new level, and opens the second change if there is one."""
        stream, channel = self.stream, change.finding.evidence.channel
        start, end = inquiry.base + change.finding.position, inquiry.base + change.end
        stream.set_aside([inquiry.base + position for position in change.aside])
        if change.finding.evidence.wanders:
            # Such a signal is slow to settle, and its way there is no part of the new baseline.
            start = max(start, end - self.spec.confirm_after // 3)
            stream.blame_model()
        stream.rebase(
            start, bool(inquiry.scene.dynamics), change.finding.evidence.before(change.finding.position)
        )
        stream.replay(start, until=end)
        self._settle()
        if end < stream.index:
            episode = self._episode(stream.index, "glr", change.second_ratio, SECOND_CHANGE, channel)
            episode.law, episode.learned, episode.dynamics = after, end, inquiry.scene.dynamics
            second = self._inquiry(episode)
            self._open(second, second.locate(second.end))

    def _settle(self) -> None:
        """Closes the episode. A stream that has moved is reviewed at growing intervals."""
        case, record = self.case, self.stream.record
        case.episode, case.interval = None, case.interval or 2 * self.spec.confirm_after
        record["phase"] = SHIFTED if case.standing else WATCHING
        record["due"] = self.stream.index + case.interval if case else 0

    def _review(self) -> None:
        """Catches what the following charts learned too soon to see: a return, or small changes that add up."""
        case, stream = self.case, self.stream
        channel = self.pipeline.learner.family.channel(case.channel)
        episode = self._episode(stream.index, "glr", 0, SECOND_CHANGE, channel)
        episode.origin, episode.learned = 0, stream.index
        inquiry = self._inquiry(episode)
        start = max(inquiry.end - case.interval, 0)
        if case.shifted and self._returned(inquiry, start, alarmed=False):
            self._return()
            return
        case.interval = min(2 * case.interval, max(LONGEST_INTERVAL, case.interval))
        self._settle()
        if case.anchor:
            (evidence,) = (each for each in inquiry.against(case.anchor, start) if each.channel is channel)
            count = inquiry.end - start
            gaps = [
                inquiry.gap(channel, case.anchor, end)
                for end in evidence.bracket(0, 0, count, inquiry.drop())
            ]
            episode.statistic = 0.5 * evidence.score(0, 0, count) ** 2
            if min(gaps) >= self.spec.min_change and episode.statistic > SECOND_CHANGE:
                episode.law, episode.support = case.anchor, math.inf
                inquiry = self._inquiry(episode)
                self._open(inquiry, inquiry.locate(inquiry.end))

    def _returned(self, inquiry: Inquiry, start: int, alarmed: bool) -> bool:
        return has_returned(inquiry, self.spec.law or {}, self.case.shifted or {}, start, alarmed)

    def _return(self) -> None:
        self._resolve("returned")
        self.case.shifted = self.case.anchor = None
        self.stream.enter(self.pipeline.usual)
        self.stream.record["origin"] = self.stream.index
        self.stream.replay(self.stream.index)
        self._settle()

    def _resolve(self, reason: str) -> None:
        if self.case.standing:
            self._send(self.case.standing, status="resolved", reason=reason, open=False)
        self.case.standing = None

    def _raise(self, inquiry: Inquiry, finding: Finding, start: int, end: int) -> None:
        inquiry.episode.raised = self._send(self._signal(inquiry, finding, start, end))

    def _signal(self, inquiry: Inquiry, finding: Finding, start: int, end: int) -> Signal:
        """A `raised` signal, with the magnitude of the rows from `start` to `end`."""
        evidence, channel, change = finding.evidence, finding.evidence.channel, finding.position
        span, drop = inquiry.span(finding, end), inquiry.drop()
        ends = list(evidence.bracket(change, start, end, drop))
        if start == change:
            # These are the rows that the alarm chose. The change may as well be older, and so smaller.
            ends += evidence.bracket(span[0], span[0], end, drop)
        before, after = self.case.anchor or evidence.before(change), evidence.after(change, start, end)
        magnitude = inquiry.magnitude(channel, before, after, ends)
        rose = magnitude.sigmas * channel.sign > 0 if magnitude.sigmas else finding.sign * channel.sign > 0
        return self._compose(inquiry, channel.name, rose, inquiry.change_point(finding, span, end), magnitude)

    def _stuck_signal(self, inquiry: Inquiry, repeats: int) -> Signal:
        last = self.stream.index - repeats - inquiry.base
        first, point = inquiry.mark(last - 1), inquiry.mark(last)
        where = ChangePoint(point.index, point.time, self.spec.confidence, first, point, {"mle": point.index})
        magnitude = Magnitude(inquiry.episode.law["sd"], 0.0, 0.0, 0.0, -1.0)
        return replace(self._compose(inquiry, "sd", False, where, magnitude), reason="stuck")

    def _compose(
        self, inquiry: Inquiry, parameter: str, rose: bool, where: ChangePoint, size: Magnitude
    ) -> Signal:
        episode, moment = inquiry.episode, self.moment
        return Signal(
            row=moment.row,
            status="raised",
            index=self.stream.index,
            time=moment.time,
            value=moment.value,
            incident=self.stream.index,
            raised_value=moment.value,
            detector=episode.detector,
            statistic=episode.statistic,
            threshold=episode.threshold,
            parameter=parameter,
            direction="up" if rose else "down",
            change_point=where,
            magnitude=size,
            aspect=episode.aspect,
            open=self.spec.after_alarm == "follow",
        )

    def _send(self, signal: Signal, **changes: Any) -> Signal:
        moment, misfit = self.moment, self.stream.misfit()
        now = {"row": moment.row, "index": self.stream.index, "time": moment.time, "value": moment.value}
        self.signals.append(replace(signal, **now, misfit=misfit, **changes))
        return self.signals[-1]


def _identity(raised: Signal) -> dict[str, Any]:
    return {"incident": raised.incident, "raised_value": raised.raised_value}
