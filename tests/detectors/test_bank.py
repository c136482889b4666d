import doctest
from pathlib import Path

import numpy as np
import pytest

from shiftwatch_detectors import Bank, Detector, Observations, Spec, SpecError, StateError, detector
from shiftwatch_detectors.charts import Cusum, Glr
from shiftwatch_detectors.core.records import PHASES

NOISE = np.random.default_rng(0).normal(size=600)


def fed(spec, values):
    bank = Bank(spec)
    slot = bank.open("press")
    bank.update(np.full(len(values), slot), Observations.of(values))
    return bank, slot


@pytest.mark.parametrize(
    ("changed", "kept", "warm"),
    [
        (Spec(), "all", True),
        (Spec(false_alarm_every=2000), "all", True),
        (Spec(detectors=[Cusum(threshold=9)]), "baseline", True),
        (Spec(detectors=[Glr(window=1000, threshold=12)]), "baseline", True),
        (Spec(transform="difference"), "nothing", False),
        (Spec("gamma"), "nothing", False),
    ],
)
def test_a_changed_spec_keeps_what_is_still_valid(changed, kept, warm):
    bank, slot = fed(Spec(), NOISE + 100)
    other = Bank(changed)
    slot, outcome = other.load("press", bank.save(slot))
    assert outcome == kept
    assert bool(other.update(np.full(5, slot), Observations.of(110 + NOISE[:5])).signals) == warm


def test_an_open_incident_survives_a_new_threshold():
    bank, slot = fed(Spec(), np.append(NOISE, NOISE[:10] + 5))
    other = Bank(Spec(detectors=[Cusum(threshold=9)]))
    slot, _ = other.load("press", bank.save(slot))
    (confirmed,) = other.update(np.full(40, slot), Observations.of(NOISE[:40] + 5)).signals
    assert (confirmed.status, confirmed.incident) == ("confirmed", bank.incidents()[0].incident)


@pytest.mark.parametrize("length", [5, 20, 3000])
def test_cut_state_is_refused_and_takes_no_slot(length):
    bank, slot = fed(Spec(), NOISE)
    with pytest.raises(StateError):
        bank.load("press", bank.save(slot)[:length])
    assert len(bank) == 1


def test_status_follows_the_phases():
    for baseline, count, phase in (
        (None, 10, "warmup"),
        (None, 600, "watching"),
        (None, 610, "raised"),
        ({"mean": 0, "sd": 1}, 700, "shifted"),
    ):
        bank, slot = fed(Spec(baseline=baseline), np.append(NOISE, NOISE + 5)[:count])
        (status,) = bank.status([slot])
        assert (status["index"], PHASES[status["phase"]]) == (count, phase)
        assert list(bank.incidents()) == ([slot] if count > 600 else [])


def test_the_history_shows_the_alarm_and_both_levels():
    bank, slot = fed(Spec(), np.append(NOISE, NOISE[:100] + 5))
    history = bank.history(slot)
    assert history.index.tolist() == list(range(271, 701))
    assert history.centre[[0, -1]] == pytest.approx([0, 5], abs=0.3)
    crossed = history.index[(np.abs(history.statistics) > history.thresholds).any(axis=1)]
    assert 600 < crossed[0] <= 602


def test_compiled_code_is_not_given_bad_slots_or_columns():
    bank, slot = fed(Spec(), NOISE)
    with pytest.raises(KeyError):
        bank.update([slot + 1], Observations.of([1.0]))
    with pytest.raises(ValueError, match="does not suit 2 rows"):
        bank.update([slot, slot], Observations.of([1.0]))
    assert bank.update([-1], Observations.of([np.nan])).refusals == []


@pytest.mark.parametrize(
    ("keys", "path", "words"),
    [
        ({"family": "weibull"}, ("family",), "must be one of"),
        ({"baseline": {"mean": 0}}, ("baseline",), "sd is missing"),
        ({"baseline": {"mean": 0, "sd": 0}}, ("baseline", "sd"), "between"),
        ({"family": "binomial", "baseline": {"p": 1}}, ("baseline", "p"), "between 0 and 1"),
        ({"family": "gamma_profile"}, ("x",), "design points"),
        ({"detectors": ["t2"]}, ("detectors", 0, "kind"), "gamma_profile"),
        ({"detectors": [{"kind": "cusum", "to": 3}]}, ("detectors", 0, "to"), "known baseline"),
        ({"detectors": [{"kind": "glr", "parameter": "p"}]}, ("detectors", 0, "parameter"), "mean, sd"),
        ({"family": "poisson", "forecast": "auto"}, ("forecast", "kind"), "normal"),
        ({"false_alarm_every": 1}, ("false_alarm_every",), "from 10"),
    ],
)
def test_a_bad_spec_names_its_key(keys, path, words):
    with pytest.raises(SpecError, match=words) as caught:
        Detector(**keys)
    assert caught.value.path == path


def test_the_librarys_examples_run():
    for results in (
        doctest.testmod(detector),
        doctest.testfile(str(Path(__file__).parents[2] / "docs/library.md"), False),
    ):
        assert results.attempted
        assert not results.failed
