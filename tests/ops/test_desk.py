import pytest

from shiftwatch.web.desk import BURST_SECONDS, Desk
from shiftwatch.web.ration import SHARE, BusyError


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_endless_demand_takes_only_its_share_of_the_consumer():
    clock = Clock()
    desk, taken = Desk(clock), []

    def chore():
        clock.now += 0.01
        taken.append(0.01)
        desk.put_off(chore)

    desk.put_off(chore)
    while clock.now < 100:
        before = clock.now
        desk.attend()
        assert clock.now - before < BURST_SECONDS + 0.02
        clock.now += 0.1
    assert sum(taken) == pytest.approx(100 * SHARE, rel=0.03)


def test_a_question_that_timed_out_is_never_asked():
    desk, asked = Desk(), []
    with pytest.raises(BusyError):
        desk.ask(lambda: asked.append(True), timeout=0.001)
    desk.attend()
    assert not asked


def test_a_chore_that_fails_does_not_reach_the_consumer(caplog):
    desk = Desk()
    desk.put_off(lambda: 1 / 0)
    desk.attend()
    assert "ZeroDivisionError" in caplog.text
