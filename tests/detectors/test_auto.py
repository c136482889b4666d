"""The default for measurements, on what real sensors do."""

import numpy as np
import pytest

from benchmarks.processes import mean_delay, raised, watch
from benchmarks.real_signals import NOISES, autoregression
from shiftwatch_detectors import Detector, Spec
from shiftwatch_detectors.forecasts import Independent


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("noise", NOISES)
def test_false_alarms_stay_near_the_budget(noise, rng):
    streams = watch(Spec(false_alarm_every=2000), [NOISES[noise](rng, 10_000) for _ in range(40)])
    assert 2000 / 1.5 < 400_000 / sum(len(raised(signals)) for signals in streams) < 2000 * 1.5


def test_independent_data_loses_little_power(rng):
    runs = [np.append(rng.normal(size=300), rng.normal(1, 1, 150)) for _ in range(300)]
    plain, auto = (
        mean_delay(Spec(forecast=each, false_alarm_every=2000), runs, 300) for each in (Independent(), None)
    )
    assert auto < 1.15 * plain


@pytest.mark.parametrize("phi", [0.5, 0.9, 0.98])
def test_a_step_is_told_in_the_datas_own_terms(phi, rng):
    runs = [100 + autoregression(rng, 700, phi) + np.repeat([0, 8], [600, 100]) for _ in range(40)]
    confirmed = [[s for s in signals if s.status == "confirmed"] for signals in watch(Spec(), runs)]
    found = [each[0] for each in confirmed if len(each) == 1 and each[0].parameter == "mean"]
    assert len(found) >= 36
    assert np.median([signal.change_point.index for signal in found]) == 600
    assert np.mean([s.magnitude.after - s.magnitude.before for s in found]) == pytest.approx(8, rel=0.1)


def test_a_spike_on_a_wandering_signal_is_dismissed(rng):
    runs = [autoregression(rng, 700, 0.95) + 10 * (np.arange(700) == 600) for _ in range(30)]
    assert sum([s.reason for s in signals] == [None, "spike"] for signals in watch(Spec(), runs)) >= 27


@pytest.mark.parametrize("hold", [2, 5, 20])
def test_held_values_are_one_reading(hold, rng):
    values = np.repeat(rng.normal(size=400) + np.repeat([0, 5], [350, 50]), hold)
    first = Detector().update(values)[0]
    assert 350 * hold < first.index <= 352 * hold


@pytest.mark.parametrize(("constant", "most"), [(20, 0), (30, 1), (200, 1)])
def test_a_constant_start(constant, most, rng):
    assert len(raised(Detector().update(np.append(np.full(constant, 7.0), rng.normal(7, 1, 2000))))) <= most


def test_a_set_point_that_never_moves_is_quiet_until_it_does():
    signals = Detector().update(np.repeat([20.0, 25.0], 500))
    assert [(s.status, s.change_point.index) for s in signals] == [("raised", 500), ("confirmed", 500)]
    assert (signals[1].magnitude.before, signals[1].magnitude.after) == pytest.approx((20, 25))


def test_a_coarse_sensor_may_flicker(rng):
    assert len(raised(Detector().update(np.round(rng.normal(20, 0.18, 3000))))) <= 1


@pytest.mark.parametrize("value", [10.3, 0.0], ids=["where it was", "far away"])
def test_a_stuck_sensor_is_one_incident(value, rng):
    values = np.concatenate((rng.normal(10, 1, 300), np.full(1000, value), rng.normal(10, 1, 500)))
    first, confirmed = Detector().update(values)
    assert first.index < 320
    assert (confirmed.status, confirmed.reason, confirmed.change_point.index) == ("confirmed", "stuck", 301)


def test_a_gap_in_a_wandering_signal_is_no_jump(rng):
    kept = np.arange(20_000) % 2000 < 500
    values, seconds = autoregression(rng, 20_000, 0.99)[kept], np.arange(20_000)[kept]
    assert not Detector().update(values, time=seconds.astype("datetime64[s]"))
    assert Detector().update(values)


@pytest.mark.parametrize("family", ["normal", "poisson"])
def test_a_counter_survives_its_reset(family, rng):
    increments = rng.poisson(np.repeat([50, 80], [600, 100]))
    counter = np.concatenate((10**9 + np.cumsum(increments[:300]), np.cumsum(increments[300:])))
    _, confirmed = Detector(family, transform="difference").update(counter)
    assert confirmed.change_point.index == 600
    assert (confirmed.magnitude.before, confirmed.magnitude.after) == pytest.approx((50, 80), rel=0.06)


@pytest.mark.parametrize(
    ("keys", "draw", "words"),
    [
        ({"family": "poisson"}, lambda rng: rng.negative_binomial(2, 0.1, 3000), "vary more"),
        ({"forecast": "none"}, lambda rng: autoregression(rng, 3000, 0.7), "depends on the one before"),
    ],
)
def test_a_bad_fit_is_said_in_the_signals(keys, draw, words, rng):
    assert words in Detector(**keys).update(draw(rng))[-1].misfit


def test_a_good_fit_is_not_doubted(rng):
    values = rng.poisson(np.repeat([0.05, 1], [3000, 50]))
    assert [signal.misfit for signal in Detector("poisson").update(values)] == [None, None]
