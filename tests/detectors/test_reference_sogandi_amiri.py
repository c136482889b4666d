"""Sogandi and Amiri 2015: T² on gamma regression profiles, with the covariance that a log link has."""

import numpy as np
import pytest

from tests.detectors.reference import agrees, assess, statistics

X = np.log(np.arange(10, 51, 5))
BASELINE = {"coefficients": [-4, 2], "shape": 30}
COVARIANCE = np.array([[0.16029, -0.04763], [-0.04763, 0.014487]])


def test_t2_uses_the_covariance_of_a_log_link():
    design = np.column_stack((np.ones_like(X), X))
    covariance = np.linalg.inv(30 * design.T @ design)
    assert covariance == pytest.approx(COVARIANCE, rel=1e-4)
    moves = np.array([[0.3, 0], [0, -0.05], [0.8, -0.25], [-1, 0.3]])
    profiles = np.exp((BASELINE["coefficients"] + moves) @ design.T)
    expected = [move @ np.linalg.solve(covariance, move) for move in moves]
    assert statistics("gamma_profile", BASELINE, {"kind": "t2"}, profiles, x=X) == pytest.approx(
        expected, rel=1e-3
    )


def test_the_chi_square_limit_gives_180_where_200_was_meant():
    agrees(
        assess("gamma_profile", BASELINE, {"kind": "t2", "threshold": 10.597}, x=X).run_length, 180, slack=2
    )
