"""Where HTTP threads ask about the engine, which only the consumer's thread may touch."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

SHARE = 0.05
"""The most of the consumer's time that answers may take in the long run."""
BURST_SECONDS = 0.05
"""How much unused time may be saved up, and so about the longest that the consumer is held at once."""


class BusyError(Exception):
    """The consumer did not get to a question in time."""


class Desk:
    """A queue of questions, which the consumer answers between batches on a ration of its time."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._questions: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._clock = clock
        self._credit = BURST_SECONDS
        self._credited = clock()

    def ask(self, question: Callable[[], Answer], timeout: float) -> Answer:
        """Has the consumer's thread call `question`, and waits for the result."""
        answer: Future[Answer] = Future()
        entry = (question, answer)
        self._questions.append(entry)
        try:
            return answer.result(timeout)
        except TimeoutError:
            # A consumer that is stuck must not collect questions without end.
            with suppress(ValueError):
                self._questions.remove(entry)
            raise BusyError from None

    def attend(self, chores: deque[Callable[[], None]]) -> None:
        """Answers questions, then does chores, until the ration is spent."""
        now = self._clock()
        self._credit = min(self._credit + (now - self._credited) * SHARE, BURST_SECONDS)
        self._credited = now
        while self._credit > 0 and (self._answer() or self._do(chores)):
            started, now = now, self._clock()
            # Capping the debt keeps one freak pause, such as a compilation, from closing the desk for minutes.
            self._credit = max(self._credit - (now - started), -10 * BURST_SECONDS)

    def _answer(self) -> bool:
        try:
            question, answer = self._questions.popleft()
        except IndexError:
            return False
        try:
            answer.set_result(question())
        except Exception as error:
            answer.set_exception(error)
        return True

    @staticmethod
    def _do(chores: deque[Callable[[], None]]) -> bool:
        if not chores:
            return False
        try:
            chores.popleft()()
        except Exception:
            log.exception("a chore for the web page failed")
        return True
