"""SARIMA, against statsmodels and against its own definition."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from shiftwatch_detectors import Detector
from tests.forecasts.support import SILENT, every, wave

ZHENG = (0.929, -0.785, -0.543)
"""The first row of his table 3.1, in the signs of statsmodels."""


def forecasts(values, times=None, family="normal", **keys):
    detector = Detector(family, forecast={"kind": "sarima", "outliers": 0, **keys}, detectors=SILENT)
    return detector.trace(values, time=times).centre


def reference(values, coefficients, order=(1, 0, 1), seasonal=(0, 1, 1, 7)):
    return SARIMAX(values, order=order, seasonal_order=seasonal).filter([*coefficients, 1.0])


def simulated(count, seed=9):
    """From (1 − 0.7B)(1 − B⁷) y = (1 − 0.3B)(1 − 0.6B⁷) ε."""
    ma, ar = np.convolve([1, -0.3], [1, *[0] * 6, -0.6]), np.convolve([1, -0.7], [1, *[0] * 6, -1])
    return 50 + 5 * wave(count, 7) + lfilter(ma, ar, np.random.default_rng(seed).normal(size=count))


@pytest.mark.parametrize(
    ("order", "seasonal", "coefficients"),
    [
        ((1, 0, 1), (0, 1, 1), ZHENG),
        ((0, 1, 1), (0, 1, 1), (-0.4, -0.6)),
        ((2, 1, 2), (1, 0, 2), (0.5, -0.3, 0.2, 0.1, 0.6, -0.3, 0.1)),
    ],
)
def test_given_coefficients_forecast_as_statsmodels_does(order, seasonal, coefficients):
    """Once the start is forgotten: its filter is exact, and ours is conditional."""
    values = simulated(600)
    ours = forecasts(values, period=7, order=order, seasonal_order=seasonal, coefficients=coefficients)
    theirs = reference(values, coefficients, order, (*seasonal, 7)).fittedvalues
    assert ours[300:] == pytest.approx(theirs[300:], abs=1e-6)


def test_counts_are_forecast_under_the_square_root():
    values = np.random.default_rng(10).poisson(30 + 15 * wave(600, 7))
    detector = Detector(
        "poisson", forecast={"kind": "sarima", "period": 7, "coefficients": ZHENG}, detectors=SILENT
    )
    scores = detector.trace(values).score[300:]
    errors = reference(np.sqrt(values), ZHENG).resid
    assert scores == pytest.approx(errors[300:] / errors[8:].std(), rel=0.08)


def test_a_guard_band_makes_it_a_forecast_of_several_steps():
    values = simulated(400)
    ours = forecasts(values, period=7, coefficients=ZHENG, guard=2)
    for time in (300, 351, 399):
        assert ours[time] == pytest.approx(reference(values[: time - 2], ZHENG).forecast(3)[-1], abs=1e-6)


def test_fitted_coefficients_forecast_as_those_that_statsmodels_fits():
    values = simulated(1300)
    ours = forecasts(values, period=7, fit_after=1000, history=1000, refit_every=1000)
    fitted = SARIMAX(values[:1000], order=(1, 0, 1), seasonal_order=(0, 1, 1, 7)).fit(disp=False)
    assert np.isnan(ours[:1000]).all()
    assert np.std(ours[1010:] - reference(values, fitted.params[:3]).fittedvalues[1010:]) < 0.05


def test_refits_follow_new_dynamics():
    noise = np.random.default_rng(11).normal(size=1500)
    values = np.append(lfilter([1], [1, -0.8], noise[:500]), lfilter([1], [1, 0.8], noise[500:]))
    errors = [(values - forecasts(values, order=(1, 0, 0), refit_every=each))[1000:] for each in (50, 10_000)]
    assert np.std(errors[0]) < 1.1 < 2 < np.std(errors[1])


def test_weekends_are_a_series_of_their_own_and_holidays_enter_neither():
    values, days = simulated(1400), np.arange(1400)
    off, holiday = days % 7 >= 5, 1200
    keys = {
        "period": 10,
        "coefficients": ZHENG,
        "weekend_period": 4,
        "weekend_coefficients": (0.5, 0.1, -0.4),
    }
    times = every(1440, 1400)
    ours = forecasts(values, times, holidays=(str(times[holiday])[:10],), **keys)

    weekends = reference(values[off], keys["weekend_coefficients"], seasonal=(0, 1, 1, 4)).fittedvalues
    assert ours[off][200:] == pytest.approx(weekends[200:], abs=1e-6)
    assert ours[holiday] == pytest.approx(weekends[np.count_nonzero(off[:holiday])], abs=1e-6)
    place, weekdays = np.count_nonzero(~off[:holiday]), values[~off]
    weekdays[place] = reference(weekdays, ZHENG, seasonal=(0, 1, 1, 10)).fittedvalues[place]
    expected = reference(weekdays, ZHENG, seasonal=(0, 1, 1, 10)).fittedvalues
    assert ours[~off][place + 1 :] == pytest.approx(expected[place + 1 :], abs=1e-6)


def test_an_outlier_is_kept_out_of_later_forecasts():
    clean, keys = simulated(400), {"period": 7, "coefficients": ZHENG}
    spoiled = clean + 100 * (np.arange(400) == 300)
    assert np.abs(forecasts(spoiled, outliers=4, **keys) - forecasts(clean, **keys))[301:].max() < 2
    assert np.abs(forecasts(spoiled, outliers=0, **keys) - forecasts(clean, **keys))[301:].max() > 30


@pytest.mark.parametrize("place", [3, 10, 40])
def test_so_is_one_from_before_the_first_fit(place):
    clean = simulated(200)
    spoiled = forecasts(clean + 1000 * (np.arange(200) == place), period=7, outliers=4)
    assert np.std((clean - spoiled)[70:]) < 1.3


def test_an_interval_keeps_the_season_in_place_across_gaps():
    values, times = simulated(500), every(1440, 500)
    kept = np.isin(np.arange(500), [3, 300, 301, 302], invert=True)
    keys = {"period": 7, "coefficients": ZHENG}
    placed = forecasts(values[kept], times[kept], interval=timedelta(days=1), **keys)
    assert np.std((values[kept] - placed)[299:320]) < 1.5
    assert np.std((values[kept] - forecasts(values[kept], **keys))[299:320]) > 3
