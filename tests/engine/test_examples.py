"""The files in config/, and the examples in the manual."""

import itertools
import json
import re

import jsonschema
import pytest
import yaml

from config.schemas import schemas
from shiftwatch.demo.factory import simulate
from shiftwatch.settings.config import load, parse
from tests.engine.support import ROOT, cli

EXAMPLES = sorted((ROOT / "config").glob("*.yaml"))
ENVIRONMENT = {"KAFKA_PASSWORD": "example"}


def validator(name):
    schema = json.loads((ROOT / "config" / f"{name}.schema.json").read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def blocks(page, language):
    found = re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )
    assert found
    return found


def test_the_schemas_are_current():
    for name, text in schemas().items():
        assert (ROOT / "config" / name).read_text(encoding="utf-8") == text, "run: python config/schemas.py"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_passes_check_and_the_schema(path):
    result = cli("check", "-c", path, env=ENVIRONMENT)
    assert (result.exit_code, result.stderr) == (0, "")
    validator("config").validate(yaml.safe_load(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    "text",
    ["monitors: [{famly: poisson}]", "monitors: [{detectors: [{kind: glr, to: 3}]}]", "max_streams: 0"],
)
def test_the_config_schema_notices_mistakes(text):
    assert not validator("config").is_valid(yaml.safe_load(text))


def test_the_manual_s_examples_are_valid():
    for text in blocks("configuration.md", "yaml"):
        parse(text, environment=ENVIRONMENT)
    for text in blocks("events.md", "json"):
        validator("event").validate(json.loads(text))


def test_the_manual_names_every_key():
    config, page = load(None), (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    keys = [
        key for section in (config, config.output, config.monitors[0]) for key in section.__struct_fields__
    ]
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []


def test_real_events_of_every_status_fit_the_schema(tmp_path):
    lines = [
        json.dumps(
            {"stream": sensor.stream, "time": 1_772_352_000 + second, "value": value, "n": sensor.n or 1}
        )
        for second, readings in enumerate(itertools.islice(simulate(seed=1), 600))
        for sensor, value in readings
    ]
    (tmp_path / "factory.jsonl").write_text("\n".join(lines))
    result = cli("replay", "-c", ROOT / "config/factory.yaml", tmp_path / "factory.jsonl")
    events, schema = [json.loads(line) for line in result.stdout.splitlines()], validator("event")
    assert {event["status"] for event in events} == {"raised", "confirmed", "dismissed", "resolved"}
    for event in events:
        schema.validate(event)
    assert not schema.is_valid(events[0] | {"change_point": {"index": 1}})
