"""Emura and Ho 2016: the binomial CUSUM and its change point. Where they err, the values are recomputed ones."""

import pytest

from shiftwatch_detectors.diagnosis.change_point import combined_estimate
from shiftwatch_detectors.families import FAMILIES
from tests.detectors.reference import (
    JEWELLERY,
    agrees,
    assess,
    detector,
    fitted_after,
    simulated_run_length,
    statistics,
)

BASELINE, CHART = {"p": 0.085}, {"kind": "cusum", "to": 0.11}


def first_alarm(threshold):
    return detector("binomial", BASELINE, CHART | {"threshold": threshold}).update(JEWELLERY, n=50)[0]


def test_jewellery_sums():
    sums = statistics("binomial", BASELINE, CHART, JEWELLERY, n=50)
    assert sums[[48, 52, 53]] == pytest.approx([3.8937, 13.4894, 17.6384], abs=5e-5)
    (setting,) = assess("binomial", BASELINE, CHART | {"threshold": 12.043}, n=50).settings
    assert setting.reference == pytest.approx(4.85106, abs=5e-6)


def test_jewellery_alarm():
    alarm = first_alarm(12.043)
    assert (alarm.index, alarm.direction, alarm.threshold) == (53, "up", 12.043)
    assert alarm.statistic == pytest.approx(13.4894, abs=5e-5)
    assert alarm.change_point.estimates == pytest.approx({"mle": 43, "page": 43, "combined": 43})
    assert fitted_after("binomial", BASELINE, JEWELLERY[:53], 43, n=50) == pytest.approx({"p": 0.124})


def test_jewellery_estimates_one_sample_later():
    alarm = first_alarm(14)
    assert alarm.index == 54
    assert alarm.change_point.estimates == pytest.approx(
        {"mle": 48, "page": 43, "combined": 46.947}, abs=5e-4
    )
    assert fitted_after("binomial", BASELINE, JEWELLERY, 48, n=50) == pytest.approx({"p": 0.14667}, abs=5e-6)


def test_their_arithmetic_holds_given_their_estimate():
    channel, after = FAMILIES["binomial"]().channel("p"), {"p": sum(JEWELLERY[50:]) / 200}
    assert combined_estimate(43, 50, channel, BASELINE, {"p": 0.11}, after) == pytest.approx(48.93, abs=5e-3)


@pytest.mark.parametrize(("threshold", "run_length"), [(6.57, 55), (11.42, 276)])
def test_run_lengths_in_control(threshold, run_length):
    assessment = assess("binomial", {"p": 0.1}, {"kind": "cusum", "to": 0.13, "threshold": threshold}, n=50)
    assert assessment.run_length.value == pytest.approx(run_length, abs=0.5)
    agrees(simulated_run_length(assessment), assessment.run_length.value)
