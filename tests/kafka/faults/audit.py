"""Compares what the workers committed with what `replay` makes of the same input."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime

from tests.kafka.sandbox import shiftwatch

from .plant import MONITORS, is_unusable


@dataclass
class Audit:
    records: int
    events: int
    dead_letters: int
    discrepancies: list[str]


def audit(sandbox, archive):
    """`archive` maps (topic, partition, offset) to the value of every committed input record."""
    usable = sorted(place for place, value in archive.items() if not is_unusable(value))
    history = sandbox.folder / "history.jsonl"
    history.write_bytes(b"".join(archive[place] + b"\n" for place in usable))
    replay = shiftwatch("replay", "-c", sandbox.config(monitors=MONITORS), history)
    assert replay.returncode == 0, replay.stderr

    expected, found = list(map(json.loads, replay.stdout.splitlines())), sandbox.events()
    for event in expected:
        event["source"] = dict(
            zip(("topic", "partition", "offset"), usable[event["source"]["line"] - 1], strict=True)
        )
    for event in expected + found:
        # A repartitioned event names its place in the internal topic, which `replay` cannot know.
        if event["source"]["topic"] != sandbox.input:
            del event["source"]

    unusable = [_identity(place, value) for place, value in archive.items() if is_unusable(value)]
    lettered = [
        _identity((each["topic"], each["partition"], each["offset"]), each.get("value", "").encode())
        for each in sandbox.letters()
    ]
    discrepancies = compare_events(expected, found) + compare("dead letter", unusable, lettered)
    return Audit(len(archive), len(expected), len(unusable), discrepancies)


def _identity(place, value):
    """An observation that a family refuses may have been repartitioned, so it goes by its unique time."""
    if b"/flaws" not in value:
        return place
    time = json.loads(value)["time"]
    return time if isinstance(time, int) else int(datetime.fromisoformat(time).timestamp())


def compare(what, expected, found):
    expected, found = Counter(expected), Counter(found)
    return [f"{what} lost: {item}" for item in expected - found] + [
        f"{what} {'doubled' if item in expected else 'made up'}: {item}" for item in found - expected
    ]


def compare_events(expected, found):
    """Every field of every event, and their order within each stream."""
    texts = [[json.dumps(event, sort_keys=True) for event in events] for events in (expected, found)]
    wanted, got = defaultdict(list), defaultdict(list)
    for events, by_stream in ((expected, wanted), (found, got)):
        for event in events:
            by_stream[event["stream"]].append(event["id"])
    return compare("event", *texts) or [
        f"events out of order: {name}" for name in wanted if wanted[name] != got[name]
    ]
