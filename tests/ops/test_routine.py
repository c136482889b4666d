"""Severity, contexts, habits and being away from normal, in a worker's metrics, JSON and pages."""

import html
import re
import shlex
import time

import numpy as np
import pytest

from shiftwatch.cli import main
from shiftwatch.ingest.batch import AcceptHabit
from tests.ops.plant import Plant, step


def stops_and_starts(times, seed=0):
    random = np.random.default_rng(seed)
    levels = np.repeat([10, 40] * times + [10], random.integers(70, 130, 2 * times + 1))
    return levels + random.normal(size=len(levels))


def test_a_stream_is_away_and_never_green_until_its_level_is_accepted():
    with Plant(max_gauges=2) as plant:
        plant.feed(["a", "b", "c"], np.ones(3))
        plant.feed("oven", step(300, 200, size=20))
        assert plant.metric("open_incidents") == {("default",): 0}
        assert plant.metric("away_streams") == {("default",): 1}
        assert plant.metric("stream_away") == {("default", "oven"): 1, ("default", "a"): 0}
        [away] = plant.json("/api/incidents")["away"]
        assert (away["name"], away["normal"]) == ("oven", pytest.approx(10, abs=0.3))
        assert plant.json("/api/streams?state=away")["streams"] == [away]
        for path in ("/", "/streams?q=oven", "/stream?name=oven"):
            page = plant.get(path)[1]
            assert 'class="tag away"' in page
            assert 'class="tag watching"' not in page

        plant.tell(AcceptHabit, "oven")
        assert plant.metric("away_streams") == {("default",): 0}
        assert 'class="tag watching"' in plant.get("/stream?name=oven")[1]


def test_incidents_of_every_context_are_counted_by_severity_and_drawn_in_their_own():
    with Plant("monitors: [{name: m, baseline: {mean: 10, sd: 1}}]") as plant:
        plant.learn("oven", np.concatenate([step(400, 200, size=6), step(400, 0, seed=2)]), "mild")
        mild, *_ = plant.feed("oven", step(size=3), "mild")
        plant.settle()
        plant.feed("oven", step(size=30), 'wild "\\')
        assert plant.metric("open_incidents") == {("m",): 2}
        assert plant.metric("open_incidents_by_severity") == {
            ("m", "info"): 1,
            ("m", "warning"): 1,
            ("m", "critical"): 0,
        }
        assert plant.metric("events_by_severity_total")["m", "warning", "confirmed"] == 1
        assert plant.metric("stream_incident") == {("up", "m", "mean", "oven"): 1}
        assert plant.metric("stream_incident_by_severity").keys() == {
            ("mild", "up", "m", "mean", "info", "oven"),
            ('wild "\\', "up", "m", "mean", "warning", "oven"),
        }
        answer = plant.json("/api/incidents")
        assert answer["open_total"] == 2
        assert [each["severity"] for each in answer["open"]] == ["warning", "info"]
        assert plant.json("/api/stream?name=oven")["context"] == 'wild "\\'
        then, now = re.findall("<svg.*?</svg>", plant.get(f"/stream?name=oven&incident={mild.incident}")[1])
        assert ("[mild]" in then, "[mild]" in now, "[wild" in now) == (True, False, True)


def test_the_page_lists_habits_with_commands_that_parse():
    stream, context = "-pump's", "<i>$(night)"
    with Plant() as plant:
        events = plant.feed(stream, stops_and_starts(9), context)
        habit = [event.habit for event in events if event.habit][-1]
        assert plant.metric("habits_learned_total")["regime", "default"] >= 1
        assert plant.metric("habits")["default",] >= 1
        listed = {each["id"]: each for each in plant.json(f"/api/stream?name={stream}")["habits"]}
        assert (listed[habit.id]["status"], listed[habit.id]["context"]) == ("learned", context)
        page = plant.get(f"/stream?name={stream}")[1]
    assert "<i>" not in page
    parsed = set()
    for _, verb, *words in (
        shlex.split(html.unescape(each)) for each in re.findall("<code>(.*?)</code>", page)
    ):
        given = main.get_command(None, verb).make_context(verb, words).params
        parsed.add((verb, given["stream"], given["habit"], given["context"]))
    assert parsed >= {(verb, stream, habit.id, context) for verb in ("accept", "reject")}


def deadbanded(values, band):
    """The seconds at which a gateway would send a reading."""
    sent = [0]
    for second, value in enumerate(values):
        if abs(value - values[sent[-1]]) > band:
            sent.append(second)
    return np.array(sent)


@pytest.mark.parametrize(
    ("keys", "silent"),
    [
        ("", ["plain"]),
        ("by_exception: true", []),
        ("by_exception: false", ["banded", "plain"]),
        ("by_exception: true, silent_after: 1h", ["banded", "plain"]),
    ],
)
def test_a_stream_reported_by_exception_is_silent_only_past_a_stated_limit(keys, silent):
    with Plant(f"monitors: [{{name: m, {keys}}}]") as plant:
        plant.engine.clock = lambda: time.time() - 7200
        plant.feed("plain", step(600, 0))
        sent = deadbanded(step(3000, 0), 1.5)
        plant.feed("banded", step(3000, 0)[sent], seconds=sent)
        assert [each["name"] for each in plant.json("/api/streams?state=silent")["streams"]] == silent
        assert [each["name"] for each in plant.json("/api/streams")["streams"] if each["silent"]] == silent
        assert plant.metric("silent_streams") == {("m",): len(silent)}
