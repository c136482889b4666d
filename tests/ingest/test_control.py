"""Control records, read and written."""

import numpy as np
import pytest

from shiftwatch.ingest.batch import AcceptHabit, Learn, RejectHabit, Reset
from shiftwatch.ingest.canonical import CHUNK_BYTES, control_records
from shiftwatch.ingest.formats import FORMATS, Format
from shiftwatch.settings.inputs import Input
from shiftwatch_detectors.core.observations import Observations

from .helpers import S0, T0, decode, records_of, rows

TIME = S0 * 10**9


@pytest.mark.parametrize("format", [name for name, each in FORMATS.items() if isinstance(each, Format)])
def test_commands_pass_through_an_input_of_any_format(format):
    commands = [
        Reset(0, 0, "a", TIME),
        AcceptHabit(1, 0, "a", TIME),
        AcceptHabit(2, 0, "a", TIME, 0, "Süd"),
        RejectHabit(3, 0, "a", TIME, 3),
        RejectHabit(4, 0, "a", TIME, 3, "7"),
    ]
    records = records_of([value for command in commands for value in control_records(command)])
    batch = Input(topic="plant", format=format).decoder().decode(records)
    assert (batch.commands, batch.resets, batch.rejects) == (commands, commands[:1], [])


def test_history_is_cut_into_small_chunks_that_join_up_again():
    values, times = np.random.default_rng(0).random(5000), TIME + np.arange(5000)
    history = Observations.of(values, n=2, time=times, context=["A", None] * 2500)
    records = list(control_records(Learn(0, 0, "a", TIME, history, first=True, last=True)))
    assert max(map(len, records)) < CHUNK_BYTES + 200
    chunks = Input(topic="plant").decoder().decode(records_of(records)).commands
    middle = [(False, False)] * (len(chunks) - 2)
    assert [(each.first, each.last) for each in chunks] == [(True, False), *middle, (False, True)]
    parts = [each.observations for each in chunks]
    for column in ("value", "time", "n"):
        assert (np.concatenate([getattr(part, column) for part in parts]) == getattr(history, column)).all()
    assert [part.context_at(row) for part in parts for row in range(len(part))] == ["A", None] * 2500


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"control": "reject"}, "needs the id of a habit"),
        ({"control": "accept", "habit": "two"}, "is not an id"),
        ({"control": "learn", "last": 1}, "true or false"),
        ({"control": "learn", "observations": 3}, "should be a list"),
        (
            {"control": "learn", "observations": [{"value": 1}, {"value": "x"}]},
            "observation 2 of this history",
        ),
    ],
)
def test_a_bad_command_is_rejected(fields, words):
    batch = decode({"stream": "a", **fields})
    assert (batch.commands, [(each.stream, words in each.reason) for each in batch.rejects]) == (
        [],
        [("a", True)],
    )


def test_an_observation_with_a_field_named_control_is_no_command():
    batch = decode({"stream": "a", "time": T0, "control": "accept", "value": 1})
    assert (rows(batch), batch.commands) == ([("a", T0, 1)], [])
