"""A stream that waits for its thresholds holds up no other, and gives the signals that it would have given."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from shiftwatch_detectors import Bank, Observations, Spec, calibration
from shiftwatch_detectors.calibration import search, store
from shiftwatch_detectors.charts.cusum import Cusum
from shiftwatch_detectors.runtime import backlog

SPEC = Spec("poisson", detectors=[Cusum()], false_alarm_every=2000)
RNG = np.random.default_rng(1)
RARE = np.append(RNG.poisson(0.2, 400), RNG.poisson(4, 100))
COMMON = np.append(RNG.poisson(5, 400), RNG.poisson(15, 100))


@pytest.fixture
def gate(monkeypatch, tmp_path):
    """Calibrations in the background stand still until it is set."""
    opened = threading.Event()

    def gated(design, budget):
        assert threading.current_thread() is threading.main_thread() or opened.wait(60)
        return search.find_thresholds(design, budget)

    monkeypatch.setattr(store, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(search, "WORK", 2e6)
    monkeypatch.setattr(calibration, "find_thresholds", gated)
    yield opened
    opened.set()
    for thread in threading.enumerate():
        if thread.name == "calibration":
            thread.join()


def alone(name, values):
    bank = Bank(SPEC)
    signals = bank.update(np.full(len(values), bank.open(name)), Observations.of(values)).signals
    assert signals
    return [(each.row, replace(each, row=0)) for each in signals]


def started():
    bank = Bank(SPEC, background=True)
    bank.prepare()
    return bank


def drain(bank, slot):
    found = []
    while bank.is_waiting(slot):
        found += bank.resume(slot)
    return [(label, replace(signal, row=0)) for label, signal in found]


def test_only_the_stream_waits_and_a_restart_loses_nothing(gate):
    bank = started()
    slots = np.array([bank.open("rare"), bank.open("common")])
    values = np.column_stack([RARE, COMMON]).ravel()
    result = bank.update(np.tile(slots, 500), Observations.of(values), labels=np.arange(1000) // 2)
    assert [row % 2 for row in result.waiting] == [0]
    assert [(each.row // 2, replace(each, row=0)) for each in result.signals] == alone("common", COMMON)
    assert bank.resume(slots[0]) == []
    assert len(bank.history(slots[0]).index) == result.waiting[0] // 2
    assert [why for _, why in bank.update(slots[:1], Observations.of([-1])).refusals] == [
        "a count cannot be negative"
    ]
    with pytest.raises(ValueError, match="resume it first"):
        bank.reset(slots[0])

    restarted = started()
    slot, kept = restarted.load("rare", bank.save(slots[0]))
    gate.set()
    assert kept == "all"
    assert drain(restarted, slot) == drain(bank, slots[0]) == alone("rare", RARE)


def test_a_backlog_is_bounded(gate, monkeypatch):
    monkeypatch.setattr(backlog, "MOST_BYTES", 2000)
    bank = started()
    slot = bank.open("rare")
    bank.update(np.full(500, slot), Observations.of(RARE))
    assert not bank.is_overdue(slot)
    bank.update(np.full(500, slot), Observations.of(RARE, time=RNG.integers(0, 2**60, 500)))
    assert bank.is_overdue(slot)


def test_a_backlog_keeps_lists_sizes_and_times_exactly():
    given = Observations.of([1.5, [2.0, 3.0], -0.0], n=[1, 2, 0.1], time=[-(2**63), 2**63 - 1, 5])
    kept = backlog.Backlog()
    for row in range(3):
        kept.add(given, row, 7 - row)
    restored, labels = backlog.Backlog.decode(kept.encode()).columns()
    assert [restored.at(row) for row in range(3)] == [1.5, [2, 3], 0]
    assert (restored.n.tolist(), restored.time.tolist(), labels.tolist()) == (
        [1, 2, 0.1],
        given.time.tolist(),
        [7, 6, 5],
    )
    with pytest.raises(ValueError, match="decompress"):
        backlog.Backlog.decode(kept.encode()[:-3])
