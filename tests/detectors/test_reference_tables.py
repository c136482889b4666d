"""Run lengths that the R package spc computes and the literature prints. `benchmarks.oracle` checks many more."""

import pytest

from tests.detectors.reference import agrees, assess, exact_run_length, poisson_cusum, simulated_run_length

STANDARD = {"mean": 0, "sd": 1}


@pytest.mark.parametrize(
    ("threshold", "mean", "run_length"), [(3, 0, 117.5957), (3, 0.25, 39.47161), (3, 0.5, 17.35052)]
)
def test_one_sided_normal_cusum(threshold, mean, run_length):
    assessment = assess("normal", STANDARD, {"kind": "cusum", "direction": "up", "threshold": threshold})
    assert exact_run_length(assessment, mean) == pytest.approx(run_length, rel=1e-5)
    agrees(simulated_run_length(assessment, mean=mean), run_length)


@pytest.mark.parametrize(
    ("head_start", "mean", "run_length"), [(0, 0, 168), (0, 1, 8.38), (2, 0, 149), (2, 1, 5.29)]
)
def test_lucas_and_crosier_two_sided_cusum(head_start, mean, run_length):
    assessment = assess(
        "normal", STANDARD, {"kind": "cusum", "threshold": 4, "head_start": head_start}, effort=4
    )
    agrees(simulated_run_length(assessment, mean=mean), run_length, slack=0.003 * run_length)


@pytest.mark.parametrize(
    ("smoothing", "threshold", "mean", "run_length"),
    [(0.5, 3.071, 0, 500), (0.5, 3.071, 0.5, 88.8), (0.1, 2.814, 0, 500), (0.1, 2.814, 1, 10.3)],
)
def test_lucas_and_saccucci_ewma(smoothing, threshold, mean, run_length):
    assessment = assess(
        "normal", STANDARD, {"kind": "ewma", "smoothing": smoothing, "threshold": threshold}, effort=4
    )
    agrees(simulated_run_length(assessment, mean=mean), run_length, slack=0.004 * run_length)


@pytest.mark.parametrize(
    ("direction", "head_start", "run_length"),
    [("up", 0, 438.125), ("up", 5, 333.1248), ("down", 0, 436.7639), ("down", 5, 318.3333)],
)
def test_lucas_poisson_cusum(direction, head_start, run_length):
    """The sum often lands on the threshold itself, which is no alarm."""
    assessment = poisson_cusum(0.25, 9.75, head_start, direction)
    assert exact_run_length(assessment, 0.25) == pytest.approx(run_length, rel=1e-5)
    agrees(simulated_run_length(assessment, mean=0.25), run_length)
