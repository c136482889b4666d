import re
from pathlib import Path

import msgspec
import pytest
import yaml

from shiftwatch.ingest.mapping import Mapping
from shiftwatch.settings.inputs import Input

from .helpers import MS0, RECORD_TIME, S0, T0, decode, rows


def mapped(message, key=None, format="json", **mapping):
    return decode(message, key, format=format, mapping=Mapping(**mapping))


def test_paths_and_a_template():
    message = {"meta": {"line": 3, "at": S0}, "scrap": [{"bad": 4, "of": 200}]}
    batch = mapped(
        message,
        "k",
        stream="{@topic}/{meta.line}/{@key}/{@field}",
        value="scrap.0.bad",
        time="meta.at",
        n="scrap.0.of",
    )
    assert rows(batch) == [("plant/3/k/bad", T0, 4, 200)]


def test_arrays_and_maps_expand_together():
    message = {
        "at": T0,
        "cells": [{"id": "a", "read": {"x": 1, "y": 2}}, {"id": "b", "at": 5, "read": {"x": 3}}],
    }
    batch = mapped(
        message, stream="{cells.*.id}#{@1}/{@field}", value="cells.*.read.*", time=("cells.*.at", "at")
    )
    assert rows(batch) == [("a#0/x", T0, 1), ("a#0/y", T0, 2), ("b#1/x", 5, 3)]


def test_every_numeric_field_but_those_with_another_purpose():
    batch = mapped({"id": 7, "time": S0, "x": 1, "state": "idle"}, stream="{id}/{@field}", value="*")
    assert (rows(batch), batch.skipped) == ([("7/x", T0, 1)], {"text": 1})


def test_a_pair_of_time_and_value():
    assert rows(mapped([MS0, 2.5], "k", time="0", value="1")) == [("k", T0, 2.5)]


def test_a_dot_in_a_key_is_escaped():
    assert rows(mapped({"a.b": 1, "a": {"b": 2}}, "k", value=r"a\.b")) == [("k", RECORD_TIME, 1)]


def test_a_filter_applies_to_each_item():
    items = [{"v": 1, "unit": "kN"}, {"v": 2, "unit": "psi"}, {"v": 3, "unit": "N"}, {"v": 4}]
    where = {"kind": "data", "items.*.unit": ("kN", "N")}
    batch = mapped({"kind": "data", "items": items}, "k", value="items.*.v", where=where)
    assert ([value for _, _, value in rows(batch)], batch.skipped) == ([1, 3], {"filtered": 2})


def test_a_filtered_record_need_not_have_the_fields():
    batch = mapped({"kind": "hello"}, value="items.*.v", where={"kind": "data"})
    assert (batch.rejects, batch.skipped) == ([], {"filtered": 1})


def test_the_good_values_of_a_record_count_beside_the_bad():
    batch = mapped({"r": {"a": 1, "b": "OFFLINE", "c": 3}}, stream="{@field}", value="r.*")
    assert list(batch.streams) == ["a", "c"]
    assert [(reject.stream, reject.code) for reject in batch.rejects] == [("b", "value")]


def test_a_named_format_is_a_preset_that_can_be_changed():
    line = f"oven,line=3,host=gw1 temp=181,fan=2 {S0}"
    assert rows(mapped(line, format="influx", stream="{tags.line}/{@field}", value="fields.temp")) == [
        ("3/temp", T0, 181)
    ]
    assert mapped(line, format="influx", where={"name": "press"}).skipped == {"filtered": 2}


def test_a_change_event_can_be_filtered_by_its_envelope():
    def event(op):
        return {"op": op, "after": {"ph": 7}, "source": {"table": "lab", "ts_ms": MS0}}

    mapping = {"stream": "{__event.source.table}/{@field}", "value": "*", "where": {"__event.op": "c"}}
    assert rows(mapped(event("c"), format="debezium", **mapping)) == [("lab/ph", T0, 7)]
    assert rows(mapped(event("u"), format="debezium", **mapping)) == []


def test_a_database_time_without_a_zone_takes_the_stated_one():
    schema = {"type": "struct", "fields": [{"field": "time", "name": "io.debezium.time.Timestamp"}]}
    message = {"schema": schema, "payload": {"time": MS0 + 3_600_000, "value": 1}}
    assert rows(mapped(message, "k", "debezium", timezone="Europe/Berlin")) == [("k", T0, 1)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mapping(value="a..b"), "value: 'a..b' is not a path"),
        (lambda: Mapping(stream="{a"), "stream: .* brace"),
        (lambda: Mapping(stream="{@kye}"), "stream: .*@key"),
        (lambda: Mapping(timezone="Berlin"), "timezone: .*Europe/Berlin"),
        (lambda: Mapping(time_format="yyyy-MM-dd"), "time_format: .*%d"),
        (lambda: Input(topic="t", mapping=Mapping(time="a.*.t")), r"mapping: 'a.\*.t' refers to a \*"),
        (lambda: Input(topic="plant.*"), "topic: .*use pattern"),
        (lambda: Input(pattern="*.raw"), r"pattern: .*write \.\*"),
        (lambda: Input(), "either a topic or a pattern"),
        (lambda: Input(topic="t", format="avro"), "format: avro needs a registry"),
    ],
)
def test_a_mistake_names_its_key_and_the_fix(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_pattern_must_match_the_whole_name():
    source = Input(pattern=r"plant\.line\d")
    assert [source.matches(name) for name in ("plant.line3", "plant.line3.dead")] == [True, False]


def test_the_example_in_the_manual():
    section = (
        (Path(__file__).parents[2] / "docs/inputs.md").read_text("utf-8").partition("### Field mapping")[2]
    )
    message, config = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[:2]
    source = msgspec.convert(yaml.safe_load(config)["inputs"][0]["mapping"], Mapping)
    assert rows(decode(message, mapping=source)) == [("press3/force", T0, 41.7)]
