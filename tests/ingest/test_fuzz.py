"""No bytes crash a decoder, and the compiled readers give exactly what the general ones give."""

import json
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch.errors import UsageError
from shiftwatch.ingest.files import FileOptions, lines, open_file, raw_file, row_scanner, table
from shiftwatch.ingest.formats import json_scanner
from shiftwatch.ingest.mapping import Mapping
from shiftwatch.ingest.records import Records
from shiftwatch.ingest.scanning import columns
from shiftwatch.ingest.time import scanner
from shiftwatch.settings.inputs import Input

from .cases import CASES
from .helpers import RECORD_MS, T0, as_bytes, everything, records_of, seeded
from .mutations import damaged, reshaped

FORMATS = sorted({case.format for case in CASES})

NUMBERS = [
    *("0", "-0", "-0.0", "7", "41.7", "-3.25", "1e5", "2.5E-3", "true", "false"),
    *("0.1234567890123456789", "123456789012345", "9007199254740993", "1e999"),
    *("007", "+1", ".5", "1.", "null", "NaN", "", "x"),
]
TIMES = [
    *(T0, "2026-03-01 08:00", "2024-02-29T23:59:59.123456789123+05:30", "1701-01-01", "14.03.2026 08:00"),
    *("2026-02-29", "2026-03-01T08:00:60Z", "2026-03-01T24:00:00Z", "", "null"),
    *("1772352000", "1772352000.25", "1772352000123", "1772352000123456789", "9214646400"),
    *("99999999", "1851.5", "-4"),
]
NAMES = ["a", "line3/press1/force-and-then-some", "Süd/温度", "a\\\\b", "\\u00e9", "", " padded ", "x" * 1025]
EXTRAS = [
    '"unit":"kN"',
    '"tags":{"a":[1,{"b":null}],"value":2}',
    '"e":[]',
    '"s":"\\"\\ud83d\\ude00"',
    '"value":3',
]


def plain_record(rng):
    def scalar(choices):
        text = rng.choice(choices)
        return f'"{text}"' if rng.random() < 0.2 or ":" in text or text.count("-") > 1 else text

    number = repr(rng.gauss(0, 100)) if rng.random() < 0.5 else f"{rng.gauss(0, 100):.{rng.randrange(12)}f}"
    members = [
        f'"stream":"{rng.choice(NAMES[:3] * 4 + NAMES)}"',
        f'"{rng.choice(["time", "timestamp"])}": {scalar(TIMES)}',
        f'"value":{scalar([number] * 30 + NUMBERS)}',
    ]
    members = [member for member in members if rng.random() < 0.9]
    members += [member for member in (f'"n":{scalar(NUMBERS)}', rng.choice(EXTRAS)) if rng.random() < 0.3]
    rng.shuffle(members)
    return ("{" + rng.choice([",", ", ", " ,\n\t"]).join(members) + "}").encode()


def plain_records(rng, count):
    return Records.of(
        [
            (
                offset,
                rng.choice([RECORD_MS, -1, 2**62]),
                rng.choice([None, b"key", b"", b"\xff", b'"q"']),
                damaged(rng, plain_record(rng)) if rng.random() < 0.4 else plain_record(rng),
            )
            for offset in range(count)
        ]
    )


def table_text(rng, count):
    delimiter, mark = rng.choice([",.", ";,", "\t.", ";."])
    header = rng.choice(
        ["stream time value n note", "value time", "time a b", "stream time a b", "a b"]
    ).split()

    def cell(name, is_clean):
        clean = {"stream": rng.choice(NAMES[:3]), "time": T0, "note": "ok"}.get(
            name, f"{rng.gauss(9, 5):.2f}"
        )
        odd = {"stream": NAMES, "time": TIMES, "note": ['"two\nlines"', '"a""b"', '5"', '"open']}
        text = (
            clean
            if is_clean or rng.random() < 0.7
            else rng.choice(odd.get(name, [*NUMBERS, "Total", "1.234"]))
        )
        text = text.replace(".", mark) if name not in odd else text
        return rng.choice(["{}", "{}", '"{}"', " {} ", ' " {}" ']).format(text)

    body = [delimiter.join(cell(name, row < 40) for name in header).encode() for row in range(count)]
    body[40:] = [damaged(rng, row) if rng.random() < 0.2 else row for row in body[40:]]
    return b"\n".join([delimiter.join(header).encode(), *body])


