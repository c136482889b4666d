"""Makes the signals of an incident."""

from dataclasses import dataclass, replace
from typing import Any

from ..diagnosis.change_point import Finding
from ..families.base import Law
from ..signals import ChangePoint, Magnitude, Signal
from ..stream import Stream
from .case import Episode
from .inquiry import Inquiry


@dataclass(frozen=True, slots=True)
class Moment:
    """The observation at which signals are sent."""

    row: int
    time: int
    value: float | list[float]


class Announcer:
    def __init__(self, stream: Stream, moment: Moment) -> None:
        self.stream, self.moment = stream, moment
        self.signals: list[Signal] = []

    def change(self, inquiry: Inquiry, finding: Finding, start: int, end: int, anchor: Law | None) -> Signal:
        """A `raised` signal, with the magnitude of the rows from `start` to `end`. It is not sent yet."""
        evidence, channel, change = finding.evidence, finding.evidence.channel, finding.position
        span, drop = inquiry.span(finding, end), inquiry.drop()
        ends = list(evidence.bracket(change, start, end, drop))
        if start == change:
            # These are the rows that the alarm chose. The change may as well be older, and so smaller.
            ends += evidence.bracket(span[0], span[0], end, drop)
        before, after = anchor or evidence.before(change), evidence.after(change, start, end)
        magnitude = inquiry.magnitude(channel, before, after, ends)
        rose = (magnitude.sigmas or finding.sign) * channel.sign > 0
        where = inquiry.change_point(finding, span, end)
        return self._compose(inquiry.episode, channel.name, rose, where, magnitude)

    def stuck(self, inquiry: Inquiry) -> Signal:
        """The same for a sensor that repeats itself. The first of its equal readings may have been true."""
        first = self.stream.index - self.stream.stuck_for() - inquiry.base
        earliest, point = inquiry.mark(first - 1), inquiry.mark(first)
        where = ChangePoint(
            point.index, point.time, inquiry.spec.confidence, earliest, point, {"mle": point.index}
        )
        magnitude = Magnitude(inquiry.episode.law["sd"], 0.0, 0.0, 0.0, -1.0)
        return replace(self._compose(inquiry.episode, "sd", False, where, magnitude), reason="stuck")

    def send(self, signal: Signal, **changes: Any) -> Signal:
        now: dict[str, Any] = {
            "row": self.moment.row,
            "index": self.stream.index,
            "time": self.moment.time,
            "value": self.moment.value,
        }
        self.signals.append(replace(signal, **now, misfit=self.stream.misfit(), **changes))
        return self.signals[-1]

    def confirm(self, raised: Signal, sharper: Signal, still_open: bool = False) -> Signal:
        identity = {"incident": raised.incident, "raised_value": raised.raised_value}
        return self.send(sharper, status="confirmed", open=still_open, **identity)

    def withdraw(self, episode: Episode, reason: str) -> None:
        """Ends an incident that has no change behind it, if it was ever raised."""
        if episode.raised and episode.standing and reason != "reset":
            self.confirm(episode.raised, episode.raised)
        elif episode.raised:
            self.send(episode.raised, status="dismissed", reason=reason, open=False)

    def _compose(
        self, episode: Episode, parameter: str, rose: bool, where: ChangePoint, size: Magnitude
    ) -> Signal:
        return Signal(
            row=self.moment.row,
            status="raised",
            index=self.stream.index,
            time=self.moment.time,
            value=self.moment.value,
            incident=self.stream.index,
            raised_value=self.moment.value,
            detector=episode.detector,
            statistic=episode.statistic,
            threshold=episode.threshold,
            parameter=parameter,
            direction="up" if rose else "down",
            change_point=where,
            magnitude=size,
            aspect=episode.aspect,
            open=self.stream.pipeline.spec.after_alarm == "follow",
        )
