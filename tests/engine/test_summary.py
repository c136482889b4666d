import dataclasses
from zoneinfo import ZoneInfo

import pytest

from shiftwatch.engine.summary import show_change, summarise
from shiftwatch.ingest.time.column import LABEL_ZERO, SECOND
from shiftwatch_detectors.core.observations import NO_TIME
from shiftwatch_detectors.core.signals import ChangePoint, Habit, Magnitude, Mark, Rate, Signal
from tests.engine.support import MINUTE, START

DAY = 1440 * MINUTE
MIDNIGHT = START - 480 * MINUTE
DRIFT = {"shape": "drift", "rate": Rate(0.004, 0.003, 0.005)}


def summary(then=START + 42 * MINUTE, now=START + 52 * MINUTE, zone="UTC", truncated=False, **changed):
    point = ChangePoint(43, then, 0.95, Mark(28, then), Mark(51, then), {}, truncated)
    magnitude = Magnitude(0.085, 0.1243, 0.095, 0.155, 0.99)
    signal = Signal(0, "raised", 53, now, 8, 53, 8, "cusum", 13.5, 12.0, "p", "up", point, magnitude)
    return summarise("line3/defects", dataclasses.replace(signal, **changed), "binomial", ZoneInfo(zone))


def test_a_summary_says_what_changed_by_how_much_and_when():
    assert summary() == "line3/defects: fraction rose from 8.5% to 12.4% after 08:42 UTC"


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"zone": "Europe/Berlin"}, "after 09:42 CET"),
        ({"then": START + 7 * SECOND}, "after 08:00:07 UTC"),
        ({"now": START + DAY}, "after 2026-03-01 08:42 UTC"),
        ({"then": MIDNIGHT, "now": MIDNIGHT + 3 * DAY, "zone": "America/Chicago"}, "after 2026-03-01"),
        ({"then": LABEL_ZERO + 1898 * SECOND}, "after 1898"),
        ({"then": NO_TIME}, "after observation 43"),
        ({"truncated": True}, "around or before 08:42 UTC"),
        ({"misfit": "heavy_tails"}, "; the model fits this stream badly"),
        ({"detector": "loss"}, ": expected loss 13.5 is above the cost 12.0"),
        ({"severity": "info"}, "after 08:42 UTC; so far within its known-good history"),
        (
            {"detector": "history", "status": "confirmed"},
            ": confirmed, outside its known-good history: fraction rose from 8.5% to 12.4% after 08:42 UTC",
        ),
        (
            {"status": "confirmed", "habit": Habit(2, "regime", "learned", 0.124, 0.03, 5)},
            "after 08:42 UTC; this regime is now habit 2, and later moves to it are routine",
        ),
        ({"context": "steel\n7"}, "defects [steel 7]: fraction rose from 8.5% to 12.4% after 08:42 UTC"),
        (
            {"context": "A", "status": "dismissed", "reason": "expired"},
            "[A]: dismissed, the context was out of use and was forgotten (the rise in fraction after 08:42 UTC)",
        ),
        ({"reason": "stuck"}, ": stuck at 8 after 08:42 UTC"),
        (
            {"detector": "stuck", "status": "resolved", "reason": "returned"},
            ": resolved, the value moves again (it was stuck after 08:42 UTC)",
        ),
        ({"status": "confirmed"}, ": confirmed, fraction rose from 8.5% to 12.4% after 08:42 UTC"),
        (
            {"status": "dismissed", "reason": "spike"},
            ": dismissed, a lone spike (the rise in fraction after 08:42 UTC)",
        ),
        (
            {"status": "dismissed", "reason": "spike", "shape": "spike"},
            ": dismissed, a lone spike (fraction from 8.5% to 12.4% for one observation after 08:42 UTC)",
        ),
        (DRIFT, ": fraction drifted up from 8.5% to 12.4% after 08:42 UTC, by 24% an hour"),
        (DRIFT | {"then": NO_TIME}, "after observation 43, by 0.4% an observation"),
        (
            DRIFT | {"status": "resolved", "reason": "settled"},
            ": resolved, the drift has stopped (fraction from 8.5% to 12.4% after 08:42 UTC)",
        ),
        (
            {"shape": "oscillation", "parameter": "sd", "period": 11.96},
            ": began to oscillate: sd rose from 0.085 to 0.124 after 08:42 UTC, once in 12 observations",
        ),
    ],
)
def test_wording(case, words):
    assert summary(**case).endswith(words)


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [
        (41.7003, 42.5311, ("41.70", "42.53")),
        (1097.75, 849.97, ("1098", "850")),
        (1e9, 1e9 + 0.00412, ("1000000000.0000", "1000000000.0041")),
        (0.05, 31.2, ("0.05", "31")),
        (-0.001, 3.04, ("0.0", "3.0")),
        (2e-12, 3e-12, ("2e-12", "3e-12")),
        (1.0, float("inf"), ("1", "inf")),
        (1.0, None, ("1", "?")),
        ([1.0, 0.5], [1.52, 0.512], ("(1.00, 0.500)", "(1.52, 0.512)")),
    ],
)
def test_levels_have_the_digits_that_show_the_change(before, after, shown):
    assert show_change(before, after) == shown
