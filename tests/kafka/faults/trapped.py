"""`shiftwatch`, with traps at the steps where a failure would hurt most.

The harness writes a signal's number to FOLDER/POINT. The first worker to reach that point renames the file to
its own pid, and sends itself the signal.
"""

import functools
import os
from pathlib import Path

from shiftwatch.cli import main
from shiftwatch.kafka.workarounds import Producer
from shiftwatch.worker.detection_task import DetectionTask

FOLDER = "SHIFTWATCH_TRAPS"
IN_TRANSACTION = ("before-offsets", "after-offsets", "after-messages", "deciding", "after-decision")
IN_RECOVERY = ("loading", "re-reading")


def reach(point):
    folder = Path(os.environ[FOLDER])
    try:
        sprung = (folder / point).rename(folder / str(os.getpid()))
    except FileNotFoundError:
        return
    os.kill(os.getpid(), int(sprung.read_text()))


def trap(owner, name, before=None, after=None, when=lambda _: True):
    original = getattr(owner, name)

    @functools.wraps(original)
    def trapped(self, *arguments):
        if before and when(self):
            reach(before)
        result = original(self, *arguments)
        if after:
            reach(after)
        return result

    setattr(owner, name, trapped)


def is_deciding(producer):
    producer._sender.wakeup()
    return producer._transaction_manager.is_completing()


if __name__ == "__main__":
    trap(Producer, "send_offsets_to_transaction", "before-offsets", "after-offsets")
    trap(Producer, "commit_transaction", "after-messages", "after-decision")
    trap(Producer, "_await", "deciding", when=is_deciding)
    trap(DetectionTask, "load", "loading")
    trap(DetectionTask, "take", "re-reading", when=lambda task: task.position < task._committed)
    main()
