import itertools
import json
import re

import numpy as np
import psutil
import pytest

from shiftwatch.demo.factory import CYCLE, SENSORS, changes, simulate
from tests.kafka.sandbox import shiftwatch


def test_the_factory_does_what_it_says():
    values = np.array([[value for _, value in step] for step in itertools.islice(simulate(0), 2 * CYCLE)])
    force = SENSORS[0]
    made = changes(force, before=2 * CYCLE)
    assert [(change.kind, change.after) for change in made] == [
        ("step", 100),
        ("return", 700),
        ("step", 1300),
        ("return", 1900),
    ]
    for change in made:
        assert values[change.after - 100 : change.after, 0].mean() == pytest.approx(change.before, abs=0.15)
        assert values[change.after : change.after + 100, 0].mean() == pytest.approx(change.to, abs=0.15)


def test_the_demo_finds_its_planted_changes_and_leaves_nothing_running(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    result = shiftwatch("demo", "--duration", 3, "--rate", 200)
    assert result.returncode == 0, result.stderr
    assert re.search(r"line1/press/force +confirmed .* mean 41.70 → 42.50 after #100", result.stdout)
    assert "Found 8 of 8 planted changes in 6,000 observations." in result.stdout
    commands = [" ".join(process.info["cmdline"] or []) for process in psutil.process_iter(["cmdline"])]
    assert [command for command in commands if str(tmp_path) in command] == []
    assert list(tmp_path.glob("shiftwatch-*")) == []


def test_the_factory_alone_feeds_any_kafka(sandbox):
    result = shiftwatch("demo", "--feed", sandbox.config(), "--duration", 0.5, "--rate", 20)
    assert result.returncode == 0, result.stderr
    records = sandbox.read(sandbox.input)
    assert len(records) == 10 * len(SENSORS)
    assert all(json.loads(record.value)["stream"] == record.key.decode() for record in records)
