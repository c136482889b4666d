"""Probes, metrics and the JSON routes."""

import subprocess
import time
import urllib.error
import urllib.request
from urllib.parse import quote

import numpy as np
import pytest

from shiftwatch.errors import RunError
from shiftwatch.telemetry.server import Server
from shiftwatch.telemetry.status import STALL_SECONDS
from shiftwatch.worker.web import metrics
from tests.ops.plant import Plant, step
from tests.ops.programs import program

TWO_MONITORS = """
monitors:
  - {name: target, streams: "fill/*", baseline: {mean: 10, sd: 1}}
  - {name: learned, streams: "line*", interval: 3m}
"""
AWKWARD = 'fill/"a"\\ & <b>\n?=#ü'


@pytest.fixture(scope="module")
def plant():
    with Plant(TWO_MONITORS) as plant:
        plant.feed(AWKWARD, step())
        plant.feed("line1/Oven", step())
        plant.feed("line1/press", step(size=0))
        now, plant.engine.clock = plant.engine.clock, lambda: time.time() - 3600
        plant.feed("line2/oven", step(5, 0))
        plant.engine.clock = now
        yield plant


def test_probes_tell_a_worker_that_waits_from_one_that_hangs():
    with Plant() as plant:
        assert plant.get("/readyz") == (200, "ok\n")
        plant.status.waiting_for = "Kafka"
        assert (plant.get("/readyz"), plant.get("/healthz")[0]) == ((503, "waiting for Kafka\n"), 200)
        with plant.consuming:
            plant.status.heartbeat -= STALL_SECONDS
            assert plant.get("/healthz")[0] == 503


def test_metrics_count_what_happened(plant):
    assert plant.metric("observations_total") == {("target",): 240, ("learned",): 485}
    assert plant.metric("events_total")["learned", "confirmed"] == 1
    assert plant.metric("events_total")["target", "resolved"] == 0
    assert [plant.metric("changes_total")["learned", shape] for shape in ("step", "drift")] == [1, 0]
    assert plant.metric("streams")["learned", "warmup"] == 1
    assert plant.metric("open_incidents") == {("target",): 1, ("learned",): 0}
    assert plant.metric("silent_streams") == {("target",): 0, ("learned",): 1}
    assert plant.metric("stream_incident") == {("up", "target", "mean", AWKWARD): 1}
    assert plant.metric("stream_value")["target", AWKWARD] == step()[-1]
    assert plant.metric("stream_baseline")["target", AWKWARD] == 10


def test_metrics_follow_the_conventions_of_prometheus(plant):
    command = [program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=plant.get("/metrics")[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_gauges_are_capped_and_a_small_monitor_is_not_crowded_out():
    with Plant(TWO_MONITORS, max_gauges=10, gauges=["*0"]) as plant:
        plant.feed([f"fill/{number}" for number in range(2000)] + ["line0", "line1"], np.full(2002, 99.0))
        gauged = plant.metric("stream_value")
        assert len(gauged) == len(plant.metric("stream_incident")) == 10
        assert ("learned", "line0") in gauged
        assert all(stream.endswith("0") for _, stream in gauged)
        assert plant.metric("streams_without_gauges") == {(): 1992}
        assert plant.metric("open_incidents")["target",] == 2000


def test_an_empty_list_of_gauges_gives_none():
    with Plant(gauges=[]) as plant:
        plant.feed("oven", step(5, 0))
        assert plant.metric("streams_without_gauges") == {(): 1}


def test_a_scrape_of_a_busy_worker_gives_the_last_reading(plant, monkeypatch):
    before = plant.metric("streams")
    monkeypatch.setattr(metrics, "TIMEOUT_SECONDS", 0.01)
    with plant.consuming:
        assert plant.metric("streams") == before


@pytest.mark.parametrize(
    ("query", "total", "names"),
    [
        ("q=oven", 2, ["line1/Oven", "line2/oven"]),
        ("q=OVEN+line2", 1, ["line2/oven"]),
        ("q=.*", 0, []),
        ("monitor=target", 1, [AWKWARD]),
        ("state=silent", 1, ["line2/oven"]),
        ("offset=1&limit=2", 4, ["line1/Oven", "line1/press"]),
        ("order=pressure&monitor=learned&offset=2", 3, ["line2/oven"]),
    ],
)
def test_streams_are_searched(plant, query, total, names):
    answer = plant.json(f"/api/streams?{query}")
    assert (answer["total"], [stream["name"] for stream in answer["streams"]]) == (total, names)


def test_incidents_and_a_stream_as_json(plant):
    incidents = plant.json("/api/incidents")
    [current], [ended] = incidents["open"], incidents["ended"]
    assert (current["stream"], ended["stream"]) == (AWKWARD, "line1/Oven")
    assert [event["status"] for event in current["events"]] == ["raised", "confirmed"]

    answer = plant.json(f"/api/stream?name={quote(AWKWARD)}")
    assert answer["incidents"] == [current]
    assert answer["stream"]["phase"] == "shifted"
    assert answer["history"]["value"] == step().tolist()
    assert answer["history"]["time"][0] == "2026-03-01T08:00:00Z"


@pytest.mark.parametrize("query", ["streams?limit=0", "streams?offset=-1", "streams?state=x", "stream"])
def test_a_bad_request_is_explained(plant, query):
    assert plant.get(f"/{query}")[0] == plant.get(f"/api/{query}")[0] == 400


def test_a_missing_stream_is_explained(plant, monkeypatch):
    assert "No monitor matches" in plant.json("/api/stream?name=kiln")["error"]
    assert "There is no stream" in plant.json("/api/stream?name=line9")["error"]
    monkeypatch.setattr(plant.status, "lag", {("plant", 0): 0})
    monkeypatch.setattr(plant.status, "partitions", 3)
    status, page = plant.get("/stream?name=line9")
    assert status == 404
    assert "belongs to another worker" in page


def test_a_stream_whose_history_went_with_the_old_config_still_has_a_page():
    with Plant() as learned, Plant("monitors: [{baseline: {mean: 10, sd: 1}}]") as known:
        learned.feed("oven", step(50, 0))
        with learned.consuming, known.consuming:
            known.engine.shards[0].load("oven", learned.engine.shards[0].save("oven"))
        statuses = [known.get(f"/{path}?name=oven")[0] for path in ("stream", "api/stream", "chart.svg")]
        assert statuses == [200, 200, 404]


def test_nothing_can_be_written(plant):
    with pytest.raises(urllib.error.HTTPError, match="501"):
        urllib.request.urlopen(f"{plant.url}/api/streams", b"{}")


def test_the_page_can_be_turned_off():
    with Plant(page=False) as plant:
        assert [plant.get(path)[0] for path in ("/", "/api/streams", "/metrics")] == [404, 404, 200]


def test_a_port_in_use_is_explained(plant):
    with pytest.raises(RunError, match="cannot listen on 127"):
        Server(plant.url.removeprefix("http://"), {})
