"""EARS, against values worked out from its definition."""

import math

import numpy as np
import pytest
from scipy import stats

from shiftwatch_detectors import Detector
from tests.forecasts.support import SILENT, every, story

COUNTS = [1, 2, 3, 4, 5, 6, 7, 10, 4, 12, 15, 9]


def scores(values, times=None, n=None, **keys):
    detector = Detector("poisson", forecast={"kind": "ears", **keys}, detectors=SILENT)
    return detector.trace(values, n, times).score


def test_c1_uses_the_seven_before():
    found = scores(COUNTS, method="C1", textbook=True)
    assert np.isnan(found[:7]).all()
    # 1 to 7 have mean 4 and squares 28; 2 to 7 and 10 have mean 37/7 and squares 304/7.
    assert found[7:9] == pytest.approx([6 / math.sqrt(28 / 6), (4 - 37 / 7) / math.sqrt(304 / 42)])


C2 = [8 / math.sqrt(28 / 6), (15 - 37 / 7) / math.sqrt(304 / 42), (9 - 39 / 7) / math.sqrt(236 / 42)]


def test_c2_leaves_out_a_guard_band():
    found = scores(COUNTS, method="C2", textbook=True)
    assert np.isnan(found[:9]).all()
    assert found[9:] == pytest.approx(C2)


def test_c3_adds_up_what_three_c2_have_above_one():
    assert scores([*COUNTS, 0], method="C3")[11:] == pytest.approx([sum(C2) - 3, sum(C2[1:]) - 2])


def test_w2c_keeps_days_off_apart_and_floors_the_sd():
    values = np.random.default_rng(8).poisson(0.9, 140)
    days = np.arange(140)
    off = (days % 7 >= 5) | (days == 58)
    expected = np.full(140, np.nan)
    for own in (days[off], days[~off]):
        for place in range(9, len(own)):
            baseline = values[own[place - 9 : place - 2]]
            expected[own[place]] = (values[own[place]] - baseline.mean()) / max(baseline.std(ddof=1), 1)
    found = scores(values, every(1440, 140), method="W2c", textbook=True, holidays=("2026-03-04",))
    assert found == pytest.approx(expected, nan_ok=True, abs=1e-6)


def test_a_count_is_compared_at_its_own_exposure():
    found = scores([2, 4, 6, 8, 10, 12, 14, 30], n=[2] * 7 + [3], method="C1", textbook=True)
    assert found[7] == pytest.approx(6 / math.sqrt(28 / 6))


def test_calibrated_scores_are_students():
    expected = stats.norm.isf(stats.t.sf(np.array(C2) / math.sqrt(1 + 1 / 7), 6))
    assert scores(COUNTS)[9:] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("method", "alarms"), [("C1", []), ("C2", [10, 11]), ("C3", [10, 11, 12])])
def test_the_textbook_brings_its_own_limit(method, alarms):
    forecast = {"kind": "ears", "method": method, "textbook": True}
    signals = Detector("poisson", forecast=forecast, after_alarm="restart", warmup=7).update(COUNTS)
    assert story(signals) == [("raised", index) for index in alarms]
