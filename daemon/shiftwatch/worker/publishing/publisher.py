"""Makes the reports on the worker's loop, in no more than a small share of its time."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from shiftwatch.engine.engine import Engine
from shiftwatch.engine.events import Event
from shiftwatch.engine.results import Fed, Outcome
from shiftwatch.engine.shard import Shard
from shiftwatch.engine.upset import Upset
from shiftwatch.telemetry.reports import Report
from shiftwatch.telemetry.status import Status
from shiftwatch_detectors.core.trace import Trace

from ..web.rate_limiter import RateLimiter
from .excerpts import Excerpts, Wanted, wanted_by
from .states import Destination, States
from .trends import Trends

log = logging.getLogger(__name__)

SHARE = 0.008
"""Of the time of a worker that has a backlog, for excerpts, and as much again for the states of its streams.

A judgement; `benchmarks.console workers` measures all of publishing. A worker that keeps up is not limited.
"""
SLICE_SECONDS = 0.03
"""The longest that either holds the loop at once. A judgement: it can add to an alarm's delay."""
BURST_SECONDS = 0.25
"""Unused time that may be saved up for excerpts, whose readings soon scroll away. States can wait.

A judgement: enough for a short backlog with a hundred incidents in it.
"""
MOST_WAITING = 20_000
"""Excerpts. In a greater flood the oldest are never cut, and their pages show the trend."""

Kept = Callable[[], Iterable[tuple[str, str, Trace]]]
"""The incident, stream and history of what the worker has kept for its own page."""


class Outlet(Protocol):
    """Where reports go: a `Sender`."""

    active: bool
    streams: int

    def send(self, report: Report) -> None: ...


class Publisher:
    """Costs nothing until its outlet is active."""

    def __init__(
        self, engine: Engine, status: Status, outlet: Outlet, destination: Destination, kept: Kept
    ) -> None:
        self._engine, self._status, self._outlet = engine, status, outlet
        self._kept: Kept | None = None if outlet.active else kept
        self._trends, self._excerpts = Trends(engine), Excerpts(engine)
        self._states = States(engine, destination)
        self._waiting: deque[Wanted] = deque(maxlen=MOST_WAITING)
        self._for_excerpts = RateLimiter(BURST_SECONDS, share=SHARE)
        self._for_states = RateLimiter(0, share=SHARE)

    def take(self, shard: Shard, outcome: Outcome) -> None:
        if not self._outlet.active:
            return
        with _harmless():
            for fed in outcome.fed:
                self._trends.take(fed)
            for stream in outcome.commanded:
                if (number := shard.number_of(stream)) is not None:
                    self._states.hurry(number)
            # An alarm's readings were cut when it was raised. That it came to nothing is not worth a backlog's time.
            events = [
                each for each in outcome.events if not (self._status.is_behind and each.status == "dismissed")
            ]
            causes: list[Event | Upset] = [*outcome.upsets, *events]
            new = deque(wanted for event in causes for wanted in wanted_by(shard, event))
            self._cut(new, outcome.fed)
            self._waiting += new

    def between_batches(self) -> None:
        if not self._outlet.active:
            return
        with _harmless():
            self._outlet.streams = len(self._engine.stream_table)
            kept, self._kept = self._kept, None
            for each in kept() if kept else ():
                self._send(self._excerpts.since_last(*each))
            for points in self._trends.flush():
                self._outlet.send(points)
            self._cut(self._waiting)
            self._repeat(self._for_states, self._report_states)

    def finish(self) -> None:
        if self._outlet.active:
            with _harmless():
                for points in self._trends.flush(everything=True):
                    self._outlet.send(points)

    def _cut(self, waiting: deque[Wanted], fed: Sequence[Fed] = ()) -> None:
        def cut_one() -> bool:
            self._send(self._excerpts.cut(waiting.popleft(), fed))
            return bool(waiting)

        if waiting:
            self._repeat(self._for_excerpts, cut_one)

    def _repeat(self, limiter: RateLimiter, step: Callable[[], bool]) -> None:
        """Until the step says that there is no more to do, or the time is used up."""
        is_behind, started, more = self._status.is_behind, time.thread_time(), True
        while more and time.thread_time() - started < SLICE_SECONDS and not (is_behind and limiter.wait()):
            before = time.thread_time()
            more = step()
            if is_behind:
                limiter.spend(time.thread_time() - before)

    def _report_states(self) -> bool:
        if (report := self._states.step()) and report.streams:
            self._outlet.send(report)
        return report is not None

    def _send(self, report: Report | None) -> None:
        if report is not None:
            self._outlet.send(report)


@contextmanager
def _harmless() -> Iterator[None]:
    """A fault in what is only shown must not stop the watching."""
    try:
        yield
    except Exception:
        log.exception("a report for the console failed")
