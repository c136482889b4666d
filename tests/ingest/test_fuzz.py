"""No bytes crash a decoder, and the compiled readers give exactly what the general ones give."""

import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.fuzz.checks import assert_sound, checked_kernels
from benchmarks.fuzz.files import read_all
from benchmarks.fuzz.inputs import MAPPINGS, plain_record, plain_records, table_text
from benchmarks.fuzz.mutations import damaged, reshaped
from shiftwatch.ingest.mapping import Mapping
from shiftwatch.ingest.records import Records
from shiftwatch.settings.inputs import Input

from .cases import CASES
from .helpers import RECORD_MS, T0, as_bytes, everything, records_of, seeded

FORMATS = sorted({case.format for case in CASES})


@pytest.mark.parametrize("format", FORMATS)
@seeded(60)
@given(st.binary(max_size=200), st.none() | st.binary(max_size=20))
def test_any_bytes(format, message, key):
    assert_sound(Input(topic="t", format=format).decoder().decode(records_of([message] * 6, key)))


@pytest.mark.parametrize("format", FORMATS)
def test_damaged_and_reshaped_records(format):
    rng = random.Random(format)
    cases = [case for case in CASES if case.format == format and case.message is not None]
    records = []
    for offset, case in enumerate(rng.choices(cases, k=6000)):
        is_document = isinstance(case.message, dict | list) and offset % 2
        message = (
            json.dumps(reshaped(rng, case.message)) if is_document else damaged(rng, as_bytes(case.message))
        )
        key = damaged(rng, as_bytes(case.key or "k")) if offset % 5 == 0 else as_bytes(case.key)
        records.append((offset, RECORD_MS, key, as_bytes(message)))
    batch = Input(topic="t", format=format).decoder().decode(Records.of(records))
    assert_sound(batch)
    assert min(len(batch.streams), len(batch.rejects)) > 100


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "unit", [b"[", b'{"a":', b'"', b"\\", b"9", b'm a="\n', b',g="a f="\n', b"a=1,", b" ", b"\\ "]
)
def test_long_runs_of_one_thing(format, unit):
    """A reader that went back over its input would not finish these."""
    run = unit * (100_000 // len(unit))
    messages = [run, b'{"value":' + run + b"}", b'{"value":1,"time":"' + run + b'"}', b"m " + run]
    assert_sound(Input(topic="t", format=format).decoder().decode(records_of(messages, "k")))


@pytest.mark.parametrize("field", ["id", "time", "n"])
@pytest.mark.parametrize(
    "huge",
    ["0." + "1" * 2_000_000, "9" * 4000, f'"{"x" * 2_000_000}"', json.dumps(dict.fromkeys(range(100_000)))],
    ids=["decimal", "integer", "text", "object"],
)
def test_a_huge_field_that_many_values_share(field, huge):
    """A reader that went over the field again for each value would not finish these."""
    message = f'{{"id":"a","values":{[1] * 20_000},"{field}":{huge}}}'
    decoder = Input(topic="t", mapping=Mapping(stream="{id}", value="values.*")).decoder()
    assert_sound(decoder.decode(records_of([message])))


@pytest.mark.parametrize("mapping", MAPPINGS, ids=["plain", "unit", "zone", "typed", "context", "no context"])
def test_the_compiled_reader_of_json_equals_the_general_one(mapping):
    decoder = Input(topic="t", mapping=mapping).decoder()
    records = plain_records(random.Random(1), 10_000)
    batch = decoder.decode(records)
    assert_sound(batch)
    assert everything(batch) == everything(decoder.decode_each(records, range(len(records))))


def test_plain_records_never_reach_the_general_reader(monkeypatch):
    decoder = Input(topic="t").decoder()
    monkeypatch.setattr(decoder, "decode_each", None)
    messages = [
        {"stream": "Süd", "time": time, "value": 0.1 + 0.2, "tags": {"a": [1]}} for time in (T0, RECORD_MS)
    ]
    encoded = [json.dumps(message, ensure_ascii=False) for message in messages]
    assert len(decoder.decode(records_of(encoded * 10)).streams) == 20


@checked_kernels()
def test_the_kernels_for_json_stay_inside_the_buffer():
    rng, decoder = random.Random(2), Input(topic="t").decoder()
    for _ in range(25):
        whole = plain_record(rng)[:160]
        for size in range(len(whole) + 1):
            records = records_of([b"{}"] * 5 + [whole[:size]])
            assert everything(decoder.decode(records)) == everything(decoder.decode_each(records, range(6)))


@pytest.mark.parametrize("seed", range(12))
def test_a_table_reads_the_same_compiled_or_not_and_however_it_is_cut(tmp_path, seed):
    path = tmp_path / "t.csv"
    path.write_bytes(table_text(random.Random(seed), 2000))
    general = read_all(path, compiled=False)
    assert len(general["rows"]) > 500
    assert read_all(path, compiled=True) == general
    assert read_all(path, compiled=True, piece_bytes=777) == general


@checked_kernels()
def test_the_kernels_for_tables_stay_inside_the_buffer(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes(table_text(random.Random(0), 1500))
    assert read_all(path, True, piece_bytes=300) == read_all(path, False)


@pytest.mark.parametrize("layout", ["lines", "array"])
def test_json_reads_the_same_however_it_is_cut(tmp_path, layout):
    rng = random.Random(3)
    records = [plain_record(rng).replace(b"\n", b"") for _ in range(1500)]
    path = tmp_path / "t.json"
    path.write_bytes(b"\r\n".join(records) if layout == "lines" else b"[\n" + b", ".join(records) + b"\n]")
    general = read_all(path, compiled=False)
    assert len(general["rows"]) > 500
    assert read_all(path, compiled=True, piece_bytes=501) == general


def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path):
    rng, path = random.Random(4), tmp_path / "t"
    texts = [
        'Title\ntime;a;b\ns;N;V\n1;2,5;"3"\n13/01/2026;4;5\n',
        '[\n{"time":1,\n"a":2}]',
        '{"value":1}\n',
        "sep=,\nvalue\n1",
    ]
    samples = [text.encode(encoding) for text in texts for encoding in ("utf-8", "utf-8", "utf-16")]
    outcomes = set()
    for _ in range(1200):
        path.write_bytes(damaged(rng, damaged(rng, rng.choice(samples))))
        outcomes.add(type(read_all(path, compiled=rng.random() < 0.5)))
    assert outcomes == {str, dict}
