"""The context of an observation, in records and in files."""

import json

import pytest

from benchmarks.fuzz.files import read_all
from shiftwatch.errors import UsageError
from shiftwatch.ingest.canonical import encode
from shiftwatch.ingest.files import FileOptions, open_file
from shiftwatch.ingest.mapping import Mapping
from shiftwatch.settings.inputs import Input

from .helpers import T0, contexts, decode, records_of, rows


def decode_many(messages, **settings):
    return Input(topic="plant", **settings).decoder().decode(records_of(messages))


def read(tmp_path, text, name="data.csv", **options):
    (tmp_path / name).write_text(text, "utf-8")
    with open_file(str(tmp_path / name), FileOptions(**options)) as file:
        return list(file)


@pytest.mark.parametrize("copies", [1, 8], ids=["general", "compiled"])
def test_a_context_is_taken_as_its_text(copies):
    written = ['"A"', "7", '"7"', "7.50", "true", "null", '""', '"S\\u00fcd"', '{"trace": 1}']
    messages = [f'{{"stream": "a", "value": 1, "context": {each}}}' for each in written]
    found = [contexts(decode_many([message] * copies))[-1] for message in messages]
    assert found == ["A", "7", "7", "7.50", "true", None, None, "Süd", None]
    assert contexts(decode_many(messages)) == found


def test_the_compiled_reader_takes_records_with_a_context():
    messages = [{"stream": "a", "value": 1, "context": each} for each in ("A", 7, None, "A")]
    batch, left = Input(topic="plant").decoder()._columns.read(records_of(messages))
    assert (contexts(batch), left) == (["A", "7", None, "A"], [])


@pytest.mark.parametrize(
    ("context", "code", "words"),
    [
        ("x" * 201, "limit", "longer than 200 bytes"),
        ("a\nb", "context", "control character"),
        ([1], "context", "part of a context"),
    ],
)
def test_a_bad_context_is_rejected(context, code, words):
    batch = decode({"stream": "a", "value": 1, "recipe": context}, mapping=Mapping(context="{recipe}"))
    [reject] = batch.rejects
    assert (reject.code, reject.stream, rows(batch)) == (code, "a", [])
    assert words in reject.reason


def test_a_template_serves_any_format_and_its_field_is_no_value():
    mapping = Mapping(stream="{@field}", context="{tags.line}/{fields.recipe}")
    batch = decode('oven,line=3 temp=181,recipe="rye",fan=2', format="influx", mapping=mapping)
    assert (list(batch.streams), contexts(batch), batch.skipped) == (["temp", "fan"], ["3/rye"] * 2, {})


@pytest.mark.parametrize(
    "mapping", [Mapping(context=()), Mapping(value="context"), Mapping(stream="{context}")]
)
def test_a_field_named_context_can_serve_another_purpose(mapping):
    assert (
        contexts(decode_many([{"stream": "a", "value": 1, "context": 5}] * 6, mapping=mapping)) == [None] * 6
    )


def test_it_survives_being_written_again():
    batch = decode_many([{"stream": "a", "value": [1, 2], "context": "Süd"}, {"stream": "a", "value": 1}])
    assert contexts(decode_many([value for _, _, value in encode(batch)])) == ["Süd", None]


WIDE = [{"time": T0, "Recipe": recipe, "a": 1, "b": 2} for recipe in (7, 8)]


@pytest.mark.parametrize(
    ("name", "text"),
    [("w.csv", f"time,Recipe,a,b\n{T0},7,1,2\n{T0},8,1,2\n"), ("w.jsonl", "\n".join(map(json.dumps, WIDE)))],
    ids=["csv", "json"],
)
def test_in_a_wide_file_it_applies_to_the_row_and_is_no_stream(tmp_path, name, text):
    usual = text.replace("Recipe", "Context")
    for batches in (read(tmp_path, text, name, context_column="recipe"), read(tmp_path, usual, name)):
        assert [row[0] for row in rows(*batches)] == ["a", "b"] * 2
        assert contexts(*batches) == ["7", "7", "8", "8"]
    assert contexts(*read(tmp_path, usual, name, ignore=("context",))) == [None] * 4
    assert [row[0] for row in rows(*read(tmp_path, usual, name, columns=("Context",)))] == ["Context"] * 2
    with pytest.raises(UsageError, match=r"there is no (column|field) 'product'"):
        read(tmp_path, text, name, context_column="product")


@pytest.mark.parametrize("compiled", [False, True])
def test_a_cell_stays_text(tmp_path, compiled):
    path = tmp_path / "data.csv"
    path.write_text("value,context\n1,007\n2,none\n3,\n4,Su\u0308d\n5,S\u00fcd\n", "utf-8")
    assert read_all(path, compiled)["contexts"] == ["007", "none", None, "Süd", "Süd"]


def test_a_subgroup_has_one_context(tmp_path):
    batches = read(tmp_path, "time,value,context\n1,1,A\n1,2,A\n1,3,B\n2,4,B\n", subgroups=True)
    assert ([row[2] for row in rows(*batches)], contexts(*batches)) == ([[1, 2], [3], [4]], ["A", "B", "B"])
