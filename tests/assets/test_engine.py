"""Assets in the engine: alignment, siblings, nesting, commands and saved state."""

import json
import random

import jsonschema
import msgspec
import numpy as np
import pytest

from shiftwatch.display.words import show_move
from shiftwatch.engine.envelope import ASSET, DamagedStateError, Snapshot, seal, unseal
from shiftwatch.engine.history import History, batch_of
from shiftwatch.ingest.batch import AcceptHabit, Reset
from shiftwatch.ingest.canonical import control_records
from shiftwatch.ingest.control import as_control, read_command
from tests.assets.plant import batch, machine, merged, opened, rows_of, run, second_of
from tests.engine.support import ROOT, START, Clock, shard_of

ASSETS = 'assets: [{streams: "{line}/{machine}/*", labels: {team: press}%s}]'
PLAIN = ASSETS % ""
SIBLINGS = ASSETS % ", running: {stream: speed, above: 10}, context: recipe"
NESTED = 'assets: [{streams: "{line}/{machine}/*"}, {streams: "{line}/*", running: {stream: state, equals: [RUN]}}]'


def faulty(frames=700, at=500, seed=0):
    table = machine(frames, seed=seed)
    table[at:, 2] += 6
    table[at + 8 :, 4] -= 5
    return table


def working_day(seed=0):
    """Two recipes that are far apart, a stop, and then a fault in the first recipe. The siblings are slow."""
    table, second = machine(1500, seed=seed) + 50, np.arange(1500)
    is_other, is_stopped = second // 100 % 3 == 2, (second >= 900) & (second < 1000)
    table[is_other] += 30
    table[is_stopped] = 0
    table[1250:, 1] += 6
    recipes = [(at, "line/press/recipe", "large" if is_other[at] else "small") for at in range(0, 1500, 100)]
    speeds = [(at, "line/press/speed", 0.0 if is_stopped[at] else 60.0) for at in range(0, 1500, 5)]
    return merged(rows_of(table), recipes, speeds)


def test_one_fault_makes_one_upset_that_names_the_streams_in_order():
    engine, shard = shard_of(PLAIN)
    events, upsets = run(shard, rows_of(faulty()))

    assert len({each.upset for each in upsets}) == len(opened(upsets)) == 1
    assert len({each.id for each in upsets}) == len(upsets)
    first, second = upsets[-1].streams
    assert (first.stream, second.stream) == ("line/press/tag2", "line/press/tag4")
    assert [second_of(each.change_point.time) for each in (first, second)] == [499, 507]
    assert [first.after - first.before, second.after - second.before] == pytest.approx([6, -5], abs=1)
    assert first.share > second.share
    assert first.share + second.share == pytest.approx(1, abs=1e-3)
    assert {first.incident, second.incident} <= {each.incident for each in events}
    assert (upsets[0].asset, upsets[0].labels) == ("line/press", {"team": "press"})
    assert upsets[0].summary.startswith("line/press: tag2 rose from ")
    assert {each.asset for each in events} == {"line/press"}
    assert [each.id for each in engine.upsets()] == [upsets[-1].id]
    schema = json.loads((ROOT / "config/upset.schema.json").read_text())
    for upset in upsets:
        jsonschema.validate(json.loads(upset.to_json()), schema)


def test_a_stream_that_only_swings_more_is_not_shown_by_its_levels():
    table = faulty()
    table[500:, 0] += np.random.default_rng(1).normal(0, 8, 200)
    _, upsets = run(shard_of(PLAIN)[1], rows_of(table))
    shown = {each.stream: show_move(each) for each in upsets[-1].streams}
    assert shown["line/press/tag0"] == "swings more"
    assert " → " in shown["line/press/tag2"]


def test_the_streams_events_are_those_of_a_config_with_no_assets():
    rows = merged(rows_of(faulty()), rows_of(faulty(seed=1), "yard."))
    with_assets, without = (run(shard_of(config)[1], rows, 700)[0] for config in (PLAIN, ""))
    assert len(without) >= 8
    bare = [msgspec.structs.replace(each, asset=None) for each in with_assets]
    assert sorted(bare, key=lambda each: each.id) == sorted(without, key=lambda each: each.id)


def test_siblings_keep_stops_and_recipes_quiet_and_the_fault_is_found_in_its_context():
    engine, shard = shard_of(SIBLINGS)
    events, upsets = run(shard, working_day())

    [upset] = opened(upsets)
    assert (upset.context, upset.streams[0].stream) == ("small", "line/press/tag1")
    assert second_of(upset.change_point.time) == 1249
    assert {each.stream for each in events} == {"line/press/tag1"}
    assert engine.counters.skipped == {"not_running": 6 * 100 + 20}
    assert "line/press/recipe" not in shard


def shuffled(rows, seconds, seed=0):
    rng = random.Random(seed)
    return sorted(rows, key=lambda row: row[0] + rng.uniform(0, seconds))


