"""Programs that import from the modules of an earlier release go on working."""

import importlib

import pytest

import shiftwatch_detectors
from shiftwatch_detectors._moved import ALIASES
from shiftwatch_detectors.assessment import design, fitting


@pytest.mark.parametrize(
    "path",
    [
        "bank.Bank",
        "detector.Detector",
        "errors.SpecError",
        "errors.StateError",
        "observations.Observations",
        "signals.Signal",
        "spec.Spec",
    ],
)
def test_an_exported_class_is_in_its_old_module(path):
    module, name = path.split(".")
    assert getattr(importlib.import_module(f"shiftwatch_detectors.{module}"), name) is getattr(
        shiftwatch_detectors, name
    )


def test_the_old_ways_to_assess_and_to_fit():
    old = {
        name: importlib.import_module(f"shiftwatch_detectors.{name}")
        for name in ("calibration.assessment", "fitting.study", "fitting")
    }
    assert old["calibration.assessment"].Assessment is design.Assessment
    assert (old["fitting.study"].Study, old["fitting"].study) == (fitting.Study, fitting.study)


def test_every_alias_leads_somewhere():
    for module in ALIASES.modules:
        assert importlib.import_module(f"shiftwatch_detectors.{module}").__all__
    for path, new in ALIASES.names.items():
        module, _, name = path.rpartition(".")
        assert getattr(importlib.import_module(f"shiftwatch_detectors.{module}"), name) is not None, new
    with pytest.raises(ImportError):
        from shiftwatch_detectors.bank import Nothing  # noqa: F401
