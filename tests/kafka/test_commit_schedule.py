"""When a worker commits, on a clock that the test moves."""

from types import SimpleNamespace

import pytest

from shiftwatch.worker.commit_schedule import (
    BACKLOG_GAP_SECONDS,
    COMMIT_GAP_SECONDS,
    LEEWAY_SECONDS,
    LULL_SECONDS,
    MOST_AT_ONCE,
    CommitSchedule,
)

INTERVAL = 2.0


def task(event=False, saving=False, far_behind=False, wants_records=True):
    return SimpleNamespace(
        outbox=["event"] * event,
        urgent=event or saving,
        is_saving=saving,
        far_behind=far_behind,
        wants_records=wants_records,
    )


def commits(tasks, seconds, pause=0.0):
    """The time and the room of each, if the tasks always look the same."""
    now, found = 0.0, []
    schedule = CommitSchedule(INTERVAL, lambda: now)
    while (now := now + max(schedule.wait(tasks), pause)) <= seconds:
        found.append((now, schedule.begin(tasks)))
        schedule.committed()
    return found


@pytest.mark.parametrize(
    ("tasks", "gap"),
    [
        ([task()], INTERVAL),
        ([task(), task(event=True)], 0),
        ([task(saving=True)], COMMIT_GAP_SECONDS),
        ([task(event=True), task(far_behind=True)], BACKLOG_GAP_SECONDS),
        ([task(saving=True, far_behind=True)], COMMIT_GAP_SECONDS),
        ([task(saving=True, far_behind=True, wants_records=False)], COMMIT_GAP_SECONDS),
        ([task(event=True, far_behind=True, wants_records=False)], 0),
    ],
)
def test_the_wait_depends_on_what_there_is_to_commit(tasks, gap):
    assert CommitSchedule(INTERVAL, lambda: 0.0).wait(tasks) == pytest.approx(gap and gap + LEEWAY_SECONDS)


def test_a_flood_of_events_shares_commits_and_lets_a_pass_go_on():
    found = commits([task(event=True)], 30)
    assert len(found) == pytest.approx(MOST_AT_ONCE + 30 / COMMIT_GAP_SECONDS, abs=1)
    assert [bool(room) for _, room in found] == [False] * MOST_AT_ONCE + [True] * (len(found) - MOST_AT_ONCE)


@pytest.mark.parametrize(("saving", "times"), [(True, [1.25, 2.5, 3.75, 5, 6.25]), (False, [3, 6])])
def test_an_event_goes_alone_but_cannot_hold_up_the_rest_for_long(saving, times):
    found = commits([task(event=True), task(saving=saving)], 7, pause=0.25)
    assert [at for at, room in found if room] == times


@pytest.mark.parametrize(("burst", "is_in_lull"), [(40, True), (100, False)])
def test_a_pass_goes_on_between_bursts_of_input_or_else_without_a_lull(burst, is_in_lull):
    now, found, tasks = 0.0, [], [task(saving=True)]
    schedule = CommitSchedule(INTERVAL, lambda: now)
    for millisecond in range(3_000):
        now = millisecond / 1000
        if millisecond % 100 < burst:
            schedule.read()
        if not schedule.wait(tasks):
            found.append(millisecond % 100 - burst)
            schedule.begin(tasks)
            schedule.committed()
    assert schedule.wait([task(event=True)]) == 0, "a pass must not use up the commits for events"
    assert len(found) >= 3 / (COMMIT_GAP_SECONDS + LEEWAY_SECONDS) - 1
    assert all(0 < after <= 1000 * LULL_SECONDS + 1 for after in found) == is_in_lull
