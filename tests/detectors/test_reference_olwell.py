"""Olwell 1996: charts for inverse Gaussian data. Where the thesis errs, the values are recomputed ones."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from tests.detectors.reference import (
    EARLY_OUTLIER,
    agrees,
    assess,
    detector,
    exact_run_length,
    simulated_run_length,
    statistics,
    subgroups_with_means,
)

FAMILY, BASELINE = "inverse_gaussian", {"mean": 3, "shape": 5}
SHEWHART = {
    "edgeman": ((1.26307, 7.12549), (20.79, 6.56, 1.11)),
    "highest_density": ((1.04805, 6.26794), (11.18, 4.31, 1.58)),
    "equal_tailed": ((1.21295, 6.69259), (15.19, 5.30, 1.17)),
}


def shewhart(limits, **keys):
    return {"kind": "shewhart", "limits": limits, "alpha": 0.01} | keys


def around(limits, margin):
    """Values just outside, inside, inside and outside."""
    return np.outer(limits, [1 - margin, 1 + margin]).ravel()


def alarms(watcher, values):
    return [(signal.index, signal.direction) for signal in watcher.update(values)]


@pytest.mark.parametrize("limits", SHEWHART)
def test_shewhart_limits(limits):
    expected, watcher = SHEWHART[limits][0], detector(FAMILY, BASELINE, shewhart(limits))
    assert [index for index, _ in alarms(watcher, subgroups_with_means(around(expected, 2e-5)))] == [1, 4]
    drawn = watcher.trace(subgroups_with_means([3]))
    assert (drawn.lower[0], drawn.upper[0]) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("limits", SHEWHART)
def test_shewhart_run_lengths(limits):
    assessment = assess(FAMILY, BASELINE, shewhart(limits), n=5, effort=5)
    for mean, expected in zip((3, 4, 5, 1), (100, *SHEWHART[limits][1]), strict=True):
        agrees(simulated_run_length(assessment, mean=mean), expected, slack=0.005)


@pytest.mark.parametrize(
    ("limits", "expected"), [("highest_density", (3.669, 171.93)), ("edgeman", (6.98446, 260.141))]
)
def test_limits_for_the_assembly_times_of_chapter_8(limits, expected):
    watcher = detector(FAMILY, {"mean": 42.6257, "shape": 66.282}, shewhart(limits))
    assert [index for index, _ in alarms(watcher, around(expected, 2e-4))] == [1, 4]


def test_highest_density_limits_for_the_shape():
    """Section 8.2.4 gives them for λV. Two readings at 1 ± d and three at 1 have V = 2d² / (1 − d²)."""
    spreads = around((0.017469, 13.2854), 2e-3) / BASELINE["shape"]
    subgroups = [[1 - d, 1 + d, 1, 1, 1] for d in np.sqrt(spreads / (2 + spreads))]
    watcher = detector(FAMILY, BASELINE, shewhart("highest_density", parameter="shape"))
    assert alarms(watcher, subgroups) == [(1, "up"), (4, "down")]


@pytest.mark.parametrize(
    ("threshold", "head_start", "in_control", "shifted"),
    [
        (5, 0, 16.34, 9.730),
        (10, 0, 44.87, 20.31),
        (20, 0, 178.4, 47.99),
        (37.5619, 0, 1000, 106.9),
        (38.817, 0.5, 1000, 75.2),
    ],
)
def test_cusum_for_the_mean(threshold, head_start, in_control, shifted):
    chart = {"kind": "cusum", "to": 3.5, "threshold": threshold, "head_start": head_start}
    assessment = assess(FAMILY, BASELINE, chart)
    assert assessment.settings[0].reference == pytest.approx(3.23077, abs=5e-6)
    assert assessment.run_length.value == pytest.approx(in_control, rel=1e-3)
    assert exact_run_length(assessment, 3.5) == pytest.approx(shifted, rel=1e-3)
    agrees(simulated_run_length(assessment), in_control)
    agrees(simulated_run_length(assessment, mean=3.5), shifted)


@pytest.mark.parametrize(("threshold", "in_control", "shifted"), [(5, 31.69, 17.44), (10, 105.4, 40.7)])
def test_cusum_for_the_shape(threshold, in_control, shifted):
    assessment = assess(
        FAMILY, BASELINE, {"kind": "cusum", "parameter": "shape", "to": 4, "threshold": threshold}
    )
    assert assessment.settings[0].reference == pytest.approx(1.11572, abs=5e-6)
    assert assessment.run_length.value == pytest.approx(in_control, rel=2e-3)
    assert exact_run_length(assessment, 4) == pytest.approx(shifted, rel=2e-3)
    agrees(simulated_run_length(assessment), in_control)
    agrees(simulated_run_length(assessment, shape=4), shifted)


def p_values(chart, indexes):
    return ndtr(statistics(FAMILY, None, chart, EARLY_OUTLIER, warmup=2))[np.array(indexes) - 1]


def test_table_2_3_self_starting_p_values():
    found = p_values({"kind": "shewhart", "limits": "edgeman"}, [3, 4, 5, 6, 7, 20])
    assert found == pytest.approx([0.4520, 0.3965, 0.6437, 0.9916, 0.2663, 0.2279], abs=1e-4)


def test_table_3_1_predictive_p_values():
    found = p_values({"kind": "limits", "predictive": "olwell"}, [4, 5, 6, 13, 20])
    assert found == pytest.approx([0.5018, 0.7229, 0.9972, 0.2174, 0.3011], abs=1e-4)


@pytest.mark.parametrize(
    ("chart", "expected"),
    [
        ({"kind": "limits", "predictive": "olwell"}, [(6, "up")]),
        ({"kind": "shewhart", "limits": "edgeman"}, []),
    ],
)
def test_only_the_predictive_chart_catches_the_early_outlier(chart, expected):
    assert alarms(detector(FAMILY, None, chart | {"alpha": 0.01}, warmup=2), EARLY_OUTLIER) == expected


def test_the_self_starting_score_of_section_5_2_is_biased_and_ours_is_not():
    values = np.random.default_rng(1).wald(42, 66, 40_000)
    trace = detector(FAMILY, None, {"kind": "shewhart", "limits": "edgeman", "sigmas": 40}).trace(values)
    assert np.nanmean(trace.statistics) == pytest.approx(-0.33, abs=0.02)
    assert np.nanmean(trace.score) == pytest.approx(0, abs=0.02)


def test_the_self_starting_cusum_of_section_5_2_has_its_designed_run_length():
    watcher = detector(FAMILY, None, {"kind": "cusum", "shift": 0.1, "threshold": 10.2969})
    values = np.random.default_rng(2).wald(42, 66, 100_000)
    assert len(values) / len(watcher.update(values)) == pytest.approx(100, rel=0.08)


@pytest.mark.parametrize(
    ("mean", "sd", "run_length"), [(0, 1, 99), (1, 1, 3.99), (0, 1.5, 4.21), (1, 1.5, 2.00)]
)
def test_bivariate_chart(mean, sd, run_length):
    chart = {"kind": "bivariate", "threshold": -math.log(0.004845)}
    assessment = assess("normal", {"mean": 0, "sd": 1}, chart, n=5, effort=5)
    agrees(simulated_run_length(assessment, mean=mean, sd=sd), run_length, slack=0.003 * run_length)
