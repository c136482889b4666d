"""Sets up logging to standard error, as plain text or JSON, with a limit on repeated messages."""

import json
import logging
import re
import sys
from dataclasses import dataclass
from datetime import UTC, datetime

from shiftwatch.settings.log import Log

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def configure(settings: Log) -> None:
    """Routes all logging, that of libraries too, to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter() if settings.format == "json" else PlainFormatter())
    handler.addFilter(RepeatFilter())
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    # Libraries stay at warnings even under `debug`: below that, clients print their settings and traffic.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.getLogger("shiftwatch").setLevel(level)
    progress = logging.getLogger("shiftwatch_detectors.progress")
    progress.handlers, progress.propagate = [], True
    progress.setLevel(level)
    logging.captureWarnings(True)


@dataclass(slots=True)
class _Window:
    start: float
    passed: int = 0
    suppressed: int = 0


class RepeatFilter(logging.Filter):
    """Lets each logging statement write `burst` lines in `period` seconds. Its next line says how many were
    dropped. A line logged with `extra={"always": True}` is never dropped.

    The defaults are a judgement: enough to see a pattern, while a fault on every record cannot fill a disk.
    """

    def __init__(self, burst: int = 20, period: float = 60.0) -> None:
        super().__init__()
        self._burst = burst
        self._period = period
        self._windows: dict[tuple[str, int], _Window] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "always", False):
            return True
        statement = (record.pathname, record.lineno)
        window = self._windows.get(statement)
        if window is None or not 0 <= record.created - window.start < self._period:
            record.suppressed = window.suppressed if window else 0
            window = self._windows[statement] = _Window(record.created)
        if window.passed == self._burst:
            window.suppressed += 1
            return False
        window.passed += 1
        return True


class PlainFormatter(logging.Formatter):
    """One line for a person: time, level and message."""

    def format(self, record: logging.LogRecord) -> str:
        # Messages quote stream names and payloads, which must not start a line or steer a terminal.
        message = _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], record.getMessage())
        if not record.name.startswith("shiftwatch"):
            message = f"{record.name}: {message}"
        if suppressed := getattr(record, "suppressed", 0):
            message += f" ({suppressed} similar messages were left out)"
        if record.exc_info:
            message += "\n" + self.formatException(record.exc_info)
        return f"{_time(record)} {record.levelname:<7} {message}"


class JsonFormatter(logging.Formatter):
    """One JSON object a line, for a log collector."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if suppressed := getattr(record, "suppressed", 0):
            line["suppressed"] = suppressed
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