def told(items):
    """All but the offsets, which depend on the order of arrival."""
    return sorted(msgspec.structs.replace(each, source=None).to_json() for each in items)


def test_readings_within_the_lateness_are_aligned_whatever_their_order():
    rows = working_day()
    (events, upsets), (engine, shard) = run(shard_of(SIBLINGS)[1], rows), shard_of(SIBLINGS)
    mixed_events, mixed_upsets = run(shard, shuffled(rows, 8))
    assert engine.counters.late == 0
    assert told(mixed_events) == told(events)
    assert [(each.status, each.time, each.change_point) for each in mixed_upsets] == [
        (each.status, each.time, each.change_point) for each in upsets
    ]


def test_a_tag_beyond_the_lateness_is_counted_and_still_watched():
    table = faulty()
    rows = sorted(rows_of(table), key=lambda row: row[0] + 60 * row[1].endswith("tag2"))
    engine, shard = shard_of(PLAIN)
    events, upsets = run(shard, rows)
    assert engine.counters.late > 600
    assert "line/press/tag2" in {each.stream for each in events}
    assert "line/press/tag2" in {each.stream for each in upsets[-1].streams}


def test_a_clock_that_steps_back_loses_no_reading():
    engine, shard = shard_of(PLAIN)
    rows = rows_of(machine(300), first=10_000) + rows_of(faulty(400, 300))
    rows.insert(900, (10**7, "line/press/tag0", 0.0))
    [upset] = opened(run(shard, rows)[1])
    assert second_of(upset.change_point.time) == 299
    assert engine.counters.observations.total() == len(rows)


def test_a_misspelt_running_tag_does_not_leave_the_machine_unwatched():
    _, shard = shard_of(ASSETS % ", running: {stream: sped}")
    [upset] = opened(run(shard, rows_of(faulty()))[1])
    assert upset.streams[0].stream == "line/press/tag2"
    assert shard.assets.registry.groups["line/press"].unheard == {("line/press", "running")}


def line(delay):
    press, oven = faulty(900), faulty(900, 500 + delay, seed=1)
    press[300:350] = oven[300:350] = -20
    states = [(at, "line/state", "IDLE" if at == 300 else "RUN") for at in (0, 300, 350)]
    return merged(states, rows_of(press), rows_of(oven, "line/oven/"))


def test_trouble_that_spreads_through_a_line_becomes_the_line_s_upset():
    upsets = run(shard_of(NESTED)[1], line(15))[1]
    steps = [(each.asset, each.status, each.reason) for each in upsets if each.status != "updated"]
    assert steps[:3] == [
        ("line/press", "opened", None),
        ("line/press", "closed", "merged"),
        ("line", "opened", None),
    ]
    assert len(opened(upsets)) == 2
    order = [each.stream.removeprefix("line/") for each in upsets[-1].streams]
    assert order == ["press/tag2", "press/tag4", "oven/tag2", "oven/tag4"]


def test_machines_of_a_line_that_fail_at_other_times_have_their_own_upsets():
    upsets = run(shard_of(NESTED)[1], line(200))[1]
    assert [each.asset for each in opened(upsets)] == ["line/press", "line/oven"]


def test_a_stream_outside_the_joint_charts_pages_by_its_own_incident():
    counts = np.random.default_rng(0).poisson(np.repeat([20, 45], [500, 100]))[:, None].astype(float)
    monitors = '\nmonitors: [{streams: "*/rejects", family: poisson, baseline: {mean: 20}}, {}]'
    rows = merged(rows_of(machine(600)), rows_of(counts, names=["rejects"]))
    events, upsets = run(shard_of(PLAIN + monitors)[1], rows)
    [upset] = opened(upsets)
    assert (upset.detector, upset.streams[0].incident) == ("incident", events[0].incident)


