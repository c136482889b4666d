"""Lets HTTP threads read the engine, which is not thread-safe, by having the worker's loop run their calls."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from shiftwatch.telemetry.server import BusyError

from .rate_limiter import RateLimiter

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

BURST_SECONDS = 0.05
"""How much unused time may be saved up, and so about the longest that the loop is held at once.

A judgement: small beside the gap between commits.
"""
MOST_JOBS = 200
"""A job copies one history, and `RecentIncidents` keeps no more than this many anyway."""


class RequestQueue:
    """Calls that wait for the worker's loop, which runs them between batches and at a limited rate."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._requests: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._jobs: deque[Callable[[], None]] = deque(maxlen=MOST_JOBS)
        self._clock = clock
        self._limiter = RateLimiter(BURST_SECONDS, clock)

    def call(self, request: Callable[[], Answer], timeout: float) -> Answer:
        """Has the consumer's thread call `request`, and waits for the result."""
        answer: Future[Answer] = Future()
        entry = (request, answer)
        self._requests.append(entry)
        try:
            return answer.result(timeout)
        except TimeoutError:
            # A consumer that is stuck must not collect requests without end.
            with suppress(ValueError):
                self._requests.remove(entry)
            raise BusyError from None

    def defer(self, job: Callable[[], None]) -> None:
        """For work that nobody waits for. If too much piles up, the oldest is never done."""
        self._jobs.append(job)

    def run_pending(self) -> None:
        """Runs waiting calls, and then deferred jobs, until the rate limit is reached."""
        while (self._requests or self._jobs) and not self._limiter.wait():
            started = self._clock()
            if not self._answer() and self._jobs:
                try:
                    self._jobs.popleft()()
                except Exception:
                    log.exception("a job for the web page failed")
            self._limiter.spend(self._clock() - started)

    def _answer(self) -> bool:
        try:
            request, answer = self._requests.popleft()
        except IndexError:
            return False
        try:
            answer.set_result(request())
        except Exception as error:
            answer.set_exception(error)
        return True
