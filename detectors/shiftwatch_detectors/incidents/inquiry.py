"""One look at an episode's history, and the estimates that go into its signals."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.observations import NO_TIME
from ..core.records import OUTLIER, UNUSABLE
from ..core.signals import ChangePoint, Level, Magnitude, Mark
from ..core.special import normal_quantile
from ..diagnosis import change_point
from ..diagnosis.autocorrelation import WANDERING
from ..diagnosis.change_point import Finding
from ..diagnosis.evidence import Evidence, Window
from ..diagnosis.explanation import explain, rivals
from ..diagnosis.methods import evidence_of, with_hindsight
from ..diagnosis.readings import NEAR, weighted_mean
from ..families.base import Channel, Law
from .case import Episode
from .subject import Subject

NEAR_THE_EDGE = 0.02
"""With this much of the posterior on the oldest rows, the change may be older still. It is about the tail that a
95% interval leaves out."""


class Inquiry:
    """The history since the baseline began, read once for one alarm.

    Diagnosis counts *positions* in that window, where the stream counts *indexes*. `base` converts between them.
    """

    def __init__(self, stream: Subject, episode: Episode) -> None:
        self.stream, self.episode, self.channels = stream, episode, stream.explanations
        self.spec, self.learner = stream.spec, stream.learner
        rows = stream.rows(episode.origin)
        self.end = len(rows)
        self.base = stream.index - self.end
        """The index of position 0."""
        self.alarm = max(episode.alarm - self.base, 1)
        """The position just after the observation that raised the alarm."""
        learned = max(episode.learned - self.base, 0)
        family, law = self.learner.family, episode.law
        window = Window(family, law, rows, episode.support, learned, episode.dynamics, self.alarm)
        self.window = with_hindsight(self.learner, window)
        self._candidates: list[Evidence] = []

    @property
    def candidates(self) -> list[Evidence]:
        if not self._candidates:
            self._candidates = [evidence_of(self.learner, self.window, channel) for channel in self.channels]
        return self._candidates

    def set_aside(self, positions: list[int]) -> None:
        self.window.rows["flags"][positions] |= OUTLIER
        self.window, self._candidates = replace(self.window), []

    def take_back(self, position: int) -> None:
        self.window.rows["flags"][position] &= ~OUTLIER
        self.window, self._candidates = replace(self.window), []

    @property
    def wanders(self) -> bool:
        """Whether the signal has no level to speak of, and moves about by itself."""
        noise = self.window.autocorrelation
        return bool(noise) and max(noise.persistence, sum(self.episode.dynamics[1:])) > WANDERING

    @property
    def is_restless(self) -> bool:
        """Whether the forecast and the readings agree that the signal has a memory."""
        return bool(self.window.autocorrelation and self.episode.dynamics)

    def locate(self, end: int) -> Finding:
        expected = [(each, self.episode.sign) for each in self.channels if each.name == self.episode.channel]
        # A signal with a memory may go on to show another change than the one that raised the alarm.
        is_told = expected and self.episode.sign and not (self.window.autocorrelation and end > self.alarm)
        return explain(self.candidates, end, self.alarm, expected[0] if is_told else None)

    def rivals(self, finding: Finding, end: int) -> Iterator[Finding]:
        """The likeliest change of each other parameter, where the readings show one."""
        return rivals(self.candidates, finding, end, self.alarm)

    def mark(self, position: int) -> Mark:
        row = self.stream.row(self.base + position)
        return Mark(self.stream.number(self.base + position), NO_TIME if row is None else int(row["time"]))

    def span(self, finding: Finding, end: int) -> tuple[int, int]:
        if self.spec.change_point_interval == "likelihood":
            first, last = change_point.likelihood_interval(finding, self.spec.confidence)
        elif self.spec.change_point_interval == "bootstrap":
            seed = int(self.stream.record["seed"]) + self.stream.index
            first, last = change_point.bootstrap_interval(finding, self.spec.confidence, end, seed)
        else:
            first, last = change_point.posterior_interval(finding, self.spec.confidence)
        return min(first, finding.position), max(last, finding.position)

    def change_point(self, finding: Finding, span: tuple[int, int], end: int) -> ChangePoint:
        evidence, episode = finding.evidence, self.episode
        estimates: dict[str, float] = {"mle": self.base + finding.mle}
        if episode.page is not None:
            estimates["page"] = episode.page
        if episode.page is not None and episode.sought is not None:
            found = evidence.after(finding.mle, finding.mle, end)
            laws = episode.law, episode.sought, found
            blend = change_point.combined_estimate(
                episode.page, self.base + finding.mle, evidence.channel, *laws
            )
            estimates |= {} if blend is None else {"combined": blend}
        near_the_edge = (
            span[0] == 0
            or finding.posterior[: 2 * NEAR if self.window.autocorrelation else 10].sum() > NEAR_THE_EDGE
        )
        truncated = self.base > episode.origin and (
            near_the_edge or estimates.get("page", math.inf) < self.base
        )
        estimates = {
            name: self.stream.number(math.floor(index)) + index % 1 for name, index in estimates.items()
        }
        # The observation before the oldest row has gone, and its time with it.
        oldest = int(self.base > 0 and self.stream.row(self.base) is None and self.alarm > 1)
        point, earliest, latest = (self.mark(max(position, oldest)) for position in (finding.position, *span))
        return ChangePoint(
            point.index, point.time, self.spec.confidence, earliest, latest, estimates, bool(truncated)
        )

    def drop(self) -> float:
        """Of the log likelihood at the ends of an interval. As with Student's t, a young baseline needs more."""
        z = -normal_quantile((1 - self.spec.confidence) / 2)
        return 0.5 * (z * (1 + (z * z + 1) / (4 * max(self.episode.support - 1, 1)))) ** 2

    def magnitude(self, channel: Channel, before: Law, after: Law, ends: list[Law], rows: slice) -> Magnitude:
        """`after` rests on those rows. What a forecast took out of them is put back."""
        row, told = self.window.rows[self.alarm - 1], self.window.rows[rows]
        is_level = (
            channel.moves == "mean" and (told["shown"] != told["value"])[told["flags"] & UNUSABLE == 0].any()
        )
        shown = weighted_mean(told, "shown") if is_level else None
        if is_level and self.spec.model.discrete:
            # Counts change by a factor, and their residuals are scaled to the forecast at the alarm.
            shown = row["shown"] - row["value"] + after["mean"]

        def level(law: Law) -> Level:
            return channel.level(law) if shown is None else float(shown + (law["mean"] - after["mean"]))

        levels = np.array([level(law) for law in (after, *ends)])
        sigmas = self.window.family.sigmas(before, after, float(row["n"]), channel.moves)
        low, high = levels.min(axis=0).tolist(), levels.max(axis=0).tolist()
        return Magnitude(level(before), level(after), low, high, min(max(sigmas, -1e12), 1e12))

    def gap(self, channel: Channel, before: Law, after: Law) -> float:
        """The size of a change, in the units of `min_change`."""
        moved = 0 if channel.moves == "mean" else 1
        return math.fabs(
            self.window.family.moments(after, 1)[moved] - self.window.family.moments(before, 1)[moved]
        )

    def against(self, law: Law, start: int) -> list[Evidence]:
        """The evidence of the rows from `start` on, against a law that is taken as known."""
        window = replace(self.window, law=law, rows=self.window.rows[start:], support=math.inf)
        return [Evidence(window, channel) for channel in self.channels]
