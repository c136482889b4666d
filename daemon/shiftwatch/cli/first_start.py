"""Tells the person at the terminal why a command is slow, while it compiles or calibrates."""

import logging
import os
import time

QUIET_SECONDS = 1.0
"""Between two lines. Most steps take under a second, so a line comes at least every two or three."""


class Progress(logging.Handler):
    """Prints the detectors' progress with the time so far, and leaves out what comes too fast to read."""

    def __init__(self) -> None:
        super().__init__()
        self._began = time.monotonic()
        self._printed: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        if self._printed is None or now - self._printed >= QUIET_SECONDS:
            why = "Preparing the detectors. Later runs find them in the cache.\n" * (self._printed is None)
            # 2 is standard error, whatever wraps it.
            os.write(2, f"{why}{now - self._began:5.0f} s  {record.getMessage()}\n".encode())
            self._printed = now


def show_progress() -> None:
    """A command that sets up logging takes this over; see `telemetry.logs`."""
    logger = logging.getLogger("shiftwatch_detectors.progress")
    logger.handlers, logger.propagate = [Progress()], False
    logger.setLevel(logging.INFO)
