"""Wilken 2007: a three-sigma chart for negative binomial counts, and the change point after its alarm."""

import numpy as np
import pytest

from shiftwatch_detectors import Bank, Observations
from tests.detectors.reference import FABRIC, detector, fitted_after, statistics

FAMILY, BASELINE = "negative_binomial", {"mean": 2, "size": 10}
CHART = {"kind": "shewhart", "sigmas": 3}
CHANGE, RUNS = 50, 2000


def test_fabric_limits():
    trace = detector(FAMILY, BASELINE, CHART).trace(FABRIC)
    assert (trace.lower[0], trace.upper[0]) == pytest.approx((0, 6.648), abs=5e-4)


def test_fabric_alarm():
    (alarm,) = detector(FAMILY, BASELINE, CHART).update(FABRIC)
    assert (alarm.index, alarm.change_point.estimates["mle"]) == (28, 26)
    assert fitted_after(FAMILY, BASELINE, FABRIC, 26)["mean"] == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("change", "loglik"), [(24, -144.0714), (25, -142.9806), (26, -142.8196), (27, -143.1652)]
)
def test_fabric_likelihoods(change, loglik):
    """The counts after the seventh have the baseline's mean, so table 2 has there the likelihood of no change."""
    chart = {"kind": "glr", "window": 28 - change, "min_segment": 28 - change}
    assert statistics(FAMILY, BASELINE, chart, FABRIC)[-1] == pytest.approx(loglik + 146.0133, abs=2e-4)


def first_true_alarms(size, before, after):
    """The index of each run's first alarm after the change, and its estimate. False alarms cut the history."""
    bank, random = (
        Bank(detector(FAMILY, {"mean": before, "size": size}, CHART).spec),
        np.random.default_rng(1),
    )
    slots, found, index = np.array([bank.open(str(run)) for run in range(RUNS)]), [], 0
    while len(slots):
        index += 1
        mean = before if index <= CHANGE else after
        counts = random.negative_binomial(size, size / (size + mean), len(slots))
        signals = bank.update(slots, Observations.of(counts)).signals
        if index > CHANGE:
            found += [(index, signal.change_point.estimates["mle"]) for signal in signals]
            slots = np.delete(slots, [signal.row for signal in signals])
    return np.transpose(found)


@pytest.mark.parametrize(
    ("size", "before", "after", "delay", "estimate", "error"),
    [(10, 5, 10, 4.94, 49.94, 4.28), (5, 5, 8, 11.1, 52.1, 7.9), (50, 20, 28, 7.67, 50.0, 4.33)],
)
def test_simulated_delays_and_estimates(size, before, after, delay, estimate, error):
    alarms, estimates = first_true_alarms(size, before, after)
    for sample, expected in (
        (alarms - CHANGE, delay),
        (estimates, estimate),
        ((estimates - CHANGE) ** 2, error**2),
    ):
        assert sample.mean() == pytest.approx(expected, abs=3.5 * sample.std() / RUNS**0.5)
