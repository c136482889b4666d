"""A column of times, from spans of bytes: ISO 8601, epoch numbers and labels."""

from datetime import UTC

import numpy as np

from shiftwatch_detectors.jit import inline
from shiftwatch_detectors.observations import NO_TIME, Integers

from ..clock import Clock, unit_by_size
from ..times import LABEL_LIMIT, LABEL_ZERO, LATEST, SECOND
from .columns import Spans
from .lexing import COLON, MINUS, PLUS, POINT, SPACE, ZERO, after_digits, is_digit
from .native import Bytes, Pointer, pointer, scanner

UNREAD = NO_TIME + 1

_T, _Z = b"TZ"
_BILLIONTHS = tuple(SECOND // 10**decimals for decimals in range(10))


def read_times(data: Bytes, spans: Spans, clock: Clock) -> Integers:
    """`NO_TIME` where the span is empty, and `UNREAD` where `clock` must be asked."""
    if clock.pattern:
        return np.where(spans.present, UNREAD, NO_TIME)
    times = np.empty(len(spans.starts), np.int64)
    _read_times(data, spans.starts, spans.ends, clock.unit or 0, clock.zone is UTC, times)
    return times


@scanner
def _read_times(
    source: Bytes, starts: Integers, ends: Integers, unit: int, naive_is_utc: bool, times: Integers
) -> None:
    data = pointer(source)
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        if end <= start:
            times[row] = NO_TIME
        elif end - start >= 10 and data[start + 4] == MINUS and data[start + 7] == MINUS:
            times[row] = _iso(data, start, end, naive_is_utc) if end - start <= 40 else UNREAD
        else:
            times[row] = _number(data, start, end, unit) if end - start <= 40 else UNREAD


@inline
def _number(data: Pointer, start: int, end: int, unit: int) -> int:
    at = after_digits(data, start, end)
    fits = 0 < at - start < 19 or (at - start == 19 and data[start] < ZERO + 9)
    whole = _digits(data, start, at) if fits else 0
    billionths, at = _fraction(data, at, end)
    if not fits or at != end:
        return UNREAD
    if unit == 0 and whole < LABEL_LIMIT:
        return LABEL_ZERO + whole * SECOND + billionths
    unit = unit or unit_by_size(whole)
    # The test is in floats, which cannot overflow, and leaves the last year to the general reader.
    fits = float(whole) * unit < 0.999 * LATEST
    return whole * unit + billionths * unit // SECOND if fits else UNREAD


@inline
def _iso(data: Pointer, start: int, end: int, naive_is_utc: bool) -> int:
    """YYYY-MM-DD[Thh:mm[:ss[.f]][Z|±hh:mm]], with a space allowed for the T."""
    year = _digits(data, start, start + 4)
    month, day = _digits(data, start + 5, start + 7), _digits(data, start + 8, start + 10)
    valid = 1700 < year < 2261 and 1 <= month <= 12 and day >= 1
    days = _days_to(year, month) + day - 1
    valid &= day <= 28 or days < _days_to(year, month + 1)

    at = start + 10
    seconds = nanoseconds = 0
    zoned = False
    if at + 6 <= end and (data[at] == _T or data[at] == SPACE):
        seconds = _hours_and_minutes(data, at + 1)
        valid &= seconds >= 0
        at += 6
        if at + 3 <= end and data[at] == COLON:
            second = _digits(data, at + 1, at + 3)
            valid &= 0 <= second < 60
            seconds += second
            nanoseconds, at = _fraction(data, at + 3, end)
        if at + 1 == end and data[at] == _Z:
            zoned, at = True, end
        elif at + 6 == end and (data[at] == PLUS or data[at] == MINUS):
            offset = _hours_and_minutes(data, at + 1)
            valid &= offset >= 0
            seconds += offset if data[at] == MINUS else -offset
            zoned, at = True, end
    valid &= at == end and (zoned or naive_is_utc)
    return (days * 86400 + seconds) * SECOND + nanoseconds if valid else UNREAD


@inline
def _days_to(year: int, month: int) -> int:
    """From the epoch to the first of a month. Counting years from March puts the leap day last."""
    if month <= 2:
        year, month = year - 1, month + 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5 - 719468


@inline
def _hours_and_minutes(data: Pointer, at: int) -> int:
    """hh:mm in seconds, or -1."""
    hours, minutes = _digits(data, at, at + 2), _digits(data, at + 3, at + 5)
    valid = data[at + 2] == COLON and 0 <= hours < 24 and 0 <= minutes < 60
    return 3600 * hours + 60 * minutes if valid else -1


@inline
def _fraction(data: Pointer, at: int, end: int) -> tuple[int, int]:
    """The billionths in a point and its digits, if they come next, and the position after them."""
    if not (at + 1 < end and data[at] == POINT and is_digit(data[at + 1])):
        return 0, at
    after = after_digits(data, at + 1, end)
    count = min(after - at - 1, 9)
    return _digits(data, at + 1, at + 1 + count) * _BILLIONTHS[count], after


@inline
def _digits(data: Pointer, start: int, end: int) -> int:
    """Their value, or -1 if they are not all digits."""
    value, valid = 0, True
    for at in range(start, end):
        valid &= is_digit(data[at])
        value = 10 * value + data[at] - ZERO
    return value if valid else -1
