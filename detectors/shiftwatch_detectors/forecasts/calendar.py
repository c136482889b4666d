"""The plant's clock and its days off, in a form that kernels can read."""

import functools
from bisect import bisect_left
from calendar import isleap
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ..core.errors import SpecError, require
from ..core.observations import Integers
from ..families.base import Family
from ..native import I8, Block, Struct, floats_at, inline, layout
from .base import Forecast

Day = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
DAYS: tuple[Day, ...] = get_args(Day)

SECOND = 10**9
DAY = 86_400 * SECOND
MONDAY = date(1970, 1, 5)
"""Local time counts from its midnight, so that a week starts with a Monday."""
_MONDAY_TIME = 4 * DAY
"""The epoch was a Thursday, and weeks start on the Monday after it."""
_YEARS = range(1900, 2262)

CALENDAR = layout(changes=I8, change_count=I8, offsets=I8, holidays=I8, holiday_count=I8, weekend=I8)
"""When the zone's offset changes and to what, in seconds; the numbers of the holidays; a bit for each day off."""


@inline
def rank(table: int, count: int, value: float) -> int:
    """How many of a table's sorted floats are at most the value."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if floats_at(table)[middle] <= value else (low, middle)
    return low


@inline
def local_time(calendar: Struct, time: int) -> int:
    """What the wall clock shows, in nanoseconds since `MONDAY`."""
    offset = floats_at(calendar.offsets)[rank(calendar.changes, calendar.change_count, float(time // SECOND))]
    return time + int(offset) * SECOND - _MONDAY_TIME


@inline
def is_holiday(calendar: Struct, day: int) -> bool:
    passed = rank(calendar.holidays, calendar.holiday_count, float(day))
    return bool(passed > 0 and floats_at(calendar.holidays)[passed - 1] == day)


@inline
def is_weekend(calendar: Struct, day: int) -> bool:
    return bool(calendar.weekend >> (day % 7) & 1)


def nanoseconds(span: timedelta) -> int:
    return span // timedelta(microseconds=1) * 1000


@functools.cache
def _offset_table(timezone: str) -> tuple[list[int], list[float]]:
    """zoneinfo does not list a zone's changes, so they are found by looking each week, and halving."""
    zone, week = ZoneInfo(timezone), 7 * 86_400

    def offset(second: int) -> float:
        return (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()).total_seconds()

    changes, offsets = [], [offset(0)]
    for end in range(week, (_YEARS.stop - 1970) * 365 * 86_400, week):
        if offset(end) != offsets[-1]:
            changes.append(
                bisect_left(range(end), True, end - week, key=lambda at: offset(at) != offsets[-1])
            )
            offsets.append(offset(end))
    return changes, offsets


def local_times(timezone: str, times: Integers) -> Integers:
    """`local_time` for a whole column."""
    changes, offsets = _offset_table(timezone)
    passed = np.searchsorted(changes, times // SECOND, side="right")
    return times + np.array(offsets, dtype=np.int64)[passed] * SECOND - _MONDAY_TIME


def _dates(holiday: str) -> list[date]:
    """Of `2026-04-06`, or of `12-25` in every year."""
    if len(holiday) != len("12-25"):
        return [date.fromisoformat(holiday)]
    day = date.fromisoformat(f"2000-{holiday}")
    return [day.replace(year=year) for year in _YEARS if holiday != "02-29" or isleap(year)]


@dataclass(frozen=True, kw_only=True)
class Dated(Forecast):
    """The keys of a forecast that can follow the calendar."""

    timezone: str = "UTC"
    """The plant's, such as `Europe/Berlin`."""
    weekend: tuple[Day, ...] = ("saturday", "sunday")
    """The days off in each week."""
    holidays: tuple[str, ...] = ()
    """Further days off: `2026-04-06`, or `12-25` for every year."""

    def check(self, family: Family) -> None:
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise SpecError(
                ("timezone",), "must be a zone of the tz database, such as Europe/Berlin"
            ) from None
        days = set(self.weekend)
        require(days and days < set(DAYS), "weekend", "must list one to six days, such as [saturday, sunday]")
        for number, holiday in enumerate(self.holidays):
            try:
                _dates(str(holiday))
            except ValueError:
                raise SpecError(("holidays", number), "must be a date such as 2026-04-06, or 12-25") from None

    def calendar(self) -> Block:
        changes, offsets = _offset_table(self.timezone)
        holidays = sorted({(day - MONDAY).days for each in self.holidays for day in _dates(str(each))})
        return Block(
            CALENDAR,
            changes=np.array(changes, dtype=float),
            change_count=len(changes),
            offsets=np.array(offsets),
            holidays=np.array(holidays, dtype=float),
            holiday_count=len(holidays),
            weekend=sum(1 << DAYS.index(day) for day in set(self.weekend)),
        )
