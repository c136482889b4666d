"""The seasonal forecast."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from shiftwatch_detectors import Detector
from tests.forecasts.support import LIMITS, SILENT, every, story, wave


def watch(values, times, family="normal", **keys):
    detector = Detector(family, forecast={"kind": "seasonal", **keys}, detectors=LIMITS)
    return detector.update(values, time=times)


def noise(count):
    return np.random.default_rng(4).normal(size=count)


@pytest.mark.parametrize("start", ["2026-03-10", "2026-10-05"])
@pytest.mark.parametrize("keys", [{}, {"shifts": ("22:00", "06:00", "14:00")}])
def test_the_pattern_follows_the_plants_clock_when_it_changes(start, keys):
    times = every(30, 48 * 30, start)
    zone = ZoneInfo("Europe/Berlin")
    hours = np.array([time.replace(tzinfo=UTC).astimezone(zone).hour for time in times.astype(datetime)])
    values = 20.0 * ((hours - 6) % 24 // 8) + noise(len(times))
    assert watch(values, times, timezone="Europe/Berlin", **keys) == []
    assert watch(values, times, timezone="Africa/Lagos" if "-03-" in start else "Africa/Johannesburg", **keys)


def test_a_holiday_is_watched_as_a_sunday():
    times = every(60, 24 * 70)
    days = np.arange(len(times)) // 24
    values = 30.0 * ((days % 7 < 5) & (days != 58)) + noise(len(times))
    assert watch(values, times, period="week", holidays=("2026-03-04",)) == []
    assert watch(values, times, period="week", holidays=("03-04",)) == []
    assert watch(values, times, period="week")[0].index == 58 * 24 + 1


def test_missing_observations_do_not_move_the_pattern():
    kept = np.random.default_rng(5).random(2000) < 0.7
    assert watch((50 * wave(2000, 24) + noise(2000))[kept], every(60, 2000)[kept]) == []


def test_a_steep_curve_is_followed_within_its_slots():
    count = 1440 * 6
    detector = Detector(forecast="seasonal", detectors=SILENT)
    trace = detector.trace(100 * wave(count, 1440) + noise(count), time=every(1, count))
    # A flat level for each slot would leave errors of sd 1.7.
    assert np.std((trace.value - trace.centre)[-1440:]) < 1.1


def test_a_new_pattern_is_reported_and_then_learned():
    hours = np.arange(24 * 60)
    values = 10 * wave(len(hours), 24) + noise(len(hours)) + 15 * ((hours % 24 == 9) & (hours > 24 * 30))
    days = [(signal.incident - 1) // 24 for signal in watch(values, every(60, len(hours)))]
    assert days[0] == 30
    assert max(days) <= 31


def test_a_machine_that_is_off_at_night_is_not_stuck():
    times = every(5, 288 * 10)
    running = np.arange(len(times)) % 288 < 192
    values = running * (50 + noise(len(times)))
    assert watch(values, times) == []
    values[288 * 8 + 50 : 288 * 8 + 150] = 50.25
    assert watch(values, times)[0].reason == "stuck"


@pytest.mark.parametrize(("mean", "size"), [(0.2, None), (5, None), (500, None), (3, 4), (80, 10)])
def test_counts_have_standard_normal_scores_while_the_pattern_is_young(mean, size):
    rng, count, scores = np.random.default_rng(6), 336 * 5, []
    for name in "abcdefgh":
        rates = mean * (1 + wave(count, 48)) * (rng.gamma(size, 1 / size, count) if size else 1)
        family, forecast = "negative_binomial" if size else "poisson", {"kind": "seasonal", "period": "week"}
        detector = Detector(family, name=name, forecast=forecast, detectors=SILENT)
        scores += detector.trace(rng.poisson(rates), time=every(30, count)).score[336 * 2 + 100 :].tolist()
    assert np.mean(scores) == pytest.approx(0, abs=0.06)
    assert np.std(scores) == pytest.approx(1, abs=0.06)


def test_a_counts_own_exposure_is_kept_apart_from_the_season():
    rng, count = np.random.default_rng(7), 24 * 50
    n = rng.uniform(0.5, 8, count)
    values = rng.poisson(n * 30 * (1 + 0.8 * wave(count, 24)) * np.where(np.arange(count) < 1014, 1, 3))
    detector = Detector("poisson", forecast={"kind": "seasonal", "period": 24}, detectors=LIMITS)
    signals = detector.update(values, n)
    assert story(signals) == [("raised", 1015), ("confirmed", 1045)]
    assert (signals[1].magnitude.before, signals[1].magnitude.after) == pytest.approx((30, 90), rel=0.04)


def test_a_level_far_above_the_sd_costs_no_precision():
    values = 1e9 + 1e-3 * (10 * wave(1500, 24) + noise(1500) + 8 * (np.arange(1500) >= 1000))
    assert story(watch(values, every(60, 1500))) == [("raised", 1001), ("confirmed", 1031)]
