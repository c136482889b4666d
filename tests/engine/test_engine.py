import itertools
import json

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.engine import members
from shiftwatch.engine.events import Event, Source
from shiftwatch.ingest.batch import Reject, Reset
from shiftwatch_detectors.core.observations import NO_TIME
from tests.engine.support import KNOWN, MINUTE, START, Clock, batch_of, interleave, shard_of, step

ONE = f"monitors: [{{name: all, {KNOWN}}}]\n"
TWO = f"monitors: [{{name: first, streams: 'a*', {KNOWN}}}, {{name: second, streams: [b, ab], {KNOWN}}}]\n"


def told(events):
    """Without the source, which depends on what else is in the partition."""
    return [msgspec.structs.replace(event, source=Source()) for event in events]


def test_an_event_has_the_documented_form():
    config = (
        f"http: {{public_url: 'http://plant.test/sw/'}}\nmonitors: [{{name: m, labels: {{a: b}}, {KNOWN}}}]"
    )
    _, shard = shard_of(config)
    event = shard.process(
        batch_of("line 3/force", [0.3, -0.3] * 21 + [-0.4, 4.5, 3.5, 4], first=1000)
    ).events[0]
    found = json.loads(event.to_json())

    assert found.items() >= {"schema": 1, "status": "raised", "open": True, "monitor": "m"}.items()
    assert (
        found.items()
        >= {"labels": {"a": "b"}, "index": 46, "time": "2026-03-02T01:25:00Z", "value": 4}.items()
    )
    assert (found["detector"], found["parameter"], found["direction"]) == ("cusum", "mean", "up")
    assert (found["statistic"], found["threshold"]) == pytest.approx((10.5, 10))
    assert (found["change_point"]["index"], found["change_point"]["time"]) == (43, "2026-03-02T01:22:00Z")
    assert found["magnitude"]["low"] < 4 < found["magnitude"]["high"]
    assert found["source"] == {"topic": "plant", "partition": 0, "offset": 1045}
    assert found["url"] == f"http://plant.test/sw/stream?name=line%203%2Fforce&incident={event.incident}"
    assert found["summary"].startswith("line 3/force: mean rose from 0.0 to ")
    assert Event.from_json(event.to_json()) == event


@pytest.mark.parametrize(
    ("keys", "course"),
    [
        (KNOWN, [("raised", True), ("confirmed", True), ("resolved", False)]),
        (KNOWN + ", after_alarm: restart", [("raised", False)] * 3),
        ("", [("raised", True), ("confirmed", False), ("raised", True)]),
    ],
)
def test_open_says_whether_more_will_follow(keys, course):
    _, shard = shard_of(f"monitors: [{{{keys}}}]")
    events = shard.process(batch_of("a", [*step(), *step(150, 0, seed=1)])).events
    assert [(event.status, event.open) for event in events[:3]] == course
    assert len({event.id for event in events}) == len(events)
    assert (events[0].incident == events[1].incident) is events[0].open


def test_ids_come_from_the_data_alone():
    def first(config, stream, offset):
        return shard_of(config)[1].process(batch_of(stream, step(), offset)).events[0]

    assert first(ONE, "a", 0).id == first(TWO, "a", 500).id != first(ONE, "b", 0).id


def test_a_stream_goes_to_the_first_monitor_that_matches():
    engine, shard = shard_of(TWO)
    events = shard.process(batch_of(*interleave(b=step(), ab=step(), c=step()))).events
    assert [(event.stream, event.monitor) for event in events[:2]] == [("b", "second"), ("ab", "first")]
    assert engine.counters.observations == {"first": 160, "second": 160}
    assert engine.counters.skipped == {"unmatched": 160}
    assert (sorted(shard), len(shard), "c" in shard) == (["ab", "b"], 2, False)


def test_monitors_match_on_the_topic_and_shards_keep_namesakes_apart():
    engine, plant = shard_of(f"monitors: [{{name: lab, topic: 'lab.*', {KNOWN}}}, {{name: rest, {KNOWN}}}]")
    lab = engine.open("lab.ph", Source(topic="lab.ph", partition=1))
    one, other = (shard.process(batch_of("a", step())).events[0] for shard in (plant, lab))
    assert (one.monitor, other.monitor, one.index) == ("rest", "lab", other.index)
    lab.close()
    assert (len(engine), engine.detail("a").monitor.name) == (1, "rest")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.lists(st.integers(0, 480), max_size=6))
def test_events_do_not_depend_on_batches_or_on_other_streams(seed, cuts):
    streams = {name: step(seed=seed + place) for place, name in enumerate(["a", "b", "aa"])}
    order = np.random.default_rng(seed).permutation(np.repeat(list(streams), 160))
    values, times = np.empty(480), np.empty(480, np.int64)
    for name, own in streams.items():
        values[order == name], times[order == name] = own, START + np.arange(160) * MINUTE

    _, shard = shard_of(TWO)
    bounds, events = sorted([0, *cuts, 480]), []
    for start, end in itertools.pairwise(bounds):
        events += shard.process(
            batch_of(order[start:end].tolist(), values[start:end], start, times[start:end])
        ).events

    offsets = [event.source.offset for event in events]
    assert offsets == sorted(offsets)
    for name, own in streams.items():
        alone = shard_of(TWO)[1].process(batch_of(name, own)).events
        assert told(event for event in events if event.stream == name) == told(alone) != []


