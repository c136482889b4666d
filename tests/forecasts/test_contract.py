"""What holds under every forecast."""

from dataclasses import replace

import numpy as np
import pytest

from shiftwatch.errors import ShiftwatchError
from shiftwatch.settings.config import parse
from shiftwatch_detectors import Detector
from tests.forecasts.support import LIMITS, every, story, wave

COUNT, CHANGE = 1500, 1000
HOURS = every(60, COUNT)
CASES = {
    "seasonal": ("normal", {"kind": "seasonal"}),
    "seasonal by count": ("normal", {"kind": "seasonal", "period": 24}),
    "seasonal poisson": ("poisson", {"kind": "seasonal"}),
    "seasonal negative binomial": ("negative_binomial", {"kind": "seasonal"}),
    "sarima": ("normal", {"kind": "sarima", "period": 24}),
    "sarima with weekends": ("poisson", {"kind": "sarima", "period": 24, "weekend_period": 24}),
    "sarima without differences": ("normal", {"kind": "sarima", "order": (1, 0, 0)}),
    "ears": ("normal", {"kind": "ears"}),
    "w2c": ("poisson", {"kind": "ears", "method": "W2c"}),
}


@pytest.fixture(params=CASES)
def case(request):
    """A maker of detectors; values in control, of mean 400 and sd 20; and the same with a step of 300."""
    family, forecast = CASES[request.param]
    rng = np.random.default_rng(1)
    pattern = 1 + 0.25 * wave(COUNT, 24) * (forecast["kind"] == "seasonal" or "period" in forecast)
    step = 300 * (np.arange(COUNT) >= CHANGE)
    if family == "normal":
        calm = rng.normal(400 * pattern, 20)
        changed = calm + step
    else:
        calm = rng.poisson(400 * pattern).astype(float)
        changed = calm + rng.poisson(step * pattern)
    limits = [{"kind": "limits", "threshold": 4 if forecast["kind"] == "ears" else 5}]
    return lambda: Detector(family, forecast=forecast, detectors=limits), calm, changed


def test_one_step_is_one_incident_in_the_datas_own_terms(case):
    make, _, changed = case
    signals = make().update(changed, time=HOURS)
    assert story(signals) == [("raised", CHANGE + 1), ("confirmed", CHANGE + 31)]
    magnitude = signals[1].magnitude
    assert signals[1].change_point.index == CHANGE
    # Counts grow by a factor, so their step is that much smaller at the low hour of the alarm.
    step = 0.75 * magnitude.before if make().spec.model.discrete else 300
    assert magnitude.after - magnitude.before == pytest.approx(step, rel=0.15)
    assert 290 < magnitude.before < 420


def test_a_spike_is_dismissed_and_leaves_no_echo(case):
    make, calm, _ = case
    calm[CHANGE] += 5000
    signals = make().update(calm, time=HOURS)
    assert story(signals) == [("raised", CHANGE + 1), ("dismissed", CHANGE + 31)]
    assert signals[1].reason == "spike"


def test_batches_and_restarts_change_nothing(case):
    make, _, values = case
    values[600] += 2000
    whole = make()
    expected = whole.update(values, time=HOURS)
    cuts = sorted({5, 601, 615, CHANGE + 1, CHANGE + 31, *np.random.default_rng(2).integers(1, COUNT, 12)})
    signals, state = [], make().save()
    for part, times in zip(np.split(values, cuts), np.split(HOURS, cuts), strict=True):
        detector = make()
        detector.load(state)
        signals += detector.update(part, time=times)
        state = detector.save()
    assert len(expected) == 4
    assert [replace(each, row=0) for each in signals] == [replace(each, row=0) for each in expected]
    assert state == whole.save()


def test_a_constant_is_no_news(case):
    assert case[0]().update(np.full(COUNT, 7.0), time=HOURS) == []


@pytest.mark.parametrize(
    "forecast",
    ["seasonal", {"kind": "ears", "method": "W2c"}, {"kind": "sarima", "period": 5, "weekend_period": 2}],
)
def test_a_calendar_refuses_what_has_no_time(forecast):
    detector = Detector(forecast=forecast, detectors=LIMITS)
    detector.update([1.0, 2.0], time=np.array(["NaT", "2026-01-05"], dtype="datetime64[s]"))
    assert [(row, "date and time" in reason) for row, reason in detector.refusals] == [(0, True)]


def test_state_outlives_new_holidays_but_not_a_new_period():
    values = np.random.default_rng(3).normal(size=COUNT)

    def centre_after_restart(**keys):
        old = Detector(forecast={"kind": "seasonal", "period": "week"}, detectors=LIMITS)
        old.update(values[:-1], time=HOURS[:-1])
        new = Detector(forecast={"kind": "seasonal", "period": "week"} | keys, detectors=LIMITS)
        new.load(old.save())
        return new.trace(values[-1:], time=HOURS[-1:]).centre[0]

    assert centre_after_restart(holidays=("12-25",)) == centre_after_restart()
    assert np.isnan(centre_after_restart(period="day"))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("family: binomial, forecast: seasonal", "not binomial"),
        ("forecast: {kind: seasonal, timezone: Mars/Olympus}", "timezone"),
        ("forecast: {kind: seasonal, period: 8h, shifts: [06:00, 14:00]}", "a day or a week"),
        ("forecast: {kind: seasonal, shifts: [06:00, 25:00]}", "times of day"),
        ("forecast: {kind: seasonal, period: week, holidays: [02-30]}", r"holidays\[0\]"),
        ("forecast: {kind: seasonal, period: 12, slots: 13}", "from 2 to 12"),
        ("forecast: {kind: sarima, period: 7, coefficients: [0.5]}", "1 AR, 1 MA"),
        ("forecast: {kind: sarima, coefficients: [1.2, 0.1]}", "stationary"),
        ("forecast: {kind: sarima, holidays: [12-25]}", "weekend_period"),
        ("forecast: {kind: sarima, period: 260, fit_after: 100}", "fit_after"),
        ("forecast: {kind: ears, baseline: 1}", "baseline"),
    ],
)
def test_a_config_that_makes_no_sense_is_refused(keys, complaint):
    with pytest.raises(ShiftwatchError, match=complaint):
        parse(f"monitors: [{{{keys}}}]")


def test_wild_values_and_times_leave_a_stream_able_to_see(case):
    make, _, values = case
    times = HOURS.copy()
    values[[200, 300, 301]] = 1e15, 0, 0
    times[[400, 450]] = np.datetime64("2250-01-01"), np.datetime64("1750-01-01")
    signals = make().update(values, time=times)
    assert any(CHANGE < each.incident <= CHANGE + 3 for each in signals)
    assert np.isfinite([(each.magnitude.low, each.magnitude.high, each.statistic) for each in signals]).all()


def test_a_stuck_sensor_is_only_raised_under_restart():
    values = np.random.default_rng(4).normal(size=600)
    values[300:400] = 0.25
    signals = Detector(after_alarm="restart", detectors=LIMITS).update(values)
    assert [(each.status, each.reason, each.open) for each in signals] == [("raised", "stuck", False)]
