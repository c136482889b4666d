"""Where HTTP threads ask about the engine, which only the consumer's thread may touch."""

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
"""How much unused time may be saved up, and so about the longest that the consumer is held at once."""
MOST_JOBS = 200


class RequestQueue:
    """A queue of questions, which the consumer answers between batches on a ration of its time."""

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
            # A consumer that is stuck must not collect questions without end.
            with suppress(ValueError):
                self._requests.remove(entry)
            raise BusyError from None

    def defer(self, job: Callable[[], None]) -> None:
        """For work that nobody waits for. If too much piles up, the oldest is never done."""
        self._jobs.append(job)

    def run_pending(self) -> None:
        """Answers questions, then does chores, until the ration is spent."""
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
