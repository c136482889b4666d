"""`names-0.1.txt` lists each module of the first release, followed by the public names that it defined."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = [line.split() for line in Path(__file__).with_name("names-0.1.txt").read_text().splitlines()]


def test_every_module_of_the_first_release_imports_with_its_names():
    modules = {path: importlib.import_module(path) for path, *_ in RELEASED}
    lost = [
        f"{path}.{name}" for path, *names in RELEASED for name in names if not hasattr(modules[path], name)
    ]
    assert lost == []


def test_an_old_name_is_the_same_object_as_the_new_one():
    from shiftwatch.kafka.watch import Watch

    from shiftwatch.errors import SettingError
    from shiftwatch.settings import document, values
    from shiftwatch.worker.detection_task import DetectionTask

    assert Watch is DetectionTask
    assert document.Fault is document.ConfigError
    assert values.SettingError is SettingError


@pytest.mark.parametrize("path", ["shiftwatch.web.desk", "shiftwatch.settings.document"])
def test_a_name_that_never_existed_is_still_an_error(path):
    assert not hasattr(importlib.import_module(path), "Nothing")


def test_the_old_paths_cost_nothing_until_they_are_used():
    code = "import sys, shiftwatch; print('shiftwatch_detectors' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
