"""The fits of diagnosis, against brute force."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import lfilter

from benchmarks.real_signals import autoregression
from shiftwatch_detectors.diagnosis.autocorrelation import INDEPENDENT, Autocorrelation, fit_autocorrelation
from shiftwatch_detectors.diagnosis.oscillation import fit_wave
from shiftwatch_detectors.diagnosis.ramps import Ramp, Ramps

NOISES = [INDEPENDENT, Autocorrelation((0.6, 0.2))]


def least_squares(noise, prior_count, readings, *shapes):
    """The sum of squares and the coefficients, for a level and these shapes."""
    columns = np.array([np.ones(len(readings)), *shapes, readings])
    rows = lfilter(noise.filter, 1, columns).T[len(noise.coefficients) :]
    rows = np.vstack([rows, np.sqrt(prior_count) * np.eye(len(columns))[0]])
    fitted = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return np.sum((rows[:, -1] - rows[:, :-1] @ fitted) ** 2), fitted


@pytest.mark.parametrize("noise", NOISES, ids=["independent", "dependent"])
@pytest.mark.parametrize("prior_count", [0, 40])
def test_every_ramp_is_fitted_as_by_least_squares(noise, prior_count):
    readings = np.random.default_rng(0).normal(size=70) + 6 * Ramp(30, 15).profile(70)
    ramps, (nothing, _) = Ramps(readings, noise, prior_count, 45), least_squares(noise, prior_count, readings)
    assert ramps.possible.sum() > 250
    for row, start in np.argwhere(ramps.possible):
        duration = min(ramps.durations[row], 70 - start)
        squares, fitted = least_squares(noise, prior_count, readings, Ramp(start, duration).profile(70))
        assert ramps.slopes[row, start] == pytest.approx(fitted[1] / duration)
        assert ramps.ratios[row, start] == pytest.approx(0.5 * (nothing - squares) / ramps.variance)


@pytest.mark.parametrize("noise", NOISES, ids=["independent", "dependent"])
def test_a_second_step_is_fitted_with_the_first(noise):
    first, second = Ramp(30, 4), Ramp(55, 1)
    readings = np.random.default_rng(0).normal(size=70) + 6 * first.profile(70) - 9 * second.profile(70)
    start, size, ratio = Ramps(readings, noise, 0, 40).second_step(first, 39)
    assert (start, ratio > 20) == (55, True)
    assert size == pytest.approx(
        least_squares(noise, 0, readings, first.profile(70), second.profile(70))[1][2]
    )


def test_the_autoregression_solves_the_yule_walker_equations():
    values = autoregression(np.random.default_rng(0), 5000, 1.2, -0.5)
    covariances = np.correlate(values, values, "full")[len(values) - 1 :][:3]
    expected = solve_toeplitz(covariances[:2], covariances[1:])
    assert fit_autocorrelation(values, 4).coefficients == pytest.approx(expected, abs=0.002)
    assert not fit_autocorrelation(np.random.default_rng(0).normal(size=400), 9)


@pytest.mark.parametrize("count", [1, 5, 30])
def test_the_variance_of_a_mean(count):
    expected = toeplitz(0.8 ** np.arange(count)).mean()
    assert Autocorrelation((0.8,), inflation=9).variance_of_mean(count) == pytest.approx(expected)


@pytest.mark.parametrize("period", [2, 3.3, 12, 33])
def test_a_wave_is_fitted_as_by_least_squares(period):
    times = np.arange(40)
    readings = 7 + 3 * np.cos(2 * np.pi * times / period + 0.3) + np.random.default_rng(0).normal(0, 0.5, 40)
    wave = fit_wave(readings)
    angles = 2 * np.pi * times / wave.period
    squares = least_squares(INDEPENDENT, 0, readings, np.cos(angles), np.sin(angles).round(9))[0]
    assert wave.period == pytest.approx(period, rel=0.1)
    assert wave.share == pytest.approx(1 - squares / (40 * readings.var()))


def test_noise_is_seldom_a_wave():
    rng = np.random.default_rng(0)
    assert sum(fit_wave(rng.normal(size=35)).is_plain for _ in range(2000)) <= 6
