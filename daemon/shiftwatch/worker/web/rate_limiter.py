"""Keeping visitors from taking more than a fixed share of the consumer's time."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shiftwatch.telemetry.server import BusyError

SHARE = 0.04
"""Of each second. There are two rations: one for reading the engine, and one for drawing pages."""
MOST_DEBT = 0.1
"""So that one freak pause, such as a compilation, does not make a scrape time out."""


class RateLimiter:
    """A token bucket of seconds, which holds at most `burst`."""

    def __init__(self, burst: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._burst = self._credit = burst
        self._clock = clock
        self._credited = clock()

    def wait(self) -> float:
        """Seconds until there is credit again; 0 if there is some now."""
        now = self._clock()
        self._credit = min(self._credit + (now - self._credited) * SHARE, self._burst)
        self._credited = now
        return max(0.0, -self._credit / SHARE)

    def spend(self, seconds: float) -> None:
        self._credit = max(self._credit - seconds, -MOST_DEBT)


class RequestLimiter:
    """Lets HTTP threads compute one at a time and on a ration, since they share the consumer's GIL."""

    def __init__(self, burst: float, timeout: float) -> None:
        self._limiter = RateLimiter(burst)
        self._timeout = timeout
        self._lock = threading.Lock()

    @contextmanager
    def turn(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=self._timeout):
            raise BusyError
        started = time.thread_time()
        try:
            time.sleep(self._limiter.wait())
            yield
        finally:
            self._limiter.spend(time.thread_time() - started)
            self._lock.release()
