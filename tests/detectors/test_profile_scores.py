"""T² takes a profile's two scores to be independent, and its calibration must try both moving at once."""

import numpy as np
import pytest

from benchmarks.processes import Process
from shiftwatch_detectors.calibration.design import Design
from shiftwatch_detectors.calibration.ladder import build_ladder
from shiftwatch_detectors.calibration.simulation import Simulation
from shiftwatch_detectors.core.records import OBSERVATION
from shiftwatch_detectors.families.kernels import for_each

SKEWED = Process("gamma_profile", {"coefficients": [1, -0.5], "shape": 4})


def test_a_tilted_profile_has_no_lower_level():
    spec = SKEWED.spec(True)
    profiles = SKEWED.draw(np.random.default_rng(1), 200_000)
    rows = np.zeros(len(profiles), dtype=OBSERVATION)
    rows["items"] = profiles.ctypes.data + profiles.strides[0] * np.arange(len(profiles))
    for_each(spec.model.standardise, spec.model, spec.model.block(spec.law), rows)
    level, tilt = rows["score"], rows["second"]
    assert abs(np.corrcoef(level, tilt**2)[0, 1]) < 0.01
    assert (level.mean(), level.std()) == pytest.approx((0, 1), abs=0.01)


def test_calibration_plants_changes_of_level_and_slope_together(monkeypatch):
    spec = SKEWED.spec(True)
    simulation, tried = Simulation(Design(spec.model, spec.law, spec.charts, 1.0)), []
    divergence = simulation.divergence
    monkeypatch.setattr(simulation, "divergence", lambda law: tried.append(law) or divergence(law))
    build_ladder(simulation, 10_000)
    moves = np.array([law["coefficients"] for law in tried]) - spec.law["coefficients"]
    level, slope = moves[:, 0] + spec.model.middle * moves[:, 1], moves[:, 1]
    directions = {tuple(pair) for pair in np.sign(np.round([level, slope], 9)).T}
    assert directions >= {(1, 1), (1, -1), (-1, 1), (-1, -1)}
