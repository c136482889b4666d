"""Recorded files, replayed with no config: each stream's readings beside its events."""

import csv
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from click.testing import CliRunner

from shiftwatch.cli import main

Event = dict[str, Any]


@dataclass
class Recording:
    """One stream of a file."""

    file: str
    stream: str
    readings: list[float] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


def replay(path: Path) -> list[Recording]:
    """The readings come from `--trace`, so they are numbered as the events number them.

    A file that holds no measurements gives no recordings.
    """
    recordings: dict[str, Recording] = {}
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.csv"
        result = CliRunner().invoke(
            main, ["replay", str(path), "--format", "json", "--trace", str(trace)], catch_exceptions=False
        )
        if result.exit_code:
            return []
        with trace.open(newline="") as file:
            for row in csv.DictReader(file):
                name = row["stream"]
                if name not in recordings:
                    recordings[name] = Recording(f"{path.parent.name}/{path.name}", name)
                recordings[name].readings.append(float(row["value"]))
    for event in map(json.loads, result.stdout.splitlines()):
        recordings[event["stream"]].events.append(event)
    return list(recordings.values())


def replay_all(data: Path) -> Iterator[Recording]:
    for path in sorted(data.glob("*/*.csv")):
        yield from replay(path)
