"""What spares a first start its wait: shipped thresholds, and compiling on several cores."""

import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.processes import TYPICAL
from shiftwatch_detectors import Detector, Spec, calibration
from shiftwatch_detectors.assessment.defaults import default_designs
from shiftwatch_detectors.calibration import store
from shiftwatch_detectors.calibration.search import find_thresholds

STALE = "run `python -m shiftwatch_detectors.assessment.defaults`"
DESIGNS = default_designs()
# The last design of each set of charts stands for the rest, since all of them take minutes.
SAMPLE = {key.partition(": ")[2]: key for key in DESIGNS}.values()


def test_every_default_design_is_shipped():
    assert store.shipped().keys() == DESIGNS.keys(), STALE


@pytest.mark.parametrize("key", SAMPLE, ids=lambda key: str(DESIGNS[key]))
def test_the_shipped_thresholds_are_current(key):
    fresh = find_thresholds(DESIGNS[key], Spec.false_alarm_every)
    assert store.shipped()[key].thresholds == pytest.approx(fresh.thresholds, rel=2e-3), STALE


def test_no_default_monitor_calibrates(monkeypatch, tmp_path):
    monkeypatch.setattr(store, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(calibration, "find_thresholds", lambda design, _: pytest.fail(f"calibrated {design}"))
    rng = np.random.default_rng(0)
    for process in TYPICAL:
        detector = Detector(process.family, x=process.spec(False).x)
        detector.update(process.draw(rng, 300), process.n)
    rare = rng.poisson(0.0005, 20_000).clip(max=1)
    for family in ("poisson", "negative_binomial", "zip", "binomial"):
        Detector(family).update(rare)
    Detector("binomial").update(1 - rare)


FIRST_START = """
import logging
from shiftwatch_detectors import Detector
logging.basicConfig(level=logging.INFO, format="%(message)s")
print(Detector().update([0.0, 1.0, 0.3, 0.8, 0.55] * 20 + [90.0] * 5)[0].index)
"""


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
@pytest.mark.long
def test_a_first_start_shares_its_compiling(tmp_path):
    environment = os.environ | {"SHIFTWATCH_CACHE": str(tmp_path)}
    first, later = (
        subprocess.run([sys.executable, "-c", FIRST_START], env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert first.stdout == later.stdout == "101\n", first.stderr
    assert 0 < first.stderr.count("compiling") < len(list(tmp_path.rglob("*.nbc")))
    assert later.stderr == ""


LATER_START = """
import sys
from shiftwatch_detectors import Detector
Detector().update([0.0, 1.0, 0.3, 0.8, 0.55] * 20 + [90.0] * 5)
print("numba.np.linalg" in sys.modules)
"""


def test_a_later_start_does_not_set_up_the_compiler():
    command = [sys.executable, "-c", LATER_START]
    _, later = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert later.stdout == "False\n", later.stderr
