"""Compiled code checks no index, so every way into it from Python must refuse positions that do not fit."""

import dataclasses

import numpy as np
import pytest

from shiftwatch.ingest.batch import Reset
from shiftwatch.ingest.files.columns import Columns
from shiftwatch.ingest.files.row_scanner import RowScanner
from shiftwatch.ingest.names import Names
from shiftwatch.ingest.scanning.columns import Spans, read_names, read_numbers
from shiftwatch.ingest.time.parser import TimeParser
from shiftwatch.ingest.time.scanner import read_times
from shiftwatch.settings.inputs import Input
from tests.engine.support import KNOWN, batch_of, shard_of

from .helpers import records_of

DATA = np.frombuffer(b"0.12345678901234567", np.uint8)


@pytest.mark.parametrize("read", [read_numbers, read_names, lambda *given: read_times(*given, TimeParser())])
@pytest.mark.parametrize(
    ("starts", "ends"),
    [([-1], [3]), ([0], [20]), ([2**40], [2**40 + 9]), ([9], [-(2**63)]), ([0, 1], [3]), ([0.0], [3.0])],
)
def test_a_span_outside_the_data_is_refused(read, starts, ends):
    with pytest.raises(ValueError, match="span"):
        read(DATA, Spans(np.array(starts), np.array(ends)))


def test_long_numbers_may_overlap():
    spans = Spans(np.zeros(10_000, np.int64), np.full(10_000, len(DATA)))
    assert set(read_numbers(DATA, spans)) == {0.12345678901234567}


@pytest.mark.parametrize("column", ["key_starts", "key_lengths", "value_starts", "value_lengths"])
@pytest.mark.parametrize(
    "wrong", [np.full(6, 2**40), np.full(6, -(2**40)), np.full(6, 2**63 - 1), np.ones(2, np.int64)]
)
def test_records_that_do_not_fit_their_data_are_refused(column, wrong):
    records, decoder = records_of([{"value": 1}] * 6, "key"), Input(topic="t").decoder()
    with pytest.raises(ValueError, match=r"span|columns"):
        decoder.decode(dataclasses.replace(records, **{column: wrong}))


@pytest.mark.parametrize(
    ("text", "lines"), [(b"1\n2", 2), (b"1\n" * 100_000, 1), (b"1\n", 2)], ids=["end", "more", "fewer"]
)
def test_rows_must_be_the_whole_lines_that_are_numbered(text, lines):
    parser = TimeParser()
    scanner = RowScanner(Columns(None, (), None, {0: None}), 1, ",", ".", "a", parser, parser.read)
    with pytest.raises(ValueError, match="the text"):
        scanner.read(text, np.arange(lines))


@pytest.mark.parametrize(
    "change",
    [
        {"places": np.arange(3)},
        {"streams": ["a"] * 2000},
        {"streams": Names(b"a\0", np.arange(1001))},
        {"resets": [Reset(0, 1001, "a", 0)]},
        {"resets": [Reset(0, -1, "a", 0)]},
    ],
)
def test_a_batch_whose_columns_disagree_is_refused(change):
    _, shard = shard_of(f"monitors: [{{{KNOWN}}}]")
    with pytest.raises(ValueError, match="batch"):
        shard.process(dataclasses.replace(batch_of("a", np.zeros(1000)), **change))
