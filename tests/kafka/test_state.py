"""What a worker makes of the state that it finds."""

import struct

import pytest
from crc32c import crc32c
from kafka import OffsetAndMetadata, TopicPartition

from shiftwatch.kafka.clients import discard, open_producer
from shiftwatch.worker import checkpoint
from shiftwatch.worker.topics import internal_topic
from tests.kafka.history import MONITORS, comparable, history, replayed
from tests.kafka.sandbox import PATIENCE, eventually

OBSERVATIONS = history()
BEFORE, AFTER = OBSERVATIONS[:210], OBSERVATIONS[210:]


@pytest.fixture
def state(sandbox):
    return internal_topic(sandbox.group, "state", sandbox.input)


def work(sandbox, observations, **sections):
    """One worker's life: it reads these observations and stops cleanly."""
    sandbox.send(observations)
    daemon = sandbox.start(**{"monitors": MONITORS} | sections).ready()
    sandbox.drain()
    assert daemon.stop() == 0
    return daemon


def latest(sandbox, state):
    return {record.key: record.value for record in sandbox.read(state)}


def test_a_damaged_snapshot_costs_one_stream_and_a_damaged_checkpoint_none(sandbox, state):
    work(sandbox, BEFORE)
    saved = latest(sandbox, state)
    for key in (b"b", checkpoint.KEY):
        sandbox.send([saved[key][:-3] + b"???"], state, key=key)
    daemon = work(sandbox, AFTER)
    assert "the state of 'b'" in daemon.log
    assert "using the copy in the group's offset" in daemon.log
    intact = [each for each in BEFORE if each["stream"] != "b"]
    assert comparable(sandbox.events()) == replayed(sandbox, intact + AFTER)


def test_a_newer_snapshot_is_refused_and_left_as_it_is(sandbox, state):
    work(sandbox, BEFORE)
    body = struct.pack("<H", 2) + b"from the future"
    newer = b"SWST" + struct.pack("<I", crc32c(body, crc32c(b"b"))) + body
    sandbox.send([newer], state, key=b"b")
    sandbox.send(AFTER)
    daemon = sandbox.start(monitors=MONITORS)
    assert daemon.process.wait(PATIENCE) == 1
    assert "upgrade shiftwatch" in daemon.log
    assert latest(sandbox, state)[b"b"] == newer


def test_state_behind_an_open_transaction_is_waited_for(sandbox, state):
    sandbox.create()
    first = sandbox.start(monitors=MONITORS).ready()
    sandbox.drain()
    zombie = open_producer(sandbox.settings, transactional_id=sandbox.group, transaction_timeout_ms=300_000)
    zombie.init_transactions()
    zombie.begin_transaction()
    zombie.send(state, b"never committed", b"a").get()
    sandbox.send(BEFORE)
    sandbox.drain()
    first.stop()

    sandbox.send(AFTER)
    second = sandbox.start(monitors=MONITORS)
    second.until(lambda: second.get("/readyz") == (503, "waiting for state to be restored\n"))
    zombie.abort_transaction()
    discard(zombie)
    sandbox.drain()
    assert comparable(sandbox.events()) == replayed(sandbox, OBSERVATIONS)


def test_expired_offsets_cost_nothing_and_a_rewind_starts_again(sandbox):
    work(sandbox, BEFORE)
    sandbox.cluster.admin.delete_groups([sandbox.group])
    assert not sandbox.committed()
    work(sandbox, AFTER)
    once = sandbox.events()
    assert comparable(once) == replayed(sandbox, OBSERVATIONS)

    start = {TopicPartition(sandbox.input, 0): OffsetAndMetadata(0, "", -1)}
    sandbox.cluster.admin.alter_group_offsets(sandbox.group, start)
    assert "had its offset moved back" in work(sandbox, []).log
    assert sandbox.events() == once + once


def test_a_new_threshold_keeps_baselines_and_a_new_family_says_that_it_does_not(sandbox):
    work(sandbox, BEFORE)
    work(sandbox, AFTER[:60], monitors=[{**MONITORS[0], "false_alarm_every": 500, "labels": {"line": "3"}}])
    raised = [event for event in sandbox.events() if event["status"] == "raised"]
    assert {event["stream"] for event in raised if event["index"] > 70 and event["labels"]} == set("abc")
    daemon = work(sandbox, [], monitors=[{**MONITORS[0], "family": "poisson"}])
    assert "monitor all has changed" in daemon.log


def test_streams_past_the_limit_are_refused_until_idle_ones_expire(sandbox, state):
    sandbox.send(history("abc", 3))
    daemon = sandbox.start(monitors=MONITORS, max_streams=2, idle_expiry="2s")
    sandbox.drain()
    assert [(each["stream"], each["code"]) for each in sandbox.letters()] == [("c", "max_streams")] * 3
    eventually(lambda: latest(sandbox, state).get(b"a", b"") is latest(sandbox, state).get(b"b", b"") is None)
    sandbox.send(history("c", 3))
    sandbox.drain()
    assert daemon.metric("observations_total") == 9


def test_a_state_topic_that_is_not_compacted_is_refused(sandbox, state):
    sandbox.create()
    sandbox.create(state)
    daemon = sandbox.start(monitors=MONITORS)
    assert daemon.process.wait(PATIENCE) == 1
    assert "set its cleanup.policy to compact" in daemon.log


def test_own_topics_that_are_deleted_under_a_worker_are_created_again(sandbox, state):
    sandbox.send(history(length=20))
    daemon = sandbox.start(monitors=MONITORS)
    sandbox.drain()
    sandbox.cluster.admin.delete_topics([state, sandbox.alarms])
    daemon.logs("has an offset but no saved state")
    sandbox.send(OBSERVATIONS)
    sandbox.drain()
    assert comparable(sandbox.events()) == replayed(sandbox, OBSERVATIONS)
