"""Decides when a worker commits, and whether the commit has room for more than events.

An event is seen only once it is committed, and nothing is read during a commit. So an event goes at once, in a
*prompt* commit of its own partition. But a transaction costs some 6 ms of CPU, so a flood of events shares them.
All other progress goes in *whole* commits. A plant's readings tend to come in bursts, so those wait for a lull.
"""

import time
from collections.abc import Callable, Collection

from .task import Task

COMMIT_GAP_SECONDS = 0.15
"""Between commits in a flood, and between those of a pass. It keeps them to about 4% of a core."""
BACKLOG_GAP_SECONDS = 1.0
"""The same while every alarm is late anyway. A judgement."""
MOST_AT_ONCE = 8
"""Commits that need not wait for the gap, after a quiet spell. A judgement: more are a flood."""
STATE_BYTES_A_COMMIT = 8 << 20
"""A judgement: larger commits finish saving sooner, but hold up the reading for longer."""
LONGEST_WITHOUT_STATE_SECONDS = 1.0
"""How long a steady trickle of events may put off a whole commit. A judgement."""
LULL_SECONDS = 0.008
"""Without input, after which a burst is taken to be over. A judgement: longer than the gaps within one."""
LEEWAY_SECONDS = 0.05
"""A whole commit may come this much early or late, to fall in a lull. It spans ten scans a second."""


class CommitSchedule:
    """A token bucket of commits for events, which gains one for each gap."""

    def __init__(self, interval: float, clock: Callable[[], float] = time.monotonic) -> None:
        """`interval` is the time between commits while there is only progress to commit."""
        self._interval = interval
        self._clock = clock
        self.last = self._last_whole = self._last_input = clock()
        """When the last commit ended."""
        self._spare = float(MOST_AT_ONCE)
        """As of `last`."""
        self._is_for_events = self._is_prompt = False
        """Of the commit under way."""

    def read(self) -> None:
        """Notes that input has just been processed."""
        self._last_input = self._clock()

    def wait(self, tasks: Collection[Task]) -> float:
        """Seconds until the next commit is due; 0 if it is."""
        if _has_events(tasks):
            due = self.last + min(COMMIT_GAP_SECONDS * (1 - self._spare), self._interval)
        else:
            gap = self._gap(tasks)
            due, lull, leeway = (
                self._last_whole + gap,
                self._last_input + LULL_SECONDS,
                min(LEEWAY_SECONDS, gap / 3),
            )
            due = min(lull, due + leeway) if lull > due - leeway else due + leeway
        return max(due - self._clock(), 0)

    def begin(self, tasks: Collection[Task]) -> int:
        """Returns the bytes of a pass that may go with a commit that begins now. With 0, it is a prompt one."""
        overdue = self._clock() - self._last_whole - self._gap([task for task in tasks if not task.outbox])
        self._is_for_events = _has_events(tasks)
        self._is_prompt = self._is_for_events and self._spare >= 1 and overdue < LONGEST_WITHOUT_STATE_SECONDS
        return 0 if self._is_prompt else STATE_BYTES_A_COMMIT

    def committed(self) -> None:
        self._spare, self.last = max(self._tokens() - self._is_for_events, 0), self._clock()
        self._last_whole = self._last_whole if self._is_prompt else self.last

    def _tokens(self) -> float:
        return min(self._spare + (self._clock() - self.last) / COMMIT_GAP_SECONDS, MOST_AT_ONCE)

    def _gap(self, tasks: Collection[Task]) -> float:
        """Between whole commits."""
        if not any(task.urgent for task in tasks):
            return self._interval
        # A pass does not dawdle in a backlog, since a crash would have all that is read meanwhile read again.
        may_wait = _is_backlog(tasks) and not any(task.is_saving for task in tasks)
        return min(BACKLOG_GAP_SECONDS if may_wait else COMMIT_GAP_SECONDS, self._interval)


def _is_backlog(tasks: Collection[Task]) -> bool:
    return any(task.far_behind for task in tasks) and all(task.wants_records for task in tasks)


def _has_events(tasks: Collection[Task]) -> bool:
    """Of a kind that should not wait."""
    return any(task.outbox for task in tasks) and not _is_backlog(tasks)
