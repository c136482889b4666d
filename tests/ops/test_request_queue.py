import pytest

from shiftwatch.telemetry.server import BusyError
from shiftwatch.worker.web.rate_limiter import SHARE
from shiftwatch.worker.web.request_queue import BURST_SECONDS, RequestQueue


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_endless_demand_takes_only_its_share_of_the_consumer():
    clock = Clock()
    queue, taken = RequestQueue(clock), []

    def job():
        clock.now += 0.01
        taken.append(0.01)
        queue.defer(job)

    queue.defer(job)
    while clock.now < 100:
        before = clock.now
        queue.run_pending()
        assert clock.now - before < BURST_SECONDS + 0.02
        clock.now += 0.1
    assert sum(taken) == pytest.approx(100 * SHARE, rel=0.03)


def test_a_request_that_timed_out_is_never_asked():
    queue, asked = RequestQueue(), []
    with pytest.raises(BusyError):
        queue.call(lambda: asked.append(True), timeout=0.001)
    queue.run_pending()
    assert not asked


def test_a_job_that_fails_does_not_reach_the_consumer(caplog):
    queue = RequestQueue()
    queue.defer(lambda: 1 / 0)
    queue.run_pending()
    assert "ZeroDivisionError" in caplog.text
