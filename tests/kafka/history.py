"""Seeded streams with changes in them, and the events that `replay` finds there."""

import json
import random

from tests.kafka.sandbox import shiftwatch

MONITORS = [{"name": "all", "false_alarm_every": 1000, "warmup": 15, "confirm_after": 10}]


def history(streams=("a", "b", "c"), length=200, seed=0):
    """Interleaved observations. Every stream's mean steps up by 4 sd after each 80."""
    chance = random.Random(seed)
    return [
        {"stream": stream, "time": 1_772_352_000 + step, "value": round(chance.gauss(step // 80 * 4, 1), 3)}
        for step in range(length)
        for stream in streams
    ]


def comparable(events):
    """Without their source, and stream by stream."""
    return sorted(({**event, "source": None} for event in events), key=lambda event: event["stream"])


def replayed(sandbox, observations, monitors=MONITORS):
    path = sandbox.folder / "history.jsonl"
    path.write_text("".join(json.dumps(each) + "\n" for each in observations))
    result = shiftwatch("replay", "-c", sandbox.config(monitors=monitors), path)
    assert result.returncode == 0, result.stderr
    events = comparable(map(json.loads, result.stdout.splitlines()))
    assert events
    return events