def test_a_tag_with_regimes_stops_raising_upsets_once_they_are_a_habit():
    table = machine(4000)
    table[np.arange(4000) // 150 % 2 == 1, 0] += 12
    table[3800:, 3] += 6
    late = [
        each for each in opened(run(shard_of(PLAIN)[1], rows_of(table))[1]) if second_of(each.time) > 2000
    ]
    assert [each.streams[0].stream for each in late] == ["line/press/tag3"]


@pytest.mark.parametrize(("command", "reason"), [(AcceptHabit, "accepted"), (Reset, "reset")])
def test_a_command_closes_the_upset_and_the_new_levels_stay_quiet(command, reason):
    rows, (_, shard) = rows_of(faulty(1100)), shard_of(PLAIN)
    run(shard, rows[:3600])
    [closed] = shard.process(batch_of([command(3600, 0, "line/press/tag2", START)])).upsets
    assert (closed.status, closed.reason) == ("closed", reason)
    assert run(shard, rows[3600:], first=3601)[1] == []


def test_history_reaches_the_joint_charts_through_control_records():
    engine, shard = shard_of(SIBLINGS)
    history, rows = History(engine.config, "plant"), [row for row in working_day() if row[0] < 1200]
    commands = [*history.chunks(batch(rows)), *history.rest(), *history.endings()]
    sent = [value for command in commands for value in control_records(command)]
    received = [read_command(as_control(value), None, place, 0, START) for place, value in enumerate(sent)]
    assert shard.process(batch_of(received)).rejects == []
    assert not engine.assets()

    live = [row for row in working_day(seed=1) if 1200 <= row[0] < 1260]
    [upset] = opened(run(shard, live, first=len(sent))[1] + shard.finish().upsets)
    assert second_of(upset.time) == 1250


@pytest.mark.parametrize(
    ("config", "rows"), [(SIBLINGS, lambda: shuffled(working_day(), 3)), (NESTED, lambda: line(15))]
)
def test_neither_batch_sizes_nor_restarts_change_anything(config, rows):
    rows, rng = rows(), random.Random(0)
    expected = run(shard_of(config)[1], rows)
    events, upsets, state, saved, at = [], [], {}, 0, 0
    _, shard = shard_of(config)
    while at < len(rows):
        size = rng.choice([1, 7, 90, 400])
        outcome = shard.process(batch(rows[at : at + size], at))
        events, upsets, at = events + outcome.events, upsets + outcome.upsets, min(at + size, len(rows))
        if rng.random() < 0.3:
            state |= {name: shard.save(name) for each in shard.unsaved() for name in shard.saved_with(each)}
            saved = max(at - 50, 0)
        if rng.random() < 0.2:
            _, shard = shard_of(config)
            for name in rng.sample(sorted(state), len(state)):
                shard.load(name, state[name])
            shard.process(batch(rows[saved:at], saved), quiet=True)
    assert opened(upsets)
    assert [events, upsets] == expected


def test_damage_to_an_asset_s_state_is_refused_or_harmless():
    rows, (_, shard), rng = working_day(), shard_of(SIBLINGS), random.Random(0)
    run(shard, rows[:8000])
    name = ASSET + "line/press"
    snapshot, refused = unseal(name, shard.save(name)), 0
    for _ in range(60):
        data = bytearray(snapshot.detectors)
        data[rng.choice([rng.randrange(600), -rng.randrange(1, 6000)])] ^= 1 << rng.randrange(8)
        try:
            shard.load(name, seal(name, Snapshot(*snapshot[:3], bytes(data))))
        except DamagedStateError:
            refused += 1
        with np.errstate(all="ignore"):
            run(shard, rows[8000:8200], first=8000)
    assert 0 < refused < 60


def test_an_asset_expires_as_a_whole_and_its_upset_is_closed():
    clock = Clock()
    engine, shard = shard_of(PLAIN + "\nidle_expiry: 1h", clock=clock)
    run(shard, rows := rows_of(faulty(600)))
    clock.now += 3000
    run(shard, rows_of(machine(1, 1), first=600), first=len(rows))
    clock.now += 3000
    assert shard.forget_idle(10**6)[0] == []
    clock.now += 3000
    names, outcome = shard.forget_idle(10**6)
    assert len(names) == 7
    assert [(each.status, each.reason) for each in outcome.upsets] == [("closed", "expired")]
    assert (len(engine), engine.upsets(), shard.saved_names()) == (0, [], [])


def test_a_refused_reading_that_was_held_back_is_told_in_its_reject():
    _, shard = shard_of(SIBLINGS + "\nmonitors: [{family: poisson, baseline: {mean: 20}}]")
    assert not shard.process(batch([(0, "line/press/speed", 60.0), (0, "line/press/flaws", -1.0)])).rejects
    [reject] = shard.process(batch([(11, "line/press/speed", 60.0)], first=2)).rejects
    assert (reject.place, reject.stream) == (1, "line/press/flaws")
    assert reject.reason.endswith("(it read -1.0 at 2026-03-01T08:00:00Z)")


@pytest.mark.parametrize("held", range(1, 4))
def test_a_sibling_that_was_held_in_a_snapshot_reaches_no_other_stream(held):
    config = ASSETS % ", context: recipe"
    tags = ("recipe", "tag0", "tag1")
    rows = [
        (second, f"line/press/{tag}", 1e6 if tag == "recipe" else second * 7 % 11)
        for second in range(40)
        for tag in tags
    ]
    cut = 60 + held
    (_, whole), (_, first), (_, second) = (shard_of(config) for _ in range(3))
    run(whole, rows)
    run(first, rows[:cut])
    for name in first.saved_names():
        second.load(name, first.save(name))
    run(second, rows[cut:], first=cut)
    for stream in ("line/press/tag0", "line/press/tag1"):
        assert second.detail(stream).history.value.tolist() == whole.detail(stream).history.value.tolist()
