"""The time column: an int64 that holds nanoseconds since the epoch, a label, or `NO_TIME`.

A label is a number under 10⁸ that stands in for a time, such as a year or a sample number. Labels are kept
to nine decimals, and in order, in a range of the column that lies before the earliest time allowed.
"""

from datetime import UTC, datetime, timedelta

from shiftwatch_detectors.core.observations import EARLIEST as EARLIEST
from shiftwatch_detectors.core.observations import NO_TIME

SECOND = 10**9
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LATEST = 9_214_646_400 * SECOND  # 2262-01-01, shortly before an int64 ends

LABEL_LIMIT = 10**8
"""As epoch seconds, smaller numbers would be before March 1973, which no live sensor reports."""
LABEL_ZERO = -9 * 10**18
"""Where label 0 is stored. Labels reach 1e17 to either side, which stays within an int64 and before `EARLIEST`."""


def is_label(time: int) -> bool:
    return NO_TIME < time < EARLIEST


def show_time(time: int) -> str | int | float | None:
    """The JSON form: ISO 8601 in UTC with no more decimals than it needs, a label's number, or `None`.

    >>> show_time(1772352000_250_000_000), show_time(LABEL_ZERO + 1898 * SECOND)
    ('2026-03-01T08:00:00.250Z', 1898)
    """
    time = int(time)
    if time == NO_TIME:
        return None
    if is_label(time):
        billionths = time - LABEL_ZERO
        return billionths / SECOND if billionths % SECOND else billionths // SECOND
    seconds, nanoseconds = divmod(time, SECOND)
    fraction = f".{nanoseconds:09}".removesuffix("000").removesuffix("000").removesuffix(".000")
    return f"{(EPOCH + timedelta(seconds=seconds)).isoformat()[:19]}{fraction}Z"
