import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.errors import RunError
from shiftwatch.worker.checkpoint import Checkpoint, resume
from shiftwatch.worker.snapshot_schedule import SnapshotSchedule

LAST = Checkpoint(committed=50, saved=20, topic_id="id", token="0123456789ab")


def test_version_1_stays_readable():
    stored = b'43cfabaf {"version":1,"committed":50,"saved":20,"topic_id":"id","token":"0123456789ab"}'
    assert Checkpoint.decode(stored) == LAST
    assert LAST.encode().encode() == stored


@settings(derandomize=True)
@given(st.data())
def test_any_changed_byte_is_noticed(data):
    text = bytearray(LAST.encode().encode())
    text[data.draw(st.integers(0, len(text) - 1))] ^= data.draw(st.integers(1, 255))
    assert Checkpoint.decode(bytes(text)) is None


def test_a_newer_version_is_refused():
    with pytest.raises(RunError, match="version 2"):
        Checkpoint.decode(Checkpoint(version=2, committed=0, saved=0, topic_id="").encode().encode())


@pytest.mark.parametrize(
    ("last", "offset", "topic_id", "end", "expected", "warning"),
    [
        (None, None, "id", 99, (5, 5, False), None),
        (LAST, 50, "id", 99, (20, 50, True), None),
        (LAST, None, "id", 99, (20, 50, True), None),
        (LAST, 70, "id", 99, (70, 70, True), "moved on"),
        (LAST, 30, "id", 99, (30, 30, False), "moved back"),
        (LAST, 50, "id", 40, (5, 5, False), "now ends at 40"),
        (LAST, None, "new", 99, (5, 5, False), "not the topic"),
        (None, 50, "id", 99, (50, 50, False), "no saved state"),
    ],
)
def test_where_to_resume(last, offset, topic_id, end, expected, warning):
    resumption = resume(last, offset, topic_id, range(5, end), first=5)
    assert resumption[:3] == expected
    assert warning in resumption.warning if warning else resumption.warning is None


@pytest.mark.parametrize("snapshot", [6_000, 11_000, 40_000])
def test_passes_cost_at_most_half_of_a_steady_input(snapshot):
    streams, now, read, written = 1_000, 0, 0, 0
    schedule = SnapshotSchedule(20, 3_600, lambda: now)
    for now in range(10_000):  # noqa: B007
        schedule.read(streams * 100)
        read += streams * 100
        if schedule.due(lambda: streams):
            schedule.begin(streams)
            for _ in range(streams):
                schedule.wrote(snapshot)
                written += snapshot
    assert 0.1 < written / read < 0.55


def test_small_snapshots_do_not_bring_the_next_pass_nearer():
    def input_between_passes(snapshot):
        schedule = SnapshotSchedule(0, 3_600)
        schedule.begin(100)
        for _ in range(100):
            schedule.wrote(snapshot)
        for read in itertools.count(0, 1_000):
            if schedule.due(lambda: 100):
                return read
            schedule.read(1_000)

    assert input_between_passes(300) == input_between_passes(9_000) > 100 * 9_000


def test_a_large_pass_is_spread_over_many_commits_and_a_small_one_is_not():
    schedule = SnapshotSchedule(20, 3_600)
    schedule.begin(10_000)
    assert 50 < 10_000 * 11_000 / schedule.bytes_per_commit < 100
    schedule.begin(20)
    assert schedule.bytes_per_commit > 20 * 11_000


def test_a_quiet_partition_is_saved_at_the_greatest_age_or_when_hurried():
    now = 0
    schedule = SnapshotSchedule(20, 3_600, lambda: now)
    now = 3_599
    assert not schedule.due(lambda: 1)
    now = 3_600
    assert schedule.due(lambda: 1)
    schedule.begin(1)
    assert not schedule.due(lambda: 0)
    schedule.hurry()
    assert schedule.due(lambda: 1)
