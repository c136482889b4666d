"""Nothing that a caller, a saved state or a cache file holds may crash compiled code or hang it."""

import json
import os
import struct
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.fuzz import state as fuzz_state
from shiftwatch_detectors import Bank, Detector, Observations, Spec, StateError, calibration
from shiftwatch_detectors.calibration import search, store
from shiftwatch_detectors.calibration.design import Design
from shiftwatch_detectors.charts import Cusum
from shiftwatch_detectors.core.records import STREAM
from shiftwatch_detectors.runtime import storage

VALUES = np.random.default_rng(0).normal(size=210) + np.repeat([0, 5], [200, 10])


@pytest.fixture
def bank():
    """Its slot 0 holds a stream that awaits a verdict."""
    bank = Bank(Spec())
    bank.update(np.full(len(VALUES), bank.open("press")), Observations.of(VALUES))
    return bank


@pytest.mark.parametrize("slot", [-1, -1024, 1, 1024, 2**62, -(2**63)])
def test_a_slot_that_is_not_open_is_refused(bank, slot):
    bank.close(bank.open("closed"))
    for method in (bank.save, bank.history, bank.reset, bank.close, lambda slot: bank.status([slot])):
        with pytest.raises(KeyError, match="not open"):
            method(slot)


def test_the_negative_of_an_open_slot_is_not_that_slot(bank):
    with pytest.raises(KeyError, match="not open"):
        bank.status([-bank.open("second")])


def test_slots_must_be_a_vector(bank):
    with pytest.raises(ValueError, match="vector"):
        bank.update([[0, 0]], Observations.of([1.0]))
    with pytest.raises(ValueError, match="vector"):
        bank.status([[0, 0]])


def edited(state, number, edit):
    """The state with one of its sections changed. The first is the stream's record, and the last its case."""
    sections = [[tag, bytes(body)] for tag, body in storage.split(state).items()]
    sections[number][1] = edit(sections[number][1])
    return b"".join(storage.HEADER.pack(tag, len(body)) + body for tag, body in sections)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("size_class", value) for value in (np.nan, np.inf, 0, -1, 7)),
        *(("index", value) for value in (-1, 5, 2**63 - 1)),
        *(("origin", value) for value in (-1, 1000)),
        *(("due", value) for value in (0, -1)),
        ("phase", 9),
        ("frozen", 2),
        ("plain_n", 0),
        ("usual_n", np.nan),
    ],
)
def test_a_record_that_makes_no_sense_is_refused(bank, field, value):
    kind, offset = STREAM.fields[field]
    at = offset - 8 * storage.FIRST_SAVED_WORD
    state = edited(bank.save(0), 0, lambda body: body[:at] + np.array(value, kind).tobytes() + body[at + 8 :])
    with pytest.raises(StateError, match="makes no sense"):
        bank.load("press", state)
    assert len(bank) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"law": {}},
        {"law": {"mean": "0", "sd": 1}},
        {"law": []},
        {"alarm": 10**6},
        {"alarm": None},
        {"raised": {}},
    ],
    ids=str,
)
def test_an_incident_that_makes_no_sense_is_refused(bank, keys):
    def edit(body):
        case = json.loads(body)
        return json.dumps(case | {"episode": case["episode"] | keys}).encode()

    with pytest.raises(StateError):
        bank.load("press", edited(bank.save(0), -1, edit))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_damaged_state_is_refused_or_goes_on():
    assert 200 < sum(map(fuzz_state.attempt, range(1000))) < 950


def test_a_detector_notices_damage_to_its_state():
    detector = Detector()
    detector.update(VALUES)
    state = detector.save()
    for at in range(storage.HEADER.size + 2, len(state), 37):
        with pytest.raises(StateError, match="checksum"):
            detector.load(state[:at] + bytes([state[at] ^ 1]) + state[at + 1 :])
    with pytest.raises(StateError, match="version 2"):
        detector.load(state[: storage.HEADER.size] + struct.pack("<H", 2) + state[storage.HEADER.size + 2 :])
    assert Bank(Spec()).load("", state)[1] == "all"


@pytest.mark.parametrize(
    "content", ['{"thresh', '{"thresholds": [], "run_length": 1, "error": 0}', "[" * 10**5]
)
def test_a_damaged_file_of_thresholds_is_made_again(content, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(search, "WORK", 1e6)
    spec = Spec(baseline={"mean": 0, "sd": 1})
    design = Design(spec.model, spec.law, (Cusum(),), 1.0)
    expected = calibration.calibrate(design, 50)
    [path] = tmp_path.rglob("*.json")
    path.write_text(content)
    assert calibration.calibrate(design, 50) == expected


KERNELS = """
import numpy as np
from shiftwatch_detectors.families import Normal, kernels
family = Normal()
print(kernels.peak(family.channel("mean"), family.block({"mean": 0, "sd": 1}), np.array([4.0, 6.0])))
"""


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_damaged_compiled_code_is_compiled_again(ending, tmp_path):
    def run():
        environment = os.environ | {"SHIFTWATCH_CACHE": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", KERNELS], env=environment, capture_output=True, text=True
        )
        assert done.stdout == "4.5\n", done.stderr
        return done.stderr.count("compiling again")

    assert run() == 0
    cut, foreign = tmp_path.rglob(f"*.{ending}")
    cut.write_bytes(cut.read_bytes()[:50])
    foreign.write_text("not a cache")
    assert (run(), run()) == (2, 0)