def test_a_value_outside_the_family_is_rejected_in_its_place():
    engine, shard = shard_of("monitors: [{family: poisson, baseline: {mean: 2}}]")
    unreadable = Reject(11, "malformed", "not JSON")
    rejects = shard.process(batch_of("a", [-1, 2, 2.5], first=10, rejects=[unreadable])).rejects
    assert [(each.place, each.code, each.stream) for each in rejects] == [
        (10, "support", "a"),
        (11, "malformed", None),
        (12, "support", "a"),
    ]
    assert (engine.counters.rejected, engine.counters.observations) == (
        {"support": 2, "malformed": 1},
        {"default": 1},
    )


@pytest.mark.parametrize(("drop", "kept"), [(False, [1, 2, 3, 4, 5, 6]), (True, [1, 2, 5, 6])])
def test_times_that_repeat_or_step_back_are_counted_or_dropped(drop, kept):
    engine, shard = shard_of(ONE, drop_late=drop)
    times = [START, START + 5, START + 5, START + 2, NO_TIME, START + 6]
    shard.process(batch_of("a", np.arange(1, 7) / 8, times=times))
    assert (engine.detail("a").history.value * 8).tolist() == kept
    assert (engine.counters.out_of_order, engine.counters.skipped["out_of_order"]) == (2, 6 - len(kept))


def test_a_reset_takes_effect_between_its_neighbours():
    resets = [Reset(100, 100, "a", START), Reset(100, 100, "unknown", START)]
    engine, shard = shard_of()
    events = shard.process(batch_of(["a"] * 160 + ["b"] * 160, [*step(), *step()], resets=resets)).events
    assert {event.stream for event in events} == {"b"}
    assert (engine.counters.resets, len(engine)) == (1, 2)


def test_a_reset_ends_an_open_incident():
    engine, shard = shard_of(ONE)
    raised, _ = shard.process(batch_of("a", step())).events
    [ending] = shard.process(batch_of("a", [], resets=[Reset(160, 0, "a", START)])).events
    assert (ending.incident, ending.reason, ending.open, ending.source.offset) == (
        raised.incident,
        "reset",
        False,
        160,
    )
    assert engine.incidents() == []


def test_subgroups_and_traces_keep_their_rows_across_resets_and_monitors():
    _, shard = shard_of(TWO)
    values = [[0, 1], [1, 1, 1], [9, 9], [-1, -0.5], [0, 0.5]]
    batch = batch_of(["a", "b", "unmatched", "a", "b"], values, resets=[Reset(1, 1, "unknown", START)])
    traces = shard.process(batch, trace=True).traces
    entries = [
        entry for each in traces for entry in zip(each.trace.row, each.streams, each.trace.value, strict=True)
    ]
    assert sorted(entries) == [(0, "a", 0.5), (1, "b", 1), (3, "a", -0.75), (4, "b", 0.25)]


def test_past_max_streams_new_streams_are_refused_and_old_ones_go_on():
    engine, shard = shard_of(ONE + "max_streams: 2")
    outcome = shard.process(batch_of(*interleave(a=step(), b=step(), c=step())))
    assert {event.stream for event in outcome.events} == {"a", "b"}
    assert [(each.code, each.stream) for each in outcome.rejects] == [("max_streams", "c")] * 160
    shard.drop("a")
    assert shard.process(batch_of("c", [0])).rejects == []
    assert engine.detail("c").status["index"] == 1


def test_a_dropped_stream_is_not_mistaken_for_the_one_that_takes_its_place():
    engine, shard = shard_of(ONE)
    shard.process(batch_of("a", step(300, 0)))
    shard.drop("a")
    shard.process(batch_of(["b"] * 100 + ["a"] * 200, step(300, 0)))
    assert [engine.detail(name).status["index"] for name in "ab"] == [200, 100]


def test_unmatched_names_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(members, "_MAX_UNMATCHED", 10)
    engine, shard = shard_of(TWO)
    shard.process(batch_of(["a", *map(str, range(100)), "a"], np.zeros(102)))
    assert len(shard._members._numbers) <= 11
    assert (len(shard), engine.counters.observations["first"]) == (1, 2)


def test_idle_streams_expire_and_their_incidents_end():
    clock = Clock()
    engine, shard = shard_of(ONE + "idle_expiry: 1h", clock=clock)
    raised, _ = shard.process(batch_of("idle", step())).events
    clock.now += 3000
    shard.process(batch_of("busy", [0], first=160))
    assert shard.expire(before=161) == ([], [])
    clock.now += 1000
    assert shard.expire(before=159) == ([], []), "recovery could still read it again"
    names, [ending] = shard.expire(before=161)
    assert (names, list(shard), engine.counters.expired) == (["idle"], ["busy"], 1)
    assert (ending.incident, ending.status, ending.reason) == (raised.incident, "resolved", "expired")


def test_queries_describe_streams_and_open_incidents():
    engine, shard = shard_of(TWO)
    names = [f"a{number}" for number in range(600)]
    shard.process(batch_of(names, np.zeros(600)))
    latest = shard.process(batch_of("b", step(), first=600)).events[-1]

    first, second = engine.census()
    assert (first.names.tolist(), second.names.tolist()) == (names, ["b"])
    assert (second.status["index"].tolist(), second.seen.tolist()) == ([160], [Clock.now])
    assert told(engine.incidents()) == told([engine.detail("b").incident]) == told([latest])
    assert (engine.incidents(most=0), engine.detail("a0").incident, engine.detail("z")) == ([], None, None)
    assert engine.counters.events == {("second", "raised"): 1, ("second", "confirmed"): 1}