@pytest.fixture
def checked_kernels(monkeypatch):
    """Runs the kernels as Python, where a read beyond the buffer raises."""
    for module, name in [
        (json_scanner, "_find_fields"),
        (columns, "_read_short_numbers"),
        (columns, "_join_names"),
        (scanner, "_read_times"),
        (row_scanner, "_split"),
    ]:
        monkeypatch.setattr(module, name, getattr(module, name).__wrapped__)


def assert_sound(batch):
    observations = batch.observations
    assert len(batch.streams) == len(observations) == len(batch.places)
    assert all(np.isfinite(observations.at(row)).all() for row in range(len(observations)))
    assert all(0 < len(stream.encode()) <= 1024 for stream in batch.streams)
    assert (np.diff(batch.places) >= 0).all()
    assert all(0 < len(reject.reason.encode()) < 1000 for reject in batch.rejects)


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


MAPPINGS = [
    Mapping(),
    Mapping(stream="{@key}", time="timestamp", time_format="ms"),
    Mapping(timezone="Asia/Tokyo"),
    Mapping(on_text="skip_all"),
]


@pytest.mark.parametrize("mapping", MAPPINGS, ids=["plain", "unit", "zone", "typed"])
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


@pytest.mark.usefixtures("checked_kernels")
def test_the_kernels_for_json_stay_inside_the_buffer():
    rng, decoder = random.Random(2), Input(topic="t").decoder()
    for _ in range(25):
        whole = plain_record(rng)[:160]
        for size in range(len(whole) + 1):
            records = records_of([b"{}"] * 5 + [whole[:size]])
            assert everything(decoder.decode(records)) == everything(decoder.decode_each(records, range(6)))


def read_all(path, monkeypatch, compiled, piece_bytes=1 << 20):
    monkeypatch.setattr(raw_file, "PIECE_BYTES", piece_bytes)
    for module in table, lines:
        monkeypatch.setattr(module, "WORTH_COMPILING", 0 if compiled else 1 << 60)
    try:
        with open_file(str(path), FileOptions()) as file:
            batches = list(file)
    except UsageError as error:
        return str(error)
    for batch in batches:
        assert_sound(batch)
    return everything(*batches)


@pytest.mark.parametrize("seed", range(12))
def test_a_table_reads_the_same_compiled_or_not_and_however_it_is_cut(tmp_path, monkeypatch, seed):
    path = tmp_path / "t.csv"
    path.write_bytes(table_text(random.Random(seed), 2000))
    general = read_all(path, monkeypatch, compiled=False)
    assert len(general["rows"]) > 500
    assert read_all(path, monkeypatch, compiled=True) == general
    assert read_all(path, monkeypatch, compiled=True, piece_bytes=777) == general


@pytest.mark.usefixtures("checked_kernels")
def test_the_kernels_for_tables_stay_inside_the_buffer(tmp_path, monkeypatch):
    path = tmp_path / "t.csv"
    path.write_bytes(table_text(random.Random(0), 1500))
    assert read_all(path, monkeypatch, True, piece_bytes=300) == read_all(path, monkeypatch, False)


@pytest.mark.parametrize("layout", ["lines", "array"])
def test_json_reads_the_same_however_it_is_cut(tmp_path, monkeypatch, layout):
    rng = random.Random(3)
    records = [plain_record(rng).replace(b"\n", b"") for _ in range(1500)]
    path = tmp_path / "t.json"
    path.write_bytes(b"\r\n".join(records) if layout == "lines" else b"[\n" + b", ".join(records) + b"\n]")
    general = read_all(path, monkeypatch, compiled=False)
    assert len(general["rows"]) > 500
    assert read_all(path, monkeypatch, compiled=True, piece_bytes=501) == general


def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path, monkeypatch):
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
        outcomes.add(type(read_all(path, monkeypatch, compiled=rng.random() < 0.5)))
    assert outcomes == {str, dict}
