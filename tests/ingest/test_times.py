import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.fuzz.mutations import damaged
from shiftwatch.ingest.faults import BadInput
from shiftwatch.ingest.scanning.columns import Spans
from shiftwatch.ingest.time.column import EARLIEST, LATEST, show_time
from shiftwatch.ingest.time.parser import TimeParser
from shiftwatch.ingest.time.scanner import UNREAD, read_times

from .helpers import S0, seeded

AFTERNOON = "2026-03-14T15:09:26Z"


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14 15:09:26",
        "2026-03-14t15:09:26.000z",
        "2026-03-14T20:39:26+05:30",
        "2026-03-14 11:09:26 -0400",
        "2026-03-14 16:09:26+01",
        "2026-03-14T16:09:26+01:00[Europe/Paris]",
        "2026-03-14 15:09:26 UTC",
        "20260314T150926Z",
        "2026/03/14 15:09:26",
        "14.03.2026 15:09:26",
        "14.3.26 15.09.26",
        "14/03/2026 15:09:26",
        "3/14/2026 3:09:26 PM",
        "3/14/26, 3:09:26\u202fpm",
        "14-Mar-26 15:09:26",
        "14 March 2026 15:09:26",
        "Mar 14, 2026 3:09:26 p.m.",
        "March 14th, 2026 at 15:09:26",
        "Sat, 14 Mar 2026 15:09:26 GMT",
        "1773500966",
        "1773500966000",
        "1.773500966e15",
        "1773500966000000000",
    ],
)
def test_the_usual_spellings(text):
    assert show_time(TimeParser().read(text)) == AFTERNOON


@pytest.mark.parametrize(
    ("settings", "found", "shown"),
    [
        ({}, "2026-03", "2026-03-01T00:00:00Z"),
        ({}, "2026-W10-1", "2026-03-02T00:00:00Z"),
        ({}, "2026-03-01 24:00", "2026-03-02T00:00:00Z"),
        ({}, "2026-03-01 12:05 AM", "2026-03-01T00:05:00Z"),
        ({}, "2026-03-01T08:00:00,1234567Z", "2026-03-01T08:00:00.123456700Z"),
        ({}, f"{S0}.000000001", "2026-03-01T08:00:00.000000001Z"),
        ({}, "04/04/2026", "2026-04-04T00:00:00Z"),
        ({}, 99_999_999, 99_999_999),
        ({}, "1851.6324", 1851.6324),
        ({}, -3, -3),
        ({"date_order": "dmy"}, "03/04/2026", "2026-04-03T00:00:00Z"),
        ({"date_order": "mdy"}, "03/04/2026", "2026-03-04T00:00:00Z"),
        ({"time_format": "ms"}, 1500, "1970-01-01T00:00:01.500Z"),
        ({"time_format": "excel"}, "46082.333333333", "2026-03-01T08:00:00Z"),
        ({"time_format": "%Y%m%d"}, 20260301, "2026-03-01T00:00:00Z"),
        ({"timezone": "Europe/Berlin"}, "2026-01-10 09:00", "2026-01-10T08:00:00Z"),
        ({"timezone": "Europe/Berlin"}, "2026-07-10 09:00", "2026-07-10T07:00:00Z"),
        ({"timezone": "Europe/Berlin"}, "2026-07-10 09:00Z", "2026-07-10T09:00:00Z"),
        ({"timezone": "Europe/Berlin"}, "2026-10-25 02:30", "2026-10-25T00:30:00Z"),
    ],
)
def test_stated_and_partial_times(settings, found, shown):
    assert show_time(TimeParser(**settings).read(found)) == shown


@pytest.mark.parametrize(
    "found",
    [
        "2026-02-30",
        "2026-03-01 25:00",
        "2026-03-01 13:00 PM",
        "2026-03-01 08:00 CST",
        "1 Foo 2026",
        "0001-01-01",
        "20260301080000",
        "1e999",
        True,
        [S0],
        "08:00",
        "26-03-01",
    ],
)
def test_what_is_no_time_is_refused(found):
    with pytest.raises(BadInput, match="cannot be read"):
        TimeParser().read(found)


def test_an_ambiguous_date_names_the_option():
    with pytest.raises(BadInput, match=r"03/04/2026.*date_order"):
        TimeParser().read("03/04/2026")


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Australia/Lord_Howe", "America/St_Johns"])
@pytest.mark.parametrize("order", [None, "dmy", "mdy"])
def test_the_compiled_reader_agrees_with_the_clock_through_a_year(zone, order):
    clock, rng = TimeParser(timezone=zone, date_order=order), random.Random(0)
    days = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y"]
    clocks = ["", " %H:%M", "T%H:%M:%S", "T%H:%M:%S.%fZ", " %H:%M:%S-03:30"]
    # Clocks change early on Sundays.
    moments = [
        datetime(2026, 1, 4) + timedelta(weeks=w, minutes=m) for w in range(52) for m in range(0, 240, 11)
    ]
    cells = [moment.strftime(rng.choice(days) + rng.choice(clocks)).encode() for moment in moments]
    cells += [damaged(rng, cell) for cell in cells]
    ends = np.cumsum([len(cell) for cell in cells])
    times = read_times(np.frombuffer(b"".join(cells), np.uint8), Spans(np.append(0, ends[:-1]), ends), clock)
    read = [(cell.decode(), time) for cell, time in zip(cells, times.tolist(), strict=True) if time > UNREAD]
    assert len(read) > 500
    assert [(text, clock.read(text)) for text, _ in read] == read


@seeded(200)
@given(st.integers(EARLIEST, LATEST - 1))
def test_a_time_that_is_shown_reads_back_exactly(time):
    assert TimeParser().read(show_time(time)) == time
