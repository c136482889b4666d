"""Where HTTP threads ask about the engine, which only the consumer's thread may touch."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from .ration import BusyError, Ration

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

BURST_SECONDS = 0.05
"""How much unused time may be saved up, and so about the longest that the consumer is held at once."""
MOST_CHORES = 200


class Desk:
    """A queue of questions, which the consumer answers between batches on a ration of its time."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._questions: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._chores: deque[Callable[[], None]] = deque(maxlen=MOST_CHORES)
        self._clock = clock
        self._ration = Ration(BURST_SECONDS, clock)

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

    def put_off(self, chore: Callable[[], None]) -> None:
        """For work that nobody waits for. If too much piles up, the oldest is never done."""
        self._chores.append(chore)

    def attend(self) -> None:
        """Answers questions, then does chores, until the ration is spent."""
        while (self._questions or self._chores) and not self._ration.wait():
            started = self._clock()
            if not self._answer() and self._chores:
                try:
                    self._chores.popleft()()
                except Exception:
                    log.exception("a chore for the web page failed")
            self._ration.spend(self._clock() - started)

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
