"""What every family and chart pair must do, with a known and with a learned baseline."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.processes import TYPICAL
from shiftwatch_detectors import Bank, Observations, SpecError
from shiftwatch_detectors.charts import CHARTS
from shiftwatch_detectors.families import FAMILIES

# Stated thresholds spare a calibration for each pair. They are low, so that false alarms are in the mix.
KEYS = {
    "cusum": {"threshold": 5.0},
    "glr": {"threshold": 6.0, "window": 50},
    "limits": {"threshold": 2.8},
    "shewhart": {"threshold": 3.0},
    "ewma": {"threshold": 2.8},
    "bivariate": {"threshold": 8.0},
    "t2": {"threshold": 11.0},
    "loss": {"cost": 0.1},
}
PROCESSES = {process.family: process for process in TYPICAL}


def pairs():
    for family in FAMILIES:
        for kind, chart in CHARTS.items():
            process = replace(PROCESSES[family], n=5) if kind == "bivariate" else PROCESSES[family]
            mean, sd = process.spec(False).model.moments(process.law, process.n)
            keys = KEYS[kind] | ({"upper": mean + 2 * sd} if kind == "loss" else {})
            for known in (True, False):
                try:
                    spec = process.spec(known, detectors=[chart(**keys)], false_alarm_every=500)
                except SpecError:
                    continue
                yield pytest.param(process, spec, id=f"{family}-{kind}-{'known' if known else 'learned'}")


def eventful(process):
    rng = np.random.default_rng(1)
    parts = ((300, 0), (1, 7), (150, 0), (200, 3), (250, 0), (15, 3), (100, 0))
    return np.concatenate([process.draw(rng, count, sigmas) for count, sigmas in parts])


def feed(bank, slot, process, values, **options):
    result = bank.update(np.full(len(values), slot), Observations.of(values, process.n), **options)
    assert not result.refusals
    return [replace(signal, row=0) for signal in result.signals]


def test_a_baseline_may_hold_numpys_numbers():
    law = FAMILIES["gamma_profile"]([1, 2, 3]).law({"coefficients": np.array([-4, 2]), "shape": np.int64(30)})
    assert law == {"coefficients": [-4, 2], "shape": 30}


def test_every_family_and_every_chart_is_in_a_pair():
    ids = [pair.id.split("-") for pair in pairs()]
    assert {family for family, _, _ in ids} == set(FAMILIES)
    assert {kind for _, kind, _ in ids} == set(CHARTS)


@pytest.mark.parametrize(("process", "spec"), list(pairs()))
def test_signals_depend_only_on_the_streams_own_observations(process, spec):
    values, bank, rng = eventful(process), Bank(spec), np.random.default_rng(2)
    whole = bank.open("press")
    expected = feed(bank, whole, process, values)
    assert any(signal.status == "confirmed" for signal in expected)

    # In random pieces, beside another stream, saved and restored at every cut, and with a trace or without.
    bank, found, sizes = Bank(spec), [], []
    other, slot = bank.open("other"), bank.open("press")
    for piece in np.split(values, np.sort(rng.choice(len(values), 40, replace=False))):
        feed(bank, other, process, process.draw(rng, 5))
        found += feed(bank, slot, process, piece, trace=rng.random() < 0.3) if len(piece) else []
        state = bank.save(slot)
        bank.close(slot)
        slot, kept = bank.load("press", state)
        assert kept == "all"
        sizes.append(len(state))
    assert found == expected

    row = 21 + 32 + 8 * spec.model.width
    assert max(sizes) < 4000 + spec.capacity * row
    assert len(bank.history(slot).index) == spec.capacity


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("family", "value", "n", "reason"),
    [
        *((family, bad, 1, "finite") for family in list(FAMILIES)[:-1] for bad in (np.nan, np.inf)),
        *((family, -1, 5, "negative") for family in ("poisson", "binomial", "negative_binomial", "zip")),
        *((family, 1.5, 5, "whole") for family in ("poisson", "binomial", "negative_binomial", "zip")),
        *((family, 0, 1, "above zero") for family in ("inverse_gaussian", "gamma")),
        ("normal", 1e200, 1, "beyond"),
        ("normal", [1, np.nan], 1, "finite"),
        ("poisson", [1, 2], 1, "list"),
        ("poisson", 1, 0, "n must"),
        ("binomial", 6, 5, "more defects than trials"),
        ("binomial", 1, 2.5, "trials n must be a whole"),
        ("gamma_profile", [1.0] * 8, 1, "one value for each design point"),
        ("gamma_profile", 1.0, 1, "one value for each design point"),
        ("gamma_profile", [1.0] * 8 + [0.0], 1, "above zero"),
    ],
)
def test_a_value_outside_the_support_is_refused_and_leaves_no_mark(family, value, n, reason, known):
    process = PROCESSES[family]
    bank = Bank(process.spec(known, detectors=[CHARTS["cusum"](threshold=5.0)]))
    slot = bank.open("press")
    feed(bank, slot, process, process.draw(np.random.default_rng(3), 40))
    before = bank.save(slot)
    ((row, why),) = bank.update([slot], Observations.of([value], n)).refusals
    assert row == 0
    assert reason in why
    assert bank.save(slot) == before


def test_a_list_among_counts_is_refused_alone():
    bank = Bank(PROCESSES["poisson"].spec(True, detectors=[CHARTS["cusum"](threshold=5.0)]))
    mixed = Observations.of([1, [2, 3], 4])
    assert [mixed.at(row) for row in range(3)] == [1, [2, 3], 4]
    assert [row for row, _ in bank.update([bank.open("press")] * 3, mixed).refusals] == [1]


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("process", TYPICAL, ids=lambda process: process.family)
def test_wild_values_give_finite_signals(process, known, caplog):
    rng, spec = np.random.default_rng(4), process.spec(known, false_alarm_every=500)
    extremes = [0, 1, 50] if process.family == "binomial" else [0, 1, 1e6, 2**53]
    extremes = extremes if spec.model.discrete else [1e-100, 1e-9, 1, 1e9, 1e100]
    bank, count = Bank(spec), 0
    for _ in range(15):
        values = process.draw(rng, 600)
        for start in rng.integers(0, 600, 4):
            values[start : start + rng.choice([1, 3, 40, 200])] = rng.choice(extremes)
        slot = bank.open("press")
        for signal in feed(bank, slot, process, values):
            size, point, count = signal.magnitude, signal.change_point, count + 1
            assert np.isfinite([size.before, size.after, size.low, size.high]).all()
            assert np.isfinite([signal.statistic, signal.threshold, size.sigmas]).all()
            assert np.all(np.less_equal(size.low, size.after) & np.less_equal(size.after, size.high))
            assert 0 <= point.earliest.index <= point.index <= point.latest.index < signal.index
        bank.history(slot)
    assert count > 15
    assert not caplog.records
