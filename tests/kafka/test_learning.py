"""`learn`, `habits`, `accept` and `reject`, against the real broker."""

import json
import random

import pytest

from shiftwatch.worker.topics import internal_topic
from tests.engine.support import cli
from tests.kafka.history import comparable

MONITORS = [{"name": "all"}]


def readings(levels, seed, start=1_772_352_000):
    """A press that dwells at each level for a while, and an oven with a recipe for each level."""
    chance = random.Random(seed)
    dwelling = [level for level in levels for _ in range(chance.choice((90, 170, 400)))]
    return [
        {"stream": stream, "time": start + step, "value": round(chance.gauss(level, 1), 3), **more}
        for step, level in enumerate(dwelling)
        for stream, more in (("press", {}), ("oven", {"context": "hot" if level else "cold"}))
    ]


HISTORY = readings([0, 12] * 10, seed=1, start=1_872_352_000)
LIVE = readings([0, 12, 0, 30], seed=2)


def saved(sandbox, name, records):
    path = sandbox.folder / name
    path.write_text("".join(json.dumps(each) + "\n" for each in records))
    return path


def done(*arguments):
    result = cli(*arguments)
    assert result.exit_code == 0, result.stderr
    return result


def events_of(result):
    return comparable(map(json.loads, result.stdout.splitlines()))


@pytest.mark.parametrize("repartition", [False, True])
def test_history_sent_before_the_daemon_starts_gives_the_events_of_replay(sandbox, repartition):
    sandbox.create(partitions=3)
    sections = {
        "monitors": MONITORS,
        "inputs": [{"topic": sandbox.input, "repartition": repartition, "out_of_order": "drop"}],
    }
    config, history = sandbox.config(**sections), saved(sandbox, "history.jsonl", HISTORY)
    assert "of 2 streams" in done("learn", "-c", config, history).stderr
    # Not where a hash of the name would put both streams.
    sandbox.send(LIVE, partition=2)
    daemon = sandbox.start(**sections)
    sandbox.drain()
    if repartition:
        sandbox.drain(internal_topic(sandbox.group, "repartition", sandbox.input))

    expected = events_of(
        done("replay", "-c", config, "--learn-from", history, saved(sandbox, "live.jsonl", LIVE))
    )
    assert {event.get("context") for event in expected} == {None, "hot"}
    assert comparable(sandbox.events()) == expected
    assert sandbox.letters() == []
    assert daemon.metric("streams") == 2
    assert "is split" not in daemon.log


def test_a_running_daemon_learns_and_takes_commands(sandbox):
    sandbox.create(partitions=3)
    daemon, config = sandbox.start(monitors=MONITORS).ready(), sandbox.config(monitors=MONITORS)
    sandbox.send(LIVE[:40], partition=1)

    def habits():
        sandbox.drain()
        return [json.loads(line) for line in done("habits", "-c", config, "press").stdout.splitlines()]

    # A file that turns out to be unreadable stops `learn` after it has sent the one before.
    history = saved(sandbox, "history.jsonl", HISTORY)
    assert cli("learn", "-c", config, history, sandbox.folder / "missing.csv").exit_code == 2
    assert "learned" not in {habit["status"] for habit in habits()}
    done("learn", "-c", config, history)
    high = max(habits(), key=lambda habit: habit["level"])
    assert (high["stream"], high["status"], round(high["level"])) == ("press", "learned", 12)
    assert "press has learned a habit" in daemon.log

    for verb in ("accept", "reject"):
        done(verb, "-c", config, "press", "--habit", high["id"])
        assert {habit["id"]: habit["status"] for habit in habits()}[high["id"]] == f"{verb}ed"
    assert "rejected" in done("habits", "-c", config, "--format", "table").stdout
    sandbox.send(LIVE[40:], partition=1)
    done("accept", "-c", config, "oven")
    done("reject", "-c", config, "press", "--habit", 99)
    sandbox.drain()
    [letter] = sandbox.letters()
    assert (letter["code"], letter["stream"]) == ("command", "press")
    assert "no habit 99" in letter["reason"]

    records = sandbox.read(sandbox.input)
    assert {record.partition for record in records} == {1}
    dump = saved(sandbox, "dump.jsonl", [json.loads(record.value) for record in records])
    assert comparable(sandbox.events()) == events_of(done("replay", "-c", config, dump))
    assert any(event["stream"] == "press" and 8 < event["value"] < 16 for event in sandbox.events())

    assert "check its name" in done("accept", "-c", config, "pres").stderr
    sandbox.drain()
    assert {each["reason"][:23] for each in sandbox.letters() if each["stream"] == "pres"} == {
        "there is no such stream"
    }
    assert cli("habits", "-c", config, "pres").exit_code == 1
