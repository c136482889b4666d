"""The compiled time scanner against `TimeParser`, and both against the time that was written down."""

import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from shiftwatch.ingest.faults import BadInput
from shiftwatch.ingest.scanning.columns import Spans
from shiftwatch.ingest.time.column import EPOCH
from shiftwatch.ingest.time.parser import TimeParser
from shiftwatch.ingest.time.scanner import UNREAD, read_times
from shiftwatch_detectors.core.observations import NO_TIME

from .checks import sometimes_checked
from .inputs import TIMES
from .mutations import damaged

# Their clocks have jumped by an hour, by half an hour, by a day, and by odd seconds.
_ZONES = (None, None, "Europe/Berlin", "Australia/Lord_Howe", "Pacific/Apia", "Africa/Monrovia")
_DAYS = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %y", "%Y%m%d", "%G-W%V-%u")
_CLOCKS = ("", " %H:%M", "T%H:%M:%S", "T%H:%M:%S.%fZ", " %H:%M:%S-03:30", " %I:%M %p", "T%H:%M+23:59")


def _moment(rng: random.Random) -> datetime:
    start, years = rng.choice([(1701, 559), (1970, 60)])
    return datetime(start, 1, 1, tzinfo=UTC) + timedelta(
        microseconds=rng.randrange(years * 365 * 86400 * 10**6)
    )


def _cell(rng: random.Random) -> bytes:
    number = f"{rng.randrange(10 ** rng.randrange(1, 21))}{rng.choice(['', '.5', '.0123456789'])}"
    date = _moment(rng).strftime(rng.choice(_DAYS) + rng.choice(_CLOCKS))
    cell = bytearray(rng.choice([date, date, date, number, rng.choice(TIMES)]).encode())
    if cell and rng.random() < 0.3:
        cell[rng.randrange(len(cell))] = rng.choice(b"0123456789")  # such as a 13th month
    return damaged(rng, bytes(cell)) if rng.random() < 0.3 else bytes(cell)


def _parsed(parser: TimeParser, cell: bytes) -> int | None:
    try:
        return parser.read(cell.decode(errors="surrogateescape")) if cell else NO_TIME
    except BadInput:
        return None


def case(seed: int) -> bool:
    rng = random.Random(seed)
    unit = rng.choice([None, None, None, "s", "ms", "us", "ns"])
    parser = TimeParser(unit, rng.choice(_ZONES), rng.choice([None, "dmy", "mdy"]))
    known = _moment(rng).astimezone(timezone(timedelta(minutes=rng.randrange(-840, 841))))
    cells = [known.isoformat().encode(), *(_cell(rng) for _ in range(rng.randrange(1, 12)))]
    bounds = np.cumsum([0, *map(len, cells)])
    with sometimes_checked(rng):
        scanned = read_times(np.frombuffer(b"".join(cells), np.uint8), Spans(bounds[:-1], bounds[1:]), parser)
    parsed = [_parsed(parser, cell) for cell in cells]
    assert parsed[0] == (known - EPOCH) // timedelta(microseconds=1) * 1000
    for cell, time, expected in zip(cells, scanned.tolist(), parsed, strict=True):
        assert time in (UNREAD, expected), cell
    return None not in parsed
